"""What a solve returns."""

from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ._convert import Array

_CHECK = np.dtype(
    [("iterations", "i8"), ("b_evaluations", "i8"), ("seconds", "f8"), ("residual", "f8")]
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Report:
    """How a solve ended, and what it cost.

    Attributes
    ----------
    status : str
        "solved", "iteration_limit", "time_limit", "stalled", "diverged" or "not_monotone".
        A programme may also be "infeasible" or "unbounded".
    residual, tol : float
        The relative error of the point returned, in f64, and the bound on it that was asked for.
    iterations : int
    method, device, precision : str
        What the solve began with. The device is "cpu" or an adapter's name.
    finished_by : str
        What gave the last point: "iteration", "interior_point" or "presolve".
    seconds : float
        Wall time, with scaling, upload and checks.
    notes : tuple of str
        What you should know, such as a move from the GPU to the CPU.
    certificate : array or None
        A proof that no solution exists, checked in f64. The status is then "stalled", or for a
        programme "infeasible" or "unbounded". A note says what the vector is. Without one, a
        problem that is not solved is undecided.
    counters : dict
        "b_evaluations", "host_b_evaluations" (those on the CPU), "dispatches", "readbacks" and
        "factorizations".
    history : structured array
        A row for each f64 check: "iterations", "b_evaluations", "seconds" and "residual".
    """

    status: str
    residual: float
    tol: float
    iterations: int
    method: str
    device: str
    precision: str
    seconds: float
    notes: tuple[str, ...]
    certificate: Array | None = field(default=None, repr=False)
    finished_by: str = "iteration"
    counters: dict[str, int] = field(repr=False)
    history: NDArray[np.void] = field(repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution(Report):
    """A `Report` with its point `x`, which is finite whatever the status."""

    x: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Equilibrium(Report):
    """A `Report` with each player's probabilities, and the row player's expected payoff."""

    row: Array
    column: Array
    value: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Nearest(Solution):
    """A `Solution` with the distance from M·x to Q.

    `feasible` is True if that is 0 to the tolerance, False with a `certificate`, and otherwise
    None.
    """

    feasible: bool | None
    distance: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Optimum(Solution):
    """The `Solution` of a linear or quadratic programme.

    Attributes
    ----------
    objective : float
    y : array
        The rows' multipliers: the rate at which the objective changes with each row's active bound.
    reduced_costs : array
        Px + c − Aᵀy, which is the same for the bounds of x.
    column_names, row_names : tuple of str, or None
        Those of an MPS file.
    """

    objective: float
    y: Array
    reduced_costs: Array = field(repr=False)
    column_names: tuple[str, ...] | None = field(default=None, repr=False)
    row_names: tuple[str, ...] | None = field(default=None, repr=False)


Result = TypeVar("Result", bound=Report)


def result(kind: type[Result], answer: dict[str, Any], report: dict[str, Any]) -> Result:
    fields = answer | report
    fields["history"] = np.array(report["history"], dtype=_CHECK)
    return kind(**fields)
