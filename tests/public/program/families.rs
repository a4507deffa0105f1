//! Classes, counts, offsets and groups. With one category and no penalty, every family predicts
//! each level's own mean.

use serde_json::{Value, json};

use super::Desk;
use super::reading::{assert_coef, assert_noted};
use crate::numbers;
use crate::support::assert_close;

const VISITS: &str = "site,ill,sign,grade,count,log_days\n\
                      a,yes,1,low,2,0\na,no,-1,low,0,0\na,no,-1,mid,4,0.6931471805599453\n\
                      a,no,-1,top,6,0\nb,yes,1,top,1,0\nb,yes,1,top,1,0\nb,no,-1,mid,0,0\n\
                      b,yes,1,low,2,0\n";

fn desk() -> Desk {
    let desk = Desk::new();
    desk.write("visits.csv", VISITS);
    desk.write("new.csv", "site,log_days\na,0\nb,0.6931471805599453\n");
    desk
}

/// Fits `target` on the site alone. The offset's column stays if the options name it.
fn fit(target: &str, options: &str) -> String {
    let others = ["ill", "sign", "grade", "count", "log_days"].into_iter();
    let spare: Vec<_> = others.filter(|name| *name != target && !options.contains(name)).collect();
    let spare = spare.join(",");
    format!(
        "fit visits.csv --target {target} --drop {spare} --tol 1e-14 --out model.json {options}"
    )
}

fn predict(desk: &Desk, options: &str) -> Value {
    desk.run(&format!("predict model.json new.csv --json {options}")).json(0)
}

#[test]
fn two_classes_are_binomial_and_the_later_is_1() {
    let desk = desk();
    for (target, options, classes) in
        [("ill", "", json!(["no", "yes"])), ("sign", "--family binomial", json!([-1, 1]))]
    {
        let report = desk.run(&fit(target, &format!("--alpha 0 --json {options}"))).json(0);
        assert!(report["family"] == "binomial" && report["classes"] == classes, "{report}");
        let coef = numbers(&report["coef"]);
        assert_close(&[coef[1] - coef[0]], &[9_f64.ln()], 1e-6, target);
        let found = predict(&desk, "");
        assert_eq!(found["predictions"], classes);
        assert_close(&numbers(&found["probabilities"]), &[0.75, 0.25, 0.25, 0.75], 1e-6, target);
    }
    assert_eq!(desk.run("predict model.json new.csv").out, "-1\n1\n");
    assert!(desk.run(&fit("ill", "--alpha 0.1")).out.contains("log odds of yes against no"));
    desk.run("predict model.json new.csv --out p.csv");
    assert_eq!(desk.read("p.csv"), "no\nyes\n");
    desk.run("predict model.json new.csv --out p.npy").assert_refused(&["--probabilities"]);
    desk.run("predict model.json new.csv --out p.npy --probabilities");
    assert_eq!(resolvent::io::read_matrix(desk.path("p.npy")).unwrap().cols(), 2);
}

#[test]
fn shares_are_binomial_without_classes() {
    let desk = desk();
    desk.write("shares.csv", "site,p\na,0.1\na,0.3\nb,1\nb,0.5\n");
    let fit = "fit shares.csv --target p --family binomial --alpha 0 --tol 1e-14 --out model.json";
    assert!(desk.run(&format!("{fit} --json")).json(0)["classes"].is_null());
    assert_close(&numbers(&predict(&desk, "")["predictions"]), &[0.2, 0.75], 1e-6, ());
}

#[test]
fn more_classes_are_multinomial_with_an_entry_for_each() {
    let desk = desk();
    let report = desk.run(&fit("grade", "--alpha 0,0.1 --json")).json(0);
    assert!(report["family"] == "multinomial" && report["classes"] == json!(["low", "mid", "top"]));
    assert_eq!(report["path"]["alphas"], json!([0.1, 0.0]));
    assert!(report["path"]["coefs"][1] == report["coef"] && report["coef"][2][1].is_f64());
    assert!(
        report["path"]["intercepts"][1] == report["intercept"] && report["intercept"][2].is_f64()
    );
    let found = predict(&desk, "");
    assert_eq!(found["predictions"], json!(["low", "top"]));
    assert_close(&numbers(&found["probabilities"]), &[0.5, 0.25, 0.25, 0.25, 0.25, 0.5], 1e-6, ());

    let options = "--alpha 0.01,0.1 --cv 2 --plot paths.svg";
    let ran = desk.run(&fit("grade", options).replace("model.json", "paths.csv"));
    assert!(ran.out.contains("least mean deviance") && ran.out.contains(" mid |"), "{}", ran.out);
    assert!(
        ["held-out mean deviance", "top: site=b"]
            .iter()
            .all(|w| desk.read("paths.svg").contains(w))
    );
    let table = desk.read("paths.csv");
    assert!(
        table.starts_with("alpha,class,intercept,site=a,site=b\n0.1,low,")
            && table.lines().count() == 7
    );
}

