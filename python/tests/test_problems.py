"""The general inclusion and its models, against closed forms and other solvers."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, sparse
from sklearn.linear_model import LogisticRegression

from resolvent import Block, Forward, devices, feasibility, game, lcp, solve, tv

V = np.array([2.0, -3.0, 4.0])
METHODS = [
    "ipcmas1",
    "ipcmas2",
    "dipcm",
    "dey",
    "sicip",
    "pcm",
    "tseng",
    "forward-backward",
    "fista",
]


def towards(point):
    """With this B, the solution is A's resolvent at the point."""
    return Forward.affine(np.eye(len(point)), -np.asarray(point))


@pytest.fixture
def monotone(rng):
    square, skew = rng.normal(size=(2, 20, 20))
    return square @ square.T / 20 + skew - skew.T + np.eye(20), rng.normal(size=20)


@pytest.mark.parametrize(
    ("block", "expected"),
    [
        (Block.free(), V),
        (Block.l1([2.5, 1, 0]), [0, -2, 4]),
        (Block.elastic_net(1, 3), [0.25, -0.5, 0.75]),
        (Block.group_l2(2), V * (1 - 2 / 29**0.5)),
        (Block.box(-1, [1, 1, np.inf]), [1, -1, 4]),
        (Block.nonnegative(), [2, 0, 4]),
        (Block.ball(2.5, center=[2, 0, 0]), [2, -1.5, 2]),
        (Block.l1_ball(2), [0, -0.5, 1.5]),
        (Block.simplex(4), [1, 0, 3]),
        (Block.hyperplane([1, 1, 1], 6), V + 1),
        (Block.halfspace([0, 0, 2], 2), [2, -3, 1]),
        (Block.halfspace([1, 1, 1], 6), V),
        (Block.second_order_cone(), [3.5, -2.1, 2.8]),
        (Block.upper_triangular_ones(), np.linalg.solve(np.eye(3) + np.triu(np.ones((3, 3))), V)),
        (lambda v, step: v / (1 + 3 * step), V / 4),
    ],
)
def test_blocks(block, expected):
    found = solve(block, towards(V), tol=1e-10)
    assert found.status == "solved"
    assert_allclose(found.x, expected, atol=1e-8)


def test_blocks_take_the_coordinates_in_order():
    a = [(Block.l1(1), 1), (Block.ball(1), 2, 2), (lambda v, _: np.clip(v, 0, 1), 2)]
    found = solve(a, towards([3, 3, 4, 0, -2, 5, -5]), tol=1e-10)
    assert_allclose(found.x, [2, 0.6, 0.8, 0, -1, 1, 0], atol=1e-8)


def test_least_squares_with_an_offset(data, rng):
    (X, y), offset = data, rng.normal(size=12)
    found = solve(Block.free(), Forward.least_squares(X, y, offset=offset), tol=1e-10)
    assert_allclose(found.x, np.linalg.solve(X.T @ X, X.T @ y - offset), atol=1e-7)


def test_logistic(data):
    X, labels = data[0], data[1] > np.median(data[1])
    found = solve(Block.elastic_net(0, 1), Forward.logistic(X, labels), tol=1e-10)
    expected = LogisticRegression(fit_intercept=False, solver="newton-cholesky", tol=1e-12).fit(
        X, labels
    )
    assert_allclose(found.x, expected.coef_[0], atol=1e-7)


@pytest.mark.parametrize("q", [Block.box(3, 4), lambda v, _: np.clip(v, 3, 4)])
def test_distance(q):
    # x + 2·(2x − 3) + 1 = 0
    found = solve(Block.elastic_net(0, 1), Forward.distance([[2]], q, offset=1), tol=1e-10)
    assert_allclose(found.x, [1], atol=1e-8)


def test_a_linear_programme_as_a_saddle(rng):
    matrix, bound, cost = rng.uniform(0.1, 1, (4, 6)), rng.uniform(1, 2, 4), -rng.uniform(1, 2, 6)
    found = solve(Block.nonnegative(), Forward.saddle(matrix, offset=np.r_[cost, bound]), tol=1e-10)
    assert_allclose(found.x[:6], optimize.linprog(cost, matrix, bound).x, atol=1e-7)


@pytest.mark.parametrize("known", [{}, {"lipschitz": 4, "assume_gradient": True}])
def test_a_nonlinear_callable(known):
    found = solve(
        Block.free(), lambda x: x + 3 * np.tanh(x) - V, start=np.zeros(3), tol=1e-10, **known
    )
    assert_allclose(found.x + 3 * np.tanh(found.x), V, atol=1e-8)


def test_what_is_known_of_a_callable_saves_evaluations():
    slopes = np.geomspace(1e-2, 1, 50)

    def evaluations(**known):
        found = solve([(Block.l1(0.1), 50)], lambda x: slopes * x - 1, **known)
        assert found.status == "solved"
        return found.counters["b_evaluations"]

    assert (
        evaluations(assume_gradient=True, lipschitz=1)
        < evaluations(assume_gradient=True)
        < evaluations()
    )


@pytest.mark.parametrize("method", METHODS)
def test_named_methods(method):
    found = solve(Block.l1(1), towards(V), method=method, tol=1e-3)
    assert (found.status, found.method) == ("solved", method)
    assert_allclose(found.x, [1, -2, 3], atol=1e-2)


def test_one_step_by_hand_from_the_start_with_the_given_step():
    step = {"method": "forward-backward", "method_params": {"lambda1": 0.25}, "max_iter": 1}
    found = solve(Block.nonnegative(), towards(V), start=[1, 0.5, 8], **step)
    assert (found.status, found.iterations) == ("iteration_limit", 1)
    assert_allclose(found.x, [1.25, 0, 7])


