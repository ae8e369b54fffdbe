"""How many passes LPADMM runs at a time, and when it shows the core a point.

It goes by work counted in sparse multiplications, never by the clock, so runs are repeatable.
"""

from __future__ import annotations

import numpy as np

from sklearn_lpadmm._arrays import Floats
from sklearn_lpadmm._problem.penalty import Penalty
from sklearn_lpadmm._solvers.base import Control
from sklearn_lpadmm._solvers.lpadmm.linear_step import LinearStep

# The least work that is worth a return to Python, a certificate and a polish, and the most work
# between two yields.
_LEAST_RUN, _LEAST_CHECK, _LEAST_POLISH, _MOST_RUN = 3e4, 2e5, 1e6, 5e7
# Shares of the work done so far that pass between two certificates, and between two polishes.
_CHECK_SHARE, _POLISH_SHARE = 0.1, 0.5
# A certificate costs about a pass, so at least this many come between two.
_LEAST_PASSES = 5


class Pace:
    def __init__(self, step: LinearStep, control: Control) -> None:
        self._step, self._control = step, control
        self._shown = 0
        self._spent_when_shown = self._spent_when_polished = 0.0
        self._pieces = self._polished = b""

    def next_run(self, since_restart: int) -> int:
        """One pass to measure a restart point, and then more as the run lengthens."""
        total = self._step.n_passes
        if since_restart == 0 or total == 0:
            return 1
        each = self._step.spent / total
        wanted = max(min(_LEAST_RUN / each, 4 + total / 16), abs(since_restart) / 6)
        left = self._control.iterations_left - (total - self._shown)
        return max(1, int(min(wanted, _MOST_RUN / each, 8 + total / 8, left)))

    def due(self) -> int:
        """The passes since the last yield if it is time for another, or else 0."""
        total, spent = self._step.n_passes, self._step.spent
        passes, work = total - self._shown, spent - self._spent_when_shown
        worthwhile = passes >= _LEAST_PASSES and work >= max(_LEAST_CHECK, _CHECK_SHARE * spent)
        most_passes = min(self._control.iterations_left, 32 + self._shown // 2)
        if not (worthwhile or work >= _MOST_RUN or passes >= most_passes):
            return 0
        self._shown, self._spent_when_shown = total, spent
        return passes

    def has_settled(self, phi: Penalty, p: Floats) -> bool:
        """Whether the point is on the same pieces as the last, and those are worth a polish."""
        spent = self._step.spent
        if spent - self._spent_when_polished < max(_LEAST_POLISH, _POLISH_SHARE * spent):
            return False
        pieces = np.packbits([p > phi.kink, p < phi.kink, p == phi.lower, p == phi.upper]).tobytes()
        settled, self._pieces = self._pieces == pieces != self._polished, pieces
        if settled:
            self._polished, self._spent_when_polished = pieces, spent
        return settled