#[test]
fn classes_may_come_in_a_file_of_their_own() {
    let desk = desk();
    desk.write("x.csv", "1\n2\n3\n4\n");
    for labels in [
        "off\non duty\noff\non duty\n",
        "state\noff\non duty\noff\non duty\n",
        "off,on duty,off,on duty\n",
    ] {
        desk.write("y.txt", labels);
        let report = desk.run("fit x.csv --y y.txt --alpha 9 --json").json(0);
        assert!(report["classes"] == json!(["off", "on duty"]) && report["rows"] == 4, "{labels}");
    }
}

#[test]
fn counts_with_an_offset_give_rates_and_predict_needs_the_offset() {
    let desk = desk();
    desk.write("days.txt", "0\n0\n0.6931471805599453\n0\n0\n0\n0\n0\n");
    desk.write("none.txt", "0\n0\n");
    // Site a has 12 counts in 5 days, and site b has 4 in 4.
    desk.run(&fit("count", "--family poisson --alpha 0 --offset log_days --json")).json(0);
    assert_close(&numbers(&predict(&desk, "")["predictions"]), &[2.4, 2.0], 1e-6, ());
    desk.run(&fit("count", "--family poisson --alpha 0 --offset days.txt --json")).json(0);
    assert_close(
        &numbers(&predict(&desk, "--offset none.txt")["predictions"]),
        &[2.4, 1.0],
        1e-6,
        (),
    );
    desk.run("predict model.json new.csv").assert_refused(&["--offset"]);
    desk.run("predict model.json new.csv --offset none.txt --out none.txt")
        .assert_refused(&["is an input"]);
}

#[test]
fn a_multinomial_offset_has_a_column_for_each_class() {
    let desk = desk();
    desk.write("offset.csv", &"1,0,0\n".repeat(8));
    desk.write("two.csv", "1,0,0\n1,0,0\n");
    // The intercepts alone make up for it, and give the classes' shares.
    let report = desk.run(&fit("grade", "--alpha 9 --offset offset.csv --json")).json(0);
    let intercept = numbers(&report["intercept"]);
    assert_close(&[intercept[2] - intercept[0]], &[1.0], 1e-6, ());
    let found = predict(&desk, "--offset two.csv");
    assert_close(&numbers(&found["probabilities"][0]), &[0.375, 0.25, 0.375], 1e-6, ());
    desk.run(&fit("grade", "--offset log_days")).assert_refused(&["a column for each"]);
}

#[test]
fn a_response_that_does_not_suit_its_family_is_explained() {
    let desk = desk();
    for (target, family, remedy) in [
        ("grade", "binomial", "--family multinomial"),
        ("count", "binomial", "--family multinomial"),
        ("ill", "poisson", "--family binomial"),
        ("sign", "poisson", "at least 0"),
    ] {
        desk.run(&fit(target, &format!("--family {family}"))).assert_refused(&[remedy]);
    }
    desk.write("flags.csv", "x,y\n1,0\n2,0\n3,1\n4,1\n");
    let flags = "fit flags.csv --target y --alpha 0 --json";
    assert_coef(&assert_noted(&desk.run(flags), &["--family binomial"]), &[0.4]);
    assert_eq!(desk.run(&format!("{flags} --family gaussian")).err, "");
}

#[test]
fn groups_come_by_order_or_by_name() {
    let desk = Desk::new();
    // Orthonormal columns, and y = 3a + 4b + c. Each group shrinks by alpha·√size.
    desk.write("data.csv", "a,b,c,y\n1,1,1,8\n1,-1,-1,-2\n-1,1,-1,0\n-1,-1,1,-6\n");
    let shrink = 1.0 - 0.5 * 2_f64.sqrt() / 5.0;
    for groups in [
        "1,1,2\n",
        "p\np\nq\n",
        "group\np\np\nq\n",
        "c,a,b\nq,p,p\n",
        "column,group\nb,7\nc,1\na,7\n",
    ] {
        desk.write("groups.csv", groups);
        let ran =
            desk.run("fit data.csv --target y --alpha 0.5 --l1-ratio 1 --groups groups.csv --json");
        assert_coef(&ran.json(0), &[3.0 * shrink, 4.0 * shrink, 0.5]);
    }
    desk.write("groups.csv", "1,2\n");
    desk.run("fit data.csv --target y --groups groups.csv").assert_refused(&["2 values for 3"]);
    desk.run("fit data.csv --target y --groups groups.csv --out groups.csv")
        .assert_refused(&["is an input"]);
}

#[test]
fn glmnet_divides_the_ridge_term_by_the_deviation_of_y() {
    let desk = Desk::new();
    let rows = (5..25).map(|k| format!("{},{}\n", 10 * k, 20_000 * k));
    desk.write("prices.csv", &format!("area,price\n{}", rows.collect::<String>()));
    let report = desk.run("fit prices.csv --target price --glmnet --alpha 100 --json").json(0);
    assert!((numbers(&report["coef"])[0] - 1998.27).abs() < 0.005, "{report}");
}
