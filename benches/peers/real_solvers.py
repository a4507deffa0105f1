"""The peers on public data. Each prepares its layout, untimed, and may make sparse data dense."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from real import RealWorkload, dense
from workloads import Array

Solve = Callable[[float], Array]


def by_column(design: Array) -> Array:
    return sp.csc_matrix(design) if sp.issparse(design) else dense(design)


def coordinate_descent(workload: RealWorkload) -> Solve:
    """scikit-learn's path, which takes the Gram matrix of tall data."""
    from sklearn.linear_model import lasso_path

    design, y, alphas = dense(workload["X"]), workload["y"], workload["alphas"]

    def solve(tol: float) -> Array:
        centred = design - design.mean(axis=0), y - y.mean()
        # Its gap is relative to ‖y‖², which is twice the objective at 0.
        return lasso_path(*centred, alphas=alphas, tol=tol / 2, max_iter=10**6)[1].T

    return solve


def lars(workload: RealWorkload) -> Solve:
    """The path is piecewise linear, so the knots give every alpha. It has no tolerance."""
    from sklearn.linear_model import lars_path

    design, y, alphas = dense(workload["X"]), workload["y"], workload["alphas"]

    def solve(_: float) -> Array:
        centred = design - design.mean(axis=0), y - y.mean()
        knots, _active, coefs = lars_path(
            *centred, method="lasso", alpha_min=alphas[-1], max_iter=10**5, Gram="auto"
        )
        after = np.searchsorted(-knots, -alphas).clip(1, len(knots) - 1)
        share = (knots[after - 1] - alphas) / (knots[after - 1] - knots[after])
        return (coefs[:, after - 1] * (1 - share) + coefs[:, after] * share).T

    return solve


def glmnet(workload: RealWorkload) -> Solve:
    from glmnet import ElasticNet, LogitNet

    design, y = by_column(workload["X"]), workload["y"]
    estimator = LogitNet if workload.kind == "logistic" else ElasticNet
    options = {"lambda_path": workload["alphas"], "standardize": False, "n_splits": 0}

    def solve(tol: float) -> Array:
        # It bounds the square of a step.
        model = estimator(tol=tol**2, max_iter=10**8, **options).fit(design, y)
        return np.reshape(model.coef_path_, (design.shape[1], -1)).T

    return solve


def skglm(workload: RealWorkload) -> Solve:
    from skglm import GroupLasso, Lasso, SparseLogisticRegression

    design, y, sizes = by_column(workload["X"]), workload["y"], np.bincount(workload["groups"])

    def solve(tol: float) -> Array:
        options = {"tol": tol / 100, "warm_start": True, "max_iter": 1000}
        if workload.kind == "groups":
            model = GroupLasso(groups=sizes.tolist(), weights=np.sqrt(sizes), **options)
        else:
            model = (SparseLogisticRegression if workload.kind == "logistic" else Lasso)(**options)
        fits = (model.set_params(alpha=alpha).fit(design, y) for alpha in workload["alphas"])
        return [fit.coef_.ravel().copy() for fit in fits]

    return solve


def adelie(workload: RealWorkload) -> Solve:
    import adelie as ad

    design, y, alphas = by_column(workload["X"]), workload["y"], workload["alphas"]
    firsts = np.unique(workload["groups"], return_index=True)[1]

    def solve(tol: float) -> Array:
        matrix = (ad.matrix.sparse if sp.issparse(design) else ad.matrix.dense)(design)
        family = (ad.glm.binomial if workload.kind == "logistic" else ad.glm.gaussian)(y)
        options = {"tol": tol**2, "irls_tol": tol**2, "early_exit": False, "progress_bar": False}
        state = ad.grpnet(matrix, family, groups=firsts, lmda_path=alphas, **options)
        return state.betas.toarray()[-len(alphas) :]

    return solve


PEERS: dict[str, dict[str, Callable[[RealWorkload], Solve]]] = {
    "lasso": {
        "scikit-learn": coordinate_descent,
        "LARS": lars,
        "glmnet": glmnet,
        "skglm": skglm,
        "adelie": adelie,
    },
    "logistic": {"glmnet": glmnet, "skglm": skglm, "adelie": adelie},
    "groups": {"skglm": skglm, "adelie": adelie},
}


def settings_of(peer: str) -> list[float]:
    """From loose to tight. Looser ones than these reach the accuracy on no workload."""
    return {"LARS": [0.0], "scikit-learn": [1e-6]}.get(peer, [10.0**-k for k in range(4, 10)])
