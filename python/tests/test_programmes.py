"""Linear and quadratic programmes, against SciPy's HiGHS and closed forms."""

import gzip

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import linprog

import resolvent


@pytest.mark.parametrize("direct", [0, 1])
@pytest.mark.parametrize("seed", range(3))
def test_a_linear_programme_has_the_point_and_multipliers_of_highs(seed, direct):
    random = np.random.default_rng(seed)
    a = sparse.random(30, 50, density=0.2, random_state=seed, format="csc")
    b, cost = a @ random.uniform(size=50) + 0.1, random.normal(size=50)
    wanted = linprog(cost, A_ub=a, b_ub=b, bounds=(0, 2))
    found = resolvent.qp(
        cost, matrix=a, row_upper=b, lower=0, upper=2, tol=1e-9, method_params={"direct": direct}
    )
    assert found.status == "solved"
    assert found.finished_by == ("interior_point" if direct else "iteration")
    assert found.objective == pytest.approx(wanted.fun, rel=1e-8)
    assert_allclose(found.x, wanted.x, atol=1e-6)
    assert_allclose(found.y, wanted.ineqlin.marginals, atol=1e-6)
    assert_allclose(found.reduced_costs, wanted.lower.marginals + wanted.upper.marginals, atol=1e-6)


def test_a_projection_onto_a_plane():
    found = resolvent.qp(
        [-1, -3], quadratic=np.eye(2), constant=5, matrix=[[1, 1]], row_lower=2, row_upper=2
    )
    assert_allclose([*found.x, *found.y, found.objective], [0, 2, -1, 1], atol=1e-8)


def test_no_solution_comes_with_its_certificate():
    empty = resolvent.qp([1, 1], matrix=[[1, 1], [1, 1]], row_lower=[2, 0], row_upper=[3, 1])
    assert empty.status == "infeasible"
    assert_allclose(empty.certificate / empty.certificate[0], [1, -1])
    endless = resolvent.qp([1, 0], matrix=[[1, -2]], row_lower=0, row_upper=0, maximize=True)
    assert endless.status == "unbounded"
    assert_allclose(endless.certificate / abs(endless.certificate[0]), [1, 0.5])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"quadratic": [[1, 2], [2, 1]]}, "not positive semidefinite"),
        ({"row_upper": 1}, "matrix: is needed"),
        ({"matrix": [[1, 2, 3]]}, "cost: has 2 entries, where 3"),
        ({"lower": [0, np.nan]}, "lower: entry 2"),
    ],
)
def test_bad_programmes_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        resolvent.qp([1, 1], **arguments)


def test_an_mps_file_is_solved_with_its_names(tmp_path):
    path = tmp_path / "least.mps.gz"
    text = "ROWS\n N cost\n G need\nCOLUMNS\n x cost 2 need 1\nRHS\n b need 3\nENDATA\n"
    path.write_bytes(gzip.compress(text.encode()))
    found = resolvent.solve_mps(path)
    assert (found.column_names, found.row_names, found.objective) == (("x",), ("need",), 6)
    path.write_text(text.replace("need 3", "needs 3"))
    with pytest.raises(ValueError, match='line 7: row "needs"'):
        resolvent.solve_mps(path)
    with pytest.raises(FileNotFoundError):
        resolvent.solve_mps(tmp_path / "none.mps")
