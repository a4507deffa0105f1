"""What the estimators and the path share: scikit-learn's conventions for input and output."""

import warnings
from collections.abc import Sequence
from numbers import Integral
from typing import Any, NamedTuple, TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.exceptions import ConvergenceWarning

from ._convert import Array, Matrix, Values, array, count, flag, matrix, real, values
from ._results import Report, result

# The alphas, or their number and the ratio of the last to the first.
Grid: TypeAlias = Array | tuple[int, float]

# A family's name, and its number of predictors.
Family: TypeAlias = tuple[str, int]
GAUSSIAN: Family = ("gaussian", 1)

# A label for each column, the columns of each group, or the size of consecutive groups.
Groups: TypeAlias = ArrayLike | Sequence[Sequence[int]] | None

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
    offset: Values
    penalty_factors: Values
    family: Family
    groups: list[int] | None
    intercept: bool
    positive: bool
    standardize: bool


def regression(
    X: Any,
    y: ArrayLike,
    sample_weight: ArrayLike | None,
    *,
    family: Family,
    fit_intercept: bool,
    positive: bool,
    standardize: bool,
    penalty_factors: ArrayLike | None,
    groups: Groups = None,
    offset: ArrayLike | None = None,
) -> Regression:
    factors = 1.0 if penalty_factors is None else values("penalty_factors", penalty_factors)
    return {
        "x": matrix("X", X),
        "y": array("y", y, 1),
        "weights": 1.0 if sample_weight is None else values("sample_weight", sample_weight),
        "offset": 0.0 if offset is None else offsets(offset, X.shape[0], family[1]).ravel(),
        "penalty_factors": factors,
        "family": family,
        "groups": None if groups is None else _labels(groups, X.shape[1]),
        "intercept": flag("fit_intercept", fit_intercept),
        "positive": flag("positive", positive),
        "standardize": flag("standardize", standardize),
    }


def offsets(offset: ArrayLike, rows: int, predictors: int) -> Array:
    """With a row for each row and a column for each predictor."""
    found, shape = array("offset", offset, 0, 1, 2), (rows, predictors)
    if found.shape not in ((), shape, (rows,) if predictors == 1 else ()):
        wanted = (rows,) if predictors == 1 else shape
        raise ValueError(f"offset: must be of shape {wanted}, not {found.shape}")
    if not np.isfinite(found).all():
        raise ValueError("offset: must be finite")
    return found.reshape(shape) if found.ndim else np.full(shape, found)


def _labels(groups: Any, cols: int) -> list[int]:
    """The number of each column's group."""
    if isinstance(groups, Integral):
        if count("groups", groups) == 0:
            raise ValueError("groups: a size must be at least 1")
        return [j // int(groups) for j in range(cols)]
    if isinstance(groups, str) or not np.iterable(groups):
        raise TypeError(f"groups: must be labels, lists or an integer, not {type(groups).__name__}")
    if not any(np.ndim(group) for group in groups):
        numbers: dict[object, int] = {}
        return [numbers.setdefault(label, len(numbers)) for label in groups]
    pairs = sorted((count("groups", j), g) for g, own in enumerate(groups) for j in np.ravel(own))
    if [j for j, _ in pairs] != list(range(cols)):
        raise ValueError(f"groups: the lists must hold each column from 0 to {cols - 1} once")
    return [g for _, g in pairs]


def row_weights(given: ArrayLike | None, rows: int, name: str = "sample_weight") -> Array:
    """For the estimators whose penalty is relative to the sum of the weights."""
    weights = array(name, 1.0 if given is None else given, 0, 1)
    if weights.shape not in ((), (rows,)):
        raise ValueError(f"{name}: has {len(weights)} entries, where {rows} are needed")
    if not np.all(np.isfinite(weights) & (weights >= 0)):
        raise ValueError(f"{name}: must be finite and at least 0")
    if not weights.any():
        raise ValueError(f"{name}: must not all be zero")
    return np.full(rows, weights)


class Traced(NamedTuple):
    """The fits along a grid of alphas."""

    # By alpha, predictor and column.
    coefs: Array
    intercepts: Array
    gaps: Array
    iterations: NDArray[np.int64]
    report: Report
    measure: str


def traced(path: dict[str, Any], report: dict[str, Any]) -> Traced:
    arrays = path["coefs"], path["intercepts"], path["gaps"], np.array(path["iterations"])
    return Traced(*arrays, result(Report, {}, report), path["measure"])


def grid(alphas: int | ArrayLike | None, n_alphas: int | None, eps: float) -> Grid:
    """Takes both of scikit-learn's spellings: `n_alphas` before 1.9, and a whole `alphas` since."""
    if alphas is not None and not isinstance(alphas, Integral):
        return array("alphas", alphas, 1)
    if n_alphas is not None:
        return count("n_alphas", n_alphas), real("eps", eps)
    return 100 if alphas is None else count("alphas", alphas), real("eps", eps)


def objective_at_zero(problem: Regression) -> float:
    """The solver's gaps are relative to this, and scikit-learn's are absolute."""
    y, weights = problem["y"].reshape(-1, problem["family"][1]), problem["weights"]
    shares = weights if isinstance(weights, np.ndarray) else None
    centre = np.average(y, axis=0, weights=shares) if problem["intercept"] else 0.0
    return float(np.average(((y - centre) ** 2).sum(axis=1), weights=shares)) / 2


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
        for note in report.notes:
            if "no minimum exists" in note:
                message = f"The fit has no answer: {note.partition(';')[0]}. Penalise every column."
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
