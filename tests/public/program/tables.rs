//! Tables with text and missing cells, from `fit` through the model file to `predict`.

use resolvent::io::{read_glm_model, read_model, write_glm_model};
use serde_json::{Value, json};

use super::Desk;
use super::reading::{assert_coef, assert_noted};
use crate::numbers;
use crate::support::assert_close;

/// y = 2·size + 10, 20 or 30 by the shop, where a missing size is the mean, 3.
const SALES: &str = "name,size,shop,day,y\n\
                     Al,1,east,2020-01-01,12\nBo,5,east,2020-01-02,20\nCy,NA,west,2020-01-03,26\n\
                     Di,2,west,2020-01-04,24\nEd,4,,2020-01-05,38\nFa,9,east,2020-01-06,\n";

fn model_file(desk: &Desk) -> Value {
    serde_json::from_str(&desk.read("model.json")).unwrap()
}

#[test]
fn a_raw_table_is_fitted_and_predicted() {
    let desk = Desk::new();
    desk.write("sales.csv", SALES);
    let ran = desk.run("fit sales.csv --target y --alpha 0 --json --out model.json");
    let report = assert_noted(&ran, &["\"shop\"", "\"size\" (1)", "\"name\"", "\"day\"", "1 row"]);
    assert_eq!(report["features"], json!(["size", "shop=east", "shop=west", "shop=NA"]));
    assert!(report["rows"] == 5 && report["family"] == "gaussian" && ran.err.lines().count() == 1);
    let found = desk.run("predict model.json sales.csv --json").json(0);
    assert_close(&numbers(&found["predictions"]), &[12.0, 20.0, 26.0, 24.0, 38.0, 28.0], 1e-8, ());

    desk.write("new.csv", "shop;size\nWEST;1,5\nnorth;0\n");
    let found = assert_noted(&desk.run("predict model.json new.csv --json"), &["unseen", "north"]);
    let wanted = [23.0, report["intercept"].as_f64().unwrap()];
    assert_close(&numbers(&found["predictions"]), &wanted, 1e-8, ());
}

#[test]
fn a_workbook_and_parquet_give_one_model_that_predicts_from_either() {
    let desk = Desk::new();
    let fits = ["table.xlsx", "zstd.parquet"].map(|name| {
        desk.copy(&format!("tests/data/formats/{name}"), name);
        desk.run(&format!("fit {name} --target y --alpha 0.1 --json --out model.json")).json(0)
    });
    assert_eq!(fits[0]["features"], fits[1]["features"]);
    assert_coef(&fits[0], &numbers(&fits[1]["coef"]));
    let predict = |name| desk.run(&format!("predict model.json {name} --json")).json(0);
    let [first, second] =
        ["table.xlsx", "zstd.parquet"].map(|name| numbers(&predict(name)["predictions"]));
    assert_close(&first, &second, 1e-12, ());
    let sheet = desk.run("fit table.xlsx --sheet Numbers --target y --alpha 0 --json").json(0);
    assert_coef(&sheet, &[4.0 / 3.0]);
}

#[test]
fn a_refusal_has_a_line_for_each_cause() {
    let desk = Desk::new();
    desk.write("bad.csv", "a,b,y\n1,2,3\nabc,5,6\n7,8%,9\n2,3,NA\n4,1,2\n");
    let ran = desk.run("fit bad.csv --target y --missing error");
    ran.assert_refused(&["line 3, column 1", "line 4, column 2", "line 5, column 3"]);
    assert_eq!(ran.err.lines().filter(|line| line.starts_with("error: bad.csv")).count(), 3);
    let ran =
        desk.run("fit bad.csv --target y --numeric a --drop b --missing drop --alpha 1 --json");
    assert_eq!(ran.json(0)["rows"], 3);
}

#[test]
fn other_files_may_cover_all_the_rows_or_the_fitted_ones() {
    let desk = Desk::new();
    desk.write("gaps.csv", "x,y\n1,2\n2,NA\n3,5\n4,9\n5,9\n");
    desk.write("whole.csv", "x,y\n1,2\n3,5\n4,9\n5,9\n");
    desk.write("x.csv", "x\n1\n2\n3\n4\n5\n");
    desk.write("y.csv", "2\nNA\n5\n9\n9\n");
    desk.write("all.txt", "0\n1\n1\n0\n1\n");
    desk.write("used.txt", "0\n1\n0\n1\n");
    let error = |arguments: &str| {
        numbers(&desk.run(&format!("fit {arguments} --alpha 1,0.1 --json")).json(0)["cv"]["mse"])
    };
    for arguments in [
        "gaps.csv --target y --fold-ids all.txt",
        "gaps.csv --target y --fold-ids used.txt",
        "x.csv --y y.csv --fold-ids all.txt",
    ] {
        assert_eq!(error(arguments), error("whole.csv --target y --fold-ids used.txt"));
    }
}

