"""Records independent answers for the imaging tests.

    pip install clarabel cvxpy scipy
    python tests/reference/imaging.py > tests/data/imaging.json

Clarabel gives the optimum of each form of total variation, and SciPy the convolutions.
"""

import json
import math
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from scipy.signal import convolve

Array = Any
Case = dict[str, Any]
RANDOM = np.random.default_rng(0)
BLUR = np.array([[0.0, 0.1, 0.05], [0.15, 0.4, 0.1], [0.05, 0.15, 0.0]])


def differences(shape: tuple[int, ...], axis: int) -> Array:
    """Forward differences along one axis, 0 at the far edge."""
    length = shape[axis]
    along = sp.diags(np.arange(length) < length - 1, dtype=float) @ (
        sp.eye(length, k=1) - sp.eye(length)
    )
    before, after = math.prod(shape[:axis]), math.prod(shape[axis + 1 :])
    return sp.kron(sp.kron(sp.eye(before), along), sp.eye(after)).tocsr()


def optimum(case: Case, matrix: Array) -> float:
    shape, data = tuple(case["shape"]), np.ravel(case["data"])
    channels = shape[-1] if case["colour"] else 1
    x = cp.Variable(math.prod(shape))
    axes = range(len(shape) - case["colour"])
    parts = [differences(shape, a)[c::channels] @ x for a in axes for c in range(channels)]
    variation = cp.sum(cp.norm(cp.vstack(parts), axis=0))
    fitted = matrix @ x
    losses = {
        "squared": lambda: cp.sum_squares(fitted - data) / 2,
        "absolute": lambda: cp.norm1(fitted - data),
        "poisson": lambda: cp.sum(cp.kl_div(data, fitted)),
    }
    lower = case.get("lower", 0 if case["loss"] == "poisson" else None)
    bounds = [] if lower is None else [x >= lower]
    bounds += [x <= case["upper"]] if "upper" in case else []
    problem = cp.Problem(cp.Minimize(losses[case["loss"]]() + case["weight"] * variation), bounds)
    problem.solve(cp.CLARABEL)
    assert problem.status == cp.OPTIMAL
    return float(problem.value)


def form(shape: tuple[int, ...], colour: bool, loss: str, seen: str, bounded: bool) -> Case:
    """`seen` is "directly", "blurred" channel by channel, or "mixed" by a dense matrix."""
    size = math.prod(shape)
    places = np.indices(shape)
    truth = 0.2 + 0.6 * (places[0] + places[-1] > (shape[0] + shape[-1]) / 2).ravel()
    case: Case = {"shape": shape, "colour": colour, "loss": loss}
    matrix = np.eye(size)
    if seen == "blurred":
        kernel = BLUR[..., None] if colour else BLUR
        matrix = np.array([convolve(e.reshape(shape), kernel, "same").ravel() for e in matrix]).T
        case["kernel"] = BLUR.tolist()
    if seen == "mixed":
        matrix = RANDOM.integers(0 if loss == "poisson" else -2, 3, (size - 5, size)) / 4
        case["matrix"] = matrix.tolist()
    clean, level = matrix @ truth, 4.0 if loss == "poisson" else 1.0
    noisy = {
        "squared": clean + 0.15 * RANDOM.standard_normal(len(clean)),
        "absolute": np.where(RANDOM.random(len(clean)) < 0.3, RANDOM.random(len(clean)), clean),
        "poisson": RANDOM.poisson(np.abs(level * clean).round(9)),
    }[loss]
    case["data"] = noisy.round(3).tolist()
    case["weight"] = {"squared": 0.05, "absolute": 0.4, "poisson": 0.25}[loss]
    if bounded:
        case |= {"lower": 0.25 * level, "upper": 0.7 * level}
    return case | {"objective": optimum(case, matrix)}


def convolution(shape: tuple[int, ...], kernel: Array) -> Case:
    x = RANDOM.integers(-9, 10, shape)
    arrays = {"x": x, "kernel": kernel, "result": convolve(x, kernel, "same", "direct")}
    lists = {name: array.ravel().tolist() for name, array in arrays.items()}
    return {"shape": shape, "sides": kernel.shape} | lists


def main() -> None:
    kinds = [
        ((17,), False, "directly"),
        ((6, 7), False, "directly"),
        ((3, 4, 5), False, "directly"),
        ((5, 4, 3), True, "directly"),
        ((2, 3, 3, 2), True, "directly"),
        ((6, 7), False, "blurred"),
        ((4, 5, 3), True, "blurred"),
        ((2, 3, 3), False, "mixed"),
    ]
    forms = [
        form(shape, colour, loss, seen, bounded)
        for shape, colour, seen in kinds
        for loss in ("squared", "absolute", "poisson")
        for bounded in (False, True)
    ]
    # Even sides, a kernel larger than the picture, channels, and two separable kernels.
    sides = [((9,), (4,)), ((5, 6), (2, 3)), ((3, 2), (6, 7)), ((3, 4, 5), (2, 3, 4))]
    sides += [((4, 5, 3), (3, 2, 1))]
    kernels = [(shape, RANDOM.integers(-4, 5, side)) for shape, side in sides]
    rising = np.arange(1, 7)
    kernels += [((7, 8), np.outer(rising, 3 - rising[:5]))]
    kernels += [((4, 4, 5), np.einsum("i,j,k", rising[:3], -rising[:4], rising[2:]))]
    convolutions = [convolution(shape, kernel) for shape, kernel in kernels]
    print(json.dumps({"forms": forms, "convolutions": convolutions}, separators=(",", ":")))


if __name__ == "__main__":
    main()
