"""The lasso over groups of coefficients: of columns, or of a column's tasks."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import validate_data

from ._convert import MatrixLike, array, real
from ._linear_model import HasSparseCoef, LinearModel
from ._path import enet_path
from ._regression import IN_PLACE, Groups, objective_at_zero, warn_if_short
from ._results import Report


class GroupLasso(LinearModel):
    """Linear regression that keeps or drops whole groups of columns. It minimises, over m rows,

        1/(2m) ‖y − Xw − b‖² + alpha·l1_ratio·Σ √(size of g)·‖w_g‖₂ + alpha·(1 − l1_ratio)/2·‖w‖²

    Parameters
    ----------
    groups : array of labels, list of lists, int or None
        A label for each column; or the columns of each group; or the size of consecutive groups.
        By default each column is a group, which is the lasso.
    alpha, l1_ratio, fit_intercept, max_iter, tol, warm_start, positive
    standardize, penalty_factors, device, precision, method
        As for `ElasticNet`. A penalty factor multiplies its coefficient inside the group's norm.

    Attributes
    ----------
    coef_, intercept_, dual_gap_, n_iter_, report_, n_features_in_, feature_names_in_
        As for `ElasticNet` with one target.
    """

    alpha: float
    l1_ratio: float

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        groups: Groups = None,
        l1_ratio: float = 1.0,
        fit_intercept: bool = True,
        max_iter: int = 100_000,
        tol: float = 1e-8,
        warm_start: bool = False,
        positive: bool = False,
        standardize: bool = False,
        penalty_factors: ArrayLike | None = None,
        device: str | int = "auto",
        precision: str = "auto",
        method: str = "auto",
    ) -> None:
        self._keep(locals())

    def fit(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Whole weights act as repeating rows."""
        design, response = validate_data(self, X, y, y_numeric=True, **IN_PLACE)
        problem = self._problem(design, response, sample_weight)
        alpha, l1_ratio = real("alpha", self.alpha), real("l1_ratio", self.l1_ratio)
        found = self._trace(problem, [alpha], l1_ratio, self._start(1, design.shape[1])[0])
        self.coef_ = found.coefs[0, 0].astype(design.dtype)
        self.intercept_ = design.dtype.type(found.intercepts[0, 0])
        self.dual_gap_ = float(found.gaps[0]) * objective_at_zero(problem)
        self.report_, self.n_iter_ = found.report, found.report.iterations
        warn_if_short(found.report, found.measure)
        return self


class MultiTaskElasticNet(HasSparseCoef, LinearModel):
    """Linear regression of several targets on the same columns. It minimises, over m rows,

        1/(2m) ‖Y − XW − b‖² + alpha·l1_ratio·Σⱼ ‖Wⱼ‖₂ + alpha·(1 − l1_ratio)/2·‖W‖²

    where Wⱼ holds column j's coefficients for all the targets. The parameters are those of
    `ElasticNet`.

    Attributes
    ----------
    coef_ : array of shape (n_targets, n_features)
    intercept_ : array of shape (n_targets,)
    dual_gap_, eps_ : float
        The duality gap, and the bound that `tol` puts on it, in the units of the objective.
    sparse_coef_, n_iter_, report_, n_features_in_, feature_names_in_
        As for `ElasticNet`, of the one fit.
    """

    path = staticmethod(enet_path)

    alpha: float
    l1_ratio: float
    report_: Report

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.5,
        fit_intercept: bool = True,
        copy_X: bool = True,
        max_iter: int = 100_000,
        tol: float = 1e-8,
        warm_start: bool = False,
        random_state: object = None,
        selection: str = "cyclic",
        standardize: bool = False,
        penalty_factors: ArrayLike | None = None,
        device: str | int = "auto",
        precision: str = "auto",
        method: str = "auto",
    ) -> None:
        self._keep(locals())

    def fit(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """y has a column for each target. Whole weights act as repeating rows."""
        design, response = validate_data(self, X, y, multi_output=True, y_numeric=True, **IN_PLACE)
        if response.ndim == 1:
            lone = type(self).__name__.removeprefix("MultiTask")
            raise ValueError(f"y: must have a column for each target; for one target, use {lone}")
        targets = array("y", response, 2)
        problem = self._problem(
            design, targets.ravel(), sample_weight, ("multi-task", targets.shape[1])
        )
        alpha, l1_ratio = real("alpha", self.alpha), real("l1_ratio", self.l1_ratio)
        start = self._start(targets.shape[1], design.shape[1]).ravel()
        found, at_zero = self._trace(problem, [alpha], l1_ratio, start), objective_at_zero(problem)
        self.coef_ = np.asarray(found.coefs[0], dtype=design.dtype)
        self.intercept_ = found.intercepts[0].astype(design.dtype) if self.fit_intercept else 0.0
        self.dual_gap_, self.eps_ = float(found.gaps[0]) * at_zero, found.report.tol * at_zero
        self.report_, self.n_iter_ = found.report, found.report.iterations
        warn_if_short(found.report, found.measure)
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output, tags.target_tags.single_output = True, False
        return tags


class MultiTaskLasso(MultiTaskElasticNet):
    """`MultiTaskElasticNet` with `l1_ratio=1`."""

    l1_ratio = 1.0

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        copy_X: bool = True,
        max_iter: int = 100_000,
        tol: float = 1e-8,
        warm_start: bool = False,
        random_state: object = None,
        selection: str = "cyclic",
        standardize: bool = False,
        penalty_factors: ArrayLike | None = None,
        device: str | int = "auto",
        precision: str = "auto",
        method: str = "auto",
    ) -> None:
        self._keep(locals())
