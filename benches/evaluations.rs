//! Evaluations of B to reach 1e-6 on six kinds of problem: `auto`, with no direct finish, against
//! the paper's methods. These are counts, so they are the same on any machine but for rounding.

use ndarray::{Array1, Array2, Axis, concatenate, s};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use resolvent::{
    Block, Forward, Inclusion, Method, Report, Resolvent, Result, Settings, TotalVariation,
};

const LIMIT: u64 = 200_000;
const SEEDS: u64 = 5;
const PAPER: [&str; 3] = ["ipcmas1", "ipcmas2", "dipcm"];

type Solve = Box<dyn Fn(&Settings) -> Result<Report>>;

struct Draw(Xoshiro256PlusPlus);

impl Draw {
    fn normal(&mut self, rows: usize, cols: usize) -> Array2<f64> {
        Array2::from_shape_simple_fn((rows, cols), || self.0.sample(StandardNormal))
    }

    fn uniform(&mut self, rows: usize, cols: usize, range: std::ops::Range<f64>) -> Array2<f64> {
        Array2::from_shape_simple_fn((rows, cols), || self.0.random_range(range.clone()))
    }

    fn vector(&mut self, len: usize) -> Array1<f64> {
        self.normal(1, len).remove_axis(Axis(0))
    }
}

fn inclusion(a: impl Into<Resolvent<'static>>, b: Forward<'static>) -> Solve {
    let problem = Inclusion::new(a, b);
    Box::new(move |settings| Ok(problem.solve(settings)?.report))
}

fn example_one(draw: &mut Draw) -> Solve {
    let (w, solution) = (draw.uniform(100, 100, 1.0..100.0), draw.vector(100));
    let balance = Array1::from_shape_fn(100, |i| -solution.slice(s![i..]).sum());
    inclusion(
        Block::upper_triangular_ones(),
        Forward::least_squares(w.clone(), w.dot(&solution)).plus(balance),
    )
}

fn elastic_net(draw: &mut Draw) -> Solve {
    let x = draw.normal(300, 1500);
    let y = x.slice(s![.., ..30]).dot(&draw.vector(30)) + draw.vector(300);
    let weight = y.dot(&x).fold(0.0, |largest, score| score.abs().max(largest)) / 100.0;
    inclusion(Block::elastic_net(weight, weight), Forward::least_squares(x, y))
}

fn complementarity(draw: &mut Draw) -> Solve {
    let [root, turn] = [(); 2].map(|()| draw.uniform(300, 300, -5.0..5.0));
    let offset = draw.uniform(1, 300, -500.0..0.0).remove_axis(Axis(0));
    inclusion(Block::nonnegative(), Forward::affine(root.dot(&root.t()) + &turn - turn.t(), offset))
}

fn game(draw: &mut Draw) -> Solve {
    inclusion(
        Resolvent::new().repeat(Block::simplex(1.0), 100, 2),
        Forward::saddle(draw.normal(100, 100)),
    )
}

fn linear_programme(draw: &mut Draw) -> Solve {
    let a = draw.normal(60, 150);
    let (b, c) = (a.dot(&draw.vector(150).abs()), draw.vector(150).abs() - draw.vector(60).dot(&a));
    let blocks = Resolvent::new().then(Block::nonnegative(), 150).then(Block::free(), 60);
    inclusion(blocks, Forward::saddle(a).plus(concatenate![Axis(0), c, b]))
}

fn total_variation(draw: &mut Draw) -> Solve {
    let disc = Array2::from_shape_fn((48, 48), |(i, j)| {
        f64::from((i as f64 - 20.0).hypot(j as f64 - 26.0) < 14.0)
    });
    let problem = TotalVariation::denoise_2d((disc + draw.normal(48, 48) * 0.1).view(), 0.1);
    Box::new(move |settings| Ok(problem.solve(settings)?.report))
}

fn main() -> Result<()> {
    type Make = fn(&mut Draw) -> Solve;
    let kinds: [(&str, Make); 6] = [
        ("Example 1, solution moved", example_one),
        ("Elastic net 300 × 1500", elastic_net),
        ("LCP 300", complementarity),
        ("Game 100 × 100", game),
        ("LP 60 × 150", linear_programme),
        ("TV 48 × 48", total_variation),
    ];
    println!("| Problem | `auto`, by seed | Best of the paper's, by seed | Least ratio |");
    println!("|---|---|---|---|");
    for (name, make) in kinds {
        let (mut ours, mut theirs, mut least) = (Vec::new(), Vec::new(), (f64::MAX, false));
        for seed in 0..SEEDS {
            let solve = make(&mut Draw(Xoshiro256PlusPlus::seed_from_u64(seed)));
            let cost = |method: Method, most: u64| -> Result<Option<u64>> {
                let report =
                    solve(&Settings::default().method(method).max_iter(most / 2).threads(1))?;
                Ok(report.is_solved().then_some(report.counters.b_evaluations))
            };
            let auto = cost(Method::auto().with("direct", 0.0)?, LIMIT)?;
            let mut best = None;
            for method in PAPER {
                best = cost(Method::named(method)?, best.unwrap_or(LIMIT))?
                    .into_iter()
                    .chain(best)
                    .min();
            }
            let ratio = auto.map_or(0.0, |auto| best.unwrap_or(LIMIT) as f64 / auto as f64);
            least = if ratio < least.0 { (ratio, best.is_none()) } else { least };
            let shown =
                |count: Option<u64>| count.map_or("–".to_owned(), |count| count.to_string());
            ours.push(shown(auto));
            theirs.push(shown(best));
        }
        println!(
            "| {name} | {} | {} | {}{:.1} |",
            ours.join(", "),
            theirs.join(", "),
            if least.1 { "over " } else { "" },
            least.0
        );
    }
    println!("\n– is over {LIMIT}.");
    Ok(())
}
