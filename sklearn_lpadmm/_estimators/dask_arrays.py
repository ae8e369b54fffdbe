"""Dask arrays as the samples of an estimator. Dask is imported only once the user has done so."""

from __future__ import annotations

import contextlib
import copy
import functools
import math
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
import scipy.sparse as sp
from joblib import parallel_config
from sklearn.utils import check_array

from sklearn_lpadmm._estimators.validation import check_data
from sklearn_lpadmm._matrices.base import Matrix
from sklearn_lpadmm._matrices.chunked import ChunkedMatrix
from sklearn_lpadmm._matrices.structure import check_structure

Method = TypeVar("Method", bound=Callable[..., Any])


def is_dask(X: Any) -> bool:
    """Whether X is a Dask array. A Dask frame is refused, since converting it would gather it."""
    if "dask" not in sys.modules:
        return False
    if hasattr(type(X), "to_dask_array"):
        raise TypeError("X is a Dask frame. Pass X.to_dask_array(lengths=True) instead.")
    return isinstance(X, getattr(sys.modules.get("dask.array"), "Array", ()))


def check_samples(estimator: Any, X: Any, y: Any, **options: Any) -> tuple[Any, Any]:
    """As `check_data`, but a Dask array stays one. Its values are checked by `chunked_matrix`."""
    if not is_dask(X):
        return check_data(estimator, X, y, **options)
    X, y = _by_rows(X), y.compute() if hasattr(y, "__dask_graph__") else y
    return X, check_data(estimator, sp.csr_array(X.shape), y, **options)[1]


def chunked_matrix(X: Any, intercept: bool) -> ChunkedMatrix:
    return ChunkedMatrix(X, intercept, _check_chunk)


def in_turn_on_dask(A: Matrix) -> contextlib.AbstractContextManager:
    """Subproblems on a Dask array run one after another, for each already uses every worker."""
    return (
        parallel_config("sequential") if isinstance(A, ChunkedMatrix) else contextlib.nullcontext()
    )


def lazy_on_dask(method: Method) -> Method:
    """Make a method that maps samples to results return a Dask array for a Dask array."""

    @functools.wraps(method)
    def wrapper(estimator: Any, X: Any) -> Any:
        if not is_dask(X):
            return method(estimator, X)
        import dask.array

        X = _by_rows(X)
        one = method(estimator, sp.csr_array((1, X.shape[1])))
        # A copy, so that a later fit does not change what is computed.
        apply = dask.delayed(functools.partial(method, copy.copy(estimator)), pure=False)
        parts = [
            dask.array.from_delayed(apply(chunk), (n_rows, *one.shape[1:]), meta=one[:0])
            for chunk, n_rows in zip(X.to_delayed().ravel(), X.chunks[0], strict=True)
        ]
        return dask.array.concatenate(parts)

    return cast(Method, wrapper)


def _by_rows(X: Any) -> Any:
    """The same array in chunks of whole rows, of known sizes and none empty."""
    if X.ndim != 2:
        raise ValueError(f"X must be a 2-d array, but this Dask array has {X.ndim} dimensions.")
    if any(map(math.isnan, X.shape)):
        X = X.copy().compute_chunk_sizes()
    if 0 in X.shape:
        raise ValueError(f"X needs at least one sample and one feature, but has shape {X.shape}.")
    heights = tuple(filter(None, X.chunks[0]))
    if X.numblocks[1] > 1:  # joined chunks are cut to the size that the user's had
        height = max(1, max(heights) // X.numblocks[1])
        return X.rechunk((height, -1))
    return X.rechunk((heights, -1))


def _check_chunk(rows: Any) -> Any:
    check_structure(rows, "X")
    return check_array(rows, accept_sparse=("csr", "csc"), dtype=np.float64, input_name="X")
