"""Times deblurring and CT beside PyProximal with PyLops, to the same objective.

    python benches/peers/imaging.py --program target/release/resolvent [gaussian motion ct]

The peer tries all its settings on a picture of a quarter of the side. At the full size it runs the
best, and that with twice the step. Its clock stops at the first iterate whose objective is within
the accuracy, and its operators are built beforehand. `resolvent` runs with its defaults, and must
prove the accuracy by its gap. The objective is computed here, in f64.
"""

from __future__ import annotations

import argparse
import json
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pylops
import pyproximal as prox
import scipy.sparse as sp
from scipy.signal import fftconvolve

Array = Any
Run = Callable[..., object]
ACCURACY = 1e-4
# The peer's objective is computed at every so many iterations.
PERIOD = 5


@dataclass
class Problem:
    shape: tuple[int, int]
    data: Array
    weight: float
    # M·x in f64, the same map for PyLops in f32, and its table in a problem file.
    forward: Callable[[Array], Array]
    operator: Any
    table: str
    kernel: Array = None

    def objective(self, x: Array) -> float:
        x = np.reshape(x, self.shape).astype(np.float64)
        down, right = np.diff(x, axis=0, append=x[-1:]), np.diff(x, axis=1, append=x[:, -1:])
        misfit = self.forward(x).ravel() - self.data.ravel()
        return float(misfit @ misfit / 2 + self.weight * np.hypot(down, right).sum())


def discs(rng: np.random.Generator, side: int) -> Array:
    i, j = np.mgrid[:side, :side] / side
    image = np.zeros((side, side))
    for a, b, radius, shade in rng.random((30, 4)):
        image[np.hypot(i - a, j - b) < radius / 5] = shade
    return image


def seconds_of(operator: Any) -> float:
    x, start = np.ones(operator.shape[1], np.float32), time.perf_counter()
    for _ in range(5):
        operator.rmatvec(operator.matvec(x))
    return time.perf_counter() - start


def deblurring(name: str, rng: np.random.Generator, truth: Array) -> Problem:
    shape, signal = truth.shape, pylops.signalprocessing
    if name == "gaussian":
        bell = np.exp(-(np.arange(-7, 8) ** 2) / 8)
        bell /= bell.sum()
        kernel = np.outer(bell, bell)
        along = partial(signal.Convolve1D, shape, np.float32(bell), offset=7, dtype="float32")
        operators = [along(axis=0) @ along(axis=1)]
    else:
        kernel, operators, t = np.zeros((15, 15)), [], np.arange(200) / 200
        np.add.at(kernel, ((3 + 9 * t * t).astype(int), (15 * t).astype(int)), 1 / 200)
    operators.append(signal.Convolve2D(shape, np.float32(kernel), offset=(7, 7), dtype="float32"))
    forward = partial(fftconvolve, in2=kernel, mode="same")
    data = forward(truth) + 0.01 * rng.standard_normal(shape)
    table = 'type = "convolution", kernel = "kernel.npy"'
    return Problem(shape, data, 0.002, forward, min(operators, key=seconds_of), table, kernel)


def view(side: int, detectors: int, angle: float) -> tuple[Array, Array]:
    """The two factors of one view, as docs/imaging.md defines it: pixels to rays, to detectors."""
    cos, sin = np.cos(angle), np.sin(angle)
    i, j = np.mgrid[:side, :side].reshape(2, -1) - (side - 1) / 2
    pitch = -sin if abs(sin) > abs(cos) else cos
    place = (j * cos - i * sin) / pitch
    first = place.min()
    ray, share = (place - first).astype(int), (place - first) % 1
    entries = np.r_[1 - share, share], (np.r_[ray, ray + 1], np.tile(np.arange(side**2), 2))
    rays = sp.csr_matrix(entries)
    middle = pitch * (first + np.arange(rays.shape[0]))
    apart = np.abs(np.arange(detectors)[:, None] - (detectors - 1) / 2 - middle)
    return rays, sp.csr_matrix(np.clip((0.5 - apart) / abs(pitch) + 0.5, 0, 1))


def tomography(rng: np.random.Generator, truth: Array) -> Problem:
    """PyLops gets stored matrices, which are faster than its own Radon2D."""
    side, angles = len(truth), 180
    detectors = 2 * int(np.ceil(side / np.sqrt(2)))
    views = [view(side, detectors, np.pi * k / angles) for k in range(angles)]
    rays = sp.vstack([factors[0] for factors in views], format="csr")
    detection = sp.block_diag([factors[1] for factors in views], format="csr")
    a, b = detection.astype(np.float32), rays.astype(np.float32)
    at, bt = a.T.tocsr(), b.T.tocsr()
    operator = pylops.FunctionOperator(
        lambda x: a @ (b @ x), lambda y: bt @ (at @ y), a.shape[0], side**2, dtype="float32"
    )

    def forward(x: Array) -> Array:
        return (detection @ (rays @ x.ravel())).reshape(angles, detectors)

    data = forward(truth) + rng.standard_normal((angles, detectors))
    weight = 10.0
    return Problem(
        truth.shape, data, weight, forward, operator, f'type = "radon", angles = {angles}'
    )


