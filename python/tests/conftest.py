import os

# Without this, set before SciPy is imported, scikit-learn skips one of its estimator checks.
os.environ["SCIPY_ARRAY_API"] = "1"

import numpy as np
import pytest


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def data(rng):
    """Correlated columns that are half zeros, off centre and of unlike scales."""
    X = (rng.normal(size=(60, 12)) + rng.normal(size=(60, 1)) + 1) * rng.uniform(0.5, 3, 12)
    X[rng.random(X.shape) < 0.5] = 0
    return X, X[:, :4] @ [2, -3, 1, -0.5] + 4 + rng.normal(size=60)
