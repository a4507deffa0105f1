"""The regularisation paths of the elastic net and the lasso."""

from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_array

from . import _native
from ._convert import Array, Floats, MatrixLike, array, real
from ._options import native_options
from ._regression import GAUSSIAN, IN_PLACE, grid, objective_at_zero, regression, warn_if_short
from ._results import Report, result


@overload
def enet_path(
    X: MatrixLike, y: ArrayLike, *, return_n_iter: Literal[False] = False, **params: Any
) -> tuple[Array, Floats, Array]: ...
@overload
def enet_path(
    X: MatrixLike, y: ArrayLike, *, return_n_iter: Literal[True], **params: Any
) -> tuple[Array, Floats, Array, list[int]]: ...
def enet_path(  # type: ignore[misc]  # The overloads do not repeat the keywords.
    X: MatrixLike,
    y: ArrayLike,
    *,
    l1_ratio: float = 0.5,
    eps: float = 1e-3,
    n_alphas: int | None = None,
    alphas: int | ArrayLike | None = 100,
    precompute: bool | str | ArrayLike = "auto",
    Xy: ArrayLike | None = None,
    copy_X: bool = True,
    coef_init: ArrayLike | None = None,
    verbose: bool | int = False,
    return_n_iter: bool = False,
    positive: bool = False,
    check_input: bool = True,
    sample_weight: ArrayLike | None = None,
    tol: float = 1e-8,
    max_iter: int = 100_000,
    random_state: object = None,
    selection: str = "cyclic",
    standardize: bool = False,
    penalty_factors: ArrayLike | None = None,
    device: str | int = "auto",
    precision: str = "auto",
    method: str = "auto",
) -> tuple[Array, Floats, Array] | tuple[Array, Floats, Array, list[int]]:
    """Fit the elastic net at each alpha, from the largest down.

    As in scikit-learn there is no intercept.

    Parameters
    ----------
    X : array or sparse matrix of shape (n_samples, n_features)
    y : array of shape (n_samples,) or (n_samples, n_targets)
        Several targets get the penalty of `MultiTaskElasticNet`.
    alphas : int or array
        The alphas, or how many: a geometric grid from the least alpha that gives w = 0
        down to `eps` times it.
    n_alphas : int
        The older spelling of a whole `alphas`, which it overrides.
    coef_init : array of shape (n_features,) or (n_targets, n_features)
        Coefficients to start from.
    return_n_iter : bool
        Whether to return the iterations too.
    l1_ratio, positive, sample_weight, tol, max_iter, standardize, penalty_factors
    device, precision, method
        As for `ElasticNet`. `max_iter` is for each alpha.
    precompute, Xy, copy_X, verbose, check_input, random_state, selection
        Accepted so that code for scikit-learn runs. They change nothing.

    Returns
    -------
    alphas : array of shape (n_alphas,)
    coefs : array of shape (n_features, n_alphas) or (n_targets, n_features, n_alphas)
    dual_gaps : array of shape (n_alphas,)
        In the units of the objective.
    n_iters : list of int
        Only with `return_n_iter`.
    """
    design, response = check_array(X, input_name="X", **IN_PLACE), array("y", y, 1, 2)
    problem = regression(
        design,
        response.ravel(),
        sample_weight,
        family=("multi-task", response.shape[1]) if response.ndim == 2 else GAUSSIAN,
        fit_intercept=False,
        positive=positive,
        standardize=standardize,
        penalty_factors=penalty_factors,
    )
    start = 0.0 if coef_init is None else array("coef_init", coef_init, response.ndim).ravel()
    options = native_options(
        {
            "method": method,
            "device": device,
            "precision": precision,
            "tol": tol,
            "max_iter": max_iter,
        }
    )
    path, report = _native.path(
        problem, grid(alphas, n_alphas, eps), real("l1_ratio", l1_ratio), start, options
    )
    warn_if_short(result(Report, {}, report), path["measure"])
    coefs = np.asarray(np.moveaxis(path["coefs"], 0, -1), dtype=design.dtype)
    found = (
        path["alphas"],
        coefs if response.ndim == 2 else coefs[0],
        path["gaps"] * objective_at_zero(problem),
    )
    return (*found, path["iterations"]) if return_n_iter else found


@overload
def lasso_path(
    X: MatrixLike, y: ArrayLike, *, return_n_iter: Literal[False] = False, **params: Any
) -> tuple[Array, Floats, Array]: ...
@overload
def lasso_path(
    X: MatrixLike, y: ArrayLike, *, return_n_iter: Literal[True], **params: Any
) -> tuple[Array, Floats, Array, list[int]]: ...
def lasso_path(
    X: MatrixLike,
    y: ArrayLike,
    *,
    eps: float = 1e-3,
    n_alphas: int | None = None,
    alphas: int | ArrayLike | None = 100,
    precompute: bool | str | ArrayLike = "auto",
    Xy: ArrayLike | None = None,
    copy_X: bool = True,
    coef_init: ArrayLike | None = None,
    verbose: bool | int = False,
    return_n_iter: bool = False,
    positive: bool = False,
    **params: Any,
) -> tuple[Array, Floats, Array] | tuple[Array, Floats, Array, list[int]]:
    """`enet_path` with `l1_ratio=1`. `params` are its other parameters."""
    given = {name: value for name, value in locals().items() if name != "params"}
    found: tuple[Array, Floats, Array] = enet_path(**given, **params, l1_ratio=1.0)
    return found