def ours(program: Path, problem: Problem, tol: float) -> tuple[float, float]:
    """The seconds, and the objective."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.save(folder / "data.npy", problem.data)
        if problem.kernel is not None:
            np.save(folder / "kernel.npy", problem.kernel)
        matrix = f"matrix = {{ {problem.table}, shape = {list(problem.shape)} }}"
        text = f'kind = "tv"\ndata = "data.npy"\nweight = {problem.weight}\n{matrix}\n'
        (folder / "tv.toml").write_text(text)
        options = ["--tol", str(tol), "--device", "cpu", "--json"]
        command = [str(program), "solve", str(folder / "tv.toml"), *options]
        report = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    return report["seconds"]["solve"], problem.objective(report["x"])


class Setting(NamedTuple):
    """The primal-dual method's τ·‖M‖², and the gradient's part of its dual step. Or FISTA."""

    step: float
    share: float = 0
    inner: int = 0

    def __str__(self) -> str:
        if self.inner:
            return f"FISTA with {self.inner} inner steps"
        return f"primal-dual, step {self.step:g}, share {self.share}"


# The likeliest come first, since the best time cuts off the rest.
SETTINGS = [Setting(step, share) for step in (4, 2, 8, 1, 16) for share in (0.5, 0.75, 0.25)]
SETTINGS += [Setting(1, inner=5), Setting(1, inner=20)]


def prepared(problem: Problem) -> Callable[[Setting], Run]:
    """Each run takes a `callback`."""
    operator, data, weight = problem.operator, np.float32(problem.data.ravel()), problem.weight
    v = np.ones(operator.shape[1], np.float32)
    level = data.sum() / operator.matvec(v).sum()
    for _ in range(8):
        v = operator.rmatvec(operator.matvec(v / np.linalg.norm(v)))
    lipschitz, start = 1.02 * float(np.linalg.norm(v)), np.full_like(v, level)
    gradient = pylops.Gradient(problem.shape, edge=False, kind="forward", dtype="float32")

    def run(setting: Setting) -> Run:
        step, share, inner = setting
        if inner:
            terms = [prox.L2(Op=operator, b=data), prox.TV(problem.shape, weight, inner, rtol=0)]
            method = partial(prox.optimization.primal.ProximalGradient, *terms, start)
            return partial(method, tau=1 / lipschitz, niter=10**5, acceleration="fista")
        scale = float(np.sqrt(share / (1 - share) * lipschitz / 8))
        stacked = pylops.VStack([operator, np.float32(scale) * gradient], dtype="float32")
        terms = [prox.L2(b=data), prox.L21(ndim=2, sigma=weight / scale)]
        both = prox.VStack(terms, nn=[len(data), gradient.shape[0]])
        method = partial(prox.optimization.primaldual.PrimalDual, prox.Box(), both, stacked, start)
        return partial(method, tau=step / lipschitz, mu=0.99 * (1 - share) / step, niter=10**5)

    return run


class Watch:
    """A callback that ends a run at the target, or when its time is up. Its own time is free."""

    def __init__(self, problem: Problem, target: float, patience: float) -> None:
        self.problem, self.target, self.patience = problem, target, patience
        self.iterations, self.seconds, self.since = 0, 0.0, time.perf_counter()

    def __call__(self, x: Array) -> None:
        self.iterations += 1
        self.seconds += time.perf_counter() - self.since
        if self.seconds > self.patience:
            raise TimeoutError
        if self.iterations % PERIOD == 0 and self.problem.objective(x) <= self.target:
            raise StopIteration
        self.since = time.perf_counter()


def peer(
    problem: Problem, optimum: float, settings: list[Setting], patience: float
) -> tuple[float, Setting, int]:
    """The best time with its setting and iterations, which are 0 if no run was in time."""
    best, run = (patience, settings[0], 0), prepared(problem)
    for setting in settings:
        watch = Watch(problem, (1 + ACCURACY) * optimum, best[0])
        try:
            run(setting)(callback=watch)
        except StopIteration:
            best = watch.seconds, setting, watch.iterations
        except TimeoutError:
            pass
    return best


def posed(name: str, seed: int, shrink: int) -> Problem:
    rng = np.random.default_rng(seed)
    truth = discs(rng, (256 if name == "ct" else 512) // shrink)
    return tomography(rng, truth) if name == "ct" else deblurring(name, rng, truth)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", default=["gaussian", "motion", "ct"])
    parser.add_argument("--program", type=Path, required=True)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--patience", type=float, default=60, help="seconds for a peer's run")
    arguments = parser.parse_args()
    program, patience = arguments.program, arguments.patience
    print("| Workload | Error | resolvent | PyProximal | Ratio | Its best setting |")
    print("|---|---|---|---|---|---|")
    for name in arguments.workloads:
        small, problem = (posed(name, arguments.seed, shrink) for shrink in (4, 1))
        least, optimum = (ours(program, one, ACCURACY / 100)[1] for one in (small, problem))
        best = peer(small, least, SETTINGS, patience / 10)[1]
        seconds, objective = min(ours(program, problem, ACCURACY) for _ in range(3))
        tried = [best] if best.inner else [best, best._replace(step=2 * best.step)]
        theirs, setting, iterations = peer(problem, optimum, tried, patience)
        times = f"{seconds:.2f} s | {theirs:.1f} s | {theirs / seconds:.0f}×"
        how = f"{setting}, {iterations} iterations" if iterations else "gave up"
        print(f"| {name} | {objective / optimum - 1:.0e} | {times} | {how} |", flush=True)


if __name__ == "__main__":
    main()
