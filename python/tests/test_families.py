"""Ridge, logistic, Poisson, multi-task and group models, against scikit-learn and closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import linear_model
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import KFold
from sklearn.preprocessing import StandardScaler

import resolvent

EXACT = {"tol": 1e-13, "max_iter": 1_000_000}
STORAGE = [np.asarray, sparse.csr_array, sparse.csc_matrix]


@pytest.fixture
def weights(rng):
    return rng.uniform(0.2, 3, 60)


@pytest.fixture
def tasks(data, rng):
    X, y = data
    return X, np.c_[y, X[:, 1] - X[:, 5], -y / 2] + rng.normal(size=(60, 3))


def labelled(data, rng, classes):
    X, y = data
    noisy = y + 4 * rng.normal(size=len(y))
    cuts = np.quantile(noisy, [0.3, 0.6][: classes - 1])
    return X, np.array(["mid", "low", "high"])[np.searchsorted(cuts, noisy)]


def assert_same_model(ours, theirs, atol=1e-7):
    for name in "coef_", "intercept_":
        assert np.shape(getattr(ours, name)) == np.shape(getattr(theirs, name)), name
        assert_allclose(getattr(ours, name), getattr(theirs, name), atol=atol, rtol=0)


@pytest.mark.parametrize("stored", STORAGE)
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_ridge_with_an_alpha_for_each_target(tasks, weights, stored, fit_intercept):
    (X, Y), given = tasks, {"alpha": np.array([0.1, 30, 0]), "fit_intercept": fit_intercept}
    theirs = linear_model.Ridge(**given).fit(X, Y, weights)
    assert_same_model(resolvent.Ridge(**given).fit(stored(X), Y, weights), theirs)


@pytest.mark.parametrize("stored", STORAGE[:2])
@pytest.mark.parametrize("rows", [60, 9])
@pytest.mark.parametrize(
    "given",
    [{}, {"fit_intercept": False}, {"alpha_per_target": True}, {"scoring": "r2"}],
    ids=str,
)
def test_ridge_leaves_one_out_as_scikit_learn_does(tasks, weights, stored, rows, given):
    X, Y, weights = tasks[0][:rows], tasks[1][:rows], weights[:rows]
    given = given | {"alphas": [30, 0.01, 1, 500], "store_cv_results": True}
    ours = resolvent.RidgeCV(**given).fit(stored(X), Y, weights)
    theirs = linear_model.RidgeCV(**given).fit(X, Y, weights)
    assert_allclose(ours.cv_results_, theirs.cv_results_, rtol=1e-7)
    assert_allclose(ours.best_score_, theirs.best_score_)
    assert_array_equal(ours.alpha_, theirs.alpha_)
    assert_same_model(ours, theirs)


@pytest.mark.parametrize("stored", STORAGE[:2])
def test_leaving_one_out_takes_penalty_factors(data, stored):
    (X, y), factors = data, np.r_[0, np.inf, 3, np.ones(9)]
    ours = resolvent.RidgeCV([20], penalty_factors=factors, standardize=True, store_cv_results=True)
    ours.fit(stored(X), y)
    scaled, ridge = X / X.std(axis=0), resolvent.Ridge(20, penalty_factors=factors)
    for i in 0, 17:
        left_out = ridge.fit(np.delete(scaled, i, 0), np.delete(y, i)).predict(scaled[[i]])
        assert_allclose(ours.cv_results_[i], (y[i] - left_out) ** 2, rtol=1e-7)


def test_ridge_on_folds(data):
    given = {"alphas": [30, 0.01, 3, 500], "cv": KFold(4)}
    ours, theirs = (module.RidgeCV(**given).fit(*data) for module in (resolvent, linear_model))
    assert ours.alpha_ == theirs.alpha_
    assert_allclose(ours.best_score_, theirs.best_score_)
    assert_same_model(ours, theirs)


def test_the_lasso_by_cross_validation_and_along_a_path(data, tasks):
    ours, theirs = (
        module.LassoCV(alphas=8, **EXACT).fit(*data) for module in (resolvent, linear_model)
    )
    assert_allclose(ours.mse_path_, theirs.mse_path_, rtol=1e-5)
    assert_same_model(ours, theirs)
    for X, y in data, tasks:
        ours, theirs = (
            module.lasso_path(X, y, alphas=5, **EXACT) for module in (resolvent, linear_model)
        )
        assert_allclose(ours[0], theirs[0])
        assert_allclose(ours[1], theirs[1], atol=1e-7)


@pytest.mark.parametrize("name", ["MultiTaskLasso", "MultiTaskElasticNet"])
@pytest.mark.parametrize("stored", STORAGE)
def test_multi_task(tasks, name, stored):
    X, Y = tasks
    ours = getattr(resolvent, name)(2).fit(stored(X), Y)
    assert_same_model(ours, getattr(linear_model, name)(2, **EXACT).fit(X, Y))
    assert 0 < ours.sparse_coef_.nnz < ours.coef_.size
    assert ours.dual_gap_ <= ours.eps_


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize(
    "given",
    [{"C": 0.3}, {"C": np.inf}, {"class_weight": "balanced"}, {"class_weight": {"low": 3}}],
    ids=str,
)
def test_logistic_ridge(data, rng, weights, classes, given):
    X, y = labelled(data, rng, classes)
    X = X[:, :4]
    theirs = linear_model.LogisticRegression(solver="newton-cholesky", tol=1e-11, **given)
    theirs.fit(X, y, weights)
    for stored in STORAGE:
        ours = resolvent.LogisticRegression(**given).fit(stored(X), y, weights)
        assert_allclose(ours.predict_proba(stored(X)), theirs.predict_proba(X), atol=1e-8)
        assert_array_equal(ours.predict(X), theirs.predict(X))
        assert_same_model(ours, theirs)


@pytest.mark.parametrize(
    ("older", "newer"),
    [
        ({"penalty": "l1", "solver": "liblinear"}, {"l1_ratio": 1}),
        ({"penalty": "elasticnet", "l1_ratio": 0.4}, {"l1_ratio": 0.4}),
        ({"penalty": "l2", "l1_ratio": None}, {}),
    ],
)
def test_logistic_elastic_net_in_both_spellings(data, rng, older, newer):
    X, y = labelled(data, rng, 2)
    theirs = linear_model.LogisticRegression(C=0.2, solver="saga", random_state=0, **newer, **EXACT)
    theirs.fit(X, y)
    for given in older, newer:
        assert_same_model(resolvent.LogisticRegression(C=0.2, **given).fit(X, y), theirs)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize(
    "given",
    [
        {},
        {"scoring": "neg_log_loss", "l1_ratios": [0], "use_legacy_attributes": False},
        {"scoring": "neg_log_loss", "l1_ratios": [0], "refit": False, "fit_intercept": False},
    ],
    ids=str,
)
def test_logistic_cross_validation(data, rng, weights, classes, given):
    X, y = labelled(data, rng, classes)
    given = given | {"Cs": [0.3, 0.001, 0.03], "cv": 3}
    ours = resolvent.LogisticRegressionCV(**given).fit(X, y, weights)
    theirs = linear_model.LogisticRegressionCV(solver="newton-cholesky", tol=1e-11, **given)
    theirs.fit(X, y, weights)
    assert_same_model(ours, theirs)
    assert_allclose(ours.score(X, y), theirs.score(X, y), rtol=1e-7)
    assert ours.n_iter_.shape == theirs.n_iter_.shape
    for name in "C_", "Cs_", "scores_", "coefs_paths_":
        found, wanted = getattr(ours, name), getattr(theirs, name)
        if isinstance(wanted, dict):
            assert list(found) == list(wanted)
            found, wanted = list(found.values()), list(wanted.values())
        assert np.shape(found) == np.shape(wanted), name
        assert_allclose(found, wanted, atol=1e-7, err_msg=name)


def test_separable_classes_warn_and_predict():
    X, y = np.arange(8.0)[:, np.newaxis], np.arange(8) > 2
    with pytest.warns(ConvergenceWarning, match="separable"):
        model = resolvent.LogisticRegression(penalty=None).fit(X, y)
    assert model.report_.status == "stalled"
    assert_array_equal(model.predict(X), y)
    assert np.isfinite(model.predict_log_proba(X * 1e6)).all()


def test_a_class_with_no_weight_gets_no_probability(data, rng):
    X, y = labelled(data, rng, 3)
    kept = y != "low"
    found = resolvent.LogisticRegression().fit(X, y, kept).predict_proba(X)
    # Two classes split one coefficient between them, which halves its ridge term.
    wanted = resolvent.LogisticRegression(C=2).fit(X[kept], y[kept]).predict_proba(X)
    assert_allclose(found, np.insert(wanted, 1, 0, axis=1), atol=1e-8)


def test_poisson_with_weights_and_with_an_exposure(data, rng, weights):
    X, counts = data[0], rng.poisson(weights * np.exp(data[0][:, 0] / 4))
    theirs = linear_model.PoissonRegressor(alpha=0.1, solver="newton-cholesky", tol=1e-12)
    theirs.fit(X, counts / weights, weights)
    ours = resolvent.PoissonRegressor(alpha=0.1).fit(sparse.csr_array(X), counts / weights, weights)
    assert_same_model(ours, theirs)
    assert_allclose(ours.score(X, counts, weights), theirs.score(X, counts, weights), rtol=1e-7)
    # Rates weighted by their exposure have the likelihood of counts with its logarithm as offset.
    ours.set_params(alpha=0.1 * weights.mean()).fit(X, counts, offset=np.log(weights))
    assert_allclose(ours.predict(X, np.log(weights)), weights * theirs.predict(X), rtol=1e-7)
    assert np.isfinite(ours.predict(X * 1e9)).all()


@pytest.mark.parametrize("classes", [2, 3])
def test_a_logistic_offset_takes_the_place_of_the_intercept(data, rng, classes):
    X, y = labelled(data, rng, classes)
    whole = resolvent.LogisticRegression().fit(X, y)
    offset = np.tile(whole.intercept_, (60, 1))
    rest = resolvent.LogisticRegression(fit_intercept=False).fit(X, y, offset=offset)
    assert_allclose(rest.predict_proba(X, offset), whole.predict_proba(X), atol=1e-8)


@pytest.mark.parametrize("groups", [2, ["a", "a", "b"], [7, 7, 0], [[2], [1, 0]]], ids=str)
def test_each_way_to_give_groups(groups):
    # The columns are orthonormal under the mean, so the first group, of length 5, shrinks by 2.5.
    X = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
    model = resolvent.GroupLasso(2.5 / np.sqrt(2), groups=groups).fit(X, X @ [3, -4, 1] + 7)
    assert_allclose([*model.coef_, model.intercept_], [1.5, -2, 0, 7], atol=1e-9)


@pytest.mark.parametrize("name", ["Lasso", "Ridge", "LogisticRegression", "PoissonRegressor"])
def test_standardising_and_penalty_factors(data, name):
    X, y = data[0], (data[1] > 4).astype(int)
    given = {} if name == "LogisticRegression" else {"alpha": 0.05}
    scaled = StandardScaler().fit_transform(X)
    wanted = getattr(resolvent, name)(**given).fit(scaled[:, 1:], y).coef_
    model = getattr(resolvent, name)(standardize=True, penalty_factors=[np.inf] + [1] * 11, **given)
    found = model.fit(X, y).coef_ * X.std(axis=0)
    assert_allclose(found, np.insert(wanted, 0, 0, axis=-1), atol=1e-7)


def test_the_one_standard_error_rule(data, rng):
    def strongest_within(scores, strengths):
        means, best = scores.mean(axis=0), scores.mean(axis=0).argmax()
        bar = means[best] - scores[:, best].std(ddof=1) / np.sqrt(len(scores))
        assert strengths[means >= bar].max() > strengths[best]
        return strengths[means >= bar].max()

    lasso = resolvent.LassoCV(one_se=True, alphas=30).fit(*data)
    assert lasso.alpha_ == lasso.alpha_1se_ == strongest_within(-lasso.mse_path_.T, lasso.alphas_)
    assert_same_model(lasso, resolvent.Lasso(lasso.alpha_).fit(*data))
    alphas = np.geomspace(0.1, 100, 30)
    ridge = resolvent.RidgeCV(alphas, one_se=True, store_cv_results=True).fit(*data)
    assert ridge.alpha_ == strongest_within(-ridge.cv_results_, alphas)
    logistic = resolvent.LogisticRegressionCV(Cs=20, scoring="neg_log_loss", one_se=True)
    logistic.fit(*labelled(data, rng, 2))
    assert -logistic.C_[0] == strongest_within(logistic.scores_["mid"], -logistic.Cs_)


def test_factorisations_are_counted(data):
    assert resolvent.Lasso(0).fit(*data).report_.counters["factorizations"] > 0
    assert resolvent.Lasso(1e6).fit(*data).report_.counters["factorizations"] == 0


EYE, ONES = np.eye(4), [0, 1, 1, 0]
BAD = {
    "C: must be above 0": lambda: resolvent.LogisticRegression(C=0).fit(EYE, ONES),
    "penalty: must be": lambda: resolvent.LogisticRegression("l3").fit(EYE, ONES),
    "class_weight: must be": lambda: resolvent.LogisticRegression(class_weight=2).fit(EYE, ONES),
    "only one class": lambda: resolvent.LogisticRegression().fit(EYE, ONES, ONES),
    r"offset: must be of shape \(4,\)": lambda: resolvent.PoissonRegressor().fit(EYE, ONES, 1, [0]),
    "y: entry 2 must be": lambda: resolvent.PoissonRegressor().fit(EYE, [0, -1, 1, 0]),
    "Cs: is empty": lambda: resolvent.LogisticRegressionCV(Cs=0).fit(EYE, ONES),
    "alpha: there are 2 for 1": lambda: resolvent.Ridge([1, 2]).fit(EYE, ONES),
    "alphas: needs one or more": lambda: resolvent.RidgeCV([0, 1]).fit(EYE, ONES),
    "needs cv=None": lambda: resolvent.RidgeCV(cv=2, alpha_per_target=True).fit(EYE, ONES),
    "penalty_factors: has 1": lambda: resolvent.RidgeCV(penalty_factors=[1]).fit(EYE, ONES),
    "use Lasso": lambda: resolvent.MultiTaskLasso().fit(EYE, ONES),
    "2 labels for 4 columns": lambda: resolvent.GroupLasso(groups=[2, 2]).fit(EYE, ONES),
    "each column from 0 to 3": lambda: resolvent.GroupLasso(groups=[[0, 1], [1]]).fit(EYE, ONES),
}


@pytest.mark.parametrize("cause", BAD)
def test_bad_input_names_its_cause(cause):
    with pytest.raises(ValueError, match=cause):
        BAD[cause]()
