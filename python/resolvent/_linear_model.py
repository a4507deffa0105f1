"""The base of the estimators."""

from typing import Any

from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from ._convert import Floats, MatrixLike
from ._options import native_options
from ._path import enet_path


class LinearModel(RegressorMixin, BaseEstimator):  # type: ignore[misc]  # scikit-learn is untyped.
    path = staticmethod(enet_path)

    tol: float
    max_iter: int
    device: str | int
    precision: str
    method: str

    coef_: Floats
    intercept_: float | Floats

    def predict(self, X: MatrixLike) -> Floats:
        """X·coef_ + intercept_, for each row of X."""
        check_is_fitted(self, "coef_")
        design = validate_data(self, X, accept_sparse=("csr", "csc", "coo"), reset=False)
        fitted: Floats = design @ self.coef_.T + self.intercept_
        return fitted

    def _options(self, threads: int | None = None) -> dict[str, Any]:
        return native_options(
            {
                "method": self.method,
                "device": self.device,
                "precision": self.precision,
                "tol": self.tol,
                "max_iter": self.max_iter,
                "threads": threads,
            }
        )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
