"""A solver for CVXPY: `problem.solve(solver=resolvent.cvxpy.RESOLVENT())`."""

from typing import Any, ClassVar

import numpy as np
from scipy import sparse

try:
    import cvxpy.settings as names
    from cvxpy import constraints as cones
    from cvxpy.reductions.solution import Solution, failure_solution
    from cvxpy.reductions.solvers import utilities
    from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("resolvent.cvxpy needs CVXPY: pip install cvxpy") from error

from ._cones import ConeAnswer, ConeProgramme, solve_cones

__all__ = ["RESOLVENT"]

# CVXPY's own solvers aim at this, and users compare their answers to several digits.
_DEFAULT_TOL = 1e-8
# A point within this error is still of use if the tolerance was not met.
_INACCURATE = 1e-4
_STATUSES = {"solved": names.OPTIMAL, "infeasible": names.INFEASIBLE, "unbounded": names.UNBOUNDED}


class RESOLVENT(ConicSolver):
    """Programmes over the linear, second-order, semidefinite, exponential and power cones.

    The options of `resolvent.solve`, such as `device` and `tol`, are passed to `problem.solve`.
    `problem.solver_stats.extra_stats` is the solver's own report.
    """

    SUPPORTED_CONSTRAINTS: ClassVar[list[type]] = [
        cones.Zero,
        cones.NonNeg,
        cones.SOC,
        cones.ExpCone,
        cones.PowCone3D,
    ]
    EXP_CONE_ORDER: ClassVar[list[int]] = [0, 1, 2]
    # Only a CVXPY that packs semidefinite cones for its solvers has this.
    if hasattr(cones, "SvecPSD"):
        from cvxpy.utilities.psd_utils import TriangleKind

        SUPPORTED_CONSTRAINTS.append(cones.SvecPSD)
        PSD_TRIANGLE_KIND = TriangleKind.LOWER
        PSD_SQRT2_SCALING = True
    BOUNDED_VARIABLES = True

    def name(self) -> str:
        return "RESOLVENT"

    def import_solver(self) -> None:
        """The solver is this package, so it is there."""

    def supports_quad_obj(self) -> bool:
        return True

    def cite(self, data: Any) -> str:
        return "@misc{resolvent, title = {resolvent: a solver for large monotone inclusions}}"

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: dict[str, Any] | None = None,
    ) -> ConeAnswer:
        sizes, size = data[self.DIMS], len(data[names.C])

        def bound(name: str, default: float) -> Any:
            return np.full(size, default) if data.get(name) is None else data[name]

        programme = ConeProgramme(
            quadratic=sparse.csr_array(data.get(names.P, (size, size))),
            cost=data[names.C],
            matrix=sparse.csr_array(data[names.A]),
            target=data[names.B],
            equalities=sizes.zero,
            inequalities=sizes.nonneg,
            second_order=sizes.soc,
            semidefinite=sizes.psd,
            exponential=sizes.exp,
            power=list(sizes.p3d),
            lower=bound(names.LOWER_BOUNDS, -np.inf),
            upper=bound(names.UPPER_BOUNDS, np.inf),
        )
        options: Any = {"tol": _DEFAULT_TOL} | solver_opts
        # This one is for CVXPY's own reductions.
        options.pop("use_quad_obj", None)
        answer = solve_cones(programme, options)
        if verbose:
            report = answer.report
            print(f"{answer.status}: error {report.residual:.1e} on {report.device}")
            print(
                f"{report.iterations} iterations in {report.seconds:.3g} s", *report.notes, sep="\n"
            )
        return answer

    def invert(self, solution: ConeAnswer, inverse_data: Any) -> Any:
        report, status = solution.report, _status(solution)
        attributes = {
            names.SOLVE_TIME: report.seconds,
            names.NUM_ITERS: report.iterations,
            names.EXTRA_STATS: report,
        }
        constraints = [*inverse_data[self.EQ_CONSTR], *inverse_data[self.NEQ_CONSTR]]
        duals = utilities.get_dual_values(solution.y, utilities.extract_dual_value, constraints)
        if status == names.INFEASIBLE:
            return Solution(status, np.inf, {}, duals, attributes)
        if status not in names.SOLUTION_PRESENT:
            return failure_solution(status, attributes)
        value = solution.objective + inverse_data[names.OFFSET]
        return Solution(status, value, {inverse_data[self.VAR_ID]: solution.x}, duals, attributes)


def _status(answer: ConeAnswer) -> Any:
    if answer.status in _STATUSES:
        return _STATUSES[answer.status]
    if answer.status in ("iteration_limit", "time_limit"):
        return names.USER_LIMIT
    return names.OPTIMAL_INACCURATE if answer.report.residual <= _INACCURATE else names.SOLVER_ERROR
