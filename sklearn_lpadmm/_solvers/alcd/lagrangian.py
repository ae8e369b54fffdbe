"""The outer iteration: the proximal method of multipliers (Algorithm 1 of the paper)."""

from __future__ import annotations

import math

import numpy as np

from sklearn_lpadmm._jit import by_reference, kernel, subroutine
from sklearn_lpadmm._solvers.alcd.direction import Krylov, find_direction
from sklearn_lpadmm._solvers.alcd.hessian import Factor, factor_cost
from sklearn_lpadmm._solvers.alcd.line_search import heapify, sift_down
from sklearn_lpadmm._solvers.alcd.projected_search import projected_search
from sklearn_lpadmm._solvers.alcd.subproblem import tick, ARRIVAL, RESIDUAL, CORNER, LOW, HIGH, X0, Y0, Subproblem, X, Y, price, recentre
from sklearn_lpadmm._solvers.alcd.sweep import sweep
from sklearn_lpadmm._solvers.sampling import Stream

# Work between returns to Python: about a tenth of a second.
_QUANTUM = 5e8
# With ν below this share of the largest curvature, the Hessian is singular to rounding.
_LEAST_DAMPING = 1e-13
_ROUNDING = 1e-15


@kernel
def run(
    sub: Subproblem, factor: Factor, krylov: Krylov, stream: Stream, target: float, limit: int
) -> tuple[int, bool]:
    """Iterate until the estimated error is at most `target`, or it is time to report.

    Returns the iterations spent, and whether they ended with a subproblem solved.
    """
    return _run(
        by_reference(sub), by_reference(factor), by_reference(krylov), stream, target, limit
    )


@subroutine
def _run(
    sub: Subproblem, factor: Factor, krylov: Krylov, stream: Stream, target: float, limit: int
) -> tuple[int, bool]:
    state, tune, spent, moved = sub.state, sub.state["tune"], 0, True
    state["work"] = 0.0
    n_rested = 0
    if state["steps"] < 0:
        recentre(sub, state["mu"], state["nu"])
    while spent < limit and state["work"] < _QUANTUM:
        tick(sub, 14)
        violation = price(sub)
        tick(sub, 0)
        primal, dual = _residuals(sub)
        share = tune[0] / (1 + state["stagnant"] // 4)
        enough = state["y_size"] * max(
            share * math.hypot(primal, dual), tune[9] * target, _ROUNDING
        )
        if moved and violation > enough:
            if state["sweeping"]:
                _sweep_while_it_pays(sub, stream, violation)
                tick(sub, 1)
            else:
                n_free = 0
                for j in sub.active[: state["n_active"]]:
                    n_free += sub.columns[X, j] != sub.columns[14, j]
                may = n_rested <= tune[29] * n_free
                limit_entering(sub, int(tune[30] + tune[31] * n_free) if may else 0)
                tick(sub, 2)
                find_direction(sub, factor, krylov, max(tune[1] * violation, 0.5 * enough))
                tick(sub, 5)
                n_rested = projected_search(sub)
                tick(sub, 7)
                moved = n_rested >= 0 or not may
            state["steps"] += 1
            spent += 1
            continue
        spent += state["steps"] == 0
        _next_subproblem(sub, primal, dual + violation / state["y_size"])
        moved = True
        tick(sub, 8)
        if state["error"] <= target or state["stagnant"] % 8 == 7 or state["error"] == 0.0:
            return max(spent, 1), True
    return spent, False


@subroutine
def limit_entering(sub: Subproblem, most: int) -> None:
    columns, keys, count = sub.columns, sub.columns[ARRIVAL], 0
    for j in sub.active[: sub.state["n_active"]]:
        keys[count], sub.stops[count] = abs(columns[RESIDUAL, j]), j
        count += columns[X, j] == columns[CORNER, j]
    if count <= most:
        return
    heapify(keys, sub.stops, count)
    for size in range(count - 1, most - 1, -1):
        j = sub.stops[0]
        columns[LOW, j] = columns[HIGH, j] = columns[X, j]
        keys[0], sub.stops[0] = keys[size], sub.stops[size]
        sift_down(keys, sub.stops, size, 0)
    count = 0
    for j in sub.active[: sub.state["n_active"]]:
        sub.active[count] = j
        count += columns[LOW, j] < columns[HIGH, j]
    sub.state["n_active"] = count


@subroutine
def _residuals(sub: Subproblem) -> tuple[float, float]:
    """The relative residuals that the whole problem would have if the subproblem were solved."""
    state = sub.state
    primal = state["mu"] * _distance(sub.rows[Y], sub.rows[Y0]) / state["x_size"]
    return primal, state["nu"] * _distance(sub.columns[X], sub.columns[X0]) / state["y_size"]


@subroutine
def _sweep_while_it_pays(sub: Subproblem, stream: Stream, violation: float) -> None:
    """The first phase ends for good once a Newton step's worth of sweeps gains little."""
    state, tune = sub.state, sub.state["tune"]
    slow = state["steps"] > 0 and violation > tune[2] * state["violation"]
    state["violation"] = violation
    if slow and state["may_finish"]:
        state["sweeping"] = False
        return
    allowance = state["work"] + factor_cost(sub)
    for count in range(int(tune[4])):
        if count < tune[3] or state["work"] < allowance:
            sweep(sub, stream)


@subroutine
def _next_subproblem(sub: Subproblem, primal: float, dual: float) -> None:
    """Recentre, and stiffen the penalties unless the error is already falling fast."""
    state, tune = sub.state, sub.state["tune"]
    error = max(primal, dual)
    x_size = _followed(state["x_size"], _distance(sub.columns[X], sub.zeros), state["x_floor"], tune[23])
    y_size = _followed(state["y_size"], _distance(sub.rows[Y], sub.zeros), state["y_floor"], tune[23])
    mu, nu = state["mu"], state["nu"]
    if error > tune[6] * state["error"] or state["error"] == np.inf:
        growth = tune[5] if mu > 0.0 else tune[7]
        if state["steps"] <= tune[25] and not state["sweeping"]:
            growth *= tune[26]
        mu /= growth if primal > 0.01 * dual else 1.0
        nu /= growth if dual > 0.01 * primal else 1.0
    shift = x_size * state["y_size"] / (y_size * state["x_size"])
    if mu > 0.0 and not 0.8 < shift < 1.25:
        mu, nu = mu * shift ** tune[24], nu / shift ** tune[24]
    floor = _LEAST_DAMPING * (state["curvature"] + (1.0 / mu if mu > 0.0 else 0.0))
    if nu < floor:  # no room for both: give it to the worse residual
        if primal > dual or mu == 0.0:
            nu = floor
        else:
            mu *= floor / nu
    state["stagnant"] += 1
    if error < 0.7 * state["least_error"]:
        state["stagnant"], state["least_error"] = 0, error
    state["error"], state["x_size"], state["y_size"] = error, x_size, y_size
    recentre(sub, mu, nu)


@subroutine
def _followed(size: float, norm: float, floor: float, rate: float) -> float:
    return min(max(norm, size / rate, floor), size * rate)


@subroutine
def _distance(a: np.ndarray, b: np.ndarray) -> float:
    squares = 0.0
    for i in range(len(a)):
        squares += (a[i] - b[i]) ** 2
    return math.sqrt(squares)
