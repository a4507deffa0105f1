"""Writes tests/data/resolvents.json: Clarabel's answers, through CVXPY.

For each block f it minimises ½‖Mx − target‖² + f(x). For `nearest` it projects an anchor onto the
non-negative solutions of 20 equations in 60 unknowns.
"""

import json
from pathlib import Path

import cvxpy as cp
import numpy as np

rng = np.random.default_rng(0)
matrix, target = rng.normal(size=(9, 6)).round(2), (3 * rng.normal(size=9)).round(2)
# `tests/public/resolvents.rs` has the same parameters.
weights, labels = np.array([0.5, 2, 1, 3, 0.2, 1.5]), np.array([1, -1, 2, -0.5, 1, -1])
x = cp.Variable(6)


def minimiser(objective: cp.Expression, constraints: list[cp.Constraint]) -> list[float]:
    problem = cp.Problem(cp.Minimize(objective), constraints)
    problem.solve(solver=cp.CLARABEL, tol_gap_abs=1e-13, tol_gap_rel=1e-13, tol_feas=1e-12)
    assert problem.status.startswith("optimal")
    return [round(float(value), 10) for value in objective.variables()[0].value]


def unpacked() -> cp.Expression:
    a, b, c = x[1] / np.sqrt(2), x[2] / np.sqrt(2), x[4] / np.sqrt(2)
    return cp.bmat([[x[0], a, b], [a, x[3], c], [b, c, x[5]]])


PENALTIES = {
    "huber": weights @ cp.huber(x, 0.4) / 2,
    "pinball": weights @ cp.maximum(0.3 * x, -0.7 * x),
    "hinge": weights @ cp.pos(1 - cp.multiply(labels, x)),
    "kullback-leibler": 2 * cp.sum(cp.kl_div(weights, x)),
    "entropy": -weights @ cp.entr(x),
    "log-barrier": -weights @ cp.log(x),
    "linf": 6 * cp.norm_inf(x),
    "sparse-group": weights @ cp.abs(x) + 2 * cp.norm(x),
    "sorted-l1": cp.dotsort(cp.abs(x), weights),
    "total-variation": 2 * cp.tv(x),
    "nuclear-norm": 5 * cp.normNuc(cp.reshape(x, (2, 3), order="C")),
}
SETS = {
    "capped-simplex": [x >= 0, x <= 0.6, cp.sum(x) == 2],
    "affine-set": [matrix[:2] @ x == [1, -2]],
    "rotated-cone": [cp.quad_over_lin(x[2:], x[0]) <= 2 * x[1]],
    "exponential-cone": [cp.ExpCone(x[::3], x[1::3], x[2::3])],
    "power-cone": [cp.PowCone3D(x[::3], x[1::3], x[2::3], 0.3)],
    "semidefinite-cone": [unpacked() >> 0],
}
misfit = cp.sum_squares(matrix @ x - target) / 2
answers = {name: minimiser(misfit + penalty, []) for name, penalty in PENALTIES.items()}
answers |= {name: minimiser(misfit, constraints) for name, constraints in SETS.items()}
operator = np.outer(weights, weights) + matrix[:6] - matrix[:6].T
answers["monotone-matrix"] = np.linalg.solve(matrix.T @ matrix + operator, target @ matrix).tolist()

rows, anchor = rng.integers(-9, 10, size=(20, 60)), rng.normal(size=60).round(2)
sides, z = rows @ rng.integers(0, 3, size=60), cp.Variable(60)
nearest = {"matrix": rows.tolist(), "target": sides.tolist(), "anchor": anchor.tolist()}
nearest["x"] = minimiser(cp.sum_squares(z - anchor), [rows @ z == sides, z >= 0])

recorded = {"matrix": matrix.tolist(), "target": target.tolist(), "x": answers, "nearest": nearest}
path = Path(__file__).parents[1] / "data" / "resolvents.json"
path.write_text(json.dumps(recorded, separators=(",", ":")) + "\n")
