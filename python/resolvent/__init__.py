"""Linear models for scikit-learn, and monotone inclusions 0 ∈ A(x) + B(x), on any GPU or CPU."""

from . import _native
from ._cross_validation import ElasticNetCV, LassoCV
from ._devices import Adapter, devices
from ._estimators import ElasticNet, Lasso
from ._groups import GroupLasso, MultiTaskElasticNet, MultiTaskLasso
from ._logistic import LogisticRegression
from ._logistic_cv import LogisticRegressionCV
from ._maps import LinearMap
from ._operators import Block, Forward
from ._path import enet_path, lasso_path
from ._poisson import PoissonRegressor
from ._problems import feasibility, game, lcp, solve, tv
from ._results import Equilibrium, Nearest, Report, Solution
from ._ridge import Ridge, RidgeCV

__version__: str = _native.VERSION

__all__ = [
    "Adapter",
    "Block",
    "ElasticNet",
    "ElasticNetCV",
    "Equilibrium",
    "Forward",
    "GroupLasso",
    "Lasso",
    "LassoCV",
    "LinearMap",
    "LogisticRegression",
    "LogisticRegressionCV",
    "MultiTaskElasticNet",
    "MultiTaskLasso",
    "Nearest",
    "PoissonRegressor",
    "Report",
    "Ridge",
    "RidgeCV",
    "Solution",
    "devices",
    "enet_path",
    "feasibility",
    "game",
    "lasso_path",
    "lcp",
    "solve",
    "tv",
]

# Pickles then name the package, and outlive any move among its private modules.
for _name in __all__:
    globals()[_name].__module__ = __name__
