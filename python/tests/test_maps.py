"""Linear maps: users' operators, and maps that are built from others."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from resolvent import Block, Forward, LinearMap, feasibility, solve, tv


def least_squares(matrix, target):
    found = solve(Block.nonnegative(), Forward.least_squares(matrix, target), tol=1e-10)
    assert found.status == "solved"
    return found.x


def test_an_operator_gives_the_answers_of_its_matrix(rng):
    matrix, target = rng.normal(size=(30, 12)), rng.normal(size=30)
    operator = aslinearoperator(matrix)
    assert_allclose(least_squares(operator, target), optimize.nnls(matrix, target)[0], atol=1e-8)
    through = [tv(target, 0.5, matrix=m, shape=(3, 4), tol=1e-9).x for m in (operator, matrix)]
    assert_allclose(*through, atol=1e-6)
    image = matrix @ np.ones(12)
    found = feasibility(Block.free(), Block.box(image, image), matrix=operator, tol=1e-9)
    assert_allclose(found.x, np.ones(12), atol=1e-7)


def test_a_pylops_operator(rng):
    pylops = pytest.importorskip("pylops")
    operator = pylops.VStack([pylops.FirstDerivative(15), pylops.Identity(15)])
    target = rng.normal(size=30)
    assert_allclose(
        least_squares(operator, target), optimize.nnls(operator.todense(), target)[0], atol=1e-8
    )


def test_maps_compose_stack_scale_and_transpose(rng):
    outer, inner = rng.normal(size=(5, 9)), sparse.random(9, 6, 0.5, random_state=1)
    differences = np.r_[np.diff(np.eye(6), axis=0), np.zeros((1, 6))]
    built = LinearMap.stack(
        [
            outer @ LinearMap(inner),
            -LinearMap(aslinearoperator(inner.T)).T,
            LinearMap.gradient(6) * 2,
            np.float64(0.5) * LinearMap.identity(shape=[6]),
        ]
    )
    whole = np.r_[outer @ inner, -inner.toarray(), 2 * differences, 0.5 * np.eye(6)]
    target = rng.normal(size=26)
    assert built.shape == whole.shape
    assert_allclose(least_squares(built, target), optimize.nnls(whole, target)[0], atol=1e-8)


def test_mistakes_in_a_map_are_named(rng):
    matrix = rng.normal(size=(4, 4))
    wrong = LinearOperator((4, 4), matvec=matrix.dot, rmatvec=matrix.dot)
    with pytest.raises(ValueError, match="the adjoint is wrong"):
        least_squares(wrong, np.ones(4))
    with pytest.raises(NotImplementedError, match="rmatvec"):
        least_squares(LinearOperator((4, 4), matvec=matrix.dot), np.ones(4))
    with pytest.raises(ValueError, match="do not compose"):
        LinearMap.identity(3) @ matrix
    with pytest.raises(ValueError, match="same number of columns"):
        LinearMap.stack([LinearMap.identity(3), matrix])
    with pytest.raises(ValueError, match="does not suit gradient"):
        LinearMap.gradient((2, 2, 2, 2))
