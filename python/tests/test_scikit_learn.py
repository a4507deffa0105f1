"""The estimators inside scikit-learn's own machinery."""

import inspect
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import linear_model
from sklearn.feature_selection import SelectFromModel
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency, check_estimator

import resolvent

NAMES = ["ElasticNet", "Lasso", "ElasticNetCV"]
OF_SCIKIT_LEARN = [
    *NAMES,
    *("LassoCV", "Ridge", "RidgeCV", "LogisticRegression", "LogisticRegressionCV"),
    *("PoissonRegressor", "MultiTaskLasso", "MultiTaskElasticNet"),
]
EXACT = {"tol": 1e-13, "max_iter": 1_000_000}


@pytest.mark.parametrize("name", [*OF_SCIKIT_LEARN, "GroupLasso"])
def test_every_estimator_check_passes(name):
    outcomes = check_estimator(getattr(resolvent, name)(), on_fail=None, on_skip=None)
    assert [
        (each["check_name"], each["exception"]) for each in outcomes if each["status"] != "passed"
    ] == []
    # Tags decide which checks run, so a wrong tag would be a silent exemption.
    ran = {each["check_name"] for each in outcomes}
    kind = "classifiers" if "Logistic" in name else "regressors"
    assert {"check_sample_weight_equivalence_on_sparse_data", f"check_{kind}_train"} <= ran
    check_dataframe_column_names_consistency(name, getattr(resolvent, name)())


@pytest.mark.parametrize("name", [*OF_SCIKIT_LEARN, "enet_path", "lasso_path"])
def test_takes_every_parameter_of_scikit_learn(name):
    ours, theirs = (
        inspect.signature(getattr(module, name)).parameters for module in (resolvent, linear_model)
    )
    assert set(theirs) - set(ours) <= {"params"}


@pytest.mark.parametrize("name", OF_SCIKIT_LEARN)
def test_has_every_fitted_attribute_of_scikit_learn(name, data):
    X, y = data
    if name.startswith(("Logistic", "Poisson")):
        y = (y > 4).astype(int)
    elif name.startswith("MultiTask"):
        y = np.c_[y, -y]
    ours = getattr(resolvent, name)().fit(X, y)
    with warnings.catch_warnings(action="ignore"):
        theirs = getattr(linear_model, name)().fit(X, y)
    for attribute in (key for key in vars(theirs) if key.endswith("_")):
        found, wanted = getattr(ours, attribute), getattr(theirs, attribute)
        # Its direct solvers count no iterations.
        assert wanted is None or np.shape(found) == np.shape(wanted), attribute


@pytest.mark.parametrize(
    ("name", "grid"),
    [
        ("ElasticNet", {"alpha": [1, 0.03], "l1_ratio": [0.2, 0.9]}),
        ("Lasso", {"alpha": [1, 0.1, 0.001]}),
        ("ElasticNetCV", {"l1_ratio": [0.2, 0.9], "alphas": [10]}),
    ],
)
def test_grid_search_over_a_pipeline_in_two_processes(name, grid, data):
    def search(estimator, n_jobs):
        steps = {f"{name.lower()}__{key}": choices for key, choices in grid.items()}
        pipeline = make_pipeline(StandardScaler(), estimator)
        return GridSearchCV(pipeline, steps, cv=3, n_jobs=n_jobs, error_score="raise").fit(*data)

    ours, theirs = (
        search(getattr(resolvent, name)(), 2),
        search(getattr(linear_model, name)(**EXACT), 1),
    )
    assert ours.best_params_ == theirs.best_params_
    assert_allclose(
        ours.cv_results_["mean_test_score"], theirs.cv_results_["mean_test_score"], atol=1e-6
    )


@pytest.mark.parametrize("name", NAMES)
def test_pickles_by_its_public_name_with_feature_names(name, data):
    frame = pd.DataFrame(data[0]).add_prefix("x")
    model = getattr(resolvent, name)().fit(frame, pd.Series(data[1]))
    pickled = pickle.dumps(model)
    assert b"resolvent._" not in pickled
    copy = pickle.loads(pickled)
    assert list(copy.feature_names_in_) == list(frame.columns)
    assert_array_equal(copy.predict(frame), model.predict(frame))
    with pytest.raises(ValueError, match="same order"):
        copy.predict(frame[frame.columns[::-1]])


def test_selects_the_features_that_scikit_learn_does(data):
    ours, theirs = (
        SelectFromModel(module.Lasso(0.3)).fit(*data) for module in (resolvent, linear_model)
    )
    assert_array_equal(ours.get_support(), theirs.get_support())


def test_routes_groups_to_the_splitter(data):
    groups = np.arange(60) % 7
    with sklearn.config_context(enable_metadata_routing=True):
        ours = resolvent.ElasticNetCV(alphas=5, cv=GroupKFold(3), **EXACT).fit(*data, groups=groups)
        theirs = linear_model.ElasticNetCV(alphas=5, cv=GroupKFold(3), **EXACT).fit(
            *data, groups=groups
        )
    assert_allclose(ours.mse_path_, theirs.mse_path_, rtol=1e-4)
    with pytest.raises(ValueError, match="enable_metadata_routing"):
        resolvent.ElasticNetCV(cv=GroupKFold(3)).fit(*data, groups=groups)
