"""What the summaries of all losses share: the choice of columns."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from sklearn_lpadmm._arrays import Floats, Indices
from sklearn_lpadmm._core.certificate import Certificate
from sklearn_lpadmm._matrices.chunked import ChunkedMatrix
from sklearn_lpadmm._problem.problem import Point, Problem

#: The fewest columns that a summary takes besides the active ones.
LEAST_SPARE = 24


class Summariser(ABC):
    """For a problem whose variables rest at 0. A summary and a certificate take a pass each."""

    #: Whether the last summary's solution showed something that the next will take in.
    has_news = True

    def __init__(self, problem: Problem, A: ChunkedMatrix, seed: int) -> None:
        self._problem, self._A, self._rng = problem, A, np.random.default_rng(seed)
        self.columns: Indices = np.arange(0)
        #: The rows of the last summary.
        self.n_rows = 0

    @abstractmethod
    def begin(self, start: Point) -> Certificate:
        """Certify the start, around which the first summary will be."""

    @abstractmethod
    def summary(self) -> tuple[Problem, Point] | None:
        """The next small problem and its start, or None if it would not be small."""

    @abstractmethod
    def learn(self, solution: Point) -> Certificate:
        """Certify the summary's solution on the whole problem, and move on from it."""

    def _ranked_columns(self, x: Floats, s: Floats) -> tuple[Indices, int]:
        """The columns by how near they are to moving, and how many of them are active."""
        f, norms = self._problem.f, self._A.column_norms
        room = np.minimum(f.right - s, np.where(f.lower < 0.0, s - f.left, np.inf))
        slack = np.divide(room, norms, out=np.full(len(x), np.inf), where=norms > 0.0)
        is_free = (f.left == f.right) & (f.lower < 0.0) & (norms > 0.0)
        slack[(x != 0.0) | is_free] = -np.inf
        return np.argsort(slack, kind="stable"), int(np.count_nonzero(slack == -np.inf))

    def _misses_columns(self, at: Certificate) -> bool:
        violated = self._problem.f.subgradient(at.point.x, at.s) != at.s
        return bool(np.delete(violated, self.columns).any())

    def _whole(self, x: Floats) -> Floats:
        whole = np.zeros(self._A.shape[1])
        whole[self.columns] = x
        return whole
