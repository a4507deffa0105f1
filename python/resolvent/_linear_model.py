"""The bases of the estimators."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from . import _native
from ._convert import Array, Floats, MatrixLike, Values, array, flag
from ._folds import threads
from ._options import native_options
from ._regression import GAUSSIAN, Family, Regression, Traced, offsets, regression, traced


class Estimator(BaseEstimator):  # type: ignore[misc]  # scikit-learn is untyped.
    fit_intercept: bool
    standardize: bool
    penalty_factors: ArrayLike | None
    tol: float
    max_iter: int | None
    device: str | int
    precision: str
    method: str

    coef_: Floats
    intercept_: float | Floats

    def _keep(self, arguments: Mapping[str, object]) -> None:
        """Stores a constructor's `locals()` unchanged, as scikit-learn requires."""
        for name in self._get_param_names():
            setattr(self, name, arguments[name])

    def _options(self) -> dict[str, Any]:
        return native_options(
            {
                "method": self.method,
                "device": self.device,
                "precision": self.precision,
                "tol": self.tol,
                "max_iter": self.max_iter,
                "threads": threads(getattr(self, "n_jobs", None)),
            }
        )

    def _problem(
        self,
        design: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None,
        family: Family = GAUSSIAN,
        offset: ArrayLike | None = None,
    ) -> Regression:
        return regression(
            design,
            y,
            sample_weight,
            family=family,
            offset=offset,
            fit_intercept=self.fit_intercept,
            positive=getattr(self, "positive", False),
            standardize=self.standardize,
            penalty_factors=self.penalty_factors,
            groups=getattr(self, "groups", None),
        )

    def _trace(
        self, problem: Regression, alphas: ArrayLike, l1_ratio: float, start: Values = 0.0
    ) -> Traced:
        """The fits at these alphas, in their own order."""
        given = array("alpha", alphas, 1)
        found = traced(*_native.path(problem, given, l1_ratio, start, self._options()))
        places = np.argsort(np.argsort(-given, kind="stable"))
        return found._replace(
            coefs=found.coefs[places],
            intercepts=found.intercepts[places],
            gaps=found.gaps[places],
            iterations=found.iterations[places],
        )

    def _start(self, predictors: int, features: int) -> Array:
        """The last fit's coefficients under `warm_start`, and else zeros."""
        if not (flag("warm_start", getattr(self, "warm_start", False)) and hasattr(self, "coef_")):
            return np.zeros((predictors, features))
        last: Any = self.coef_
        coefs = np.atleast_2d(
            array("coef_", last.toarray() if sparse.issparse(last) else last, 1, 2)
        )
        if coefs.shape != (predictors, features):
            raise ValueError(
                f"warm_start: coef_ has shape {last.shape}, "
                f"but there are now {predictors} target(s) "
                f"and {features} feature(s)"
            )
        return coefs

    def _linear_predictors(self, X: MatrixLike, offset: ArrayLike | None = None) -> Floats:
        check_is_fitted(self, "coef_")
        design = validate_data(self, X, accept_sparse=("csr", "csc", "coo"), reset=False)
        product = design @ self.coef_.T
        eta: Floats = (product.toarray() if sparse.issparse(product) else product) + self.intercept_
        if offset is None:
            return eta
        return eta + np.reshape(offsets(offset, len(eta), eta[0].size), eta.shape)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


class LinearModel(RegressorMixin, Estimator):  # type: ignore[misc]
    def predict(self, X: MatrixLike) -> Floats:
        """X·coef_ + intercept_, for each row of X."""
        return self._linear_predictors(X)


class HasSparseCoef:
    coef_: Floats

    @property
    def sparse_coef_(self) -> Any:
        """`coef_` as a CSR matrix with a row for each target."""
        check_is_fitted(self, "coef_")
        return sparse.csr_matrix(np.atleast_2d(self.coef_))
