"""Active sets for a problem whose P is computed on demand, as a kernel matrix is.

Each move of a variable then costs a row of P. So a set is drawn from the variables that are not
settled, its part of P is stored, and it is solved, multipliers and all, before the rest of the
gradient is brought up to date. The draw is random because the worst violators lie close together
and repair one another's errors: taking them first needs many times the rows.
"""

from __future__ import annotations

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
# The least and the most variables in a draw. Past 2,000, the allocator stops reusing the block.
_LEAST, _MOST = 1024, 2000
# P is stored whole if it has at most this many rows: always, and if most variables are in play.
_SMALL, _MEDIUM = 512, 3500
# Settled variables that are taken along, for each one that is not.
_SPARE = 0.2


class ActiveSet(NamedTuple):
    variables: Indices
    #: Whether it holds every unsettled variable, so that an accurate solve may be the last.
    is_complete: bool


def draw(problem: Problem, P: Matrix, point: Point, stream: Stream) -> ActiveSet | None:
    """The next variables to solve for, or None if it is best to take them all from now on."""
    A, (x, y), n = problem.A, point, len(point.x)
    if n <= _SMALL:
        return None
    keys, sides = np.empty(n), A.rmatvec(np.ones(len(y)))
    pull = -P.matvec(x) - A.rmatvec(y)
    n_free, n_unsettled = _rank(problem.f.table, x, pull, stream, keys, sides)
    wanted = int((1.0 + _SPARE) * n_unsettled) + _PROBE
    if not x.any():
        size = _PROBE
    elif n <= _MEDIUM and 3 * wanted > 2 * n:
        return None
    elif n_unsettled < _MOST:
        size = min(wanted, _MOST)
    else:
        size = min(max(2 * n_free, _LEAST), _MOST)

    # A set that can only move Ax one way cannot move at all, so each way gets a quarter at least.
    for side in (np.flatnonzero(sides > 0.0), np.flatnonzero(sides < 0.0)):
        keys[side[_least(keys[side], min(size, _LEAST) // 4)]] = -np.inf
    return ActiveSet(np.sort(_least(keys, size)), size >= n_unsettled)


def restricted(problem: Problem, P: Matrix, x: Floats, variables: Indices) -> Problem:
    """The problem in some of the variables, while the others stay as they are in x."""
    A, part = problem.A, x[variables]
    A_part, P_part = A.block(np.arange(A.shape[0]), variables), P.block(variables, variables)
    f = problem.f.take(variables).transformed(tilt=P.matvec(x)[variables] - P_part.matvec(part))
    g = problem.g.transformed(shift=A.matvec(x) - A_part.matvec(part))
    return Problem(A_part, f, g, P_part)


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
