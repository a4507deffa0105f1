"""The catalogue of blocks, their transforms, and the nearest solution."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from resolvent import Block, Forward, LinearMap, feasibility, lcp, qp, solve


def prox(block, v):
    found = solve(block, Forward.affine(LinearMap.identity(len(v)), -np.array(v)), tol=1e-11)
    assert found.status == "solved"
    return found.x


@pytest.mark.parametrize(
    ("block", "v", "wanted"),
    [
        (Block.pinball(0.25, weight=4), [3, -5], [2, -2]),
        (Block.hinge([1, -1]), [-2, -2], [-1, -2]),
        (Block.kullback_leibler([6, 0]), [2, 0.5], [3, 0]),
        (Block.log_barrier(2), [1], [2]),
        (Block.entropy(), [2], [1]),
        (Block.linf(2), [4, -3, 1], [2.5, -2.5, 1]),
        (Block.sorted_l1([1, 3]), [5, -4], [2.5, -2.5]),
        (Block.total_variation(1), [0, 0, 4, 4], [0.5, 0.5, 3.5, 3.5]),
        (Block.capped_simplex(1.5), [9, 1, 1], [1, 0.25, 0.25]),
        (Block.nuclear_norm(2), [0, 3, 0.5, 0], [0, 2, 0, 0]),
        (Block.affine_set(sparse.csr_array([[1, 1], [2, 2]]), [1, 2]), [3, 0], [2, -1]),
        (Block.monotone_matrix([[0, 1], [-1, 0]]), [2, 0], [1, 1]),
        (Block.ball(1).dilated(5).translated([1, 1]), [7, 9], [4, 5]),
        (Block.group_l2(1).scaled(5).conjugate(), [6, 8], [3, 4]),
        (Block.custom(lambda v, step: v / (1 + step)).translated(2).scaled(3), [6], [3]),
    ],
    ids=repr,
)
def test_resolvents_have_their_closed_forms(block, v, wanted):
    assert_allclose(prox(block, v), wanted, atol=1e-9)


def test_bad_blocks_are_named():
    for block, words in [
        (Block.monotone_matrix([[0, 1], [0, 0]]), "not monotone"),
        (Block.l1(1).scaled(0), "scale: must be positive"),
        (Block.exponential_cone(), "size: must be 3"),
    ]:
        with pytest.raises(ValueError, match=words):
            prox(block, [1, 2])


def test_each_kind_finds_the_solution_nearest_the_anchor():
    row, near = [[1.0, 1.0]], {"anchor": [3, 2.5], "nearest": True}
    for found in [
        solve(Block.nonnegative(), Forward.least_squares(row, 1), **near),
        solve(Block.nonnegative(), lambda x: np.full(2, x.sum() - 1), start=np.zeros(2), **near),
        lcp(np.ones((2, 2)), -1, **near),
        feasibility(Block.nonnegative(), Block.box(1, 1), matrix=row, **near),
        qp([1, 1], matrix=row, row_lower=1, lower=0, **near),
    ]:
        assert found.status == "solved"
        assert_allclose(found.x, [0.75, 0.25], atol=1e-5)
