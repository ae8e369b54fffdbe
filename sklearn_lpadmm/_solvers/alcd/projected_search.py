"""The search along a Newton direction, bent so that each variable stops at its corner.

The bent path is followed by chords that pass 1, 2, 4, … corners, each searched exactly. So
thousands of variables can come to rest in one step, for a few passes over the rows.
"""

from __future__ import annotations

from sklearn_lpadmm._arrays import Floats
from sklearn_lpadmm._jit import subroutine
from sklearn_lpadmm._matrices.columns import add_column, clear
from sklearn_lpadmm._problem.penalty import clip
from sklearn_lpadmm._solvers.alcd.line_search import descend, heapify, sift_down
from sklearn_lpadmm._solvers.alcd.subproblem import (
    ARRIVAL,
    CHORD,
    CHORD_Z,
    DZ,
    HIGH,
    LOW,
    P_CHORD,
    P_STEP,
    PRICED,
    PX,
    RESIDUAL,
    SLOPE,
    STEP,
    Subproblem,
    X,
    Y,
    add_hessian_column,
)

# The search goes at most this many Newton steps.
_REACH = 2.0


@subroutine
def projected_search(sub: Subproblem) -> int:
    """Follow STEP. Returns how many variables came to rest, or −1 if none could move."""
    rows, columns, active = sub.rows, sub.columns, sub.active[: sub.state["n_active"]]
    step, chord, times, stops = columns[STEP], columns[CHORD], columns[ARRIVAL], sub.stops
    clear(rows[DZ])
    clear(columns[P_STEP])
    n_stops = 0
    for j in active:
        if step[j] != 0.0:
            add_column(sub.A, j, step[j], rows[DZ])
            add_hessian_column(sub.P, j, step[j], columns[P_STEP])
            times[n_stops], stops[n_stops] = _room(columns, j) / step[j], j
            n_stops += times[n_stops] < _REACH
    heapify(times, stops, n_stops)

    t, batch, n_rested = 0.0, 1, 0
    while t < _REACH:
        # Popped corners gather behind the heap.
        end, n_before = t, n_stops
        while n_stops and (n_before - n_stops < batch or times[0] <= end or end <= t):
            n_stops -= 1
            end, j = times[0], stops[0]
            times[0], stops[0], stops[n_stops] = times[n_stops], stops[n_stops], j
            if n_stops:
                sift_down(times, stops, n_stops, 0)
        if n_before - n_stops < batch or end <= t:
            end = _REACH
        _scale(chord, end - t, step)
        _scale(rows[CHORD_Z], end - t, rows[DZ])
        _scale(columns[P_CHORD], end - t, columns[P_STEP])
        for j in stops[n_stops:n_before]:
            room = _room(columns, j)
            add_column(sub.A, j, room - chord[j], rows[CHORD_Z])
            add_hessian_column(sub.P, j, room - chord[j], columns[P_CHORD])
            add_column(sub.A, j, -step[j], rows[DZ])
            add_hessian_column(sub.P, j, -step[j], columns[P_STEP])
            chord[j], step[j] = room, 0.0
        share = _follow_chord(sub)
        if share < 1.0:
            return -1 if share == 0.0 and t == 0.0 else n_rested
        t, batch, n_rested = end, 2 * batch, n_rested + n_before - n_stops
    return n_rested


@subroutine
def _follow_chord(sub: Subproblem) -> float:
    """Go to the lowest point of the chord, and return the share of it that this is."""
    rows, columns, active = sub.rows, sub.columns, sub.active[: sub.state["n_active"]]
    chord, P_chord, dz, nu = columns[CHORD], columns[P_CHORD], rows[CHORD_Z], sub.state["nu"]
    # RESIDUAL follows everything but the rows, whose change is added here: nothing cancels.
    derivative = curvature = 0.0
    for j in active:
        derivative += chord[j] * columns[RESIDUAL, j]
        curvature += chord[j] * ((columns[SLOPE, j] + nu) * chord[j] + P_chord[j])
    y, priced, slopes = rows[Y], rows[PRICED], rows[SLOPE]
    for i in range(len(dz)):
        derivative += dz[i] * (y[i] - priced[i])
        curvature += dz[i] * dz[i] * slopes[i]
    if not (derivative < 0.0 and curvature > 0.0):
        return 0.0
    every_row = sub.A.indices[:0]
    share = descend(sub.g, rows, sub.queue, sub.state, every_row, dz, derivative, curvature, 1.0)
    for j in active:
        x, low, high = columns[X, j], columns[LOW, j], columns[HIGH, j]
        end = high if chord[j] > 0.0 else low
        columns[X, j] = (
            end if share * chord[j] == end - x else clip(x + share * chord[j], low, high)
        )
        columns[RESIDUAL, j] += share * ((columns[SLOPE, j] + nu) * chord[j] + P_chord[j])
    for j in range(len(P_chord)):
        columns[PX, j] += share * P_chord[j]
    return share


@subroutine
def _room(columns: Floats, j: int) -> float:
    return columns[HIGH if columns[STEP, j] > 0.0 else LOW, j] - columns[X, j]


@subroutine
def _scale(out: Floats, factor: float, source: Floats) -> None:
    for i in range(len(out)):
        out[i] = factor * source[i]
