"""Every layout gives the same fit, and the usual ones are not copied."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import linear_model

from resolvent import Block, ElasticNet, ElasticNetCV, Forward, enet_path, solve


def unaligned(X):
    return np.frombuffer(b"\0" + X.tobytes(), offset=1).reshape(X.shape)


def wide_indices(X):
    X = sparse.csr_array(X)
    X.indices, X.indptr = X.indices.astype(np.int64), X.indptr.astype(np.int64)
    return X


def unsorted_and_repeated(X):
    columns = np.tile(np.arange(12)[::-1], 2)
    return sparse.csr_array(
        ((X[:, columns] / 2).ravel(), np.tile(columns, 60), np.arange(61) * 24), X.shape
    )


LAYOUTS = {
    "by row": np.ascontiguousarray,
    "by column": np.asfortranarray,
    "f32 by row": lambda X: X.astype(np.float32),
    "f32 by column": lambda X: X.astype(np.float32, order="F"),
    "strided": lambda X: np.repeat(X, 2, axis=1)[:, ::2],
    "reversed": lambda X: X[::-1, ::-1].copy()[::-1, ::-1],
    "unaligned": unaligned,
    "big-endian": lambda X: X.astype(">f8"),
    "integers": lambda X: X.astype(np.int16),
    "objects": lambda X: X.astype(object),
    "lists": np.ndarray.tolist,
    "frame": pd.DataFrame,
    "nullable frame": lambda X: pd.DataFrame(X).astype("Float64"),
    "csr": sparse.csr_matrix,
    "csc": sparse.csc_array,
    "coo": sparse.coo_array,
    "lil": sparse.lil_array,
    "f32 csr": lambda X: sparse.csr_array(X, dtype=np.float32),
    "wide indices": wide_indices,
    "unsorted and repeated": unsorted_and_repeated,
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(data, layout):
    # Whole numbers are the same in every type.
    X, y = data[0].round(), data[1]
    given = LAYOUTS[layout](X.copy())
    expected = linear_model.ElasticNet(0.2, tol=1e-13).fit(X, y).coef_
    assert_allclose(ElasticNet(0.2).fit(given, y).coef_, expected, atol=1e-6)
    found = solve(Block.free(), Forward.least_squares(given, y), tol=1e-10)
    assert_allclose(found.x, np.linalg.lstsq(X, y, rcond=None)[0], atol=1e-7)
    assert_array_equal(given.toarray() if sparse.issparse(given) else np.asarray(given, float), X)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_coefficients_have_the_type_of_the_data(data, dtype):
    X, y = data[0].astype(dtype), data[1]
    for model in (ElasticNet().fit(X, y), ElasticNetCV(alphas=3).fit(X, y)):
        assert model.coef_.dtype == model.intercept_.dtype == model.predict(X).dtype == dtype
    assert enet_path(X, y, alphas=3)[1].dtype == dtype


PEAK_MEMORY = """
import numpy as np, pandas as pd, resolvent
from scipy import sparse

def kib(key):
    return next(int(line.split()[1]) for line in open("/proc/self/status") if line.startswith(key))

def growth(X, y):
    with open("/proc/self/clear_refs", "w") as peak:
        peak.write("5")
    before = kib("VmRSS")
    assert np.count_nonzero(resolvent.Lasso(0.04, precision="f64").fit(X, y).coef_) == 1
    return (kib("VmHWM") - before) * 1024

rng = np.random.default_rng(0)
for dtype in (np.float32, np.float64):
    square = rng.random((3000, 3000), dtype)
    for X in (square, square.T, pd.DataFrame(square.T, copy=False)):
        print(growth(X, np.asarray(X)[:, 0]) / square.nbytes)
print(growth(square[::-1], square[::-1, 0]) / square.nbytes)
rows = sparse.csr_array(square)
for X, y in ((rows, square[:, 0]), (rows.T, square[0])):
    print(growth(X, y) / X.indices.nbytes)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it reads the peak memory from /proc")
def test_contiguous_and_compressed_data_is_not_copied():
    printed = subprocess.run(
        [sys.executable, "-c", PEAK_MEMORY], stdout=subprocess.PIPE, check=True
    ).stdout
    *dense, reversed_rows, csr, csc = map(float, printed.split())
    assert max(*dense, csr, csc) < 0.5
    # This one must be copied, which shows that the measure would see a copy.
    assert reversed_rows > 0.9
