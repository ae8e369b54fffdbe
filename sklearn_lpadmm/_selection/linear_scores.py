"""The usual scores of a linear model, without checking the same samples at every value.

On small data, scikit-learn's checks cost as much as a warm fit.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.utils import check_array

from sklearn_lpadmm._estimators.elastic_net import ElasticNetADMM
from sklearn_lpadmm._estimators.l1svc import L1SVC


def linear_scorer(
    model: Any, scoring: Any, X: Any, y: Any, sample_weight: Any = None
) -> Callable[[Any], float] | None:
    """The score of any model like this one, on samples that the real scorer has accepted.

    None if the model or the score is not a usual one.
    """
    is_accuracy = type(model) is L1SVC and scoring in (None, "accuracy")
    is_squares = type(model) is ElasticNetADMM and scoring in (None, "r2", "neg_mean_squared_error")
    if not (is_accuracy or is_squares) or np.ndim(y) != 1:
        return None
    X = check_array(X, accept_sparse=("csr", "csc"), dtype=np.float64)
    y = np.asarray(y, np.float64 if is_squares else None)
    weights = None if sample_weight is None else np.asarray(sample_weight, np.float64)

    def accuracy(model: L1SVC) -> float:
        scores = X @ model.coef_.T + model.intercept_
        chosen = scores.argmax(axis=1) if scores.shape[1] > 1 else (scores[:, 0] > 0).astype(int)
        return float(np.average(model.classes_[chosen] == y, weights=weights))

    def mean_square(predicted: Any) -> float:
        return float(np.average((y - predicted) ** 2, weights=weights))

    if is_accuracy:
        return accuracy
    if scoring == "neg_mean_squared_error":
        return lambda model: -mean_square(X @ model.coef_ + model.intercept_)
    if variance := mean_square(np.average(y, weights=weights)):
        return lambda model: 1 - mean_square(X @ model.coef_ + model.intercept_) / variance
    return None
