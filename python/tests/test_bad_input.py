"""Bad input raises ValueError or TypeError, and the message names the cause."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse

from resolvent import (
    Block,
    ElasticNet,
    ElasticNetCV,
    Forward,
    enet_path,
    feasibility,
    game,
    lcp,
    solve,
    tv,
)

EYE, Y = np.eye(6), np.arange(6.0)
FREE, B = Block.free(), Forward.affine(EYE, Y)


def with_index(index, dtype):
    matrix = sparse.csr_array(EYE)
    matrix.indices = np.array([index, 1, 2, 3, 4, 5], dtype)
    return matrix


VALUES = {
    "alpha: .* not -1": lambda: ElasticNet(-1).fit(EYE, Y),
    "l1_ratio: .* not 2": lambda: ElasticNet(l1_ratio=2).fit(EYE, Y),
    "tol: .* not NaN": lambda: ElasticNet(tol=np.nan).fit(EYE, Y),
    "max_iter: .* not -1": lambda: ElasticNet(max_iter=-1).fit(EYE, Y),
    "device: `cuda`": lambda: ElasticNet(device="cuda").fit(EYE, Y),
    "no GPU adapter": lambda: ElasticNet(device=99).fit(EYE, Y),
    "precision: `f16`": lambda: ElasticNet(precision="f16").fit(EYE, Y),
    "method: `newton`": lambda: ElasticNet(method="newton").fit(EYE, Y),
    "sample_weight: .* not -1": lambda: ElasticNet().fit(EYE, Y, Y - 1),
    "sample_weight: has 2 entries": lambda: ElasticNet().fit(EYE, Y, [1, 1]),
    "X contains NaN": lambda: ElasticNet().fit(EYE * np.nan, Y, check_input=False),
    "eps: .* not 2": lambda: ElasticNetCV(eps=2).fit(EYE, Y),
    "alphas: .* not 0": lambda: ElasticNetCV(alphas=[]).fit(EYE, Y),
    "l1_ratio: is empty": lambda: ElasticNetCV(l1_ratio=[]).fit(EYE, Y),
    "cv: index 9": lambda: ElasticNetCV(cv=[([0, 1], [9])]).fit(EYE, Y),
    "cv: there are none": lambda: ElasticNetCV(cv=[]).fit(EYE, Y),
    "y: must be 1-D or 2-D": lambda: enet_path(EYE, np.ones((2, 2, 2))),
    "y: has 5 entries": lambda: enet_path(EYE, Y[1:]),
    "starting coefficients: has 1 entries": lambda: enet_path(EYE, Y, coef_init=[1]),
    "matrix: must be square": lambda: lcp(EYE[1:], Y),
    "matrix: must be 2-D": lambda: lcp(Y, Y),
    "matrix: .* inhomogeneous": lambda: lcp([[1, 2], [3]], 0),
    "matrix: row 1, column 1 is inf": lambda: lcp([[np.inf]], 0),
    "matrix: int too large": lambda: lcp([[10**400]], 0),
    "callable runs only on the CPU|no GPU": lambda: solve(FREE, lambda x: x, start=Y, device="gpu"),
    "B: is NaN": lambda: solve(FREE, lambda x: x * np.nan, start=Y),
    "offset: has 1 entries": lambda: lcp(EYE, [1]),
    "offset: has masked entries": lambda: lcp(EYE, np.ma.masked_less(Y, 1)),
    "index 6 is not below 6": lambda: lcp(with_index(6, np.int32), Y),
    "is not below 6": lambda: lcp(with_index(-1, np.int32), Y),
    "sparse index": lambda: lcp(with_index(2**32, np.int64), Y),
    "payoff: is empty": lambda: game(np.zeros((0, 3))),
    r"sizes \(1, 2\), where \(2, 1\)": lambda: game([[1], [2]], start=([1], [0.5, 0.5])),
    "radius: .* not -1": lambda: solve(Block.ball(-1), B),
    "add up to 4": lambda: solve([(FREE, 2, 2)], B),
    "add up to 0": lambda: solve([], B),
    "lipschitz: .* not 0": lambda: solve(FREE, B, lipschitz=0),
    "gamma: fista takes only": lambda: solve(FREE, B, method="fista", method_params={"gamma": 1}),
    "time_limit: .* not -1": lambda: solve(FREE, B, time_limit=-1),
    "threads: .* not 0": lambda: solve(FREE, B, threads=0),
    "start: must be an array when b": lambda: solve(FREE, lambda x: x),
    "b returned 5 entries, where 6": lambda: solve(FREE, lambda x: x[1:], start=Y),
    "what a block returned: must be 1-D": lambda: solve(lambda v, step: 0.0, B),
    "not a set": lambda: feasibility(Block.l1(1), FREE, matrix=EYE),
    "start: must be an array when neither": lambda: feasibility(FREE, FREE),
    "data: x needs one to three axes": lambda: tv(np.zeros((2, 2, 2, 3)), 1),
    "data: is empty": lambda: tv([], 1),
    "shape: has 4 pixels": lambda: tv(Y, 1, matrix=EYE, shape=(2, 2)),
    r"shape: must be \(6,\)": lambda: tv(Y, 1, shape=(2, 3)),
    r"start: has shape \(3, 2\)": lambda: tv(Y.reshape(2, 3), 1, start=Y.reshape(3, 2)),
}

TYPES = {
    "alpha: must be a number": lambda: ElasticNet("1").fit(EYE, Y),
    "max_iter: must be an integer": lambda: ElasticNet(max_iter=1.5).fit(EYE, Y),
    "positive: must be True or False": lambda: ElasticNet(positive="no").fit(EYE, Y),
    "n_jobs: must be an integer": lambda: ElasticNetCV(n_jobs="2").fit(EYE, Y),
    "method: must be a string": lambda: lcp(EYE, Y, method=None),
    "method_params: must map": lambda: lcp(EYE, Y, method_params=[1]),
    "argument 'tolerance'": lambda: lcp(EYE, Y, tolerance=1),
    "matrix: .* not complex128": lambda: lcp(EYE * 1j, Y),
    "payoff: .* not complex128": lambda: game(sparse.csr_array(EYE * 1j)),
    "offset: must hold real numbers": lambda: lcp(EYE, "1"),
    "start: must be a pair": lambda: game(EYE, start=Y),
    "a: a block must be": lambda: solve(B, B),
    r"a: each entry must be \(block, size\)": lambda: solve([FREE, FREE], B),
    "b: must be a Forward": lambda: solve(FREE, EYE),
    "what b returned: .* not NoneType": lambda: solve(FREE, lambda x: None, start=Y),
    "class methods": Block,
}


@pytest.mark.parametrize("cause", VALUES)
def test_bad_values(cause):
    with pytest.raises(ValueError, match=cause):
        VALUES[cause]()


@pytest.mark.parametrize("cause", TYPES)
def test_bad_types(cause):
    with pytest.raises(TypeError, match=cause):
        TYPES[cause]()


def test_a_problem_too_large_for_memory():
    with pytest.raises(MemoryError, match="GiB"):
        solve([(FREE, 2**50)], lambda x: x)


UNDER_A_LIMIT = """
import resource

import numpy as np
from scipy import sparse

import resolvent

resource.setrlimit(resource.{limit}, (4_096_000_000, resource.getrlimit(resource.{limit})[1]))
wide = sparse.csr_array(([1.0, 2.0, 3.0], [0, 1, 10**8 - 1], [0, 1, 2, 3]), shape=(3, 10**8))
try:
    {call}
    print("returned")
except (MemoryError, ValueError) as error:
    print(type(error).__name__, error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux holds a process to these limits")
@pytest.mark.parametrize("limit", ["RLIMIT_AS", "RLIMIT_DATA"])
@pytest.mark.parametrize(
    ("call", "endings"),
    [
        ("resolvent.Lasso().fit(wide, [1, 2, 4])", ("MemoryError", "returned")),
        ("resolvent.tv(np.zeros(10**6), 1, threads=4096)", ("ValueError threads",)),
    ],
)
def test_a_limit_on_memory_does_not_end_the_interpreter(limit, call, endings):
    script = UNDER_A_LIMIT.format(limit=limit, call=call)
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    assert ran.stdout.startswith(endings)
