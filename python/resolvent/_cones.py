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

    The rows are the equalities, then the inequalities, then second-order cones of these sizes.
    """

    quadratic: Any
    cost: Array
    matrix: Any
    target: Array
    equalities: int
    inequalities: int
    second_order: Sequence[int]
    lower: Array
    upper: Array


@dataclass(frozen=True)
class ConeAnswer:
    """y lies in the dual cones. The status is as a programme's."""

    status: str
    x: Array
    y: Array
    objective: float
    report: Report


def solve_cones(programme: ConeProgramme, options: Options) -> ConeAnswer:
    return (_as_inclusion if programme.second_order else _as_qp)(programme, options)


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
    return ConeAnswer(found.status, found.x, -found.y, found.objective, found)


def _as_inclusion(given: ConeProgramme, options: Options) -> ConeAnswer:
    """Solves 0 ∈ N(x, y) + (Px + Aᵀy + c, target − Ax), with N the normal cone of the domain."""
    size = given.cost.size
    blocks: list[Any] = [
        (Block.box(given.lower, given.upper), size),
        (Block.free(), given.equalities),
        (Block.nonnegative(), given.inequalities),
    ]
    for length, same in groupby(given.second_order):
        blocks.append((Block.second_order_cone(), length, len(list(same))))
    saddle = sparse.bmat([[given.quadratic, given.matrix.T], [-given.matrix, None]], format="csr")
    found = solve(blocks, Forward.affine(saddle, np.r_[given.cost, given.target]), **options)
    x, y, status = found.x[:size], found.x[size:], found.status
    if found.certificate is not None and not given.cost @ found.certificate[:size] < 0:
        status = "infeasible"
    elif found.certificate is not None:
        # The objective falls along a ray, so it is unbounded if any point is feasible.
        constraints = replace(given, quadratic=sparse.csr_array((size, size)), cost=np.zeros(size))
        status = _as_inclusion(constraints, options).status
        status = "unbounded" if status == "solved" else status
    objective = float(x @ (given.cost + given.quadratic @ x / 2))
    return ConeAnswer(status, x, y, objective, found)