def test_the_previous_point_gives_momentum():
    first = {"start": 1, "method": "ipcmas1", "max_iter": 2}
    at_rest, same, rising = (
        solve(Block.free(), towards(V), previous=x, **first).x for x in (None, 1, 0)
    )
    assert_array_equal(at_rest, same)
    assert np.all(rising > at_rest)


def test_the_anchor_picks_among_solutions():
    pulled = {"method": "dipcm", "anchor": [3, 0], "tol": 0, "max_iter": 5000}
    assert_allclose(
        solve(Block.free(), Forward.least_squares([[1, 1]], 1), **pulled).x, [2, -1], atol=1e-2
    )
    assert_allclose(
        feasibility(Block.free(), Block.box(1, 1), matrix=[[1, 1]], **pulled).x, [2, -1], atol=1e-2
    )


def test_the_report(monotone):
    matrix, offset = monotone
    found = solve(Block.free(), Forward.affine(matrix, offset), method="tseng", tol=1e-7, threads=1)
    assert_allclose(
        found.residual,
        np.linalg.norm(matrix @ found.x + offset) / np.linalg.norm(offset),
        rtol=1e-4,
    )
    assert found.residual <= found.tol == 1e-7
    assert (found.history["iterations"][-1], found.history["residual"][-1]) == (
        found.iterations,
        found.residual,
    )
    assert (
        found.history["b_evaluations"][-1]
        == found.counters["b_evaluations"]
        >= 2 * found.iterations
    )
    assert_array_equal(pickle.loads(pickle.dumps(found)).history, found.history)


def test_endings_other_than_solved(monotone):
    assert lcp(*monotone, tol=0, time_limit=0).status == "time_limit"
    assert lcp(*monotone, time_limit=np.inf).status == "solved"
    assert solve(Block.free(), Forward.affine(-np.eye(3), V)).status == "not_monotone"


def test_operators_pickle():
    a, b = pickle.loads(pickle.dumps((Block.l1(1), Forward.affine(sparse.eye(3), -V))))
    assert_allclose(solve(a, b, tol=1e-10).x, [1, -2, 3], atol=1e-8)


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("device", ["cpu", "gpu"])
def test_lcp(monotone, form, device):
    if device == "gpu" and not devices():
        pytest.skip("this machine has no GPU adapter")
    matrix, offset = monotone
    found = lcp(form(matrix), offset, tol=1e-10, device=device)
    assert 0 < np.count_nonzero(found.x) < 20
    assert_allclose(np.minimum(found.x, matrix @ found.x + offset), 0, atol=1e-8)
    assert_allclose(lcp(matrix, offset, start=found.x, max_iter=1).x, found.x, atol=1e-8)


def test_game(rng):
    payoff = rng.normal(size=(4, 7))
    found = game(payoff, tol=1e-9)
    for strategy in (found.row, found.column):
        assert strategy.min() >= 0
        assert_allclose(strategy.sum(), 1)
    assert_allclose(
        [(found.row @ payoff).min(), (payoff @ found.column).max()], found.value, atol=1e-8
    )
    assert game(payoff, start=(found.row, found.column), max_iter=1).status == "solved"


def test_feasibility(rng):
    matrix = rng.normal(size=(3, 8))
    centre = matrix @ rng.uniform(1, 5, 8)
    found = feasibility(
        Block.nonnegative(), Block.box(centre - 0.5, centre + 0.5), matrix=matrix, tol=1e-9
    )
    assert found.feasible
    assert found.x.min() >= 0
    assert np.abs(matrix @ found.x - centre).max() <= 0.5 + 1e-8


def test_the_nearest_miss():
    found = feasibility(Block.ball(1), Block.halfspace([-1, 0], -3))
    assert (found.feasible, found.status) == (False, "stalled")
    assert "misses" in found.notes[0]
    assert_allclose([*found.x, found.distance], [1, 0, 2], atol=1e-5)


def test_tv_shrinks_a_step():
    # Each side moves by the weight over its length.
    step, shrunk = np.array([0, 0, 4, 4, 4, 4]), np.array([0.5, 0.5, 3.75, 3.75, 3.75, 3.75])
    assert_allclose(tv(step, 1, tol=1e-12).x, shrunk, atol=1e-5, strict=True)
    assert_allclose(
        tv(2 * step, 4, matrix=2 * np.eye(6), tol=1e-10).x, shrunk, atol=1e-5, strict=True
    )
    for turn in (np.asarray, np.transpose):
        picture, expected = turn(np.tile(step, (3, 1))), turn(np.tile(shrunk, (3, 1)))
        assert_allclose(
            tv(picture, 1, start=picture, tol=1e-12).x, expected, atol=1e-5, strict=True
        )
        found = tv(
            2 * picture.ravel(), 4, matrix=2 * sparse.eye(18), shape=picture.shape, tol=1e-10
        )
        assert_allclose(found.x, expected, atol=1e-5, strict=True)


def test_a_block_with_no_method_written_for_it():
    assert_allclose(solve(Block.huber(delta=[3, 1, 1]), towards(V)).x, [1, -2, 3], rtol=1e-5)
    assert_allclose(solve(Block.huber(3, 1), towards(V)).x, V / 4, rtol=1e-5)
    assert "x²/2" in Block.huber.__doc__
    with pytest.raises(TypeError, match="radius"):
        Block.huber(radius=1)
