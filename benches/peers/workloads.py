"""The workloads, and measures of an answer's error that share no code with the solver."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

Array = Any
L1_RATIO = 0.5
TV_WEIGHT = 0.1
FOLDS = 5
REGRESSIONS = ("wide", "tall", "sparse", "path", "cv")
NAMES = (*REGRESSIONS, "tv", "game", "lcp")


def correlated(rng: np.random.Generator, rows: int, columns: int, rho: float) -> Array:
    """Gaussian columns with corr(i, j) = rho^|i-j|."""
    design = rng.standard_normal((columns, rows))
    for j in range(1, columns):
        design[j] = rho * design[j - 1] + np.sqrt(1 - rho**2) * design[j]
    return np.ascontiguousarray(design.T)


def text_like(rng: np.random.Generator, rows: int, columns: int, entries: int) -> Array:
    """Unit-norm sparse rows whose column counts follow a power law, as word counts do."""
    popularity = 1 / np.arange(10, columns + 10)
    j = rng.choice(columns, entries, p=popularity / popularity.sum())
    i = rng.integers(rows, size=entries)
    design = sp.csr_matrix((rng.random(entries), (i, j)), shape=(rows, columns))
    return (sp.diags(1 / np.sqrt(design.multiply(design).sum(axis=1).A1)) @ design).tocsr()


def regression(name: str, rng: np.random.Generator, side: float) -> dict[str, Array]:
    """The last alpha is a hundredth of the smallest that gives w = 0."""
    if name == "sparse":
        design = text_like(rng, int(50_000 * side), int(200_000 * side), int(5_000_000 * side**2))
        active, among = 1_000, 5_000
    else:
        rows, columns, rho, active = {
            "wide": (2_000, 20_000, 0.5, 200),
            "tall": (50_000, 1_000, 0.9, 200),
            "path": (1_000, 10_000, 0.5, 100),
            "cv": (1_000, 10_000, 0.5, 100),
        }[name]
        design = correlated(rng, int(rows * side), int(columns * side), rho)
        among = design.shape[1]
    truth = np.zeros(design.shape[1])
    truth[rng.choice(among, active, replace=False)] = rng.standard_normal(active)
    signal = design @ truth
    y = signal + signal.std() / 3 * rng.standard_normal(len(signal)) + 5
    largest = np.abs(design.T @ (y - y.mean())).max() / (len(y) * L1_RATIO)
    alphas = np.geomspace(largest, largest / 100, 100)
    arrays = {"X": design, "y": y, "alphas": alphas if name in ("path", "cv") else alphas[-1:]}
    return arrays | ({"folds": np.arange(len(y)) % FOLDS} if name == "cv" else {})


def generate(name: str, seed: int, scale: float) -> dict[str, Array]:
    """`scale` multiplies the entries."""
    rng, side = np.random.default_rng(seed), scale**0.5
    if name == "game":
        return {"payoff": rng.standard_normal((int(1_000 * side),) * 2)}
    if name == "lcp":
        # Monotone and unsymmetric, of the Harker-Pang kind.
        size = int(3_000 * side)
        root, skew = rng.uniform(-5, 5, (2, size, size))
        matrix = root @ root.T + skew - skew.T + np.diag(rng.uniform(0, 0.3, size))
        return {"M": matrix, "q": rng.uniform(-500, 0, size)}
    if name == "tv":
        size = int(512 * side)
        i, j = np.mgrid[:size, :size] / size
        image = np.zeros((size, size))
        for a, b, radius, shade in rng.random((30, 4)):
            image[np.hypot(i - a, j - b) < radius / 5] = shade
        return {"noisy": image + 0.1 * rng.standard_normal(image.shape)}
    return regression(name, rng, side)


def relative_gap(design: Array, y: Array, coef: Array, alpha: float) -> float:
    """The elastic net's duality gap, with an intercept, over the objective at w = 0."""
    l1, l2 = len(y) * alpha * L1_RATIO, len(y) * alpha * (1 - L1_RATIO)
    y = y - y.mean()
    residual = y - design @ coef
    residual -= residual.mean()
    primal = residual @ residual / 2 + l1 * np.abs(coef).sum() + l2 * coef @ coef / 2
    score = design.T @ residual
    # Any dual point bounds the optimum from below: take the better of the two usual ones.
    shrink = l1 / max(l1, np.abs(score - l2 * coef).max())
    shrunk = shrink * residual @ y - shrink**2 * (residual @ residual + l2 * coef @ coef) / 2
    excess = np.maximum(np.abs(score) - l1, 0)
    plain = residual @ y - residual @ residual / 2 - excess @ excess / (2 * l2)
    return float((primal - max(shrunk, plain)) / (y @ y / 2))


