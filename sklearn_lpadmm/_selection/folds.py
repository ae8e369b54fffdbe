"""The scores of one cross-validation fold along a path, and their table over all folds."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import rankdata
from sklearn.utils import _safe_indexing, get_tags

from sklearn_lpadmm._arrays import Floats, Indices
from sklearn_lpadmm._selection.linear_scores import linear_scorer
from sklearn_lpadmm._selection.walk import Walk, is_routing

#: The times and scores at one value in one fold, under their names in `cv_results_`.
Record = dict[str, float]


@dataclass(frozen=True)
class Evaluation:
    """What all folds share."""

    estimator: Any
    values: Floats
    X: Any
    y: Any
    fit_params: dict[str, Any]
    scoring: Any
    scorer: Callable[..., Any]
    score_params: dict[str, Any]

    @property
    def scores_last_step(self) -> bool:
        """Whether the scorer can be given the last step alone, with samples transformed once.

        A function may look into the pipeline, and routed metadata may be meant for its steps.
        """
        return isinstance(self.scoring, str | None) and not (self.score_params and is_routing())

    def fold(self, train: Indices, test: Indices) -> list[Record]:
        clock = time.perf_counter()
        walk = Walk(self.estimator, *self._samples(train, train, self.fit_params))
        X, y, params = self._samples(test, train, self.score_params)
        if self.scores_last_step:
            X = walk.transform(X)
        records: list[Record] = [{} for _ in self.values]
        shortcut = None
        for step, (index, model) in enumerate(walk.models(self.values)):
            fitted = time.perf_counter()
            if shortcut is not None:
                records[index] = {"test_score": shortcut(model)}
            else:
                whole = model if self.scores_last_step else walk.complete(model)
                records[index] = self._scores(whole, (X,) if y is None else (X, y), params)
            if step == 0 and self.scores_last_step:
                shortcut = linear_scorer(model, self.scoring, X, y, **params)
            scored = time.perf_counter()
            records[index] |= {"fit_time": fitted - clock, "score_time": scored - fitted}
            clock = scored
        return records

    def _scores(self, model: Any, samples: tuple, params: dict[str, Any]) -> Record:
        try:
            score = self.scorer(model, *samples, **params)
        except TypeError as error:
            if "sample_weight" not in params or "sample_weight" not in str(error) or is_routing():
                raise
            message = "The scorer takes no sample_weight, so test scores are not weighted."
            warnings.warn(message, stacklevel=2)
            params.clear()
            score = self.scorer(model, *samples)
        scores = score if isinstance(score, dict) else {"score": score}
        return {f"test_{name}": float(value) for name, value in scores.items()}

    def _samples(self, rows: Indices, train: Indices, params: dict[str, Any]) -> tuple:
        X = _safe_indexing(self.X, rows)
        if get_tags(self.estimator).input_tags.pairwise:
            X = _safe_indexing(X, train, axis=1)
        y = None if self.y is None else _safe_indexing(self.y, rows)
        n = _length(self.X)
        return (
            X,
            y,
            {k: _safe_indexing(v, rows) if _length(v) == n else v for k, v in params.items()},
        )


def _length(value: Any) -> int | None:
    if hasattr(value, "shape"):
        return value.shape[0] if value.shape else None
    return len(value) if isinstance(value, list | tuple) else None


def tabulate(name: str, values: Floats, folds: list[list[Record]]) -> dict[str, Any]:
    """`cv_results_`, laid out as `GridSearchCV` lays it out."""
    results: dict[str, Any] = {
        f"param_{name}": np.ma.array(values, mask=False),
        "params": [{name: value} for value in values.tolist()],
    }
    for key in folds[0][0]:
        table = np.array([[record[key] for record in row] for row in zip(*folds, strict=True)])
        mean = table.mean(axis=1)
        if key.startswith("test_"):
            results |= {f"split{k}_{key}": column for k, column in enumerate(table.T)}
            ranks = rankdata(np.where(np.isnan(mean), np.inf, -mean), method="min")
            results[f"rank_{key}"] = ranks.astype(np.int32)
        results |= {f"mean_{key}": mean, f"std_{key}": table.std(axis=1)}
    return results
