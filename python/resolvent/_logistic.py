"""Logistic regression of two or more classes, at one penalty."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse, special
from sklearn.base import ClassifierMixin
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from ._convert import Array, Floats, MatrixLike, real
from ._linear_model import Estimator
from ._regression import IN_PLACE, Groups, Traced, offsets, row_weights, warn_if_short

# The intercept of a class with no weight, whose own is −∞. Its probability underflows to 0.
_ABSENT = -1000.0

# The l1_ratio that each of scikit-learn's older `penalty` names stands for.
_L1_RATIOS = {"l2": 0.0, "l1": 1.0, None: 0.0}


class Classifier(ClassifierMixin, Estimator):  # type: ignore[misc]  # scikit-learn is untyped.
    penalty: str | None
    class_weight: Mapping[Any, float] | str | None

    classes_: NDArray[Any]

    def _encode(self, X: MatrixLike, y: ArrayLike) -> tuple[Any, NDArray[np.intp]]:
        """Sets `classes_`, and returns the checked X and the number of each row's class."""
        design, labels = validate_data(self, X, y, **IN_PLACE)
        check_classification_targets(labels)
        self.classes_, numbers = np.unique(labels, return_inverse=True)
        return design, numbers

    def _weights(self, numbers: NDArray[np.intp], sample_weight: ArrayLike | None) -> Array:
        """Each row's own weight times that of its class."""
        weights = row_weights(sample_weight, len(numbers))
        if isinstance(self.class_weight, str) and self.class_weight == "balanced":
            totals = np.bincount(numbers, weights)
            shares = totals.sum() / np.count_nonzero(totals) / np.where(totals > 0, totals, 1)
        elif isinstance(self.class_weight, Mapping | None):
            given = self.class_weight and dict(self.class_weight)
            shares = compute_class_weight(given, classes=self.classes_, y=self.classes_[numbers])
        else:
            raise ValueError(
                f'class_weight: must be a dict, "balanced" or None, not {self.class_weight!r}'
            )
        return row_weights(weights * shares[numbers], len(numbers), "class_weight")

    def _l1_ratio(self, given: object) -> float:
        """`penalty`, where it is given, overrides the ratio."""
        if self.penalty not in (*_L1_RATIOS, "deprecated", "elasticnet"):
            raise ValueError(
                f'penalty: must be "l1", "l2", "elasticnet" or None, not {self.penalty!r}'
            )
        if self.penalty == "elasticnet" and given is None:
            raise ValueError('l1_ratio: must be given where penalty is "elasticnet"')
        return _L1_RATIOS.get(self.penalty, 0.0 if given is None else real("l1_ratio", given))

    def _fit_each(
        self,
        data: tuple[Any, NDArray[np.intp], Array, ArrayLike | None],
        Cs: Array,
        l1_ratio: float,
        start: Array | None = None,
    ) -> Traced:
        """`data` is X, the classes' numbers, the weights and the offset.

        There is one predictor for two classes, and else one for each.
        """
        design, numbers, weights, offset = data
        if not np.all(Cs > 0):
            raise ValueError(f"C: must be above 0, not {Cs[~(Cs > 0)][0]}")
        present = np.flatnonzero(np.bincount(numbers, weights, len(self.classes_)))
        if len(present) < 2:
            lone = self.classes_[present].tolist()
            raise ValueError(f"y: needs two classes with weight, but has only one class: {lone}")
        alphas = np.zeros(len(Cs)) if self.penalty is None else 1 / Cs / weights.sum()
        if len(self.classes_) == 2:
            problem = self._problem(design, numbers, weights, ("binomial", 1), offset)
            return self._trace(problem, alphas, l1_ratio, 0.0 if start is None else start.ravel())

        # The solver gets only the classes that have weight.
        if offset is not None:
            offset = offsets(offset, len(numbers), len(self.classes_))[:, present]
        numbers = np.searchsorted(present, numbers) % len(present)
        problem = self._problem(design, numbers, weights, ("multinomial", len(present)), offset)
        found = self._trace(
            problem, alphas, l1_ratio, 0.0 if start is None else start[present].ravel()
        )
        coefs = np.zeros((len(Cs), len(self.classes_), design.shape[1]))
        intercepts = np.full(coefs.shape[:2], _ABSENT if self.fit_intercept else 0.0)
        coefs[:, present], intercepts[:, present] = found.coefs, found.intercepts
        return found._replace(coefs=coefs, intercepts=intercepts)

    def decision_function(self, X: MatrixLike, offset: ArrayLike | None = None) -> Floats:
        """The linear predictors: that of `classes_[1]` for two classes, and else one for each."""
        eta = self._linear_predictors(X, offset)
        return eta.ravel() if eta.shape[1] == 1 else eta

    def _of_each_class(self, X: MatrixLike, offset: ArrayLike | None) -> Floats:
        eta = self._linear_predictors(X, offset)
        return np.hstack([np.zeros_like(eta), eta]) if eta.shape[1] == 1 else eta

    def predict(self, X: MatrixLike, offset: ArrayLike | None = None) -> NDArray[Any]:
        """The likeliest class of each row."""
        likeliest = self._of_each_class(X, offset).argmax(axis=1)
        labels: NDArray[Any] = self.classes_[likeliest]
        return labels

    def predict_proba(self, X: MatrixLike, offset: ArrayLike | None = None) -> Floats:
        """A row for each row of X, and a column for each of `classes_`."""
        probabilities: Floats = special.softmax(self._of_each_class(X, offset), axis=1)
        return probabilities

    def predict_log_proba(self, X: MatrixLike, offset: ArrayLike | None = None) -> Floats:
        """Their logarithms, which are finite where the probabilities underflow."""
        logarithms: Floats = special.log_softmax(self._of_each_class(X, offset), axis=1)
        return logarithms

    def sparsify(self) -> Self:
        """Stores `coef_` as a sparse matrix."""
        check_is_fitted(self, "coef_")
        self.coef_ = sparse.csr_matrix(self.coef_)
        return self

    def densify(self) -> Self:
        """Stores `coef_` as an array."""
        check_is_fitted(self, "coef_")
        self.coef_ = sparse.csr_matrix(self.coef_).toarray()
        return self


