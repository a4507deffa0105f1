//! Agreement with answers that `tests/reference/scikit_learn.py` recorded.

use ndarray::Array2;
use resolvent::{Alphas, CrossValidation, Device, ElasticNet, Folds};
use serde_json::Value;

use crate::numbers;
use crate::regression::layouts;
use crate::support::{assert_close, places};

#[test]
fn coefficients_paths_and_curves_agree_on_the_same_folds() {
    let file: Value = serde_json::from_str(include_str!("../data/scikit-learn.json")).unwrap();
    for case in file["cases"].as_array().unwrap() {
        let (y, weights) = (numbers(&case["y"]), numbers(&case["weights"]));
        let x =
            Array2::from_shape_vec((y.len(), numbers(&case["x"][0]).len()), numbers(&case["x"]))
                .unwrap();
        let (net, alphas) = (ElasticNet::new().l1_ratio(0.7), Alphas::geometric(6, 0.01));
        let weighted = net.clone().weights(&weights);
        for (place, x) in places().into_iter().zip(layouts(&x).into_iter().rev()) {
            // The software driver is slow, so the GPU takes only the quicker case.
            if place.device != Device::Cpu && x.cols() > x.rows() {
                continue;
            }
            let settings = place.settings().tol(1e-14);
            let nets = [
                ("plain", net.clone()),
                ("weighted", weighted.clone()),
                ("positive", net.clone().positive(true)),
                ("no_intercept", weighted.clone().intercept(false)),
            ];
            for (name, net) in nets {
                let model = net.fit(&x, &y, 0.1, &settings).unwrap().model;
                assert_close(
                    model.coef.iter().chain([&model.intercept]),
                    &numbers(&case["fits"][name]),
                    1e-8,
                    (name, place),
                );
            }
            let path = net.path(&x, &y, &alphas, &settings).unwrap().path.unwrap();
            assert_close(&path.alphas, &numbers(&case["path"]["alphas"]), 1e-12, place);
            assert_close(&path.coefs, &numbers(&case["path"]["coefs"]), 1e-8, place);

            let folds = Folds::from_ids(numbers(&case["folds"]).into_iter().map(|id| id as usize));
            let plan = CrossValidation::default()
                .folds(folds)
                .alphas(alphas.clone())
                .l1_ratios([0.3, 1.0]);
            let fit = weighted.cross_validate(&x, &y, &plan, &settings).unwrap();
            let (model, cv) = (fit.model, fit.cv.unwrap());
            assert_close(
                cv.curves.iter().flat_map(|curve| &curve.alphas),
                &numbers(&case["cv"]["alphas"]),
                1e-12,
                place,
            );
            assert_close(
                cv.curves.iter().flat_map(|curve| &curve.fold_mse),
                &numbers(&case["cv"]["fold_mse"]),
                1e-6,
                place,
            );
            let chosen =
                [&[model.alpha, model.l1_ratio], &model.coef.to_vec()[..], &[model.intercept]]
                    .concat();
            assert_close(&chosen, &numbers(&case["cv"]["chosen"]), 1e-8, place);

            let curve = &cv.curves[cv.best];
            let least = curve.alphas.iter().position(|alpha| *alpha == cv.alpha_min).unwrap();
            let bar = curve.mse[least] + curve.fold_mse.row(least).std(1.0) / 2.0;
            assert_eq!(
                cv.alpha_1se,
                curve.alphas[curve.mse.iter().position(|mse| *mse <= bar).unwrap()]
            );
        }
    }
}
