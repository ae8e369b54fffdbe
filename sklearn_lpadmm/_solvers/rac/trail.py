"""Where the sweeps have been: when to restart, from where, and when they have ended.

On LPs the iterates circle the optimum, and their average lies far nearer to it. Restarting from
that average makes convergence linear. Unlike an anchored step it leaves the sweeps themselves
alone, which matters when they are random.
"""

from __future__ import annotations

import math

import numpy as np

from sklearn_lpadmm._arrays import Floats
from sklearn_lpadmm._jit import kernel
from sklearn_lpadmm._solvers.halpern import Restarts

# While each step is under this share of the last, a restart would only cost the factors.
_FAST = 0.3
# A step under this share of the state is rounding, and this many in a row mean that none is left.
_ROUNDING, _IDLE_SWEEPS = 1e-14, 8
# A state this much larger than after the first sweep has diverged.
_DIVERGED = 1e30

_NOW, _BEFORE, _ANCHOR, _SUM, _WEIGHTS = range(5)


class Trail:
    def __init__(self, size: int) -> None:
        self._table = np.zeros((5, size))
        #: The state, which the sweeps change in place, and the weights of its norm.
        self.state, self.weights = self._table[_NOW], self._table[_WEIGHTS]
        #: The length of the last step.
        self.step = self._last_step = self._average_step = math.inf
        self._size = self._first_size = 0.0
        self._n_steps = self._n_idle = 0
        self._restarts = Restarts()

    @property
    def is_idle(self) -> bool:
        return self._n_idle > 0

    @property
    def has_diverged(self) -> bool:
        return not self._size <= _DIVERGED * self._first_size

    @property
    def is_over(self) -> bool:
        return self._n_idle >= _IDLE_SWEEPS or self.has_diverged

    @property
    def next_step(self) -> float:
        """A guess at its length, as a share of the state's."""
        rate = self.step / self._last_step if self.step < self._last_step < math.inf else 1.0
        return rate * self.step / self._size if self._size else 0.0

    @property
    def since_restart(self) -> Floats:
        return self.state - self._table[_ANCHOR]

    def begin(self) -> None:
        """Restart from the state as it is."""
        self._table[_BEFORE] = self._table[_ANCHOR] = self.state
        self._table[_SUM], self._n_steps = 0.0, 0

    def record(self) -> None:
        self._last_step, self._n_steps = self.step, self._n_steps + 1
        self.step, covered, self._size = _record(self._table)
        self._average_step = covered / self._n_steps  # for a linear map, the step from the average
        self._first_size = self._first_size or self._size
        self._n_idle = self._n_idle + 1 if self.step <= _ROUNDING * self._size else 0

    def is_restart_due(self) -> bool:
        if self._n_steps == 0 or (self._n_steps > 1 and self.step < _FAST * self._last_step):
            return False
        residual = min(self.step, self._average_step)
        return self._restarts.due(residual, self._n_steps - self._restarts.steps)

    def move_to_average(self) -> bool:
        """Only if that is the better state. Returns whether it was."""
        if is_better := self._average_step < self.step:
            np.divide(self._table[_SUM], self._n_steps, out=self.state)
        return is_better


@kernel
def _record(table: Floats) -> tuple[float, float, float]:
    """Returns the state's distances from the one before, from the anchor and from 0."""
    step = covered = size = 0.0
    for i in range(table.shape[1]):
        now, weight = table[_NOW, i], table[_WEIGHTS, i]
        step += weight * (now - table[_BEFORE, i]) ** 2
        covered += weight * (now - table[_ANCHOR, i]) ** 2
        size += weight * now**2
        table[_BEFORE, i] = now
        table[_SUM, i] += now
    return math.sqrt(step), math.sqrt(covered), math.sqrt(size)
