//! What the readers assume reaches the user, who can overrule it.

use serde_json::{Value, json};

use super::{Desk, Ran};
use crate::numbers;
use crate::support::assert_close;

/// The note is on standard error and in the report.
#[track_caller]
pub(super) fn assert_noted(ran: &Ran, words: &[&str]) -> Value {
    let report = ran.json(0);
    let mut notes = report["notes"].as_array().unwrap().iter().filter_map(Value::as_str);
    let note = notes.find(|note| words.iter().all(|word| note.contains(word)));
    assert!(note.is_some_and(|note| ran.err.contains(note)), "{report}\n{}", ran.err);
    report
}

#[track_caller]
pub(super) fn assert_coef(report: &Value, wanted: &[f64]) {
    assert_close(&numbers(&report["coef"]), wanted, 1e-6, report);
}

#[test]
fn a_problem_file_hears_of_a_doubtful_header_and_can_settle_it() {
    let desk = Desk::new();
    desk.write("p.csv", "0,1,2\n0,-1,2\n1,0,-1\n-2,1,0\n");
    desk.write("game.toml", "kind = 'game'\npayoff = 'p.csv'\n");
    let words = ["p.csv", "line 1 is read as data", "`header = true`"];
    assert_noted(&desk.run("solve game.toml --json"), &words);
    assert_noted(&desk.run("compare game.toml --methods auto --json"), &words);
    for (keys, rows) in [
        ("payoff = 'p.csv'\nheader = true", 3),
        ("payoff = { file = 'p.csv', header = true }", 3),
        ("header = true\npayoff = { file = 'p.csv', header = false }", 4),
    ] {
        desk.write("game.toml", &format!("kind = 'game'\n{keys}\n"));
        let ran = desk.run("solve game.toml --tol 1e-10 --json");
        let row = numbers(&ran.json(0)["row"]);
        assert!(row.len() == rows && !ran.err.contains("p.csv"), "{keys}: {}", ran.err);
        if rows == 3 {
            assert_close(&row, &[0.25, 0.5, 0.25], 1e-6, keys);
        }
    }
}

#[test]
fn a_problem_file_sets_the_marks_of_each_file() {
    let desk = Desk::new();
    desk.write("M.txt", "2:0\n0:0.5\n");
    desk.write("q.txt", "-1,5\n-2,5\n");
    let solve = |offset: &str| {
        let problem = format!(
            "kind = 'inclusion'\na = {{ type = 'free' }}\n[b]\ntype = 'affine'\n\
             matrix = {{ file = 'M.txt', delimiter = ':' }}\noffset = {offset}\n"
        );
        desk.write("problem.toml", &problem);
        desk.run("solve problem.toml --tol 1e-10 --json")
    };
    let report = solve("{ file = 'q.txt', decimal = ',' }").json(0);
    assert_close(&numbers(&report["x"]), &[0.75, 5.0], 1e-8, ());
    for (offset, cause) in [
        ("'q.txt'", "set `decimal = \",\"`"),
        ("{ file = 'q.txt', decimal = ';' }", "`decimal` must be"),
        ("{ file = 'q.txt', delimiter = '.' }", "`delimiter` must be"),
        ("{ file = 'q.txt', header = 'yes' }", "true or false"),
        ("{ file = 'q.txt', heading = true }", "unknown key `heading`"),
    ] {
        let ran = solve(offset);
        ran.assert_refused(&["line 6", cause]);
        assert!(!ran.err.contains("--"), "{}", ran.err);
    }
}

#[test]
fn the_response_follows_the_options_that_suit_it() {
    let desk = Desk::new();
    desk.write("x.csv", "a\n1\n2\n4\n");
    desk.write("numbered.csv", "0\n1\n2\n4\n");
    for (options, y) in [
        ("x.csv --decimal ,", "1,5\n3\n6,0\n"),
        ("x.csv --decimal ,", "y\n1,5\n3,0\n6,0\n"),
        ("x.csv --decimal ,", "1.5\n3\n6\n"),
        ("x.csv --delimiter :", "1.5:3:6\n"),
        ("numbered.csv --header", "0\n1.5\n3\n6\n"),
        ("numbered.csv --header", "1.5\n3\n6\n"),
    ] {
        desk.write("y.csv", y);
        assert_coef(
            &desk.run(&format!("fit {options} --y y.csv --alpha 0 --json")).json(0),
            &[1.5],
        );
    }
    desk.write("y.csv", ",y\n0,1.5\n1,3\n2,6\n");
    assert_noted(&desk.run("fit x.csv --y y.csv --alpha 0 --json"), &["y.csv", "index"]);
}

