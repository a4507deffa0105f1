"""The peers. Each prepares its layout, untimed, and returns a function of its tolerance."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from workloads import FOLDS, L1_RATIO, TV_WEIGHT, Array, Workload

Solve = Callable[[float], Array]
PathSolver = Callable[[Array, Array, Array, float], Array]
THREADS = os.cpu_count() or 1


def regressor(solve_path: PathSolver, workload: Workload) -> Solve:
    """The coefficients at each alpha, or for `cv` the held-out error at each."""
    design, y, alphas = workload["X"], workload["y"], workload["alphas"]
    if workload.name != "cv":
        design = design.tocsc() if sp.issparse(design) else np.asfortranarray(design)
        return lambda tol: solve_path(design, y, alphas, tol)
    held_out = [workload["folds"] == fold for fold in range(FOLDS)]
    trained = [np.asfortranarray(design[~rows]) for rows in held_out]

    def fold_errors(train: Array, rows: Array, tol: float) -> Array:
        coefs = np.asarray(solve_path(train, y[~rows], alphas, tol))
        predicted = (design[rows] - train.mean(axis=0)) @ coefs.T + y[~rows].mean()
        return ((predicted - y[rows, None]) ** 2).mean(axis=0)

    return lambda tol: np.mean(
        [fold_errors(*fold, tol) for fold in zip(trained, held_out, strict=True)], axis=0
    )


def warm_started(estimator: Any, **options: Any) -> PathSolver:
    def solve_path(design: Array, y: Array, alphas: Array, tol: float) -> Array:
        model = estimator(l1_ratio=L1_RATIO, tol=tol, warm_start=True, **options)
        return [model.set_params(alpha=alpha).fit(design, y).coef_.copy() for alpha in alphas]

    return solve_path


def scikit_learn(workload: Workload) -> Solve:
    from sklearn.linear_model import ElasticNet, ElasticNetCV, enet_path
    from sklearn.model_selection import PredefinedSplit

    rows, columns = workload["X"].shape
    options = {"max_iter": 100_000, "precompute": rows > columns and not sp.issparse(workload["X"])}

    def solve_path(design: Array, y: Array, alphas: Array, tol: float) -> Array:
        centred = design - design.mean(axis=0), y - y.mean()
        return enet_path(*centred, alphas=alphas, l1_ratio=L1_RATIO, tol=tol, **options)[1].T

    if workload.name == "cv":
        design, folds = np.asfortranarray(workload["X"]), PredefinedSplit(workload["folds"])
        search = ElasticNetCV(
            l1_ratio=L1_RATIO, alphas=workload["alphas"], cv=folds, n_jobs=THREADS, **options
        )
        return lambda tol: (
            search.set_params(tol=tol).fit(design, workload["y"]).mse_path_.mean(axis=1)
        )
    return regressor(
        solve_path if workload.name == "path" else warm_started(ElasticNet, **options), workload
    )


def celer(workload: Workload) -> Solve:
    from celer import ElasticNet

    return regressor(warm_started(ElasticNet), workload)


def skglm(workload: Workload) -> Solve:
    from skglm import ElasticNet

    return regressor(warm_started(ElasticNet), workload)


def adelie(workload: Workload, threads: int = THREADS) -> Solve:
    import adelie as ad

    def solve_path(design: Array, y: Array, alphas: Array, tol: float) -> Array:
        matrix = (ad.matrix.sparse if sp.issparse(design) else ad.matrix.dense)(
            design, n_threads=threads
        )
        options = {
            "tol": tol * 1e-3,
            "early_exit": False,
            "progress_bar": False,
            "n_threads": threads,
        }
        state = ad.grpnet(matrix, ad.glm.gaussian(y), alpha=L1_RATIO, lmda_path=alphas, **options)
        return state.betas.toarray()[-len(alphas) :]

    return regressor(solve_path, workload)


def pyproximal_denoiser(workload: Workload, dual: bool) -> Solve:
    """Its setting is a number of iterations. It gets f32, which is accurate enough and faster."""
    import pylops
    import pyproximal as prox

    noisy = workload["noisy"].astype(np.float32)
    flat = noisy.ravel()
    if dual:
        return lambda count: prox.TV(noisy.shape, sigma=TV_WEIGHT, niter=int(count), rtol=0).prox(
            flat, 1.0
        )
    gradient = pylops.Gradient(noisy.shape, edge=False, kind="forward", dtype="float32")
    terms = prox.L2(b=flat), prox.L21(ndim=2, sigma=TV_WEIGHT), gradient

    def solve(count: float) -> Array:
        # The accelerated steps of Chambolle and Pock, for a strongly convex data term.
        taus = [1.0]
        while len(taus) < count:
            taus.append(taus[-1] / np.sqrt(1 + taus[-1]))
        tau = np.array(taus, dtype=np.float32)
        return prox.optimization.primaldual.PrimalDual(
            *terms, x0=flat, tau=tau, mu=0.99 / (8 * tau), niter=len(tau)
        )

    return solve


def highs(workload: Workload, method: str) -> Solve:
    from scipy.optimize import linprog

    payoff = workload["payoff"]
    rows, columns = payoff.shape
    programme = {
        "c": np.r_[np.zeros(columns), 1],
        "A_ub": np.c_[payoff, -np.ones(rows)],
        "b_ub": np.zeros(rows),
        "A_eq": np.r_[np.ones(columns), 0][None],
        "b_eq": [1],
        "bounds": [(0, None)] * columns + [(None, None)],
    }

    def solve(tol: float) -> Array:
        found = linprog(
            **programme, method=method, options={"ipm_optimality_tolerance": tol, "presolve": False}
        )
        return np.r_[-found.ineqlin.marginals, found.x[:-1]]

    return solve


def scipy_spectral(workload: Workload) -> Solve:
    """The derivative-free spectral method on the scaled natural residual."""
    from scipy.optimize import root

    matrix, q = workload["M"], workload["q"]

    def solve(tol: float) -> Array:
        scale = np.diag(matrix)
        options = {"ftol": tol, "maxfev": 100_000}
        found = root(
            lambda x: np.minimum(x, (matrix @ x + q) / scale),
            0 * q,
            method="df-sane",
            options=options,
        )
        return found.x

    return solve


def scipy_newton(workload: Workload) -> Solve:
    """Block pivoting, which is Newton's method on the natural residual, over LAPACK's LU."""
    from scipy.linalg import solve as solve_linear

    matrix, q = workload["M"], workload["q"]

    def solve(tol: float) -> Array:
        x, slack = np.zeros(len(q)), q
        for _ in range(50):
            active = np.diag(matrix) * x > slack
            x = np.zeros(len(q))
            x[active] = solve_linear(
                matrix[np.ix_(active, active)], -q[active], check_finite=False, assume_a="gen"
            )
            slack = matrix @ x + q
            if np.linalg.norm(np.minimum(x, slack)) <= tol * np.linalg.norm(q):
                break
        return x

    return solve


def as_programme(workload: Workload) -> tuple[Array, Array, Array, Array]:
    """min xᵀ(Mx + q) over x ≥ 0 and Mx + q ≥ 0, as P, c, A and l with Ax ≥ l."""
    scale = np.abs(workload["M"]).max()
    matrix, q = workload["M"] / scale, workload["q"]
    constraints = sp.vstack([sp.eye(len(q)), sp.csc_matrix(matrix)], format="csc")
    return sp.csc_matrix(np.triu(matrix + matrix.T)), q, constraints, np.r_[0 * q, -q]


def osqp(workload: Workload) -> Solve:
    from osqp import OSQP

    programme, scale = as_programme(workload), np.abs(workload["M"]).max()

    def solve(tol: float) -> Array:
        solver = OSQP()
        solver.setup(
            *programme, np.full(len(programme[3]), np.inf), eps_abs=tol, eps_rel=tol, verbose=False
        )
        return solver.solve().x / scale

    return solve


def clarabel(workload: Workload) -> Solve:
    import clarabel as cl

    (quadratic, linear, constraints, lower), scale = (
        as_programme(workload),
        np.abs(workload["M"]).max(),
    )

    def solve(tol: float) -> Array:
        settings = cl.DefaultSettings()
        settings.verbose, settings.tol_gap_rel, settings.tol_feas = False, tol, tol
        solver = cl.DefaultSolver(
            quadratic, linear, -constraints, -lower, [cl.NonnegativeConeT(len(lower))], settings
        )
        return np.array(solver.solve().x) / scale

    return solve


REGRESSORS: dict[str, Callable[[Workload], Solve]] = {
    "scikit-learn": scikit_learn,
    "celer": celer,
    "skglm": skglm,
    "adelie": adelie,
    "adelie, one thread": lambda workload: adelie(workload, 1),
}
OTHERS: dict[str, dict[str, Callable[[Workload], Solve]]] = {
    "tv": {
        "PyProximal primal-dual": lambda workload: pyproximal_denoiser(workload, dual=False),
        "PyProximal TV": lambda workload: pyproximal_denoiser(workload, dual=True),
    },
    "game": {
        "HiGHS interior point": lambda workload: highs(workload, "highs-ipm"),
        "HiGHS simplex": lambda workload: highs(workload, "highs-ds"),
    },
    "lcp": {
        "SciPy df-sane": scipy_spectral,
        "SciPy LU pivoting": scipy_newton,
        "OSQP": osqp,
        "Clarabel": clarabel,
    },
}


def peers_of(name: str) -> dict[str, Callable[[Workload], Solve]]:
    return OTHERS.get(name, REGRESSORS)
