"""Runs one peer on one programme, and prints a report in the form of resolvent's.

python programme_solvers.py SOLVER ARRAYS TOL SECONDS
"""

from __future__ import annotations

import gzip
import json
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse


class Programme(NamedTuple):
    """P is given by its upper triangle."""

    quadratic: Any
    cost: Any
    matrix: Any
    row_lower: Any
    row_upper: Any
    lower: Any
    upper: Any


# Whether the solver claims an optimum, and its objective without the constant.
Solve = Callable[[], tuple[bool, float]]


def convert(file: Path, arrays: Path) -> bool:
    """Saves a minimisation's arrays as HiGHS reads them. Returns whether it is quadratic."""
    import highspy

    plain = arrays.with_suffix(".mps")
    plain.write_bytes((gzip.decompress if file.suffix == ".gz" else bytes)(file.read_bytes()))
    reader = highspy.Highs()
    reader.setOptionValue("output_flag", False)
    reader.readModel(str(plain))
    model = reader.getModel()
    lp, a, p = model.lp_, model.lp_.a_matrix_, model.hessian_
    quadratic = [p.value_, p.index_, p.start_] if p.dim_ else [[], [], [0] * (lp.num_col_ + 1)]
    bounds = [lp.row_lower_, lp.row_upper_, lp.col_lower_, lp.col_upper_]
    np.savez(arrays, *quadratic, a.value_, a.index_, a.start_, lp.col_cost_, *bounds, lp.offset_)
    return bool(p.dim_)


def highs(given: Programme, tol: float, seconds: float, method: str) -> Solve:
    import highspy

    lp, solver = highspy.HighsLp(), highspy.Highs()
    lp.num_row_, lp.num_col_ = given.matrix.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = given.cost, given.lower, given.upper
    lp.row_lower_, lp.row_upper_ = given.row_lower, given.row_upper
    a, matrix = lp.a_matrix_, given.matrix
    a.start_, a.index_, a.value_ = matrix.indptr, matrix.indices, matrix.data
    options = {"output_flag": False, "threads": 1, "time_limit": seconds, "solver": method}
    for name, value in (options | {"kkt_tolerance": tol}).items():
        solver.setOptionValue(name, value)
    solver.passModel(lp)

    def solve() -> tuple[bool, float]:
        solver.run()
        is_optimal = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return is_optimal, solver.getInfo().objective_function_value

    return solve


def piqp(given: Programme, tol: float, _: float) -> Solve:
    import piqp

    solver, rows = piqp.SparseSolver(), given.matrix.tocsr()
    for name in ("eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel"):
        setattr(solver.settings, name, tol)
    equal = given.row_lower == given.row_upper
    equalities = sparse.csc_matrix(rows[equal]), given.row_lower[equal]
    ranges = sparse.csc_matrix(rows[~equal]), given.row_lower[~equal], given.row_upper[~equal]
    quadratic = sparse.csc_matrix(given.quadratic)

    def solve() -> tuple[bool, float]:
        solver.setup(quadratic, given.cost, *equalities, *ranges, given.lower, given.upper)
        return solver.solve() == piqp.PIQP_SOLVED, solver.result.info.primal_obj

    return solve


def clarabel(given: Programme, tol: float, seconds: float) -> Solve:
    import clarabel

    rows = sparse.vstack([given.matrix, sparse.eye_array(given.cost.size)]).tocsr()
    lower, upper = np.r_[given.row_lower, given.lower], np.r_[given.row_upper, given.upper]
    equal = lower == upper
    below, above = np.isfinite(lower) & ~equal, np.isfinite(upper) & ~equal
    matrix = sparse.csc_matrix(sparse.vstack([rows[equal], -rows[below], rows[above]]))
    target = np.r_[upper[equal], -lower[below], upper[above]]
    cones = [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(below.sum() + above.sum())]
    settings, quadratic = clarabel.DefaultSettings(), sparse.csc_matrix(given.quadratic)
    settings.verbose, settings.time_limit, settings.max_threads = False, seconds, 1
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tol

    def solve() -> tuple[bool, float]:
        solver = clarabel.DefaultSolver(quadratic, given.cost, matrix, target, cones, settings)
        found = solver.solve()
        return found.status == clarabel.SolverStatus.Solved, found.obj_val

    return solve


PEERS: dict[str, Callable[[Programme, float, float], Solve]] = {
    "HiGHS": partial(highs, method="choose"),
    "HiGHS PDLP": partial(highs, method="pdlp"),
    "PIQP": piqp,
    "Clarabel": clarabel,
}


def main(solver: str, arrays: str, tol: str, seconds: str) -> None:
    *saved, cost, row_lower, row_upper, lower, upper, constant = np.load(arrays).values()
    quadratic = sparse.csc_array(tuple(saved[:3]), shape=(cost.size, cost.size)).T
    matrix = sparse.csc_array(tuple(saved[3:]), shape=(row_lower.size, cost.size))
    programme = Programme(quadratic, cost, matrix, row_lower, row_upper, lower, upper)
    solve = PEERS[solver](programme, float(tol), float(seconds))
    start = time.perf_counter()
    is_claimed, objective = solve()
    report = {
        "status": "solved" if is_claimed else "unsolved",
        "objective": objective + float(constant),
        "seconds": {"solve": time.perf_counter() - start},
    }
    print(json.dumps(report))


if __name__ == "__main__":
    main(*sys.argv[1:])
