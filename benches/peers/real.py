"""Paths on public data, and a duality gap for them that shares no code with the solver.

Each is 100 alphas of the lasso or the group lasso, down to a thousandth of the largest, or a
hundredth for the logistic loss and for groups. docs/performance.md says where the files are from.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np
import scipy.sparse as sp
from scipy.special import expit, xlogy
from workloads import Array, Workload

NAMES = (
    *("adult", "diamonds", "genes", "digits", "twins", "abalone"),
    *("adult-logistic", "genes-logistic", "digits-logistic", "adult-groups", "digits-groups"),
)
# The indicators of each of the census's 14 attributes.
ADULT_GROUPS = (5, 8, 5, 16, 5, 7, 14, 6, 5, 2, 2, 2, 5, 41)
# Other data has groups of this many columns in a row.
GROUP_SIZE = 8


def monomials(design: Array, degree: int, rescale: bool = True) -> Array:
    """Those that are not constant. With `rescale`, each column is first mapped onto [-1, 1]."""
    from sklearn.preprocessing import PolynomialFeatures, minmax_scale

    design = minmax_scale(design, (-1, 1)) if rescale else design
    design = PolynomialFeatures(degree, include_bias=False).fit_transform(design)
    return design[:, design.std(axis=0) > 1e-9]


def load(source: str, data: Path) -> tuple[Array, Array]:
    """Each file may lie anywhere under `data`."""
    import pandas as pd
    from sklearn.datasets import load_digits, load_svmlight_file
    from sklearn.preprocessing import scale

    def find(name: str) -> Path:
        found = next(data.rglob(name), None)
        if found is None:
            raise FileNotFoundError(f"{source} needs {name} somewhere under {data}")
        return found

    if source == "adult":
        design, y = load_svmlight_file(find("a9a.gz"))
    elif source == "genes":
        genes = pd.read_csv(find("NCI60_X.csv.gz"), index_col=0).to_numpy()
        design, y = scale(genes[:, 1:]), genes[:, 0]
    elif source == "diamonds":
        table = pd.get_dummies(pd.read_csv(find("diamonds.csv.gz"))).astype(float)
        y = np.log(table.pop("price").to_numpy())
        design = scale(monomials(table, 2))
    elif source == "abalone":
        table = pd.read_csv(find("abalone.csv"), header=None)
        table[0] = table[0].map({"M": 1, "F": 2, "I": 3})
        design, y = monomials(table.to_numpy()[:, :8], 5), table[8].to_numpy()
    else:
        # In `twins`, a pixel that is nearly always -1 makes each of its products a near twin of
        # another column.
        pixels, y = load_digits(return_X_y=True)
        design = monomials(pixels / 16, 2, rescale=source == "twins")
    return design, np.asarray(y, dtype=float)


def entropy(p: Array) -> float:
    return float(-(xlogy(p, p) + xlogy(1 - p, 1 - p)).mean())


class RealWorkload(Workload):
    @property
    def kind(self) -> str:
        """`lasso`, `logistic` or `groups`."""
        return self.name.partition("-")[2] or "lasso"

    @property
    def min_ratio(self) -> float:
        return 1e-3 if self.kind == "lasso" else 1e-2

    def write_from(self, data: Path) -> None:
        source = self.name.partition("-")[0]
        design, y = load(source, data)
        columns = np.arange(design.shape[1])
        if self.kind == "logistic":
            y = (y > y.mean()).astype(float)
        if self.kind != "groups":
            groups = columns
        elif source == "adult":
            groups = np.repeat(np.arange(len(ADULT_GROUPS)), ADULT_GROUPS)
        else:
            groups = columns // GROUP_SIZE
        self.arrays |= {"X": design, "y": y, "groups": groups}
        largest = self.dual_norm(design.T @ (y - y.mean()) / len(y))
        self.save(self.arrays | {"alphas": largest * np.geomspace(1, self.min_ratio, 100)})

    def lengths(self, vector: Array) -> tuple[Array, Array]:
        """The norm of each group, and its weight in the penalty."""
        groups = self["groups"]
        return np.sqrt(np.bincount(groups, vector**2)), np.sqrt(np.bincount(groups))

    def dual_norm(self, score: Array) -> float:
        lengths, weights = self.lengths(score)
        return float((lengths / weights).max())

    def best_residual(self, fitted: Array) -> tuple[Array, float]:
        """y less the fitted means at the best intercept, and the mean loss there."""
        from scipy.optimize import brentq

        y = self["y"]
        if self.kind != "logistic":
            residual = y - fitted - (y - fitted).mean()
            return residual, float((residual**2).mean() / 2)
        ends = -fitted.max() - 50, -fitted.min() + 50
        eta = fitted + brentq(lambda b: (expit(fitted + b) - y).sum(), *ends, xtol=1e-14)
        return y - expit(eta), float((np.logaddexp(0, eta) - y * eta).mean())

    def error(self, answer: Array) -> float:
        """The largest duality gap along the path, over the objective at w = 0."""
        design, y, coefs = self["X"], self["y"], np.asarray(answer)
        if len(coefs) != len(self["alphas"]) or not np.isfinite(coefs).all():
            return float("inf")
        fits = [self.best_residual(fitted) for fitted in np.asarray(design @ coefs.T).T]
        scores = (design.T @ np.array([residual for residual, _ in fits]).T).T / len(y)
        gaps = []
        for coef, alpha, (residual, loss), score in zip(
            coefs, self["alphas"], fits, scores, strict=True
        ):
            theta = residual * min(1, alpha / self.dual_norm(score))
            quadratic = (theta @ y - theta @ theta / 2) / len(y)
            dual = entropy(y - theta) if self.kind == "logistic" else quadratic
            gaps.append(loss + alpha * np.dot(*self.lengths(coef)) - dual)
        return float(max(gaps) / self.best_residual(np.zeros(len(y)))[1])


def workload_of(name: str, folder: Path) -> Workload:
    return (RealWorkload if name in NAMES else Workload)(name, folder)


def dense(design: Array) -> Array:
    return np.asfortranarray(design.toarray() if sp.issparse(design) else design)
