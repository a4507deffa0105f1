"""Ridge regression in scikit-learn's scale, where the loss is a sum and not a mean."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.metrics import get_scorer
from sklearn.preprocessing import StandardScaler
from sklearn.utils.validation import validate_data

from ._convert import Array, MatrixLike, array, flag
from ._folds import CrossValidating, choose, scored, training_weights
from ._leave_one_out import leave_one_out
from ._linear_model import LinearModel
from ._regression import IN_PLACE, Traced, row_weights, warn_if_short
from ._results import Report


class _Ridge(LinearModel):
    report_: Report | list[Report]

    def _data(
        self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None
    ) -> tuple[Any, Array, Array]:
        design, response = validate_data(self, X, y, multi_output=True, y_numeric=True, **IN_PLACE)
        return design, array("y", response, 1, 2), row_weights(sample_weight, len(response))

    def _fit_each(self, design: Any, y: Array, weights: Array, alphas: Array) -> list[Traced]:
        """A path for each target, along its row of `alphas`."""
        if not np.all(alphas >= 0):
            raise ValueError(f"alpha: must be at least 0, not {alphas[~(alphas >= 0)][0]}")
        return [
            self._trace(self._problem(design, target, weights), own / weights.sum(), 0.0)
            for target, own in zip(np.atleast_2d(y.T), alphas, strict=True)
        ]

    def _take(self, fits: list[Traced], k: int, y: Array, dtype: Any) -> None:
        """Becomes the model at the k-th alpha."""
        coefs = np.array([found.coefs[k, 0] for found in fits], dtype=dtype)
        intercepts = np.array([found.intercepts[k, 0] for found in fits], dtype=dtype)
        self.coef_ = coefs[0] if len(fits) == 1 else coefs
        self.intercept_ = (
            (intercepts if y.ndim == 2 else intercepts[0]) if self.fit_intercept else 0.0
        )
        self.report_ = fits[0].report if len(fits) == 1 else [found.report for found in fits]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags


class Ridge(_Ridge):
    """Linear regression that minimises ‖y − Xw − b‖² + alpha·‖w‖².

    Parameters
    ----------
    alpha : float, or an array with one for each target
    tol : float
        As for `ElasticNet`. The default is tighter, since a ridge's gap is the square of its error.
    fit_intercept, max_iter, positive, standardize, penalty_factors, device, precision, method
        As for `ElasticNet`.
    copy_X, solver, random_state
        Accepted so that code for scikit-learn runs. They change nothing.

    Attributes
    ----------
    n_iter_ : array with one count for each target
    solver_ : str
        The method.
    coef_, intercept_, report_, n_features_in_, feature_names_in_
        As for `ElasticNet`.
    """

    alpha: ArrayLike

    def __init__(
        self,
        alpha: ArrayLike = 1.0,
        *,
        fit_intercept: bool = True,
        copy_X: bool = True,
        max_iter: int | None = None,
        tol: float = 1e-12,
        solver: str = "auto",
        positive: bool = False,
        random_state: object = None,
        standardize: bool = False,
        penalty_factors: ArrayLike | None = None,
        device: str | int = "auto",
        precision: str = "auto",
        method: str = "auto",
    ) -> None:
        self._keep(locals())

    def fit(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit each column of y by itself. Whole weights act as repeating rows."""
        design, response, weights = self._data(X, y, sample_weight)
        alphas, targets = array("alpha", self.alpha, 0, 1).reshape(-1, 1), response[0].size
        if len(alphas) not in (1, targets):
            raise ValueError(f"alpha: there are {len(alphas)} for {targets} target(s)")
        fits = self._fit_each(design, response, weights, np.broadcast_to(alphas, (targets, 1)))
        self._take(fits, 0, response, design.dtype)
        self.n_iter_, self.solver_ = np.concatenate([one.iterations for one in fits]), self.method
        for found in fits:
            warn_if_short(found.report, found.measure)
        return self


class _Predicted(LinearModel):
    """Lets a scorer judge predictions that are made already."""

    def predict(self, X: Any) -> Any:
        return X


