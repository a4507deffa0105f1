"""Cone programmes in the form that modelling languages give."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np
from scipy import sparse

from ._convert import Array
from ._operators import Block, Forward
from ._options import Options
from ._problems import solve
from ._programmes import qp
from ._results import Report


@dataclass(frozen=True)
class ConeProgramme:
    """min ½xᵀPx + cᵀx over lower ≤ x ≤ upper, with target − Ax in a product of cones.

    The rows are the equalities, then the inequalities, then second-order cones of these sizes,
    semidefinite cones of these sides, this many exponential cones, and power cones of these
    exponents.
    """

    quadratic: Any
    cost: Array
    matrix: Any
    target: Array
    equalities: int
    inequalities: int
    second_order: Sequence[int]
    semidefinite: Sequence[int]
    exponential: int
    power: Sequence[float]
    lower: Array
    upper: Array


@dataclass(frozen=True)
class ConeAnswer:
    """y lies in the dual cones. The status is as a programme's; if infeasible, y is the proof."""

    status: str
    x: Array
    y: Array
    objective: float
    report: Report


def solve_cones(programme: ConeProgramme, options: Options) -> ConeAnswer:
    return (_as_inclusion if _dual_cones(programme) else _as_qp)(programme, options)


def _dual_cones(given: ConeProgramme) -> list[tuple[Block, int, int]]:
    """Those that are not polyhedral, each with its size and count."""

    def dual(cone: Block) -> Block:
        # The conjugate of a cone is its polar, which is minus its dual.
        return cone.conjugate().dilated(-1)

    def runs(parameters: Sequence[Any]) -> list[tuple[Any, int]]:
        return [(parameter, len(list(same))) for parameter, same in groupby(parameters)]

    cones = [
        *((Block.second_order_cone(), size, n) for size, n in runs(given.second_order)),
        *((Block.semidefinite_cone(), k * (k + 1) // 2, n) for k, n in runs(given.semidefinite)),
        (dual(Block.exponential_cone()), 3, given.exponential),
        *((dual(Block.power_cone(exponent)), 3, n) for exponent, n in runs(given.power)),
    ]
    return [cone for cone in cones if cone[2] > 0]


def _as_qp(given: ConeProgramme, options: Options) -> ConeAnswer:
    is_equality = np.arange(given.target.size) < given.equalities
    found = qp(
        given.cost,
        quadratic=given.quadratic,
        matrix=given.matrix,
        row_lower=np.where(is_equality, given.target, -np.inf),
        row_upper=given.target,
        lower=given.lower,
        upper=given.upper,
        **options,
    )
    is_refuted = found.status == "infeasible"
    y = found.certificate if is_refuted and found.certificate is not None else found.y
    return ConeAnswer(found.status, found.x, -y, found.objective, found)


def _as_inclusion(given: ConeProgramme, options: Options) -> ConeAnswer:
    """Solves 0 ∈ N(x, y) + (Px + Aᵀy + c, target − Ax), with N the normal cone of the domain."""
    size = given.cost.size
    blocks: list[Any] = [
        (Block.box(given.lower, given.upper), size),
        (Block.free(), given.equalities),
        (Block.nonnegative(), given.inequalities),
        *_dual_cones(given),
    ]
    saddle = sparse.bmat([[given.quadratic, given.matrix.T], [-given.matrix, None]], format="csr")
    found = solve(blocks, Forward.affine(saddle, np.r_[given.cost, given.target]), **options)
    x, y, status = found.x[:size], found.x[size:], found.status
    if found.certificate is not None and not given.cost @ found.certificate[:size] < 0:
        status, y = "infeasible", found.certificate[size:]
    elif found.certificate is not None:
        # The objective falls along a ray, so it is unbounded if any point is feasible.
        constraints = replace(given, quadratic=sparse.csr_array((size, size)), cost=np.zeros(size))
        feasible = _as_inclusion(constraints, options)
        status, y = "unbounded" if feasible.status == "solved" else feasible.status, feasible.y
    objective = float(x @ (given.cost + given.quadratic @ x / 2))
    return ConeAnswer(status, x, y, objective, found)
