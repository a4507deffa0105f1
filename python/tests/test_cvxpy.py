"""The CVXPY solver, on CVXPY's own standard problems."""

import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.tests import solver_test_helpers as helpers

import resolvent

# The first is for SDPA's multiple precision. The second reads the data of CVXPY's QP interface,
# which a cone solver does not have, so its problem is solved below.
FOR_OTHER_SOLVERS = ("test_lp_7", "test_qp_bound_attr")
SUITES = ("LPs", "QPs", "SOCPs", "SDPs", "ECPs", "PCPs", "MixedCPs", "InfeasibleProblems")
STANDARD = [
    getattr(suite, name)
    for suite in (getattr(helpers, f"StandardTest{kind}") for kind in SUITES)
    for name in dir(suite)
    if name.startswith("test_") and "_mi_" not in name and name not in FOR_OTHER_SOLVERS
]


@pytest.mark.filterwarnings("ignore:The problem has an expression with dimension greater than 2")
@pytest.mark.parametrize("standard", STANDARD, ids=lambda standard: standard.__name__)
def test_standard_problems(standard):
    standard(resolvent.cvxpy.RESOLVENT())


def test_the_standard_qp_with_bounded_variables():
    standard = helpers.qp_bound_attr()
    standard.solve(resolvent.cvxpy.RESOLVENT())
    standard.verify_objective(4)
    standard.verify_primal_values(4)


def test_cones_with_no_solution():
    x, solver = cp.Variable(3), resolvent.cvxpy.RESOLVENT()
    in_cone = cp.SOC(x[0], x[1:])
    for objective, constraints, status in [
        (x[1], [in_cone, x[0] <= -1], cp.INFEASIBLE),
        (-x[0], [in_cone, x[1] == 1], cp.UNBOUNDED),
    ]:
        problem = cp.Problem(cp.Minimize(objective), constraints)
        problem.solve(solver=solver)
        assert problem.status == status


def test_a_portfolio_agrees_with_clarabel_and_takes_options():
    random = np.random.default_rng(0)
    factors, returns, x = random.normal(size=(8, 30)), random.uniform(size=30), cp.Variable(30)
    constraints = [cp.sum(x) == 1, x >= 0, cp.norm(factors @ x) <= 0.5]
    problem = cp.Problem(cp.Maximize(returns @ x - cp.sum_squares(x)), constraints)
    wanted, dual = problem.solve(solver=cp.CLARABEL), constraints[2].dual_value
    found = problem.solve(solver=resolvent.cvxpy.RESOLVENT(), device="cpu", tol=1e-9)
    assert found == pytest.approx(wanted, abs=1e-7)
    assert constraints[2].dual_value == pytest.approx(dual, abs=1e-4)
    assert problem.solver_stats.extra_stats.tol == 1e-9
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=resolvent.cvxpy.RESOLVENT(), max_iter=3)
    assert problem.status == cp.USER_LIMIT


def test_the_package_does_not_import_cvxpy():
    check = "import sys, resolvent; sys.exit('cvxpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0
