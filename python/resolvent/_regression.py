"""What the estimators and the path share: scikit-learn's conventions for input and output."""

import warnings
from numbers import Integral
from typing import Any, TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from ._convert import Array, Matrix, Values, array, count, flag, matrix, real, values
from ._results import Report

# The alphas, or their number and the ratio of the last to the first.
Grid: TypeAlias = Array | tuple[int, float]

# For `check_array`: the forms of X that the solver reads in place.
IN_PLACE: dict[str, Any] = {"accept_sparse": ("csc", "csr"), "dtype": (np.float64, np.float32)}

_ADVICE = {
    "iteration_limit": "Raise max_iter or tol.",
    "stalled": "It has stopped falling, so raise tol.",
}


class Regression(TypedDict):
    x: Matrix
    y: Array
    weights: Values
    intercept: bool
    positive: bool


def regression(
    X: Any, y: ArrayLike, sample_weight: ArrayLike | None, fit_intercept: bool, positive: bool
) -> Regression:
    return {
        "x": matrix("X", X),
        "y": array("y", y, 1),
        "weights": 1.0 if sample_weight is None else values("sample_weight", sample_weight),
        "intercept": flag("fit_intercept", fit_intercept),
        "positive": flag("positive", positive),
    }


def grid(alphas: int | ArrayLike | None, n_alphas: int | None, eps: float) -> Grid:
    """Takes both of scikit-learn's spellings: `n_alphas` before 1.9, and a whole `alphas` since."""
    if alphas is not None and not isinstance(alphas, Integral):
        return array("alphas", alphas, 1)
    if n_alphas is not None:
        return count("n_alphas", n_alphas), real("eps", eps)
    return 100 if alphas is None else count("alphas", alphas), real("eps", eps)


def objective_at_zero(problem: Regression) -> float:
    """The solver's gaps are relative to this, and scikit-learn's are absolute."""
    y, weights = problem["y"], problem["weights"]
    shares = weights if isinstance(weights, np.ndarray) else None
    centre = np.average(y, weights=shares) if problem["intercept"] else 0.0
    return float(np.average((y - centre) ** 2, weights=shares)) / 2


def warn_if_short(report: Report, measure: str) -> None:
    """`measure` is what the residual is. Points the warning at the line that called the caller."""
    if report.status != "solved":
        advice = _ADVICE.get(report.status, 'Try method="auto".')
        name = "duality gap" if measure == "gap" else measure
        message = (
            f"The fit stopped short ({report.status}) after {report.iterations} iterations: "
            "the relative "
            f"{name} is {report.residual:.3e}, and the tolerance is {report.tol:.3e}. {advice}"
        )
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
