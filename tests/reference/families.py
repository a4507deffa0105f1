"""Writes tests/data/families.json: paths of every family on generated data, by other solvers.

It needs python-glmnet, glum, skglm and scikit-learn. Each case lists its coefficients by alpha and
predictor, with the intercept last.
"""

import json
from importlib.metadata import version
from pathlib import Path

import glmnet
import glum
import numpy as np
import skglm
from numpy.typing import NDArray
from skglm.datafits import LogisticGroup
from skglm.penalties import WeightedGroupL2
from skglm.solvers import GroupProxNewton
from sklearn.linear_model import LogisticRegression, MultiTaskElasticNet
from sklearn.metrics import log_loss

Array = NDArray[np.float64]
Case = dict[str, object]

ROWS, COLS = 70, 7
ALPHAS = [0.1, 0.03, 0.005]
SIZES = [2, 1, 3, 1]
FACTORS = np.array([1, 0, 2, 0.5, 1, 1.5, 1])
# Its tolerance is on squares. Under a tighter one, its multinomial fits never end.
GLMNET = {"n_splits": 0, "tol": 1e-20, "max_iter": 10**6}

rng = np.random.default_rng(0)
x = (rng.normal(size=(ROWS, COLS)) + rng.normal(size=(ROWS, 1)) + 0.5) * rng.uniform(0.5, 2, COLS)
x = np.where(rng.random(x.shape) < 0.3, 0, x).round(2)
signals = x[:, :4] @ rng.normal(size=(4, 3)) * 0.6
weights, offset = rng.uniform(0.2, 3, ROWS).round(1), rng.normal(size=ROWS).round(2) / 2
folds = rng.permutation(ROWS) % 3
responses = {
    "gaussian": (2 * signals[:, 0] + 3 * x[:, 0] + 2 * x[:, 4] + rng.normal(size=ROWS) + 20).round(
        2
    ),
    "binomial": (signals[:, 0] + rng.logistic(size=ROWS) > 0).astype(int),
    "multinomial": (signals + rng.gumbel(size=signals.shape)).argmax(axis=1),
    "poisson": rng.poisson(np.exp(signals[:, 1] / 2 + offset + 1)),
    "multi-task": (signals + rng.normal(size=signals.shape) + 2).round(2),
}


def case(by: str, family: str, l1_ratio: float, fits: object, **more: object) -> Case:
    found = {"alphas": ALPHAS, "fits": np.asarray(fits).tolist()}
    return {"by": by, "family": family, "l1_ratio": l1_ratio} | found | more


def stacked(coef: Array, intercept: Array | float) -> Array:
    return np.c_[np.atleast_2d(coef), np.atleast_1d(intercept)]


def by_glmnet(family: str, l1_ratio: float, is_own_grid: bool) -> Case:
    """On its own grid glmnet standardises too. Only the start of that grid is kept."""
    estimator = glmnet.ElasticNet if family == "gaussian" else glmnet.LogitNet
    grid = {"n_lambda": 100} if is_own_grid else {"lambda_path": ALPHAS, "standardize": False}
    model = estimator(alpha=l1_ratio, **grid, **GLMNET)
    model.fit(x, responses[family], sample_weight=weights, relative_penalties=FACTORS)
    alphas, count = model.lambda_path_, len(model.lambda_path_)
    coefs = model.coef_path_.reshape(-1, COLS, count)
    intercepts = model.intercept_path_.reshape(-1, count)
    if family == "multinomial":
        # A common shift changes nothing. glmnet in R centres them too.
        intercepts = intercepts - intercepts.mean(axis=0)
    kept = [1, 12, 30] if is_own_grid else range(len(ALPHAS))
    fits = [stacked(coefs[..., k], intercepts[:, k]) for k in kept]
    more = {"alphas": alphas[kept].tolist(), "places": kept} if is_own_grid else {}
    return case("glmnet", family, l1_ratio, fits, weighted=True, factors=True, **more)


