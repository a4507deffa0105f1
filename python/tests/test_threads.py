"""The GIL, Ctrl-C, and callables that run on the solver's threads.

What would hang if it were wrong runs in a child process, which can be killed.
"""

import subprocess
import sys
import textwrap
import threading
import traceback

import numpy as np
import pytest
from numpy.testing import assert_allclose

from resolvent import Block, solve

PRELUDE = """
import signal, sys, threading
import numpy as np
from resolvent import *

X = np.random.default_rng(0).normal(size=(400, 400))
ENDLESS = {"tol": 0, "max_iter": 10**15, "method": "tseng"}
"""


def run(script):
    command = [sys.executable, "-c", PRELUDE + textwrap.dedent(script)]
    return subprocess.run(
        command, stdout=subprocess.PIPE, text=True, check=True, timeout=120
    ).stdout.split()


def test_other_threads_run_during_a_solve_and_ctrl_c_ends_it():
    script = """
    from resolvent import _native

    # A shell ignores SIGINT in background jobs, and Python then installs no handler.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # With no switching, the other thread runs only if the solve gives the GIL up.
    sys.setswitchinterval(1000)
    inside = threading.Event()

    def on_call(frame, event, function):
        if event == "c_call" and function in vars(_native).values():
            sys.setprofile(None)
            inside.set()

    def interrupt():
        inside.wait()
        inside.clear()
        signal.raise_signal(signal.SIGINT)

    def endless(function, *problem, **options):
        sys.setprofile(on_call)
        function(*problem, **options)

    def nested(x):
        endless(solve, Block.free(), Forward.saddle(X), start=1, **ENDLESS)

    # The largest problems of each kind that stay on the calling thread, then some that do not.
    for job in (
        lambda: endless(Lasso(1e-3, **ENDLESS).fit, X[:165, :165], X[0, :165]),
        lambda: endless(game, X[:165, :165], **ENDLESS),
        lambda: endless(tv, X[:45, :45], 1, **ENDLESS),
        lambda: endless(solve, Block.free(), lambda x: x - 1, start=np.zeros(2047), **ENDLESS),
        lambda: endless(ElasticNetCV(**ENDLESS).fit, X, X[0]),
        lambda: endless(tv, X, 1, **ENDLESS),
        lambda: solve(Block.free(), nested, start=[0, 0]),
        lambda: solve(Block.free(), nested, start=X.ravel()),
    ):
        threading.Thread(target=interrupt).start()
        try:
            job()
        except KeyboardInterrupt:
            print("interrupted")
    print(game([[1, -1], [-1, 1]]).status)
    """
    assert run(script) == ["interrupted"] * 8 + ["solved"]


def test_a_callable_may_solve_on_the_same_threads():
    script = """
    def project(v, step):
        assert lcp(X.T @ X + 400 * np.eye(400), X[0], threads=1).status == "solved"
        return np.maximum(v, 0)

    print(solve(project, Forward.least_squares(X, X[0]), threads=1, method="fista",
    max_iter=2).iterations)
    """
    assert run(script) == ["2"]


class Fault(Exception):
    pass


@pytest.mark.parametrize("size", [3, 100_000])
@pytest.mark.parametrize("after", [0, 1, 40])
@pytest.mark.parametrize("role", ["a", "b"])
def test_an_exception_in_a_callable_ends_the_solve_as_itself(role, after, size):
    fault, calls = Fault(), []

    def faulty(x, step=None):
        calls.append(step)
        if len(calls) > after:
            raise fault
        return x - 1

    a, b = (faulty, lambda x: x) if role == "a" else (Block.free(), faulty)
    with pytest.raises(Fault) as caught:
        solve(a, b, start=np.zeros(size), method="tseng", tol=0)
    assert caught.value is fault
    assert traceback.extract_tb(caught.tb)[-1].name == "faulty"
    assert len(calls) == after + 1


def test_a_small_solve_stays_on_the_calling_thread():
    threads = set()
    solve(Block.free(), lambda x: threads.add(threading.get_ident()) or x - 1, start=[0])
    assert threads == {threading.get_ident()}


def test_a_callable_may_keep_and_change_its_argument():
    kept = []

    def b(x):
        x -= [1, 2]
        kept.append((x, x.copy()))
        return x

    assert_allclose(solve(Block.free(), b, start=[0, 0], tol=1e-10).x, [1, 2], atol=1e-8)
    assert all(np.array_equal(*pair) for pair in kept)


def test_a_callable_sees_the_callers_context():
    if np.lib.NumpyVersion(np.__version__) < "2.0.0":
        pytest.skip("errstate is a context variable only from NumPy 2")
    with np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        solve(Block.free(), lambda x: 1 / (0 * x), start=np.ones(100_000))
