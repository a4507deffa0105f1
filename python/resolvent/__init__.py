"""Linear models for scikit-learn, and monotone inclusions 0 ∈ A(x) + B(x), on any GPU or CPU."""

from importlib import import_module as _import_module
from types import ModuleType as _ModuleType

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
from ._programmes import qp, solve_mps
from ._results import Equilibrium, Nearest, Optimum, Report, Solution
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
    "Optimum",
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
    "qp",
    "solve",
    "solve_mps",
    "tv",
]

# Pickles then name the package, and outlive any move among its private modules.
for _name in __all__:
    globals()[_name].__module__ = __name__


def __getattr__(name: str) -> _ModuleType:
    """`resolvent.cvxpy` is imported when it is first used, since CVXPY is optional."""
    if name == "cvxpy":
        return _import_module(".cvxpy", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
