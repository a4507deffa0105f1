"""Regression of counts."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.metrics import d2_tweedie_score
from sklearn.utils.validation import validate_data

from ._convert import Floats, MatrixLike, real
from ._linear_model import LinearModel
from ._regression import IN_PLACE, Groups, warn_if_short


class PoissonRegressor(LinearModel):
    """Regression whose mean is exp η, for η = Xw + b + offset. It minimises, over m rows,

        1/m Σ (exp ηᵢ − yᵢ·ηᵢ) + alpha·l1_ratio·‖w‖₁ + alpha·(1 − l1_ratio)/2·‖w‖²

    Parameters
    ----------
    l1_ratio : float
        0 by default, which is scikit-learn's model.
    groups
        As for `GroupLasso`.
    alpha, fit_intercept, max_iter, tol, warm_start, positive
    standardize, penalty_factors, device, precision
        As for `ElasticNet`.
    method : "auto"
    solver, verbose
        Accepted so that code for scikit-learn runs. They change nothing.

    Attributes
    ----------
    coef_, intercept_, n_iter_, report_, n_features_in_, feature_names_in_
        As for `ElasticNet` with one target.
    """

    alpha: float
    l1_ratio: float

    def __init__(
        self,
        *,
        alpha: float = 1.0,
        fit_intercept: bool = True,
        solver: str = "lbfgs",
        max_iter: int = 100_000,
        tol: float = 1e-8,
        warm_start: bool = False,
        verbose: int = 0,
        l1_ratio: float = 0.0,
        groups: Groups = None,
        positive: bool = False,
        standardize: bool = False,
        penalty_factors: ArrayLike | None = None,
        device: str | int = "auto",
        precision: str = "auto",
        method: str = "auto",
    ) -> None:
        self._keep(locals())

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> Self:
        """`offset` is a known part of each row's η, such as the logarithm of its exposure."""
        design, counts = validate_data(self, X, y, y_numeric=True, **IN_PLACE)
        problem = self._problem(design, counts, sample_weight, ("poisson", 1), offset)
        start = self._start(1, design.shape[1])[0]
        found = self._trace(
            problem, [real("alpha", self.alpha)], real("l1_ratio", self.l1_ratio), start
        )
        self.coef_, self.report_ = found.coefs[0, 0].astype(design.dtype), found.report
        self.intercept_, self.n_iter_ = (
            design.dtype.type(found.intercepts[0, 0]),
            found.report.iterations,
        )
        warn_if_short(found.report, found.measure)
        return self

    def predict(self, X: MatrixLike, offset: ArrayLike | None = None) -> Floats:
        """The mean of each row. One too large for its type is given as the largest that fits."""
        eta = self._linear_predictors(X, offset)
        means: Floats = np.exp(np.minimum(eta, np.nextafter(np.log(np.finfo(eta.dtype).max), 0)))
        return means

    def score(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> float:
        """D², the share of the deviance of a constant mean that the model explains."""
        means = np.maximum(self.predict(X, offset), np.finfo(np.float64).tiny, dtype=np.float64)
        return float(d2_tweedie_score(y, means, sample_weight=sample_weight, power=1))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags
