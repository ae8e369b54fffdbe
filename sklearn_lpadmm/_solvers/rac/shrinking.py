"""Active sets for a problem whose P is computed on demand, as a kernel matrix is.

Each move of a variable then costs a row of P. So a set is drawn from the variables that are not
settled, its part of P is stored, and it is solved, multipliers and all, before the rest of the
gradient is brought up to date. The draw is random because the worst violators lie close together
and repair one another's errors: taking them first needs many times the rows.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sklearn_lpadmm._arrays import Floats, Indices
from sklearn_lpadmm._jit import kernel
from sklearn_lpadmm._matrices.base import Matrix
from sklearn_lpadmm._problem.penalty import subdifferential
from sklearn_lpadmm._problem.problem import Point, Problem
from sklearn_lpadmm._solvers.sampling import Stream, uniform

# A first, small set shows how many variables will have to move.
_PROBE = 128
# The least and the most variables in a draw.
_LEAST, _MOST = 1024, 3000
_BLOCK_SHARE = 0.16
# P is stored whole if it has at most this many rows: always, and if most variables are in play.
_SMALL, _MEDIUM = 512, 3500
# Settled variables that are taken along, for each one that is not.
_SPARE = 0.3
# A gradient that changes by this share of its terms has changed by rounding alone.
_ROUNDING = 1e-13


class ActiveSet(NamedTuple):
    variables: Indices
    #: The problem in those variables, while the others stand still.
    problem: Problem
    #: Whether it holds every unsettled variable, so that an accurate solve may be the last.
    is_complete: bool


class Shrinking:
    def __init__(self, problem: Problem, P: Matrix, stream: Stream) -> None:
        self._problem, self._P, self._stream = problem, P, stream
        self._pull = np.full(P.shape[0], np.inf)
        #: Whether the last set's solve changed nothing.
        self.is_at_rest = False

    def draw(self, point: Point) -> ActiveSet | None:
        """The next set, or None if it is best to take all the variables from now on."""
        A, (x, y), n = self._problem.A, point, len(point.x)
        if n <= _SMALL:
            return None
        Px = self._P.matvec(x)
        last_pull, self._pull = self._pull, -Px - A.rmatvec(y)
        self.is_at_rest = np.abs(self._pull - last_pull).max() <= _ROUNDING * np.abs(Px).max()
        keys, sides = np.empty(n), A.rmatvec(np.ones(len(y)))
        n_free, n_unsettled = _rank(self._problem.f.table, x, self._pull, self._stream, keys, sides)
        size = _set_size(n, n_free, n_unsettled) if x.any() else _PROBE
        if size == n:
            return None
        # A set that can only move Ax one way cannot move at all, so each way gets its share.
        for side in (np.flatnonzero(sides > 0.0), np.flatnonzero(sides < 0.0)):
            keys[side[_least(keys[side], min(size, _LEAST) // 4)]] = -np.inf
        variables = np.sort(_least(keys, size))
        return ActiveSet(variables, self._restricted(x, Px, variables), size >= n_unsettled)

    def _restricted(self, x: Floats, Px: Floats, variables: Indices) -> Problem:
        whole, part = self._problem, x[variables]
        A = whole.A.block(np.arange(len(whole.g)), variables)
        P = self._P.block(variables, variables)
        f = whole.f.take(variables).transformed(tilt=Px[variables] - P.matvec(part))
        return Problem(A, f, whole.g.transformed(shift=whole.A.matvec(x) - A.matvec(part)), P)


def _set_size(n: int, n_free: int, n_unsettled: int) -> int:
    wanted = int((1.0 + _SPARE) * n_unsettled) + _PROBE
    if n <= _MEDIUM and 3 * wanted > 2 * n:
        return n
    # A larger set saves rounds, so its block may cost a fair share of the free variables' rows.
    affordable = int(math.sqrt(_BLOCK_SHARE * n * n_free))
    return min(max(affordable, wanted if n_unsettled < _MOST else max(2 * n_free, _LEAST)), _MOST)


def _least(keys: Floats, count: int) -> Indices:
    return np.argpartition(keys, count)[:count] if count < len(keys) else np.arange(len(keys))


@kernel
def _rank(
    f: Floats, x: Floats, pull: Floats, stream: Stream, keys: Floats, sides: Floats
) -> tuple[int, int]:
    """Write keys that put unsettled variables first, at random, and then the nearly unsettled.

    Flips `sides` where a variable would move down. Returns how many are free, and unsettled.
    """
    n_free = n_unsettled = 0
    for j in range(len(x)):
        low, high = subdifferential(f, j, x[j])
        below, above = pull[j] - low, high - pull[j]
        keys[j] = min(below, above)
        sides[j] = -sides[j] if below < above else sides[j]
        n_free += low == high
        n_unsettled += keys[j] <= 0.0
    # Free variables keep their errors to themselves, so the more there are, the more size counts.
    emphasis = n_free / max(n_unsettled, 1)
    for j in range(len(x)):
        if keys[j] < 0.0:
            keys[j] = (-keys[j]) ** emphasis / np.log(uniform(stream))
    return n_free, n_unsettled
