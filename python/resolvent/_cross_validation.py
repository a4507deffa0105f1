"""The elastic net and the lasso, with the penalty chosen by cross-validation."""

import warnings
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import validate_data

from . import _native
from ._convert import Array, MatrixLike, array, flag
from ._folds import CrossValidating
from ._linear_model import LinearModel
from ._path import enet_path, lasso_path
from ._regression import IN_PLACE, grid, objective_at_zero, warn_if_short
from ._results import Report, result

# The edge of the grid is worth a warning if over this share of the error is left there. A good fit
# of tall data ends at the edge too, with little to gain, and gets only the note.
_UNEXPLAINED = 1 / 3


class ElasticNetCV(CrossValidating, LinearModel):
    """`ElasticNet` at the alpha and l1_ratio of least held-out error, refitted on all the rows.

    The grid is scikit-learn's, and is never extended. If the best alpha is at its edge,
    `report_.notes` says so. If much may be gained beyond an automatic grid there is also a warning:
    lower `eps`.

    Parameters
    ----------
    l1_ratio : float or list of float
    alphas : int or array
        The alphas, or how many: for each l1_ratio, a geometric grid from the least alpha that gives
        w = 0 down to `eps` times it.
    n_alphas : int
        The older spelling of a whole `alphas`, which it overrides.
    cv : int, splitter or iterable of (train, test)
        As in scikit-learn. The default is five folds, not shuffled.
    n_jobs : int
        CPU threads, which work on one fold at a time. The default is `OMP_NUM_THREADS`, or else all
        cores.
    one_se : bool
        Whether to refit at `alpha_1se_` rather than at `alpha_min_`.
    fit_intercept, max_iter, tol, positive, standardize, penalty_factors, device, precision, method
        As for `ElasticNet`. `max_iter` is for each fit.
    precompute, copy_X, verbose, random_state, selection
        Accepted so that code for scikit-learn runs. They change nothing.

    Attributes
    ----------
    alpha_, l1_ratio_ : float
    alpha_min_, alpha_1se_ : float
        The alpha of least error, and the largest whose error is within one standard error of it.
    alphas_ : array of shape (n_alphas,), or (n_l1_ratios, n_alphas) for several automatic grids
    mse_path_ : array of shape (n_l1_ratios, n_alphas, n_folds), less its axes of length 1
    n_iter_ : int
        Iterations in all, over the folds and the final fit.
    report_ : Report
        Of all those fits: its residual is their largest relative gap.
    coef_, intercept_, dual_gap_, n_features_in_, feature_names_in_
        As for `ElasticNet`, of the final fit.
    """

    path = staticmethod(enet_path)

    l1_ratio: ArrayLike
    eps: float
    n_alphas: int | None
    alphas: int | ArrayLike | None
    one_se: bool

    alpha_: float
    l1_ratio_: float
    alphas_: Array
    mse_path_: Array
    dual_gap_: float
    n_iter_: int
    report_: Report

    def __init__(
        self,
        *,
        l1_ratio: ArrayLike = 0.5,
        eps: float = 1e-3,
        n_alphas: int | None = None,
        alphas: int | ArrayLike | None = 100,
        fit_intercept: bool = True,
        precompute: bool | str | ArrayLike = "auto",
        max_iter: int = 100_000,
        tol: float = 1e-8,
        cv: object = None,
        copy_X: bool = True,
        verbose: bool | int = 0,
        n_jobs: int | None = None,
        positive: bool = False,
        random_state: object = None,
        selection: str = "cyclic",
        one_se: bool = False,
        standardize: bool = False,
        penalty_factors: ArrayLike | None = None,
        device: str | int = "auto",
        precision: str = "auto",
        method: str = "auto",
    ) -> None:
        self._keep(locals())

    def fit(
        self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None, **params: Any
    ) -> Self:
        """Weights count in the fits and in the held-out errors. `params` go to the splitter."""
        design, response = validate_data(self, X, y, y_numeric=True, **IN_PLACE)
        problem = self._problem(design, response, sample_weight)
        alphas = grid(self.alphas, self.n_alphas, self.eps)
        l1_ratios = array("l1_ratio", self.l1_ratio, 0, 1).ravel().tolist()
        if not l1_ratios:
            raise ValueError("l1_ratio: is empty")
        options, one_se = self._options(), flag("one_se", self.one_se)
        splits = self._splits(design, response, sample_weight, params)
        found, report = _native.cross_validate(problem, alphas, l1_ratios, splits, one_se, options)

        self.alpha_, self.l1_ratio_ = found["alpha"], found["l1_ratio"]
        self.alpha_min_, self.alpha_1se_ = found["alpha_min"], found["alpha_1se"]
        has_grids = len(l1_ratios) > 1 and isinstance(alphas, tuple)
        self.alphas_ = np.array(found["alphas"]) if has_grids else found["alphas"][0]
        self.mse_path_ = np.squeeze(found["mse"])
        self.coef_ = found["coef"][0].astype(design.dtype, copy=False)
        self.intercept_ = design.dtype.type(found["intercept"][0])
        self.dual_gap_ = found["gap"] * objective_at_zero(problem)
        self.report_ = result(Report, {}, report)
        self.n_iter_ = self.report_.iterations
        warn_if_short(self.report_, found["measure"])
        if isinstance(alphas, tuple) and self.report_.status == "solved" and found["is_at_edge"]:
            _warn_if_much_is_left(found["mse"][found["best"]].mean(axis=1), self.report_)
        return self


class LassoCV(ElasticNetCV):
    """`ElasticNetCV` with `l1_ratio=1`."""

    path = staticmethod(lasso_path)

    l1_ratio = 1.0

    def __init__(
        self,
        *,
        eps: float = 1e-3,
        n_alphas: int | None = None,
        alphas: int | ArrayLike | None = 100,
        fit_intercept: bool = True,
        precompute: bool | str | ArrayLike = "auto",
        max_iter: int = 100_000,
        tol: float = 1e-8,
        cv: object = None,
        copy_X: bool = True,
        verbose: bool | int = 0,
        n_jobs: int | None = None,
        positive: bool = False,
        random_state: object = None,
        selection: str = "cyclic",
        one_se: bool = False,
        standardize: bool = False,
        penalty_factors: ArrayLike | None = None,
        device: str | int = "auto",
        precision: str = "auto",
        method: str = "auto",
    ) -> None:
        self._keep(locals())


def _warn_if_much_is_left(mse: Array, report: Report) -> None:
    """Points the warning at the line that called the caller."""
    if mse.min() > _UNEXPLAINED * mse[0]:
        edge = next(note for note in report.notes if "edge of the grid" in note)
        message = f"In cross-validation, {edge}. Lower eps, or scale X and y."
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
