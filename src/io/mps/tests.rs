//! Each part of the format, each refusal, and seeded damage.

use std::path::Path;

use ndarray::array;
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;

use super::{is_mps, parse};
use crate::error::{Error, Result};
use crate::io::tests::damage::damaged;
use crate::model::qp::Qp;
use crate::solver::settings::Settings;

const INF: f64 = f64::INFINITY;

const FREE: &str = "* every section
NAME example
OBJSENSE
    MAX
ROWS
 N gain
 N other
 L most
 G least
 E up
 E down
 e exact
COLUMNS
 a gain 1 most 2
 a other 9 least 3
 b up 1.5D0
 c down -1 exact 4 $ a comment
 d gain -2
 e gain 0
 f gain 0
RHS
RHS gain -7 most 10
RHS least 1 up 2
RHS down 3
second exact 99
RANGES
 most -4 least 5
 up 1
 down -2
BOUNDS
 UP set a 4
 UP set b -1
 MI set c
 UP set c 1e30
 FX set d 2.5
 FR e
 LO set f -3
 UP set f -2
 PL set f 0
 LO set g 1
QUADOBJ
 a a -2
 a b 1
 b b -2
 g g -1
ENDATA
";

const FIXED: &str = "NAME          WITH SPACES
ROWS
 N  COST
 G  ROW 1
COLUMNS
    X 1       COST                2.   ROW 1               1.
    X 2       COST                3.   ROW 1               1.
RHS
    RHS 1     ROW 1               4.
BOUNDS
 UP           X 1                 3.
ENDATA
";

fn read(text: &str) -> Result<Qp<'static>> {
    parse(Path::new("test.mps"), text)
}

#[test]
fn every_section_means_what_the_format_says() {
    let qp = read(FREE).unwrap();
    assert_eq!((qp.maximize, qp.constant), (true, 7.0));
    assert_eq!(qp.cost.held(), [1.0, 0.0, 0.0, -2.0, 0.0, 0.0, 0.0]);
    let a = qp.matrix.as_ref().unwrap().to_array();
    assert_eq!([a[(0, 0)], a[(1, 0)], a[(2, 1)], a[(3, 2)], a[(4, 2)]], [2.0, 3.0, 1.5, -1.0, 4.0]);
    assert_eq!(a.sum(), 9.5);
    assert_eq!(qp.row_bounds[0].held(), [6.0, 1.0, 2.0, 1.0, 0.0]);
    assert_eq!(qp.row_bounds[1].held(), [10.0, 6.0, 3.0, 3.0, 0.0]);
    assert_eq!(qp.bounds[0].held(), [0.0, -INF, -INF, 2.5, -INF, -3.0, 1.0]);
    assert_eq!(qp.bounds[1].held(), [4.0, -1.0, 1e30, 2.5, INF, INF, INF]);
    let p = qp.quadratic.as_ref().unwrap().to_array();
    assert_eq!(p.slice(ndarray::s![..2, ..2]), array![[-2.0, 1.0], [1.0, -2.0]]);
    assert_eq!(qp.names().unwrap().1, ["most", "least", "up", "down", "exact"]);
    let notes = qp.solve(&Settings::default()).unwrap().report.notes.join("\n");
    for said in ["type N", "RHS has several sets", "negative upper bound"] {
        assert!(notes.contains(said), "{notes}");
    }

    let whole = read(&FREE.replace("QUADOBJ", "QMATRIX\n b a 1")).unwrap();
    assert_eq!(whole.quadratic.unwrap().to_array(), p);
    let one_line = read(&FREE.replace("OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE\nOBJNAME other"));
    assert!(one_line.is_ok_and(|qp| qp.maximize && qp.cost.held()[0] == 9.0));
}

#[test]
fn the_fixed_layout_allows_spaces_in_names() {
    let qp = read(&FIXED.replace('\n', "\r\n")).unwrap();
    assert_eq!(qp.names().unwrap().0, ["X 1", "X 2"]);
    assert!((qp.solve(&Settings::default()).unwrap().objective - 9.0).abs() < 1e-8);
}

#[test]
fn a_refusal_names_its_line_and_cause() {
    for (file, from, to, line, cause) in [
        (FREE, " d gain -2", " m 'MARKER' 'INTORG'\n d gain -2", 19, "\"d\" is an integer"),
        (FREE, "FX set d 2.5", "BV set d", 35, "\"d\" is an integer"),
        (FREE, "FX set d", "SC set d", 35, "semi-continuous"),
        (FREE, "FX set d", "XX set d", 35, "not a bound's type"),
        (FREE, "FX set d", "FX set dd", 35, "\"dd\" is not in COLUMNS"),
        (FREE, "FX set d 2.5", "LO set d 1e30", 35, "infinite bound"),
        (FREE, "b up 1.5D0", "b upp 1", 16, "\"upp\" is not declared"),
        (FREE, "1.5D0", "1,5", 16, "\"1,5\" is not a number"),
        (FREE, "1.5D0", "inf", 16, "not finite"),
        (FREE, "b up 1.5D0", "a most 1", 16, "given twice"),
        (FREE, " b b -2", " b a 1", 44, "one triangle"),
        (FREE, " G least", " G most", 9, "declared twice"),
        (FREE, "QUADOBJ", "QCMATRIX most", 41, "quadratic constraints"),
        (FREE, "RANGES", "RANGE", 26, "no section"),
        (FREE, "ENDATA\n", "", 45, "no ENDATA"),
        (FIXED, "  4.", "four", 9, "\"four\" is not a number"),
    ] {
        let error = read(&file.replace(from, to)).unwrap_err();
        assert!(
            matches!(error, Error::Input { line: Some(at), .. } if at == line),
            "{to}: {error}"
        );
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn a_file_is_known_by_its_content_or_its_name() {
    let is = |name: &str, text: &str| is_mps(Path::new(name), text);
    assert!(is("-", FREE) && is("afiro", FIXED) && is("A.QPS.gz", "damaged"));
    assert!(!is("p.toml", "name = 1") && !is("a.mps.toml", "kind = \"qp\""));
}

#[test]
fn damage_is_refused_with_a_line_or_gives_a_programme() {
    let (mut random, mut accepted) = (Xoshiro256PlusPlus::seed_from_u64(1), 0);
    for file in [FREE, FIXED].repeat(1500) {
        let bytes = damaged(file.as_bytes(), &mut random);
        match read(&String::from_utf8_lossy(&bytes)) {
            Ok(qp) => accepted += usize::from(qp.solve(&Settings::default().max_iter(200)).is_ok()),
            Err(error) => assert!(matches!(error, Error::Input { line: Some(_), .. }), "{error}"),
        }
    }
    assert!((50..1500).contains(&accepted), "{accepted}");
}
