"""Iterations and time left to a solve, and the record of how they were spent."""

from __future__ import annotations

import time

from sklearn_lpadmm._core.certificate import Certificate
from sklearn_lpadmm._core.result import Snapshot
from sklearn_lpadmm._core.settings import Settings


class Budget:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._stopped = False
        self.iterations = 0
        self.snapshots: list[Snapshot] = []

    @property
    def iterations_left(self) -> int:
        return self._settings.max_iter - self.iterations

    @property
    def exhausted(self) -> str | None:
        """The status to report, once nothing is left."""
        if time.time() >= self._settings.deadline:
            return "max_time"
        return "max_iter" if self._stopped or self.iterations_left <= 0 else None

    def stop(self) -> None:
        self._stopped = True

    def record(self, certificate: Certificate, shape: tuple[int, int]) -> None:
        objective, gap, primal, dual = certificate[3:]
        self.snapshots.append(Snapshot(self.iterations, objective, gap, primal, dual, *shape))
        if self._settings.observer is not None and self._settings.observer(self.snapshots[-1]):
            self.stop()