def by_glum(family: str, l1_ratio: float, alphas: list[float], intercept: bool) -> Case:
    def fit(alpha: float) -> Array:
        model = glum.GeneralizedLinearRegressor(
            family=family,
            alpha=alpha,
            l1_ratio=l1_ratio,
            P1=FACTORS,
            P2=FACTORS,
            fit_intercept=intercept,
            gradient_tol=1e-11,
        ).fit(x, responses[family], sample_weight=weights, offset=offset)
        return stacked(model.coef_, model.intercept_)

    options = {"weighted": True, "factors": True, "offset": True, "no_intercept": not intercept}
    return case("glum", family, l1_ratio, [fit(a) for a in alphas], alphas=alphas, **options)


def by_skglm(family: str, positive: bool) -> Case:
    def fit(alpha: float) -> Array:
        model = skglm.GroupLasso(SIZES, alpha, np.sqrt(SIZES), tol=1e-13, positive=positive)
        if family == "binomial":
            ends, members = np.cumsum([0, *SIZES], dtype=np.int32), np.arange(COLS, dtype=np.int32)
            penalty = WeightedGroupL2(alpha, np.sqrt(SIZES), ends, members)
            solver = GroupProxNewton(tol=1e-11, max_iter=1000, fit_intercept=True)
            model = skglm.GeneralizedLinearEstimator(LogisticGroup(ends, members), penalty, solver)
        model.fit(x, responses[family])
        return stacked(model.coef_, model.intercept_)

    return case("skglm", family, 1, [fit(a) for a in ALPHAS], grouped=True, positive=positive)


def multi_task(l1_ratio: float) -> Case:
    def fit(alpha: float) -> Array:
        model = MultiTaskElasticNet(alpha, l1_ratio=l1_ratio, tol=1e-15, max_iter=10**6)
        model.fit(x, responses["multi-task"])
        return stacked(model.coef_, model.intercept_)

    return case("scikit-learn", "multi-task", l1_ratio, [fit(alpha) for alpha in ALPHAS])


def ridge_and_folds(family: str) -> Case:
    y = responses[family]

    def fit(alpha: float, rows: NDArray[np.bool_]) -> LogisticRegression:
        model = LogisticRegression(C=1 / alpha / weights[rows].sum(), solver="newton-cg", tol=1e-13)
        return model.fit(x[rows], y[rows], weights[rows])

    def deviance(alpha: float, test: NDArray[np.bool_]) -> float:
        probabilities = fit(alpha, ~test).predict_proba(x[test])
        return 2 * log_loss(y[test], probabilities, sample_weight=weights[test])

    models = [fit(alpha, folds >= 0) for alpha in ALPHAS]
    fits = [stacked(model.coef_, model.intercept_) for model in models]
    deviances = [[deviance(alpha, folds == fold) for fold in range(3)] for alpha in ALPHAS]
    return case("scikit-learn", family, 0, fits, weighted=True, deviances=deviances)


if __name__ == "__main__":
    classes = ["binomial", "multinomial"]
    cases = [
        *(by_glmnet(family, 1, False) for family in classes),
        *(by_glmnet(family, 0.5, True) for family in ["gaussian", *classes]),
        by_glum("poisson", 1, ALPHAS, True),
        by_glum("poisson", 0.5, [*ALPHAS, 0], False),
        by_glum("binomial", 0.5, [*ALPHAS, 0], True),
        by_glum("gaussian", 0.5, ALPHAS, True),
        by_skglm("gaussian", False),
        by_skglm("gaussian", True),
        by_skglm("binomial", False),
        *(multi_task(l1_ratio) for l1_ratio in [1, 0.5]),
        *(ridge_and_folds(family) for family in classes),
    ]
    arrays = {"x": x, "weights": weights, "offset": offset, "folds": folds, "factors": FACTORS}
    arrays |= responses | {"groups": np.repeat(range(len(SIZES)), SIZES)}
    peers = ["python-glmnet", "glum", "skglm", "scikit-learn"]
    file = {name: values.tolist() for name, values in arrays.items()}
    file |= {"versions": {name: version(name) for name in peers}, "cases": cases}
    (Path(__file__).parents[1] / "data" / "families.json").write_text(json.dumps(file) + "\n")
