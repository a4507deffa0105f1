//! Well-conditioned problems with known answers, restated in ways that change no answer.
//!
//! `RESTATEMENTS=10000 cargo test --test public restatements -- --nocapture` is the long run.

mod affine;
mod models;

use std::collections::BTreeMap;

use resolvent::{Device, Method, Precision, Report, Settings};

use crate::support::{Place, Random, places};

/// What one solve gave.
pub struct Trial {
    pub report: Report,
    /// How far the answer is from the known one, in the problem's first units.
    pub miss: f64,
}

/// Builds a problem, restates it by a factor, and solves it.
type Case = fn(&mut Random, &str, f64, &Settings) -> Trial;

/// Each kind of problem, with the restatements that it allows.
const KINDS: [(&str, Case, &[&str]); 12] = [
    ("lp", affine::lp, affine::PROGRAMME),
    ("qp", affine::qp, affine::PROGRAMME),
    ("lcp", affine::lcp, &["unit", "units", "operator", "rhs", "slack", "block"]),
    ("box", affine::boxed, &["unit", "units", "operator", "rhs", "slack", "block", "shift"]),
    ("least squares", models::least_squares, &["units", "rhs", "block", "shift"]),
    ("logistic", models::logistic, &["units"]),
    ("simplex", models::simplex, &["operator", "rhs", "shift", "dominated", "block"]),
    ("ball", models::ball, &["operator", "rhs", "shift", "block"]),
    ("game", models::game, &["operator", "shift", "dominated", "outlier"]),
    ("feasibility", models::feasibility, &["rows", "units", "rhs", "slack", "block", "shift"]),
    ("denoising", models::denoising, &["rhs", "shift", "block"]),
    ("reconstruction", models::reconstruction, &["rhs", "operator", "shift", "block"]),
];

/// The factor of a restatement that only a large number makes hard.
fn large(factor: f64) -> f64 {
    factor.max(factor.recip()).round()
}

/// The largest difference, relative to the largest wanted entry or to 1.
fn miss(found: impl IntoIterator<Item = f64>, wanted: &ndarray::Array1<f64>) -> f64 {
    let worst = found.into_iter().zip(wanted).map(|(found, wanted)| (found - wanted).abs());
    worst.fold(0.0, f64::max) / wanted.fold(1.0, |largest, wanted| wanted.abs().max(largest))
}

/// Goes round all restatements of all kinds. Returns a line for each trial that was not solved,
/// and for each that was solved wrongly.
fn run(seeds: impl Iterator<Item = usize>, settings: &Settings) -> [Vec<String>; 2] {
    let cases: Vec<_> = (KINDS.iter())
        .flat_map(|&(kind, case, restatements)| {
            restatements.iter().map(move |&way| (kind, case, way))
        })
        .collect();
    let only = std::env::var("RESTATEMENTS_OF").unwrap_or_default();
    let (mut unsolved, mut wrong, mut iterations) = (Vec::new(), Vec::new(), BTreeMap::new());
    for seed in seeds {
        let ((kind, case, way), round) = (cases[seed % cases.len()], seed / cases.len());
        let mut random = Random::new(seed as u64);
        // The first two rounds take the two ends of the range.
        let factor =
            10f64.powf([9.0, -9.0].get(round).copied().unwrap_or(random.uniform(-9.0, 9.0)));
        if !format!("{kind}, {way}").starts_with(&only) {
            continue;
        }
        let Trial { report, miss } = case(&mut random, way, factor, settings);
        iterations.entry((kind, way)).or_insert_with(Vec::new).push(report.iterations);
        let line = format!(
            "{kind}, {way} by {factor:.1e}, seed {seed}: {} at {:.1e} after {}, off by {miss:.1e}",
            report.status, report.residual, report.iterations
        );
        if report.certificate.is_some() || (report.is_solved() && (miss > 1e-3 || miss.is_nan())) {
            wrong.push(line);
        } else if !report.is_solved() {
            unsolved.push(line);
        }
    }
    for ((kind, way), mut counts) in iterations {
        counts.sort_unstable();
        let (median, most) = (counts[counts.len() / 2], counts[counts.len() - 1]);
        println!("{kind}, {way}: {median} iterations in the median, {most} at most");
    }
    println!("not solved: {unsolved:#?}\nwrong: {wrong:#?}");
    [unsolved, wrong]
}

/// The trials of this many rounds, or of the long run.
fn seeds(rounds: usize) -> std::ops::Range<usize> {
    let round: usize = KINDS.iter().map(|kind| kind.2.len()).sum();
    0..std::env::var("RESTATEMENTS").map_or(rounds * round, |count| count.parse().unwrap())
}

#[test]
fn on_the_cpu_every_restatement_is_solved_to_the_same_answer() {
    assert_eq!(run(seeds(8), &Settings::default()), [[""; 0]; 2]);
}

#[test]
fn on_the_gpu_in_f32_every_restatement_is_solved_to_the_same_answer() {
    let is_wanted =
        |place: &Place| (place.device, place.precision) == (Device::Gpu, Precision::F32);
    for place in places().into_iter().filter(is_wanted) {
        assert_eq!(run(seeds(2), &place.settings()), [[""; 0]; 2]);
    }
}

/// A factorisation gives far more digits than the test asks for, and would hide a fault in it.
#[test]
fn without_the_direct_finish_no_wrong_answer_is_solved() {
    let method = Method::auto().with("direct", 0.0).unwrap();
    let [unsolved, wrong] = run(seeds(4), &Settings::default().method(method));
    assert_eq!(wrong, [""; 0]);
    assert!(20 * unsolved.len() < seeds(4).len());
}

#[test]
fn a_named_method_may_stop_short_but_solves_nothing_wrongly() {
    let settings = Settings::default().method(Method::named("pcm").unwrap()).max_iter(3000);
    let [unsolved, wrong] = run(seeds(3), &settings);
    assert_eq!(wrong, [""; 0]);
    assert!(3 * unsolved.len() < 2 * seeds(3).len());
}