#[test]
fn an_option_is_advised_only_where_it_can_help() {
    let desk = Desk::new();
    desk.write("whole.csv", "a\n1\n2\n4\n");
    desk.write("points.csv", "a\n1.5\n2\n4\n");
    desk.write("commas.csv", "1,5\n3,0\n6,0\n");
    desk.write("text.csv", "a,b\n1,p\n2,q\n3,r\n");
    desk.write("long.csv", "a,y\n1,2\n3,4\n5,5,6\n");
    desk.run("fit whole.csv --y commas.csv").assert_refused(&["--decimal ,"]);
    for (arguments, cause) in [
        ("fit points.csv --y commas.csv", "write points"),
        ("fit whole.csv --y text.csv", "one row or one column"),
        ("fit long.csv --target y", "3 cells"),
    ] {
        let ran = desk.run(arguments);
        ran.assert_refused(&[cause]);
        assert!(!ran.err.contains("--"), "{}", ran.err);
    }
}

#[test]
fn penalty_factors_are_matched_by_name() {
    let desk = Desk::new();
    desk.write("data.csv", "a,b,y\n1,1,5\n-1,1,1\n1,-1,-1\n-1,-1,-5\n");
    let fit = |factors: &str| {
        desk.write("f.csv", factors);
        desk.run("fit data.csv --target y --alpha 99 --l1-ratio 1 --penalty-factors f.csv --json")
    };
    // y = 2a + 3b, and only the column with no penalty stays.
    for factors in ["b,a\n0,1\n", "B;A\n0;inf\n", ",0\nb,0\na,1\n", "1,0\n", ",0\n0,1\n1,0\n"] {
        assert_coef(&fit(factors).json(0), &[0.0, 3.0]);
    }
    assert_coef(&assert_noted(&fit("y,b,a\n1,0,1\n"), &["ignored", "\"y\""]), &[0.0, 3.0]);
    assert_coef(&assert_noted(&fit("V1,V2\n0,1\n"), &["in order"]), &[2.0, 0.0]);
    fit("b,c\n0,1\n").assert_refused(&["f.csv", "by name", "\"a\""]);
}

#[test]
fn a_fit_reports_what_its_table_left_in_doubt() {
    let desk = Desk::new();
    let fit = |table: &str| {
        desk.write("data.csv", table);
        desk.run("fit data.csv --target y --alpha 0 --json")
    };
    assert_noted(&fit("a,y\n1,12\n2,14\n3,16\n4,18\n10,60\n"), &["data.csv", "line 6", "sums"]);
    let report = assert_noted(&fit(",Unnamed: 0,a,y\n0,0,5,10\n1,1,2,4\n2,2,7,14\n"), &["index"]);
    assert_eq!(report["features"], json!(["a"]));
    assert_coef(&report, &[2.0]);
    assert_eq!(fit("# of rooms,y\n1,2\n2,4\n4,8\n").json(0)["features"], json!(["# of rooms"]));
}

fn write_model(desk: &Desk, coef: &[f64], features: Option<Vec<String>>) {
    let model = json!({
        "format_version": 1, "kind": "elastic-net", "alpha": 0, "l1_ratio": 1, "intercept": 0,
        "coef": coef, "features": features,
    });
    desk.write("model.json", &model.to_string());
}

#[test]
fn predict_notes_an_index_base_that_nothing_settles() {
    let desk = Desk::new();
    write_model(&desk, &[1.0, 10.0, 100.0], None);
    desk.write("rows.svm", "0 1:1 2:2\n");
    let report = assert_noted(&desk.run("predict model.json rows.svm --json"), &["--index-base 0"]);
    assert_eq!(report["predictions"], json!([21.0]));
    for (row, options, wanted) in [("0 1:1 2:2", "--index-base 0", 210.0), ("0 1:1 3:2", "", 201.0)]
    {
        desk.write("rows.svm", row);
        let report = desk.run(&format!("predict model.json rows.svm --json {options}")).json(0);
        assert_eq!(report, json!({ "predictions": [wanted], "notes": [] }));
    }
    desk.write("rows.svm", "0 1:1 2000000000:2\n");
    assert_eq!(desk.run("predict model.json rows.svm").out, "1.0\n");
}

#[test]
fn predict_counts_the_missing_columns_that_it_does_not_name() {
    let desk = Desk::new();
    write_model(&desk, &[1.0; 2000], Some((0..2000).map(|k| format!("gene{k}")).collect()));
    let ran = desk.run("predict model.json houses.csv");
    ran.assert_refused(&["\"gene0\", \"gene1\"", "and 1990 more"]);
    assert!(ran.err.len() < 400, "{}", ran.err);
}
