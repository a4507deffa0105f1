"""Fits against scikit-learn's, run to a far tighter tolerance, and against closed forms."""

import re
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import linear_model
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import KFold, TimeSeriesSplit

from resolvent import ElasticNet, ElasticNetCV, Lasso, devices, enet_path

EXACT = {"tol": 1e-13, "max_iter": 1_000_000}


def assert_same_model(ours, theirs, atol=1e-6):
    for name in ("coef_", "intercept_"):
        assert np.shape(getattr(ours, name)) == np.shape(getattr(theirs, name))
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=0, atol=atol)
    assert_array_equal(ours.coef_ == 0, theirs.coef_ == 0)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    "params", [{}, {"l1_ratio": 1}, {"positive": True}, {"fit_intercept": False}], ids=str
)
def test_elastic_net(data, rng, params, weighted, form):
    (X, y), weights = data, rng.integers(0, 4, 60) if weighted else None
    ours = ElasticNet(0.2, **params).fit(form(X), y, weights)
    theirs = linear_model.ElasticNet(0.2, **params, **EXACT).fit(X, y, weights)
    assert_same_model(ours, theirs)
    assert_allclose(ours.predict(form(X)), theirs.predict(X), atol=1e-5)
    assert_array_equal(ours.sparse_coef_.toarray(), [ours.coef_])


def test_lasso(data):
    assert_same_model(Lasso(0.3).fit(*data), linear_model.Lasso(0.3, **EXACT).fit(*data))


@pytest.mark.parametrize("alpha", [0, 0.7])
def test_least_squares_and_ridge(data, alpha):
    X, y = data[0] - data[0].mean(axis=0), data[1]
    expected = np.linalg.solve(X.T @ X / 60 + alpha * np.eye(12), X.T @ y / 60)
    assert_allclose(ElasticNet(alpha, l1_ratio=0).fit(*data).coef_, expected, atol=1e-6)


@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("targets", [1, 3])
def test_several_targets(data, rng, targets, fit_intercept):
    X, Y = data[0], data[1][:, None] + data[0] @ rng.normal(size=(12, targets))
    ours = ElasticNet(0.2, fit_intercept=fit_intercept).fit(X, Y)
    theirs = linear_model.ElasticNet(0.2, fit_intercept=fit_intercept, **EXACT).fit(X, Y)
    assert_same_model(ours, theirs)
    assert ours.predict(X).shape == theirs.predict(X).shape
    assert np.shape(ours.n_iter_) == np.shape(ours.dual_gap_) == np.shape(theirs.dual_gap_)


@pytest.mark.parametrize("targets", [(), (2,)])
def test_a_warm_start_begins_at_the_last_fit(data, rng, targets):
    X, y = data[0], data[0] @ rng.normal(size=(12, *targets))
    model = ElasticNet(0.2, warm_start=True, method="fista").fit(X, y)
    assert np.min(model.n_iter_) > 0
    assert np.max(model.fit(X, y).n_iter_) == 0
    assert np.min(model.set_params(warm_start=False).fit(X, y).n_iter_) > 0
    model.set_params(warm_start=True, alpha=0.1, method="auto").fit(X, y)
    assert_same_model(model, linear_model.ElasticNet(0.1, **EXACT).fit(X, y))
    with pytest.raises(ValueError, match=r"warm_start.*5 feature"):
        model.fit(X[:, :5], y)


@pytest.mark.parametrize("fit_intercept", [True, False])
def test_the_gap_is_in_the_units_of_the_objective(data, rng, fit_intercept):
    (X, y), weights = data, rng.uniform(0.1, 2, 60)
    with pytest.warns(ConvergenceWarning):
        model = Lasso(0.2, max_iter=3, method="fista", fit_intercept=fit_intercept).fit(
            X, y, weights
        )
    shares, residual = weights / weights.sum(), y - model.predict(X)
    dual = residual * min(1, 0.2 / np.abs(X.T @ (shares * residual)).max())
    primal = shares @ residual**2 / 2 + 0.2 * np.abs(model.coef_).sum()
    assert_allclose(model.dual_gap_, primal - shares @ (dual * y - dual**2 / 2), rtol=1e-9)


@pytest.mark.parametrize(
    "fit",
    [
        lambda X, y, **limits: Lasso(0.01, **limits).fit(X, y),
        lambda X, y, **limits: ElasticNetCV(alphas=5, **limits).fit(X, y),
        lambda X, y, **limits: enet_path(X, y, alphas=5, **limits),
    ],
)
def test_stopping_short_warns_with_the_gap_and_the_tolerance(data, fit):
    with pytest.warns(ConvergenceWarning, match="iteration_limit") as caught:
        fit(*data, max_iter=2, tol=3e-9, method="fista")
    (warning,) = caught
    gap, tol = re.search(
        r"gap is (\S+), and the tolerance is (\S+)\. ", str(warning.message)
    ).groups()
    assert float(gap) > float(tol) == 3e-9
    assert warning.filename == __file__


