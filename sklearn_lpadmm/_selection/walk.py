"""One estimator, alone or at the end of a pipeline, fitted at each value of its penalty."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from numbers import Integral
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator, clone
from sklearn.pipeline import Pipeline

from sklearn_lpadmm._arrays import Floats
from sklearn_lpadmm._parameters import ParameterError, check_integer

_DEFAULT_COUNT = 30


def last_step(estimator: Any) -> tuple[str, Any]:
    """The model at the end of any pipelines, after the prefix of its parameters' names."""
    if not isinstance(estimator, Pipeline):
        return "", estimator
    name, step = estimator.steps[-1]
    prefix, model = last_step(step)
    return f"{name}__{prefix}", model


def penalty_name(estimator: Any) -> str:
    """The name under which `set_params` takes the penalty."""
    prefix, model = last_step(estimator)
    if not hasattr(model, "_penalty_name"):
        raise ParameterError(
            "estimator must be a model of sklearn_lpadmm that has a penalty, or a Pipeline that "
            f"ends in one, not {model!r}. GridSearchCV takes any other."
        )
    return prefix + model._penalty_name


def strongest_first(estimator: Any, values: Floats) -> np.ndarray:
    """The order of the walk, from the emptiest model to the fullest."""
    return np.argsort(_direction(estimator) * values, kind="stable")


def _direction(estimator: Any) -> int:
    """C weighs the loss, so models fill as it grows. With any other penalty they empty."""
    return 1 if last_step(estimator)[1]._penalty_name == "C" else -1


def given_values(values: Any) -> Floats | None:
    """The user's own grid, or None if the default one is wanted."""
    if values is None or isinstance(values, Integral):
        return None
    try:
        grid = np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        grid = np.empty(0)
    if grid.ndim != 1 or grid.size == 0 or not np.all(np.isfinite(grid) & (grid >= 0)):
        raise ParameterError(
            "values must be None, a count, or a sequence of finite numbers of at least 0, "
            f"not {values!r}."
        )
    return grid


def is_routing() -> bool:
    return get_config()["enable_metadata_routing"]


def addressed(estimator: Any, params: dict[str, Any]) -> dict[str, Any]:
    """Without metadata routing, a plain `sample_weight` goes to a pipeline's last step."""
    if is_routing():
        return params
    prefix, _ = last_step(estimator)
    return {prefix + k if k == "sample_weight" else k: value for k, value in params.items()}


class Walk:
    """The work that does not depend on the penalty, a pipeline's included, is done once."""

    def __init__(self, estimator: Any, X: Any, y: Any, params: dict[str, Any]) -> None:
        estimator = clone(estimator)
        self._model = last_step(estimator)[1]
        self._inlet = _Inlet(self._model)
        self._head = _with_last_step(estimator, self._inlet).fit(X, y, **params)
        self._data = self._inlet.data_

    def default_values(self, count: Any) -> Floats:
        count = _DEFAULT_COUNT if count is None else check_integer("values", count)
        start = self._model._empty_penalty(self._data)
        if not 0 < start < np.inf:  # the model is empty at any value, or at none
            start = 1.0
        return start * np.geomspace(1, self._model._path_span ** _direction(self._model), count)

    def models(self, values: Floats) -> Iterator[tuple[int, Any]]:
        """Each value's index and fitted model. Each fit starts from the one before."""
        model = self._model
        for index in strongest_first(model, values):
            setattr(model, model._penalty_name, float(values[index]))
            model._fit_prepared(self._data)
            yield index, copy.copy(model)

    def transform(self, X: Any) -> Any:
        """New samples as the model sees them."""
        return self._head.predict(X)

    def complete(self, model: Any) -> Any:
        """A fitted model behind the fitted steps that come before it."""
        return _with_last_step(self._head, model)


class _Inlet(BaseEstimator):
    """Takes the model's place in a pipeline, which then routes data and metadata as it would."""

    def __init__(self, model: Any) -> None:
        self.model = model

    def fit(self, X: Any, y: Any = None, **params: Any) -> _Inlet:
        self.data_ = self.model._prepare(X, y, **params)
        return self

    def predict(self, X: Any) -> Any:
        return X

    def get_metadata_routing(self) -> Any:
        return self.model.get_metadata_routing()


def _with_last_step(estimator: Any, model: Any) -> Any:
    if not isinstance(estimator, Pipeline):
        return model
    *steps, (name, last) = estimator.steps
    pipeline = copy.copy(estimator)
    pipeline.steps = [*steps, (name, _with_last_step(last, model))]
    return pipeline
