"""`solved` in any units, and certificates."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from resolvent import Block, Forward, feasibility, game, lcp, solve, tv


def test_a_large_number_hides_no_other_row():
    assert_allclose(lcp([[0, 1], [-1, 0]], [-2e6, 1]).x, [1, 2e6], rtol=1e-4)
    found = lcp([[2, 1, 0], [1, 2, 0], [0, 0, 1]], [-1, -2.5, 1e6])
    assert_allclose(found.x, [0, 1.25, 0], rtol=1e-4)
    assert (found.status, found.certificate) == ("solved", None)
    step = np.array([0, 0, 1, 1])
    assert_allclose(tv(1e6 + step, 0.2, matrix=np.eye(4)).x - 1e6, 0.1 + 0.8 * step, rtol=1e-4)


@pytest.mark.parametrize("outlier", [1e4, -1e4, 1e7])
def test_a_game_with_an_outlier_has_the_value_of_its_linear_programme(rng, outlier):
    for _ in range(10):
        payoff = rng.integers(-5, 6, size=(10, 10)).astype(float)
        payoff[3, 4] = outlier
        least = optimize.linprog(
            np.r_[np.zeros(10), 1],
            A_ub=np.c_[payoff, -np.ones(10)],
            b_ub=np.zeros(10),
            A_eq=[np.r_[np.ones(10), 0]],
            b_eq=[1],
            bounds=[(0, None)] * 10 + [(None, None)],
        )
        found = game(payoff)
        assert found.status == "solved"
        assert found.value == pytest.approx(least.fun, abs=1e-4)


def test_no_solution_is_claimed_only_with_a_certificate():
    found = lcp([[0, 0], [0, 1]], [-1, 1e7])
    assert found.status == "stalled"
    assert_allclose(found.certificate / found.certificate[0], [1, 0])
    found = solve(Block.free(), Forward.logistic([[1], [-1]], [1, -1]))
    assert found.certificate[0] > 0
    assert "separable" in found.notes[-1]

    equations = Block.free(), Block.box([1, 2], [1, 2])
    matrix = [[1, 1], [1, 1.001]]
    assert_allclose(feasibility(*equations, matrix=matrix).x, [-999, 1000], rtol=1e-4)
    assert feasibility(*equations, matrix=matrix, max_iter=100).feasible is None
    assert feasibility(*equations, matrix=[[1, 1], [1, 1]]).feasible is False
