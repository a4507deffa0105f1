"""What the cross-validating estimators share: splits, held-out scores and the choice."""

import inspect
from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.base import is_classifier
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing

from ._convert import Array, Rows


class CrossValidating:
    cv: object

    def _splits(
        self, design: Any, y: Any, sample_weight: ArrayLike | None, params: dict[str, Any]
    ) -> list[tuple[Rows, Rows]]:
        """The training and held-out rows of each fold. `params` go to the splitter."""
        if get_config()["enable_metadata_routing"]:
            routed = process_routing(self, "fit", sample_weight=sample_weight, **params)
            params = dict(routed.splitter.split)
        elif params:
            raise ValueError(
                f"{', '.join(params)}: needs sklearn.set_config(enable_metadata_routing=True)"
            )
        cv = self.cv
        if cv is None and is_classifier(self):
            # Five stratified folds need a class of five rows.
            cv = int(np.clip(np.unique(y, return_counts=True)[1].max(), 2, 5))
        folds = check_cv(cv, y, classifier=is_classifier(self)).split(design, y, **params)
        splits = [(_rows(train, len(y)), _rows(test, len(y))) for train, test in folds]
        if not splits:
            raise ValueError("cv: there are none")
        return splits

    def get_metadata_routing(self) -> Any:
        """Routes metadata, such as `groups`, from `fit` to the splitter."""
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        mapping = MethodMapping().add(caller="fit", callee="split")
        # Explicit splits take no metadata, and to wrap them here would use up a generator.
        return router.add(
            splitter=self.cv if hasattr(self.cv, "split") else check_cv(), method_mapping=mapping
        )


def _rows(selection: ArrayLike, rows: int) -> Rows:
    """A split may be whatever indexes rows, such as a mask."""
    try:
        return np.arange(rows, dtype=np.uintp)[selection, ...].ravel()  # type: ignore[index]
    except IndexError as error:
        raise ValueError(f"cv: {error}") from None


def threads(n_jobs: int | None) -> int | None:
    if not isinstance(n_jobs, Integral | None):
        raise TypeError(f"n_jobs: must be an integer or None, not {type(n_jobs).__name__}")
    return None if n_jobs is None else effective_n_jobs(n_jobs)


def training_weights(weights: Array, train: Rows) -> Array:
    """A fold is fitted on all the data, with no weight on the rows that it holds out."""
    kept: Array = weights * np.bincount(train.astype(np.intp), minlength=len(weights))
    return kept


def scored(
    scorer: Callable[..., float], model: object, X: Any, y: Any, weights: Array | None
) -> float:
    """A scorer gets the weights if there are any and it can take them."""
    taken = inspect.signature(getattr(scorer, "_score_func", scorer)).parameters
    if weights is None or not taken.keys() & {"sample_weight", "kwargs"}:
        return float(scorer(model, X, y))
    return float(scorer(model, X, y, sample_weight=weights))


def choose(scores: Array, strengths: Array, one_se: bool) -> int:
    """The column of `scores` with the best mean, or the strongest penalty within a standard error.

    `scores` has a row for each fold, and higher is better.
    """
    means = scores.mean(axis=0)
    best = int(np.argmax(np.nan_to_num(means, nan=-np.inf)))
    if not one_se or len(scores) < 2:
        return best
    error = scores[:, best].std(ddof=1) / np.sqrt(len(scores))
    return int(np.argmax(np.where(means >= means[best] - error, strengths, -np.inf)))