class LogisticRegression(Classifier):
    """Binomial or multinomial regression that minimises

        C·Σ (negative log-likelihood of each row) + l1_ratio·‖w‖₁ + (1 − l1_ratio)/2·‖w‖²

    Parameters
    ----------
    C : float
        The inverse of the penalty's strength. `np.inf` is no penalty. If the classes are then
        separable no minimum exists, and a `ConvergenceWarning` says so.
    l1_ratio : float
    penalty : "l1", "l2", "elasticnet" or None
        scikit-learn's older way to give those two, which it overrides.
    class_weight : dict, "balanced" or None
        Multiplies the weights of each class's rows.
    groups
        As for `GroupLasso`. A group holds its columns' coefficients for all the classes.
    fit_intercept, max_iter, tol, warm_start, positive
    standardize, penalty_factors, device, precision, method
        As for `ElasticNet`.
    n_jobs : int
        CPU threads.
    solver, dual, intercept_scaling, random_state, verbose
        Accepted so that code for scikit-learn runs. They change nothing: the intercept is never
        penalised.

    Attributes
    ----------
    classes_ : array of shape (n_classes,)
    coef_ : array of shape (1, n_features) for two classes, and else (n_classes, n_features)
    intercept_ : array of shape (1,) or (n_classes,)
    n_iter_ : array of shape (1,)
    report_, n_features_in_, feature_names_in_
        As for `ElasticNet`.
    """

    C: float
    l1_ratio: float | None

    def __init__(
        self,
        penalty: str | None = "deprecated",
        *,
        C: float = 1.0,
        l1_ratio: float | None = 0.0,
        dual: bool = False,
        tol: float = 1e-8,
        fit_intercept: bool = True,
        intercept_scaling: float = 1,
        class_weight: Mapping[Any, float] | str | None = None,
        random_state: object = None,
        solver: str = "lbfgs",
        max_iter: int = 100_000,
        verbose: int = 0,
        warm_start: bool = False,
        n_jobs: int | None = None,
        groups: Groups = None,
        positive: bool = False,
        standardize: bool = False,
        penalty_factors: ArrayLike | None = None,
        device: str | int = "auto",
        precision: str = "auto",
        method: str = "auto",
    ) -> None:
        self._keep(locals())

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> Self:
        """`offset` is a known part of `decision_function`, and has its shape."""
        design, numbers = self._encode(X, y)
        data = design, numbers, self._weights(numbers, sample_weight), offset
        start = self._start(1 if len(self.classes_) == 2 else len(self.classes_), design.shape[1])
        found = self._fit_each(
            data, np.array([real("C", self.C)]), self._l1_ratio(self.l1_ratio), start
        )
        self.coef_ = found.coefs[0].astype(design.dtype)
        self.intercept_ = found.intercepts[0].astype(design.dtype)
        self.report_, self.n_iter_ = found.report, found.iterations
        warn_if_short(found.report, found.measure)
        return self
