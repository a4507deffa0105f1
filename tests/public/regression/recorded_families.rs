//! Agreement with the paths that `tests/reference/families.py` recorded from glmnet, glum, skglm
//! and scikit-learn.

use ndarray::{Array2, Axis, concatenate};
use resolvent::{
    Alphas, CrossValidation, Device, ElasticNet, Family, Folds, Glm, GlmFit, Method, Settings,
};
use serde_json::Value;

use super::layouts;
use crate::numbers;
use crate::support::{assert_close, places};

struct Case {
    glm: Glm,
    family: Family,
    x: Array2<f64>,
    y: Vec<f64>,
    folds: Folds,
    recorded: Value,
}

fn cases() -> Vec<Case> {
    let file: Value = serde_json::from_str(include_str!("../../data/families.json")).unwrap();
    let [x, weights, offset, factors] =
        ["x", "weights", "offset", "factors"].map(|name| numbers(&file[name]));
    let whole = |name: &str| numbers(&file[name]).into_iter().map(|label| label as usize);
    let x = Array2::from_shape_vec((weights.len(), factors.len()), x).unwrap();
    let (multinomial, multi_task) =
        (Family::Multinomial { classes: 3 }, Family::MultiTask { tasks: 3 });
    let families = [Family::Gaussian, Family::Binomial, multinomial, Family::Poisson, multi_task];
    let case = |recorded: &Value| {
        let family =
            *families.iter().find(|family| recorded["family"] == family.to_string()).unwrap();
        let has = |option: &str| recorded[option] == true;
        let given = |option: &str, values: &[f64], otherwise: f64| match has(option) {
            true => values.to_vec(),
            false => vec![otherwise; values.len()],
        };
        let net = ElasticNet::new()
            .l1_ratio(numbers(&recorded["l1_ratio"])[0])
            .intercept(!has("no_intercept"))
            .positive(has("positive"))
            .weights(given("weighted", &weights, 1.0))
            .penalty_factors(given("factors", &factors, 1.0));
        let glm = Glm::new(family, net).glmnet(recorded["places"].is_array());
        let glm = if has("offset") { glm.offset(&offset) } else { glm };
        let glm = if has("grouped") { glm.groups(whole("groups")) } else { glm };
        let (y, folds) = (numbers(&file[family.to_string()]), Folds::from_ids(whole("folds")));
        Case { glm, family, x: x.clone(), y, folds, recorded: recorded.clone() }
    };
    file["cases"].as_array().unwrap().iter().map(case).collect()
}

impl Case {
    fn alphas(&self) -> Alphas {
        Alphas::given(numbers(&self.recorded["alphas"]))
    }

    fn assert_path_agrees(&self, layout: usize, settings: &Settings) -> GlmFit {
        // Rounding leaves a lasso at the least alpha a gap of about 1e-13.
        let x = &layouts(&self.x)[layout % 4];
        let fit = self.glm.path(x, &self.y, &self.alphas(), &settings.clone().tol(1e-12)).unwrap();
        let (path, context) =
            (fit.path.as_ref().unwrap(), (&self.recorded["by"], self.family, &fit.report));
        assert!(fit.report.is_solved() && fit.report.notes.is_empty(), "{context:?}");
        let found = concatenate![Axis(2), path.coefs, path.intercepts.clone().insert_axis(Axis(2))];
        let wanted = numbers(&self.recorded["fits"]);
        assert_close(&found, &wanted, 1e-7, context);
        let same_zeros =
            found.iter().zip(wanted).all(|(found, wanted)| (*found == 0.0) == (wanted == 0.0));
        assert!(same_zeros, "{context:?}");
        fit
    }
}

#[test]
fn every_path_agrees_on_every_back_end_and_layout() {
    for (turn, case) in cases().iter().enumerate() {
        for (k, place) in places().into_iter().enumerate() {
            if place.device == Device::Cpu {
                (0..4).for_each(|layout| drop(case.assert_path_agrees(layout, &place.settings())));
            } else {
                let fit = case.assert_path_agrees(turn + 2 * k, &place.settings());
                assert!(fit.report.counters.dispatches > 0);
            }
        }
    }
}

#[test]
fn every_path_agrees_without_a_factor_of_its_hessian() {
    let settings = Settings::default().method(Method::auto().with("direct", 0.0).unwrap());
    for (turn, case) in cases().iter().enumerate() {
        drop(case.assert_path_agrees(turn, &settings));
    }
}

#[test]
fn glmnet_mode_lays_out_the_grid_of_glmnet() {
    let cases: Vec<Case> =
        cases().into_iter().filter(|case| case.recorded["places"].is_array()).collect();
    assert_eq!(cases.len(), 3);
    for Case { glm, x, y, recorded, family, .. } in cases {
        let fit = glm.path(&x, &y, &Alphas::default(), &Settings::default()).unwrap();
        let alphas = fit.path.unwrap().alphas;
        let kept: Vec<f64> =
            numbers(&recorded["places"]).iter().map(|&k| alphas[k as usize]).collect();
        assert_close(&kept, &numbers(&recorded["alphas"]), 1e-7, family);
    }
}

#[test]
fn held_out_deviances_agree_on_the_same_folds() {
    let cases: Vec<Case> =
        cases().into_iter().filter(|case| case.recorded["deviances"].is_array()).collect();
    assert_eq!(cases.len(), 2);
    for (case, place) in
        cases.iter().flat_map(|case| places().into_iter().map(move |place| (case, place)))
    {
        let plan = CrossValidation::default().folds(case.folds.clone()).alphas(case.alphas());
        let fit =
            case.glm.cross_validate(&case.x, &case.y, &plan, &place.settings().tol(1e-14)).unwrap();
        let found = &fit.cv.as_ref().unwrap().curves[0].fold_mse;
        assert_close(found, &numbers(&case.recorded["deviances"]), 1e-6, (case.family, place));
    }
}

/// Each method takes the cases in turn, and every case is taken on every back end.
#[test]
fn named_methods_reach_the_same_fits() {
    let names = ["ipcmas1", "ipcmas2", "pcm", "tseng", "fista", "forward-backward"];
    let has_own_run =
        |case: &Case| case.family != Family::Gaussian || case.recorded["grouped"] == true;
    let cases =
        cases().into_iter().filter(|case| case.family != Family::Poisson && has_own_run(case));
    for (turn, case) in cases.enumerate() {
        for (k, place) in places().into_iter().enumerate() {
            // The software driver is slow, so the GPU takes the quickest method.
            let name =
                if place.device == Device::Cpu { names[(turn + k) % names.len()] } else { "fista" };
            let settings = place.settings().method(Method::named(name).unwrap()).tol(1e-10);
            let (x, alpha) =
                (&layouts(&case.x)[(turn + k) % 4], numbers(&case.recorded["alphas"])[1]);
            let GlmFit { model, report, .. } = case.glm.fit(x, &case.y, alpha, &settings).unwrap();
            assert!(report.is_solved() && report.notes.is_empty(), "{:?}", (turn, place, report));
            assert_eq!(
                (&report.method[..], report.counters.dispatches > 0),
                (name, place.device != Device::Cpu)
            );
            let found = concatenate![Axis(1), model.coef, model.intercept.insert_axis(Axis(1))];
            assert_close(&found, &numbers(&case.recorded["fits"][1]), 1e-4, (turn, place, name));
        }
    }
}