def tv_objective(noisy: Array, image: Array) -> float:
    image = np.reshape(image, noisy.shape)
    down = np.diff(image, axis=0, append=image[-1:])
    right = np.diff(image, axis=1, append=image[:, -1:])
    return float(((image - noisy) ** 2).sum() / 2 + TV_WEIGHT * np.hypot(down, right).sum())


def tv_lower_bound(noisy: Array, iterations: int = 3_000) -> float:
    """The dual objective after accelerated projected gradient steps. No image does better."""

    def image_of(p: Array) -> Array:
        return noisy + np.diff(p[0], axis=0, prepend=0) + np.diff(p[1], axis=1, prepend=0)

    p = ahead = np.zeros((2, *noisy.shape))
    for k in range(iterations):
        image, moved = image_of(ahead), ahead.copy()
        moved[0, :-1] += np.diff(image, axis=0) / 8
        moved[1, :, :-1] += np.diff(image, axis=1) / 8
        moved /= np.maximum(1, np.sqrt(moved[0] ** 2 + moved[1] ** 2) / TV_WEIGHT)
        p, ahead = moved, moved + k / (k + 3) * (moved - p)
    return float((noisy**2).sum() - (image_of(p) ** 2).sum()) / 2


@dataclass
class Workload:
    """A workload's files, which every solver reads."""

    name: str
    folder: Path
    arrays: dict[str, Array] = field(default_factory=dict)

    @property
    def accuracy(self) -> float:
        return {"tv": 1e-4, "cv": 1e-3}.get(self.name, 1e-6)

    def path(self, stem: str) -> Path:
        return next(self.folder.glob(f"{stem}.np[yz]"))

    def __getitem__(self, stem: str) -> Array:
        if stem not in self.arrays:
            path = self.path(stem)
            self.arrays[stem] = sp.load_npz(path) if path.suffix == ".npz" else np.load(path)
        return self.arrays[stem]

    def write(self, seed: int, scale: float) -> None:
        self.save(generate(self.name, seed, scale))

    def save(self, arrays: dict[str, Array]) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        for stem, array in arrays.items():
            if sp.issparse(array):
                sp.save_npz(self.folder / f"{stem}.npz", array, compressed=False)
            else:
                np.save(self.folder / f"{stem}.npy", array)

    def reference(self) -> Array:
        """What `tv` and `cv` are measured against. It is computed once, to far more digits."""
        if not (self.folder / "reference.npy").exists():
            if self.name == "tv":
                np.save(self.folder / "reference.npy", tv_lower_bound(self["noisy"]))
            else:
                from solvers import scikit_learn

                np.save(self.folder / "reference.npy", scikit_learn(self)(1e-9))
        return self["reference"]

    def error(self, answer: Array) -> float:
        if self.name == "game":
            payoff = self["payoff"]
            row, column = (
                p.clip(0) / p.clip(0).sum() for p in np.split(np.asarray(answer), [len(payoff)])
            )
            return float(((payoff @ column).max() - (row @ payoff).min()) / np.abs(payoff).max())
        if self.name == "lcp":
            slack = self["M"] @ answer + self["q"]
            return float(np.linalg.norm(np.minimum(answer, slack)) / np.linalg.norm(self["q"]))
        if self.name == "tv":
            return float(tv_objective(self["noisy"], answer) / self.reference() - 1)
        if self.name == "cv":
            return float(np.abs(answer / self.reference() - 1).max())
        pairs = zip(answer, self["alphas"], strict=True)
        return max(
            relative_gap(self["X"], self["y"], np.asarray(coef), alpha) for coef, alpha in pairs
        )
