"""One dual problem for each pair of classes, and libsvm's layout of their solutions.

The variables are x = y∘α, where y is +1 in the first class of the pair. So P is the kernel matrix
itself, the one row is Σx = 0, and its multiplier is the intercept.
"""

from __future__ import annotations

import itertools

import numpy as np

from sklearn_lpadmm._arrays import Floats, Indices
from sklearn_lpadmm._core.result import Solution
from sklearn_lpadmm._core.settings import Settings
from sklearn_lpadmm._core.solve import solve
from sklearn_lpadmm._kernels.matrix import KernelMatrix
from sklearn_lpadmm._matrices.dense import DenseMatrix
from sklearn_lpadmm._problem.penalty import Penalty
from sklearn_lpadmm._problem.problem import Point, Problem

Pair = tuple[int, int]
#: x in units of C, and the intercept.
Start = tuple[Floats, Floats]

_SUM_IS_ZERO = Penalty.of(1, lower=0.0, upper=0.0)


class Pairs:
    def __init__(self, K: KernelMatrix, labels: Indices, weights: Floats) -> None:
        self.K, self._labels, self._weights = K, labels, weights
        self._n_classes = int(labels.max()) + 1
        self.all: list[Pair] = list(itertools.combinations(range(self._n_classes), 2))

    def solve(self, C: float, item: tuple[Pair, Start | None], settings: Settings) -> Solution:
        pair, warm = item
        members, signs = self._members(pair)
        n, limits = len(members), C * self._weights[members] * signs
        lower, upper = np.minimum(limits, 0.0), np.maximum(limits, 0.0)
        f = Penalty.of(n, left=-signs, right=-signs, lower=lower, upper=upper)
        P = self.K.among(members)
        start = Point(np.zeros(n), np.zeros(1))
        if warm is not None and len(warm[0]) == n:
            start = Point(_balanced(np.clip(C * warm[0], lower, upper)), warm[1])
        solution = solve(
            Problem(DenseMatrix.of(np.ones((1, n))), f, _SUM_IS_ZERO, P), settings, start
        )
        x, margin = solution.point.x, settings.tol * np.abs(solution.point.x).max()
        if (np.minimum(x - lower, upper - x) > margin).any():
            return solution
        # No sample fixes the intercept. Like libsvm, take the middle of its range.
        on_margin, can_rise = signs - P.matvec(x), upper - x > x - lower
        low = on_margin[can_rise].max(initial=-np.inf)
        high = on_margin[~can_rise].min(initial=np.inf)
        if not -np.inf < low < high < np.inf:
            return solution
        return solution._replace(point=Point(x, np.array([0.5 * (low + high)])))

    def linear_range(self) -> float:
        """About the C up to which the model only scales with C, as no sample reaches its margin."""
        spread = 0.0
        for pair in self.all:
            members, signs = self._members(pair)
            scores = self.K.among(members).matvec(_balanced(self._weights[members] * signs))
            spread = max(spread, float(np.ptp(scores)))
        return 2.0 / spread if spread > 0.0 else np.inf

    def coefficients(self, solutions: list[Solution]) -> Floats:
        """A column for each sample, with a row for each of the classes other than its own."""
        table = np.zeros((self._n_classes - 1, len(self._labels)))
        for (first, second), solution in zip(self.all, solutions, strict=True):
            members, signs = self._members((first, second))
            table[np.where(signs > 0.0, second - 1, first), members] = solution.point.x
        return table

    def _members(self, pair: Pair) -> tuple[Indices, Floats]:
        in_first = self._labels == pair[0]
        members = np.flatnonzero(in_first | (self._labels == pair[1]))
        return members, np.where(in_first[members], 1.0, -1.0)


def pairs_of(label: int, n_classes: int) -> tuple[Indices, np.ndarray]:
    """The pairs that a class is in, in the order of its rivals, and whether it is their first."""
    rivals = np.delete(np.arange(n_classes), label)
    first, second = np.minimum(rivals, label), np.maximum(rivals, label)
    return first * (2 * n_classes - first - 3) // 2 + second - 1, rivals > label


def _balanced(x: Floats) -> Floats:
    """x with its heavier sign scaled down, so that it sums to 0."""
    up, down = x[x > 0.0].sum(), -x[x < 0.0].sum()
    if abs(up - down) <= 1e-6 * up:  # near enough: leave the variables on their bounds
        return x
    return np.where(x > 0.0, x * (down / max(up, down)), x * (up / max(up, down)))
