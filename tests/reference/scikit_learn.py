"""Writes tests/data/scikit-learn.json: small generated problems with scikit-learn's answers."""

import json
from pathlib import Path

import numpy as np
import sklearn
from sklearn.linear_model import ElasticNet, ElasticNetCV, enet_path
from sklearn.model_selection import PredefinedSplit

TIGHT = {"tol": 1e-14, "max_iter": 1_000_000}


def case(seed: int, rows: int, cols: int) -> dict[str, object]:
    rng = np.random.default_rng(seed)
    x = (
        rng.standard_normal((rows, cols))
        + rng.standard_normal((rows, 1))
        + rng.standard_normal(cols)
    ).round(2)
    y = (x[:, :3] @ [2, -1, 0.5] + rng.standard_normal(rows) + 4).round(2)
    weights, folds = rng.uniform(0.2, 3, rows).round(1), rng.permutation(rows) % 4
    fits = {}
    for name, options, sample_weight in [
        ("plain", {}, None),
        ("weighted", {}, weights),
        ("positive", {"positive": True}, None),
        ("no_intercept", {"fit_intercept": False}, weights),
    ]:
        model = ElasticNet(alpha=0.1, l1_ratio=0.7, **options, **TIGHT).fit(x, y, sample_weight)
        fits[name] = [*model.coef_, model.intercept_]
    grid = {"alphas": 6, "eps": 0.01, **TIGHT}
    alphas, coefs, _ = enet_path(x - x.mean(axis=0), y - y.mean(), l1_ratio=0.7, **grid)
    search = ElasticNetCV(l1_ratio=[0.3, 1.0], cv=PredefinedSplit(folds), **grid).fit(x, y, weights)
    return {
        "x": x.tolist(),
        "y": y.tolist(),
        "weights": weights.tolist(),
        "folds": folds.tolist(),
        "fits": fits,
        "path": {"alphas": alphas.tolist(), "coefs": coefs.T.tolist()},
        "cv": {
            "alphas": search.alphas_.tolist(),
            "fold_mse": search.mse_path_.tolist(),
            "chosen": [search.alpha_, search.l1_ratio_, *search.coef_, search.intercept_],
        },
    }


if __name__ == "__main__":
    cases = {"scikit-learn": sklearn.__version__, "cases": [case(0, 30, 5), case(1, 14, 20)]}
    (Path(__file__).parents[1] / "data" / "scikit-learn.json").write_text(json.dumps(cases) + "\n")