class RidgeCV(CrossValidating, _Ridge):
    """`Ridge` at the alpha of best held-out score, refitted on all the rows.

    Parameters
    ----------
    alphas : array
    cv : None, int, splitter or iterable of (train, test)
        None leaves out one row at a time, by a closed form that NumPy evaluates on the CPU.
    scoring : str, callable or None
        None is minus the mean squared error when one row is left out, and else R².
    store_cv_results, alpha_per_target : bool
        As in scikit-learn. They need `cv=None`.
    one_se : bool
        Whether to take the largest alpha whose score is within one standard error of the best.
    fit_intercept, tol, max_iter, standardize, penalty_factors, device, precision, method
        As for `Ridge`.
    gcv_mode
        Accepted so that code for scikit-learn runs. It changes nothing.

    Attributes
    ----------
    alpha_, best_score_ : float, or under `alpha_per_target` an array
    cv_results_ : array of shape (n_samples, n_alphas) or (n_samples, n_targets, n_alphas)
        Under `store_cv_results`: the weighted squared errors, or with `scoring` the predictions.
    coef_, intercept_, report_, n_features_in_, feature_names_in_
        As for `Ridge`.
    """

    alphas: ArrayLike
    scoring: str | Callable[..., float] | None
    store_cv_results: bool
    alpha_per_target: bool
    one_se: bool

    def __init__(
        self,
        alphas: ArrayLike = (0.1, 1.0, 10.0),
        *,
        fit_intercept: bool = True,
        scoring: str | Callable[..., float] | None = None,
        cv: object = None,
        gcv_mode: str | None = None,
        store_cv_results: bool = False,
        alpha_per_target: bool = False,
        one_se: bool = False,
        tol: float = 1e-12,
        max_iter: int | None = None,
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
        design, response, weights = self._data(X, y, sample_weight)
        alphas = array("alphas", self.alphas, 0, 1).ravel()
        if not (
            len(alphas) and np.all(np.isfinite(alphas) & ((alphas > 0) | (self.cv is not None)))
        ):
            raise ValueError("alphas: needs one or more, all finite, and with cv=None above 0")
        own = None if sample_weight is None else weights
        ended: list[Traced] = []
        if self.cv is None:
            if params:
                raise ValueError(f"{', '.join(params)}: needs a splitter as cv")
            scores = self._leave_one_out(design, response, own, alphas)
        else:
            for name in "store_cv_results", "alpha_per_target":
                if flag(name, getattr(self, name)):
                    raise ValueError(f"{name}: needs cv=None")
            model, by_fold = Ridge(fit_intercept=self.fit_intercept), []
            scorer, grids = get_scorer(self.scoring or "r2"), np.tile(alphas, (response[0].size, 1))
            for train, test in self._splits(design, response, sample_weight, params):
                fits = self._fit_each(design, response, training_weights(weights, train), grids)
                held_out = design[test], response[test], None if own is None else own[test]
                for k in range(len(alphas)):
                    model._take(fits, k, response, np.float64)
                    by_fold.append(scored(scorer, model, *held_out))
                ended += [found for found in fits if found.report.status != "solved"]
            scores = [np.reshape(by_fold, (-1, len(alphas)))]

        chosen = [choose(each, alphas, flag("one_se", self.one_se)) for each in scores]
        best = np.array([each[:, k].mean() for each, k in zip(scores, chosen, strict=True)])
        self.alpha_ = alphas[chosen] if len(chosen) > 1 else float(alphas[chosen[0]])
        self.best_score_ = best if len(chosen) > 1 else float(best[0])
        final = np.broadcast_to(alphas[chosen, np.newaxis], (response[0].size, 1))
        fits = self._fit_each(design, response, weights, final)
        self._take(fits, 0, response, design.dtype)
        self.n_iter_ = np.concatenate([found.iterations for found in fits])
        for found in ended[:1] + fits:
            warn_if_short(found.report, found.measure)
        return self

    def _leave_one_out(
        self, design: Any, y: Array, own: Array | None, alphas: Array
    ) -> list[Array]:
        """Scores by fold and alpha: for all the targets together, or for each."""
        targets, weights = y.reshape(len(y), -1), np.ones(len(y)) if own is None else own
        penalties, intercept = (
            self._penalties(design, weights),
            flag("fit_intercept", self.fit_intercept),
        )
        residuals = leave_one_out(design, targets, weights, penalties, alphas, intercept)
        is_apart = flag("alpha_per_target", self.alpha_per_target)
        parts = [slice(k, k + 1) for k in range(targets.shape[1])] if is_apart else [slice(None)]
        if self.scoring is None:
            results = weights[:, np.newaxis, np.newaxis] * residuals**2
            scores = [-results[:, part].mean(axis=1) for part in parts]
        elif self.one_se:
            raise ValueError("one_se: with cv=None, a scoring has no standard error; give a cv")
        else:
            results, scorer = targets[:, :, np.newaxis] - residuals, get_scorer(self.scoring)
            by_alpha = np.moveaxis(results, 2, 0)
            scores = [
                np.array(
                    [
                        [
                            scored(
                                scorer,
                                _Predicted(),
                                each[:, part].squeeze(),
                                targets[:, part].squeeze(),
                                own,
                            )
                            for each in by_alpha
                        ]
                    ]
                )
                for part in parts
            ]
        if flag("store_cv_results", self.store_cv_results):
            self.cv_results_ = results.reshape(*y.shape, len(alphas))
        return scores

    def _penalties(self, design: Any, weights: Array) -> Array:
        """Each column's ridge weight at alpha = 1, as the solver makes it."""
        penalties = np.ones(design.shape[1])
        if self.penalty_factors is not None:
            # A fit of a constant has the solver check them.
            self._trace(self._problem(design, np.zeros(len(weights)), weights), [1.0], 0.0)
            penalties *= array("penalty_factors", self.penalty_factors, 0, 1)
            penalties /= np.nan_to_num(penalties, posinf=1.0).mean() or 1.0
        if flag("standardize", self.standardize):
            scaler = StandardScaler(with_mean=not sparse.issparse(design))
            penalties *= scaler.fit(design, sample_weight=weights).scale_ ** 2
        return penalties
