"""Linear and quadratic programmes."""

import os
from math import inf
from typing import NamedTuple, Unpack

from numpy.typing import ArrayLike

from . import _convert, _native
from ._convert import Matrix, MatrixLike, Values, flag, real, values
from ._options import Options, native_options
from ._results import Optimum, result


class Programme(NamedTuple):
    quadratic: Matrix | None
    cost: Values
    constant: float
    matrix: Matrix | None
    row_lower: Values
    row_upper: Values
    lower: Values
    upper: Values
    maximize: bool
    start: Values
    anchor: Values
    nearest: bool


def qp(
    cost: ArrayLike,
    *,
    quadratic: MatrixLike | None = None,
    constant: float = 0.0,
    matrix: MatrixLike | None = None,
    row_lower: ArrayLike | None = None,
    row_upper: ArrayLike | None = None,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    maximize: bool = False,
    start: ArrayLike = 0.0,
    anchor: ArrayLike = 0.0,
    nearest: bool = False,
    **options: Unpack[Options],
) -> Optimum:
    """Minimise ½xᵀPx + cᵀx + constant, with row_lower ≤ Ax ≤ row_upper and lower ≤ x ≤ upper.

    c is `cost` and A is `matrix`. P is `quadratic`: the whole of a positive semidefinite matrix, or
    None for a linear programme. Each bound is a number or an array, and infinite by default.

    The options are those of `solve`. `tol` bounds each row's violation and each reduced cost
    relative to its own terms, and the duality gap relative to the objective. A programme with no
    solution has the status "infeasible" or "unbounded", and a `certificate`.

    With `nearest`, x is the optimal point that is nearest `anchor`.
    """
    if matrix is None and not (row_lower is None and row_upper is None):
        raise ValueError("matrix: is needed with row_lower or row_upper")

    def bound(name: str, given: ArrayLike | None, default: float) -> Values:
        return default if given is None else values(name, given)

    programme = Programme(
        quadratic=None if quadratic is None else _convert.matrix("quadratic", quadratic),
        cost=values("cost", cost),
        constant=real("constant", constant),
        matrix=None if matrix is None else _convert.matrix("matrix", matrix),
        row_lower=bound("row_lower", row_lower, -inf),
        row_upper=bound("row_upper", row_upper, inf),
        lower=bound("lower", lower, -inf),
        upper=bound("upper", upper, inf),
        maximize=flag("maximize", maximize),
        start=values("start", start),
        anchor=values("anchor", anchor),
        nearest=flag("nearest", nearest),
    )
    return result(Optimum, *_native.qp(programme, native_options(options)))


def solve_mps(path: str | os.PathLike[str], **options: Unpack[Options]) -> Optimum:
    """Solve the programme in an MPS or QPS file, fixed or free, compressed or not, as `qp` does.

    A damaged file, or one with integer variables, raises `ValueError` with the line at fault.
    """
    # A file that is missing or unreadable raises what `open` would.
    with open(path, "rb"):
        return result(Optimum, *_native.solve_mps(os.fspath(path), native_options(options)))
