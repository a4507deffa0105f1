"""The elastic net and the lasso at one alpha."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.validation import validate_data

from ._convert import Array, MatrixLike, array, real
from ._linear_model import HasSparseCoef, LinearModel
from ._path import enet_path
from ._regression import IN_PLACE, objective_at_zero, warn_if_short
from ._results import Report


class ElasticNet(HasSparseCoef, LinearModel):
    """Linear regression that minimises, over m rows,

        1/(2m) ‖y − Xw − b‖² + alpha·l1_ratio·‖w‖₁ + alpha·(1 − l1_ratio)/2·‖w‖²

    Parameters
    ----------
    alpha : float
        The strength of the penalty. 0 is least squares.
    l1_ratio : float
        Its ℓ₁ share: 1 is the lasso, 0 ridge regression.
    fit_intercept : bool
        Whether to fit the unpenalised b.
    max_iter : int
        The most first-order iterations. scikit-learn counts passes of coordinate descent, and needs
        fewer.
    tol : float
        Bounds the duality gap over the objective at w = 0. scikit-learn's `tol=t` allows a gap of
        2t. Its root bounds each column's gradient over the residuals on that column's rows.
    warm_start : bool
        Whether to start from the last fit's coefficients.
    positive : bool
        Whether to keep the coefficients at or above 0.
    standardize : bool
        Whether to penalise as if each column had unit variance. `coef_` stays in the data's units.
    penalty_factors : array of shape (n_features,)
        Rescaled to a mean of 1, as in glmnet. 0 leaves a column unpenalised, and `np.inf` leaves it
        out.
    device : "auto", "cpu", "gpu" or an index from `devices()`
        "auto" takes a discrete or Apple GPU when the problem is large enough to gain.
    precision : "auto", "f32" or "f64"
        Of the iteration. The gap is always checked in f64.
    method : str
        "auto", or a name that `solve` takes.
    precompute, copy_X, random_state, selection
        Accepted so that code for scikit-learn runs. They change nothing, and X is never written to.

    Attributes
    ----------
    coef_ : array of shape (n_features,) or (n_targets, n_features)
    sparse_coef_ : sparse matrix of shape (n_targets, n_features)
    intercept_ : float or array of shape (n_targets,)
    dual_gap_ : float or array of shape (n_targets,)
        In the units of the objective. For a solved fit the relative gap is `report_.residual`.
    n_iter_ : int, or a list with one for each target
    report_ : Report, or a list with one for each target
    n_features_in_ : int
    feature_names_in_ : array of str
        Only if X has column names that are all strings.
    """

    path = staticmethod(enet_path)

    alpha: float
    l1_ratio: float
    dual_gap_: float | Array
    n_iter_: int | list[int]
    report_: Report | list[Report]

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.5,
        fit_intercept: bool = True,
        precompute: bool | ArrayLike = False,
        max_iter: int = 100_000,
        copy_X: bool = True,
        tol: float = 1e-8,
        warm_start: bool = False,
        positive: bool = False,
        random_state: object = None,
        selection: str = "cyclic",
        standardize: bool = False,
        penalty_factors: ArrayLike | None = None,
        device: str | int = "auto",
        precision: str = "auto",
        method: str = "auto",
    ) -> None:
        self._keep(locals())

    # Keeps `check_input` from being taken for metadata to route.
    __metadata_request__fit = {"check_input": UNUSED}  # noqa: RUF012

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        check_input: bool = True,
    ) -> Self:
        """Fit each column of y by itself.

        Whole weights act as repeating rows. Input is always checked.
        """
        design, response = validate_data(self, X, y, multi_output=True, y_numeric=True, **IN_PLACE)
        response = array("y", response, 1, 2)
        targets = np.atleast_2d(response.T)
        alpha, l1_ratio = real("alpha", self.alpha), real("l1_ratio", self.l1_ratio)
        problem, fits, gaps = self._problem(design, targets[0], sample_weight), [], []
        for target, start in zip(targets, self._start(len(targets), design.shape[1]), strict=True):
            problem["y"] = np.ascontiguousarray(target)
            fits.append(self._trace(problem, [alpha], l1_ratio, start if start.any() else 0.0))
            gaps.append(float(fits[-1].gaps[0]) * objective_at_zero(problem))

        coefs = np.concatenate([found.coefs[0] for found in fits], dtype=design.dtype)
        intercepts = np.concatenate([found.intercepts[0] for found in fits], dtype=design.dtype)
        reports = [found.report for found in fits]
        if len(targets) == 1:
            self.coef_, self.dual_gap_, self.report_ = coefs[0], gaps[0], reports[0]
            self.n_iter_ = reports[0].iterations
        else:
            self.coef_, self.dual_gap_, self.report_ = coefs, np.array(gaps), reports
            self.n_iter_ = [each.iterations for each in reports]
        if self.fit_intercept:
            self.intercept_ = intercepts if response.ndim == 2 else intercepts[0]
        else:
            self.intercept_ = 0.0
        # Last, so that the model is whole even where warnings are errors.
        for found in fits:
            warn_if_short(found.report, found.measure)
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags


class Lasso(ElasticNet):
    """`ElasticNet` with `l1_ratio=1`: it minimises 1/(2m) ‖y − Xw − b‖² + alpha·‖w‖₁.

    The other parameters, and the attributes, are those of `ElasticNet`.
    """

    l1_ratio = 1.0

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        precompute: bool | ArrayLike = False,
        max_iter: int = 100_000,
        copy_X: bool = True,
        tol: float = 1e-8,
        warm_start: bool = False,
        positive: bool = False,
        random_state: object = None,
        selection: str = "cyclic",
        standardize: bool = False,
        penalty_factors: ArrayLike | None = None,
        device: str | int = "auto",
        precision: str = "auto",
        method: str = "auto",
    ) -> None:
        self._keep(locals())
