"""Logistic regression with its penalty chosen by cross-validation."""

from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.metrics import get_scorer

from ._convert import Array, MatrixLike, array, count, flag
from ._folds import CrossValidating, choose, scored, training_weights
from ._logistic import Classifier, LogisticRegression
from ._regression import Groups, Traced, row_weights, warn_if_short


class LogisticRegressionCV(CrossValidating, Classifier):
    """`LogisticRegression` at the C and l1_ratio of best held-out score.

    Parameters
    ----------
    Cs : int or array
        The values of C, or how many: a geometric grid from 1e-4 to 1e4.
    l1_ratios : list of float or None
        None is ridge alone.
    cv : int, splitter or iterable of (train, test)
        As in scikit-learn. The default is five stratified folds, not shuffled.
    scoring : str, callable or None
        As in scikit-learn. None is accuracy, and "neg_log_loss" is minus half the mean deviance.
    refit : bool
        Whether to fit on all the rows at the best values. If not, the model is the mean of each
        fold's best.
    one_se : bool
        Whether to refit at the least C whose score is within one standard error of the best.
    use_legacy_attributes : bool
        Whether the attributes have the shapes that they have up to scikit-learn 1.9.
    All others
        As for `LogisticRegression`.

    Attributes
    ----------
    Cs_, l1_ratios_ : array
    C_, l1_ratio_, scores_, coefs_paths_, n_iter_
        As in scikit-learn. Without legacy attributes, the first two are floats, and the others have
        the axes (fold, l1_ratio, C), then for `coefs_paths_` (predictor, column). The intercept is
        the last column.
    classes_, coef_, intercept_, report_, n_features_in_, feature_names_in_
        As for `LogisticRegression`. The report is that of the last fit.
    """

    Cs: int | ArrayLike
    l1_ratios: ArrayLike | None
    scoring: str | Callable[..., float] | None
    refit: bool
    one_se: bool
    use_legacy_attributes: bool

    def __init__(
        self,
        *,
        Cs: int | ArrayLike = 10,
        l1_ratios: ArrayLike | None = None,
        fit_intercept: bool = True,
        cv: object = None,
        dual: bool = False,
        penalty: str | None = "deprecated",
        scoring: str | Callable[..., float] | None = None,
        solver: str = "lbfgs",
        tol: float = 1e-8,
        max_iter: int = 100_000,
        class_weight: Mapping[Any, float] | str | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        refit: bool = True,
        intercept_scaling: float = 1.0,
        random_state: object = None,
        use_legacy_attributes: bool = True,
        one_se: bool = False,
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
        self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None, **params: Any
    ) -> Self:
        """Weights count in the fits and in the held-out scores. `params` go to the splitter."""
        design, numbers = self._encode(X, y)
        weights, labels = self._weights(numbers, sample_weight), self.classes_[numbers]
        Cs, l1_ratios = self._grids()
        own = None if sample_weight is None else row_weights(sample_weight, len(labels))
        fits: list[list[Traced]] = []
        by_fold = []
        for train, test in self._splits(design, labels, sample_weight, params):
            data = design, numbers, training_weights(weights, train), None
            fits.append([self._fit_each(data, Cs, l1_ratio) for l1_ratio in l1_ratios])
            held_out = design[test], labels[test], None if own is None else own[test]
            by_fold.append([self._scores(found, *held_out) for found in fits[-1]])
        scores = np.array(by_fold)
        paths = np.array(
            [[np.dstack([one.coefs, one.intercepts]) for one in fold] for fold in fits]
        )

        # Of equal scores the first C wins, and then the first l1_ratio, as in scikit-learn.
        in_order = scores.transpose(0, 2, 1).reshape(len(scores), -1)
        ended = [found for fold in fits for found in fold]
        if flag("refit", self.refit):
            ratio = choose(in_order, in_order[0], False) % len(l1_ratios)
            k = choose(scores[:, ratio], -Cs, flag("one_se", self.one_se))
            start = paths[:, ratio, k, :, :-1].mean(axis=0)
            ended.append(
                self._fit_each((design, numbers, weights, None), Cs[[k]], l1_ratios[ratio], start)
            )
            model, chosen = (
                np.c_[ended[-1].coefs[0], ended[-1].intercepts[0]],
                (Cs[k], l1_ratios[ratio]),
            )
        else:
            ks, ratios = np.divmod(in_order.argmax(axis=1), len(l1_ratios))
            model = paths[np.arange(len(paths)), ratios, ks].mean(axis=0)
            chosen = Cs[ks].mean(), l1_ratios[ratios].mean()

        self.coef_, self.intercept_ = model[:, :-1].copy(), model[:, -1].copy()
        self.Cs_, self.l1_ratios_, self.report_ = Cs, l1_ratios, ended[-1].report
        iterations = np.array([[found.iterations for found in fold] for fold in fits])
        self._publish(chosen, scores, paths if self.fit_intercept else paths[..., :-1], iterations)
        short = next((found for found in ended if found.report.status != "solved"), ended[-1])
        warn_if_short(short.report, short.measure)
        return self

    def _grids(self) -> tuple[Array, Array]:
        is_count = isinstance(self.Cs, Integral)
        Cs = (
            np.logspace(-4, 4, count("Cs", self.Cs)) if is_count else array("Cs", self.Cs, 1).copy()
        )
        given = [None] if self.l1_ratios is None else array("l1_ratios", self.l1_ratios, 1).tolist()
        for name, grid in ("Cs", Cs), ("l1_ratios", given):
            if len(grid) == 0:
                raise ValueError(f"{name}: is empty")
        return Cs, np.array([self._l1_ratio(ratio) for ratio in given])

    def _scores(self, found: Traced, X: Any, y: NDArray[Any], weights: Array | None) -> list[float]:
        model, scores = LogisticRegression(), []
        model.classes_ = self.classes_
        for model.coef_, model.intercept_ in zip(found.coefs, found.intercepts, strict=True):
            scores.append(self._score(model, X, y, weights))
        return scores

    def _score(self, model: Classifier, X: Any, y: Any, weights: Array | None) -> float:
        if self.scoring != "neg_log_loss":
            return scored(get_scorer(self.scoring or "accuracy"), model, X, y, weights)
        # scikit-learn's scorer clips small probabilities, and refuses rows that lack a class.
        is_own = np.reshape(y, (-1, 1)) == self.classes_
        if not is_own.any(axis=1).all():
            raise ValueError("y: has a class that the model was not fitted on")
        return float(np.average(model.predict_log_proba(X)[is_own], weights=weights))

    def score(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """By `scoring`."""
        weights = None if sample_weight is None else row_weights(sample_weight, np.shape(y)[0])
        return self._score(self, X, y, weights)

    def _publish(
        self, chosen: tuple[float, float], scores: Array, paths: Array, iterations: NDArray[Any]
    ) -> None:
        """The arrays come with the axes (fold, l1_ratio, C, …)."""
        self.C_: Any = float(chosen[0])
        self.l1_ratio_: Any = float(chosen[1])
        self.scores_: Any = scores
        self.coefs_paths_: Any = paths
        self.n_iter_ = iterations
        if not flag("use_legacy_attributes", self.use_legacy_attributes):
            return

        def legacy(values: NDArray[Any]) -> NDArray[Any]:
            return values[:, 0] if self.l1_ratios is None else values.swapaxes(1, 2)

        named = self.classes_[-len(self.coef_) :]
        self.C_, self.l1_ratio_ = (np.full(len(named), value) for value in chosen)
        self.scores_ = {label: legacy(scores) for label in named}
        self.coefs_paths_ = {label: legacy(paths[:, :, :, k]) for k, label in enumerate(named)}
        self.n_iter_ = legacy(iterations)[np.newaxis]
