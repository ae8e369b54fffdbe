"""The training set as the dual problems see it: distinct samples, and their kernel matrix."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sklearn_lpadmm._arrays import Floats, Indices
from sklearn_lpadmm._estimators.merging import canonical, group_rows
from sklearn_lpadmm._estimators.validation import check_magnitude, check_semidefinite
from sklearn_lpadmm._kernels.functions import KernelFunction
from sklearn_lpadmm._kernels.matrix import ComputedKernel, KernelMatrix
from sklearn_lpadmm._kernels.samples import DenseSamples, Samples, SparseSamples, is_far_from_origin

# Classes this small on average are paired from one matrix, which halves the kernel's work.
_SMALL_CLASS = 512


class Groups(NamedTuple):
    """Equal rows of X, which share one dual variable."""

    #: The rows of positive weight, a group after another, and where each group starts.
    rows: Indices
    starts: Indices

    @classmethod
    def by_class(cls, X: Any, labels: Indices, weights: Floats) -> Groups:
        """In the order of the classes, so that a pair's kernel values lie together."""
        rows, starts = group_rows(X, labels, weights)
        is_first = np.zeros(len(rows), bool)
        is_first[starts] = True
        order = np.argsort(labels[rows], kind="stable")
        return cls(rows[order], np.flatnonzero(is_first[order]))

    @property
    def firsts(self) -> Indices:
        return self.rows[self.starts]

    def totals(self, weights: Floats) -> Floats:
        return np.add.reduceat(weights[self.rows], self.starts)

    def shared_out(self, values: Floats, limits: Floats) -> Floats:
        """A column for each row of X, from one for each group, whose rows fill up in turn."""
        group = np.repeat(np.arange(len(self.starts)), np.diff(self.starts, append=len(self.rows)))
        room, values = limits[self.rows], values[:, group]
        before = np.cumsum(room) - room
        left = np.abs(values) - (before - before[self.starts][group])
        out = np.zeros((len(values), len(limits)))
        out[:, self.rows] = np.sign(values) * np.clip(left, 0.0, room)
        return out


class TrainingSet(NamedTuple):
    groups: Groups
    K: KernelMatrix
    #: None if the user gave the matrix.
    function: KernelFunction | None = None
    #: What was subtracted from every sample, if anything.
    centre: Floats | None = None

    @classmethod
    def from_matrix(cls, K: Floats, weights: Floats, subject: str) -> TrainingSet:
        check_semidefinite(subject, K)
        rows = np.flatnonzero(weights)
        return cls(Groups(rows, np.arange(len(rows))), KernelMatrix(K).among(rows))

    @classmethod
    def from_samples(
        cls,
        X: Any,
        labels: Indices,
        weights: Floats,
        function: KernelFunction,
        scales_gamma: bool,
        cache_bytes: float,
    ) -> TrainingSet:
        check_magnitude("X", X)
        X = canonical(X)
        groups = Groups.by_class(X, labels, weights)
        shares = groups.totals(weights)
        shares /= shares.sum()
        X = X[groups.firsts]
        samples: Samples = SparseSamples(X) if sp.issparse(X) else DenseSamples(X)
        mean, centre = shares @ X, None
        if (
            function.ignores_shifts
            and not sp.issparse(X)
            and is_far_from_origin(shares @ samples.squares, mean)
        ):
            samples = DenseSamples(np.subtract(X, centre := mean, out=X))
        if scales_gamma:
            variance = _variance(samples, shares, mean, is_centred=centre is not None)
            function = function._replace(gamma=function.gamma / variance if variance else 1.0)
        function.check_range(samples)
        K = ComputedKernel(function, samples, cache_bytes)
        n_classes = labels.max() + 1
        if n_classes > 2 and len(samples) <= _SMALL_CLASS * n_classes and K.fits_in_cache:
            K.stored()
        return cls(groups, K, function, centre)


def _variance(samples: Samples, shares: Floats, mean: Floats, *, is_centred: bool) -> float:
    """Of all the entries of X, or 0 if they differ by rounding alone."""
    square = float(shares @ samples.squares) / len(mean)
    within_columns = square if is_centred else square - float(mean @ mean) / len(mean)
    variance = within_columns + float(mean.var())
    return variance if variance > 1e-15 * square + 1e-30 * float(mean @ mean) else 0.0
