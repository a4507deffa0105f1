"""Total variation in its forms, convolution and the Radon transform, from Python."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import convolve
from scipy.sparse.linalg import aslinearoperator

from resolvent import LinearMap, tv

RANDOM = np.random.default_rng(0)


@pytest.mark.parametrize(
    ("shape", "sides"), [((300,), (8,)), ((40, 70), (5, 4)), ((6, 7, 80), (3, 2, 5))]
)
def test_convolution_is_scipys(shape, sides):
    x, kernel = RANDOM.standard_normal(shape), RANDOM.standard_normal(sides)
    blur = LinearMap.convolution(shape, kernel)
    assert_allclose(blur.apply(x), convolve(x, kernel, "same").ravel(), atol=1e-12)
    assert_allclose(blur.apply(x) @ x.ravel(), blur.T.apply(x) @ x.ravel())


def test_a_scan_sums_columns_at_0_degrees_and_rows_from_below_at_90():
    picture = RANDOM.random((6, 6))
    for angles in (2, [0, 90]):
        views = LinearMap.radon((6, 6), angles, detectors=6).apply(picture).reshape(2, 6)
        assert_allclose(views, [picture.sum(axis=0), picture.sum(axis=1)[::-1]])


def test_a_volume_and_colours_of_equal_steps_shrink_as_one_step_does():
    step = np.array([0.0, 0, 0, 3, 3])
    shrunk = np.where(step > 0, 2.7, 0.2)
    volume = tv(np.broadcast_to(step, (2, 3, 5)), 0.6, tol=1e-10).x
    assert_allclose(volume, np.broadcast_to(shrunk, (2, 3, 5)), atol=1e-4, strict=True)
    # One norm covers four equal channels, so each feels half the weight.
    colours = tv(np.broadcast_to(step[:, None], (3, 5, 4)), 1.2, colour=True, tol=1e-10).x
    assert_allclose(colours, np.broadcast_to(shrunk[:, None], (3, 5, 4)), atol=1e-4, strict=True)


def test_losses_and_bounds_have_their_closed_forms():
    assert_allclose(tv([1, 1, 9, 1, 1], 0.6, loss="absolute").x, 1, atol=1e-4)
    counts = tv([2, 2, 9, 9], 0.5, loss="poisson", tol=1e-10).x
    assert_allclose(counts, [2 / 0.75, 2 / 0.75, 9 / 1.25, 9 / 1.25], atol=1e-4)
    bounded = tv([[0, 0, 4, 4]] * 2, 1, lower=[0.7, 0, 0, 0], upper=3, tol=1e-10).x
    assert_allclose(bounded, [[0.7, 0.7, 3, 3]] * 2, atol=1e-4)


def test_x_takes_the_shape_of_a_blur_which_acts_on_each_colour():
    picture, kernel = RANDOM.random((5, 6, 3)), np.array([[0.1, 0.6], [0.2, 0.1]])
    each = tv(picture, 0.02, matrix=LinearMap.convolution((5, 6), kernel), colour=True, tol=1e-9)
    dense = [convolve(e.reshape(5, 6, 3), kernel[..., None], "same").ravel() for e in np.eye(90)]
    operator = aslinearoperator(np.array(dense).T)
    whole = tv(picture.ravel(), 0.02, matrix=operator, shape=(5, 6, 3), colour=True, tol=1e-9)
    assert each.status == whole.status == "solved"
    assert_allclose(each.x, whole.x, atol=1e-4, strict=True)


@pytest.mark.parametrize(
    ("message", "call"),
    [
        ("loss: `l1` is not", lambda: tv([1, 2], 1, loss="l1")),
        (r"lower: has shape \(3,\)", lambda: tv([1, 2], 1, lower=[0, 0, 0])),
        ("kernel: has the shape", lambda: LinearMap.convolution((4, 4), [1, 2])),
        ("angles: must be a whole number", lambda: LinearMap.radon((4, 4), 2.5)),
        ("transpose it", lambda: tv(np.ones((6, 3)), 1, matrix=LinearMap.radon((4, 4), 3))),
        ("x: has 3 entries", lambda: LinearMap.identity(2).apply([1, 2, 3])),
    ],
)
def test_what_does_not_fit_is_named(message, call):
    with pytest.raises(ValueError, match=message):
        call()