#[test]
fn a_category_shares_its_penalty_factor_among_its_levels() {
    let desk = Desk::new();
    desk.write("sales.csv", SALES);
    let fit = "fit sales.csv --target y --alpha 999 --l1-ratio 1 --penalty-factors f.csv --json";
    for (factors, is_free) in [
        ("shop,size\n1,0\n", [true, false, false, false]),
        ("1,0,1,1\n", [true, false, false, false]),
        ("0,1\n", [true, false, false, false]),
        ("size,shop,shop=west\n1,1,0\n", [false, false, true, false]),
    ] {
        desk.write("f.csv", factors);
        let coef = numbers(&desk.run(fit).json(0)["coef"]);
        assert_eq!(coef.iter().map(|w| *w != 0.0).collect::<Vec<_>>(), is_free, "{factors}");
    }
    desk.write("f.csv", "1,1,1\n");
    desk.run(fit).assert_refused(&["f.csv", "3 values"]);
}

#[test]
fn a_table_with_no_header_predicts_its_own_rows() {
    let desk = Desk::new();
    desk.write("rows.csv", "1,p,x\n2,q,x\n3,p,z\n4,q,z\n");
    desk.run("fit rows.csv --target 1 --alpha 0 --json --out model.json").json(0);
    desk.write("two.csv", "q,z\np,x\n");
    for (file, wanted) in [("rows.csv", &[1.0, 2.0, 3.0, 4.0][..]), ("two.csv", &[4.0, 1.0])] {
        let found = desk.run(&format!("predict model.json {file} --json")).json(0);
        assert_close(&numbers(&found["predictions"]), wanted, 1e-8, file);
    }
}

#[test]
fn only_a_model_that_version_1_cannot_hold_gets_version_2() {
    let desk = Desk::new();
    desk.write("sales.csv", SALES);
    for (options, version) in [
        ("--drop shop", 1),
        ("", 2),
        ("--drop shop --family poisson", 2),
        ("--offset size --drop name,day", 2),
    ] {
        let fit = format!("fit sales.csv --target y --alpha 1 --json --out model.json {options}");
        let report = desk.run(&fit).json(0);
        assert_eq!(model_file(&desk)["format_version"], version, "{options}");
        let linear = read_model(desk.path("model.json")).map(|model| model.coef.to_vec());
        let is_linear = !options.contains("--family") && !options.contains("--offset");
        assert_eq!(linear.ok(), is_linear.then(|| numbers(&report["coef"])), "{options}");
    }
}

#[test]
fn a_version_2_model_predicts_from_a_raw_table() {
    let desk = Desk::new();
    desk.copy("tests/data/model-v2.json", "model.json");
    desk.write("new.csv", "shop,price\neast,$4\nwest,NA\n,$0\n");
    let found = desk.run("predict model.json new.csv --json").json(0);
    assert_eq!(found["predictions"], json!(["fair", "good", "bad"]));
    let softmax =
        |eta: [f64; 3]| eta.map(|own| 1.0 / eta.iter().map(|e| (e - own).exp()).sum::<f64>());
    let wanted = [[0.0, 4.0, -2.0], [0.0, 2.0, 2.5], [0.0, -1.0, -1.0]].map(softmax).concat();
    assert_close(&numbers(&found["probabilities"]), &wanted, 1e-14, ());

    let model = read_glm_model(desk.path("model.json")).unwrap();
    write_glm_model(desk.path("again.json"), &model).unwrap();
    assert_eq!(read_glm_model(desk.path("again.json")).unwrap(), model);
    for (field, value, cause) in [
        ("/family", json!("gamma"), "\"gamma\""),
        ("/classes", json!(["a"]), "1 classes"),
        ("/intercept", json!(0), "3 of each"),
        ("/coef/1", json!([1]), "differ in length"),
        ("/table/columns/0/position", json!(0), "positions"),
        ("/table/columns/1/levels", json!(["east"]), "2 features"),
    ] {
        let mut edited = model_file(&desk);
        *edited.pointer_mut(field).unwrap() = value;
        desk.write("edited.json", &edited.to_string());
        desk.run("predict edited.json new.csv").assert_refused(&["edited.json", cause]);
    }
}
