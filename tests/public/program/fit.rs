use ndarray::{Array1, s};
use resolvent::io::{read_matrix, read_model, write_array};

use super::{Desk, PROGRAM, Ran};
use crate::numbers;
use crate::regression::least_squares::{residual, years};
use crate::support::assert_close;

#[test]
fn the_readme_command_finds_what_the_sample_was_made_from() {
    let desk = Desk::new();
    let ran = desk.run("fit houses.csv --target price");
    assert!(
        ran.code == 0
            && ran.err.is_empty()
            && ["km_to_centre", "solved: gap", "cpu, f64"]
                .iter()
                .all(|word| ran.out.contains(word))
    );
    let report = desk
        .run(
            "fit houses.csv --target PRICE --drop door_number,7 --standardize --l1-ratio 0.5,1 \
             --json",
        )
        .json(0);
    assert_eq!(
        report["features"],
        serde_json::json!(["area", "rooms", "age", "km_to_centre", "garden"])
    );
    // Within three standard errors of the generator's coefficients, at a noise of 15 on 120 rows.
    let truth = [(2.4, 0.1), (9.0, 2.3), (-0.7, 0.08), (-6.0, 0.45), (25.0, 3.4)];
    assert!(
        numbers(&report["coef"])
            .iter()
            .zip(truth)
            .all(|(found, (truth, error))| (found - truth).abs() < 3.0 * error),
        "{report}"
    );
    for field in [
        "/iterations",
        "/residual",
        "/gap",
        "/intercept",
        "/seconds/read",
        "/seconds/solve",
        "/cv/alpha_1se",
        "/cv/mse/99",
        "/cv/mse_se/99",
        "/cv/alphas/99",
    ] {
        assert!(report.pointer(field).is_some_and(|value| value.is_number()), "{field}");
    }
    assert!(
        report["counters"]["b_evaluations"] == report["counters"]["host_b_evaluations"]
            && report["counters"]["dispatches"] == 0
    );
}

#[test]
fn every_format_gives_one_fit_and_predicts_its_own_rows() {
    let desk = Desk::new();
    let table = read_matrix(desk.path("houses.csv")).unwrap().to_array();
    let (x, y) = (table.slice(s![.., ..7]), table.column(7));
    ["x.npy", "x.mtx"].iter().for_each(|name| write_array(desk.path(name), x.into_dyn()).unwrap());
    write_array(desk.path("y.npy"), y.into_dyn()).unwrap();
    let line = |i: usize| {
        (0..7)
            .filter(|&j| x[(i, j)] != 0.0)
            .fold(y[i].to_string(), |line, j| format!("{line} {}:{}", j + 1, x[(i, j)]))
            + "\n"
    };
    desk.write("rows.svm", &(0..120).map(line).collect::<String>());
    let wanted = desk.run("fit houses.csv --target price --alpha 2 --json").json(0);
    let predictions =
        x.dot(&Array1::from(numbers(&wanted["coef"]))) + wanted["intercept"].as_f64().unwrap();
    for (data, response) in [
        ("houses.csv", "--target 8"),
        ("x.npy", "--y y.npy"),
        ("x.mtx", "--y y.npy"),
        ("rows.svm", ""),
    ] {
        let found =
            desk.run(&format!("fit {data} {response} --alpha 2 --json --out model.json")).json(0);
        assert_close(&numbers(&found["coef"]), &numbers(&wanted["coef"]), 1e-7, data);
        assert_eq!(
            read_model(desk.path("model.json")).unwrap().coef.to_vec(),
            numbers(&found["coef"])
        );
        assert_close(
            &numbers(
                &desk.run(&format!("predict model.json {data} --json")).json(0)["predictions"],
            ),
            &predictions,
            1e-7,
            data,
        );
    }
    let piped = desk
        .command(PROGRAM, "fit - --target price --alpha 2 --json")
        .stdin(std::fs::File::open(desk.path("houses.csv")).unwrap())
        .output();
    assert_eq!(Ran::from(piped.unwrap()).json(0)["coef"], wanted["coef"]);
}

#[test]
fn weights_come_from_a_column_or_a_file() {
    let desk = Desk::new();
    desk.write("weighted.csv", "x,n,y\n1,2,2\n2,0,9\n3,1,5\n4,3,9\n");
    desk.write("repeated.csv", "x,y\n1,2\n1,2\n3,5\n4,9\n4,9\n4,9\n");
    desk.write("n.txt", "2\n0\n1\n3\n");
    let path = |arguments: &str| {
        let command = format!("fit {arguments} --target y --path --n-alphas 3 --json");
        numbers(&desk.run(&command).json(0)["path"]["coefs"])
    };
    for arguments in ["weighted.csv --weights n", "weighted.csv --drop n --weights n.txt"] {
        assert_close(&path(arguments), &path("repeated.csv"), 1e-8, arguments);
    }
}

#[test]
fn a_version_1_model_predicts_by_name_and_a_newer_one_is_refused() {
    let desk = Desk::new();
    desk.copy("tests/data/model-v1.json", "model.json");
    desk.write("new.csv", "ho\u{308}he;note;AREA;age\n4;fine;1,5;7\n0;poor;3;9\n");
    assert_eq!(desk.run("predict model.json new.csv").out, "11.0\n16.0\n");
    desk.run("predict model.json houses.csv").assert_refused(&["houses.csv", "no column", "höhe"]);
    desk.write(
        "newer.json",
        &desk.read("model.json").replace("\"format_version\": 1", "\"format_version\": 3"),
    );
    desk.run("predict newer.json new.csv").assert_refused(&[
        "newer.json",
        "format_version 3",
        "upgrade",
    ]);
    desk.run("predict new.csv new.csv").assert_refused(&["line 1", "not a model file"]);
}

