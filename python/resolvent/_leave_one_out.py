"""The leave-one-out residuals of ridge regression, in closed form.

Row i's is rᵢ/(1 − hᵢ), for the fit's residual r and the diagonal h of its hat matrix.
Let Q span the intercept and the unpenalised columns, and U·S·Vᵀ be the rest with that span removed.
The hat matrix is Q·Qᵀ + U·diag(s²/(s² + alpha))·Uᵀ, so one decomposition serves every alpha.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, sparse

from ._convert import Array

# The entries of U that are held at a time: 32 MB.
_BLOCK = 1 << 22


def leave_one_out(
    design: Any, targets: Array, weights: Array, penalties: Array, alphas: Array, intercept: bool
) -> Array:
    """By row, target and alpha. Column j's ridge term is alpha·penalties[j]·wⱼ².

    A row of weight 0 has the residual 0.
    """
    roots = np.sqrt(weights)[:, np.newaxis]
    is_penalised = (penalties > 0) & (penalties < np.inf)
    free = _dense(design[:, penalties == 0])
    if intercept:
        free = np.c_[np.ones(len(free)), free - np.average(free, axis=0, weights=weights)]
    lengths = np.linalg.norm(roots * free, axis=0)
    basis = (roots * free)[:, lengths > 0] / lengths[lengths > 0]
    basis = linalg.orth(basis) if basis.size else basis
    y = roots * targets
    y = y - basis @ (basis.T @ y)

    columns, scales = design[:, is_penalised].astype(np.float64), penalties[is_penalised] ** -0.5
    if sparse.issparse(columns):
        columns = sparse.csr_array(columns.multiply(roots).multiply(scales))
    else:
        columns = roots * columns * scales
    squares, rows_of_u = _decompose(columns, basis)
    height = max(1, _BLOCK // max(1, len(squares)))
    blocks = [slice(first, first + height) for first in range(0, len(y), height)]
    along = sum(rows_of_u(rows).T @ y[rows] for rows in blocks)
    # Where U and Q span every row, what lies outside them is exactly 0, and not rounding.
    has_rest = len(squares) + basis.shape[1] < np.count_nonzero(weights)
    left = alphas / (squares[:, np.newaxis] + alphas)
    residuals = np.zeros((*y.shape, len(alphas)))
    for rows in blocks:
        u = rows_of_u(rows)
        outside = has_rest * (1 - (basis[rows] ** 2).sum(axis=1) - (u**2).sum(axis=1))
        divisors = roots[rows] * (np.maximum(outside, 0)[:, np.newaxis] + u**2 @ left)
        for k, part in enumerate(np.transpose(along)):
            rest = has_rest * (y[rows, k] - u @ part)
            fitted = rest[:, np.newaxis] + (u * part) @ left
            np.divide(fitted, divisors, out=residuals[rows, k], where=divisors > 0)
    return residuals


def _dense(matrix: Any) -> Array:
    return np.asarray(matrix.toarray() if sparse.issparse(matrix) else matrix, dtype=np.float64)


def _decompose(columns: Any, basis: Array) -> tuple[Array, Callable[[slice], Array]]:
    """The s² that are more than rounding, and a function for some rows of U.

    Sparse columns are never made dense: they go through the smaller of their two Gram matrices.
    """
    (rows, cols), shared = columns.shape, (columns.T @ basis).T
    rounding = np.finfo(np.float64).eps * max(rows, cols)
    if cols == 0:
        return np.zeros(0), lambda some: basis[some, :0]
    if not sparse.issparse(columns):
        u, s, _ = np.linalg.svd(columns - basis @ shared, full_matrices=False)
        kept = s > rounding * np.linalg.norm(columns, axis=0).max()
        return s[kept] ** 2, lambda some: u[some][:, kept]
    gram = _dense(columns @ columns.T if rows <= cols else columns.T @ columns)
    least = rounding * gram.diagonal().max()
    if rows <= cols:
        gram -= basis @ (basis.T @ gram)
        squares, u = np.linalg.eigh(gram - (gram @ basis) @ basis.T)
        return squares[squares > least], lambda some: u[some][:, squares > least]
    squares, v = np.linalg.eigh(gram - shared.T @ shared)
    v = v[:, squares > least] / np.sqrt(squares[squares > least])
    return squares[squares > least], lambda some: columns[some] @ v - basis[some] @ (shared @ v)