@pytest.mark.parametrize(
    "params",
    [
        {"alphas": 20},
        {
            "alphas": 8,
            "eps": 0.01,
            "l1_ratio": [0.3, 1],
            "cv": KFold(3, shuffle=True, random_state=1),
        },
        {"alphas": [0.01, 1, 0.1], "l1_ratio": [0.3, 0.9], "cv": TimeSeriesSplit(2)},
        {"alphas": 8, "positive": True, "fit_intercept": False, "cv": 3, "n_jobs": -1},
    ],
)
@pytest.mark.parametrize("weighted", [False, True])
def test_cross_validation(data, rng, params, weighted):
    weights = rng.uniform(0.1, 2, 60) if weighted else None
    ours = ElasticNetCV(**params, tol=1e-12).fit(*data, weights)
    theirs = linear_model.ElasticNetCV(**params, **EXACT).fit(*data, weights)
    for name in ("alphas_", "mse_path_", "alpha_", "l1_ratio_"):
        assert_allclose(
            getattr(ours, name),
            getattr(theirs, name),
            rtol=1e-5,
            strict=np.ndim(getattr(ours, name)),
        )
    assert_same_model(ours, theirs)


def test_splits_may_be_masks_from_a_generator(data):
    masks = ((np.arange(60) // 20 != fold, np.arange(60) // 20 == fold) for fold in range(3))
    by_masks, by_count = (ElasticNetCV(n_alphas=4, cv=cv).fit(*data) for cv in (masks, 3))
    assert by_masks.mse_path_.shape == (4, 3)
    assert_array_equal(by_masks.mse_path_, by_count.mse_path_)


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_matrix])
@pytest.mark.parametrize(
    "params",
    [
        {"alphas": 15},
        {"alphas": [0.1, 2], "l1_ratio": 1},
        {"alphas": 5, "eps": 0.1, "positive": True},
    ],
)
def test_path(data, params, form):
    alphas, coefs, gaps = enet_path(form(data[0]), data[1], **params)
    expected = linear_model.enet_path(*data, **params, **EXACT)
    assert_allclose(alphas, np.asarray(expected[0], float), rtol=1e-12, strict=True)
    assert_allclose(coefs, expected[1], atol=1e-6, strict=True)
    assert gaps.shape == alphas.shape
    assert gaps.max() <= 1e-8 * np.mean(data[1] ** 2) / 2


def test_a_path_begins_at_coef_init(data):
    params = {"alphas": [0.1], "method": "fista", "return_n_iter": True}
    _, coefs, _, (cold,) = enet_path(*data, **params)
    assert cold > 0
    assert enet_path(*data, coef_init=coefs[:, 0], **params)[3] == [0]


@pytest.mark.parametrize(
    ("method", "precision"), [("auto", "f32"), ("ipcmas2", "f64"), ("fista", "f64")]
)
def test_method_and_precision_reach_the_solver(data, method, precision):
    ours = ElasticNet(0.2, method=method, precision=precision, device="cpu", tol=1e-13).fit(*data)
    assert (ours.report_.method, ours.report_.precision, ours.report_.device) == (
        method,
        precision,
        "cpu",
    )
    assert_same_model(ours, linear_model.ElasticNet(0.2, **EXACT).fit(*data), atol=1e-5)


@pytest.mark.parametrize("device", ["gpu", 0])
def test_on_a_gpu(data, device):
    model = ElasticNet(0.2, device=device)
    if not devices():
        with pytest.raises(ValueError, match="no GPU adapter"):
            model.fit(*data)
        pytest.skip("this machine has no GPU adapter")
    assert_same_model(model.fit(*data), linear_model.ElasticNet(0.2, **EXACT).fit(*data))
    assert model.report_.device == devices()[0].name
    assert model.report_.counters["dispatches"] > 0


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_least_squares_on_powers_of_the_year_reaches_its_minimum(form):
    years = np.arange(1990.0, 2021)
    X, y = years[:, None] ** np.arange(1, 5), np.round(100 * np.sin((years - 1990) / 4))
    best = np.polynomial.Polynomial.fit(years, y, 4)(years)
    assert_allclose(ElasticNet(0).fit(form(X), y).predict(X), best, atol=1e-3)


def test_a_column_that_explains_nearly_all_of_y_hides_no_other(rng):
    X = rng.normal(size=(200, 3))
    small = X[:, 1] + 0.1 * rng.normal(size=200)
    expected = linear_model.Lasso(0.01, **EXACT).fit(X, X[:, 0] + small).coef_
    assert_allclose(Lasso(0.01).fit(X, 1e9 * X[:, 0] + small).coef_[1:], expected[1:], atol=1e-5)


def test_a_gradient_is_not_called_a_gap(data):
    with pytest.warns(ConvergenceWarning, match="relative gradient is"):
        ElasticNet(0, max_iter=2).fit(*data)


def test_a_best_alpha_at_the_edge_keeps_the_grid_and_is_named():
    X = np.arange(50.0, 250, 10)[:, None]
    y = 2000 * X[:, 0]
    with pytest.warns(ConvergenceWarning, match="edge of the grid") as caught:
        model = ElasticNetCV().fit(X, y)
    assert caught[0].filename == __file__
    assert_allclose(model.alphas_, linear_model.ElasticNetCV().fit(X, y).alphas_)
    assert "edge of the grid" in ElasticNetCV(alphas=[10, 1]).fit(X, y).report_.notes[0]
    assert_allclose(ElasticNetCV(eps=1e-9).fit(X, y).coef_, [2000], rtol=1e-4)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_a_fit_that_cannot_fit_under_a_limit_raises_memory_error():
    script = """
import resource
from scipy import sparse
from resolvent import Lasso

resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
X = sparse.csr_array(([1.0, 2.0, 3.0], [0, 1, 10**8 - 1], [0, 1, 2, 3]), shape=(3, 10**8))
try:
    Lasso().fit(X, [1, 2, 3])
except MemoryError as error:
    print(error)
"""
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert "100000000 columns" in ran.stdout