#[test]
fn stopping_short_exits_3_and_still_writes() {
    let desk = Desk::new();
    let ran = desk.run(
        "fit houses.csv --target price --alpha 0.01 --max-iter 1 --json --out \
         model.json --history errors.csv",
    );
    let report = ran.json(3);
    assert!(
        report["status"] == "iteration_limit"
            && ran.err.contains(&format!("{:.2e}", report["gap"].as_f64().unwrap()))
            && ran.err.contains("1e-8")
    );
    assert!(
        desk.read("errors.csv").starts_with("iteration,")
            && desk.run("predict model.json houses.csv").err.contains("iteration_limit")
    );
}

#[test]
fn bad_input_exits_2_with_its_place_and_harms_no_file() {
    let desk = Desk::new();
    desk.write("model.json", "precious");
    for cell in ["NaN", "inf", "", "abc"] {
        desk.write("bad.csv", &format!("a,b,y\n1,2,3\n4,{cell},6\n7,8,10\n"));
        desk.run("fit bad.csv --target y --alpha 1 --missing error --out model.json")
            .assert_refused(&["bad.csv", "line 3", "column 2"]);
    }
    desk.write("short.txt", "1\n2\n");
    let cases = [
        ("fit absent.csv --target y", "absent.csv"),
        ("fit houses.csv", "--target"),
        ("fit houses.csv --target cost", "price"),
        ("fit houses.csv --y short.txt", "120 rows"),
        ("fit houses.csv --target price --alpha -1", "alpha"),
        ("fit houses.csv --target price --alpha 1 --l1-ratio 0.1,1", "--cv"),
        ("fit houses.csv --target price --cv 1", "folds"),
        ("fit houses.csv --target price --penalty-factors short.txt", "short.txt"),
        ("fit houses.csv --target price --method pcm --set gamma=2", "gamma"),
        ("fit houses.csv --target price --threads 0", "threads"),
        ("fit houses.csv --target price --out houses.csv", "is an input"),
        ("fit houses.csv --target price --out absent/model.json", "absent"),
    ];
    cases.iter().for_each(|(arguments, word)| desk.run(arguments).assert_refused(&[word]));
    assert_eq!(desk.read("model.json"), "precious");
}

#[test]
fn names_stay_text_in_svg_json_and_csv() {
    let desk = Desk::new();
    desk.write(
        "odd.csv",
        &desk.read("houses.csv").replacen("area,rooms", "<script>&\u{1}</text>,=1+2", 1),
    );
    let report = desk
        .run(
            "fit odd.csv --target price --path --cv 3 --n-alphas 8 --json --plot paths.svg --out \
             paths.csv",
        )
        .json(0);
    assert_eq!(report["features"][0], "<script>&\u{1}</text>");
    let picture = desk.read("paths.svg");
    assert!(
        picture.contains("&lt;script&gt;&amp;")
            && !picture.contains("<script")
            && !picture.contains('\u{1}')
            && picture.contains("Cross-validation")
    );
    assert!(
        desk.read("paths.csv").contains(",'=1+2,") && desk.read("paths.csv").lines().count() == 9
    );
}

#[test]
fn cross_validation_extends_its_own_grid_and_names_the_edge_of_a_given_one() {
    let desk = Desk::new();
    let rows = (5..25).map(|k| format!("{},{}\n", 10 * k, 20_000 * k));
    desk.write("prices.csv", &format!("area,price\n{}", rows.collect::<String>()));
    let ran = desk.run("fit prices.csv --target price --standardize --json");
    let report = ran.json(0);
    assert_close(&numbers(&report["coef"]), &[2000.0], 1e-6, ());
    assert!(report["cv"]["at_edge"] == false && !ran.err.contains("edge"));
    for option in ["--n-alphas 100", "--alpha-min-ratio 0.001"] {
        let ran = desk.run(&format!("fit prices.csv --target price --standardize --json {option}"));
        let report = ran.json(0);
        assert!(report["cv"]["at_edge"] == true && numbers(&report["cv"]["alphas"]).len() == 100);
        assert!(ran.err.contains("note: the best alpha is at the edge of the grid"));
    }
}

#[test]
fn least_squares_reaches_its_minimum_and_a_gradient_goes_by_its_name() {
    let (desk, (x, y)) = (Desk::new(), years());
    write_array(desk.path("x.npy"), x.view().into_dyn()).unwrap();
    write_array(desk.path("y.npy"), y.view().into_dyn()).unwrap();
    let report = desk.run("fit x.npy --y y.npy --alpha 0 --json").json(0);
    let left = residual(&x, &y, &numbers(&report["coef"]), report["intercept"].as_f64().unwrap());
    assert!((left.pow2().sum() - 5031.26).abs() < 0.01 && report["measure"] == "gap");
    let short = desk.run("fit x.npy --y y.npy --alpha 0 --max-iter 2");
    assert!(short.out.contains("iteration_limit: gradient") && !short.err.contains("gap"));
}
