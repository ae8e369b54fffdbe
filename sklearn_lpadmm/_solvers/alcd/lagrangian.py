"""The outer iteration: the proximal method of multipliers (Algorithm 1 of the paper)."""

from __future__ import annotations

import math

import numpy as np

from sklearn_lpadmm._jit import by_reference, kernel, subroutine
from sklearn_lpadmm._solvers.alcd.direction import Krylov, find_direction
from sklearn_lpadmm._solvers.alcd.hessian import Factor, factor_cost
from sklearn_lpadmm._solvers.alcd.projected_search import projected_search
from sklearn_lpadmm._solvers.alcd.subproblem import X0, Y0, Subproblem, X, Y, price, recentre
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
    if state["steps"] < 0:
        recentre(sub, state["mu"], state["nu"])
    while spent < limit and state["work"] < _QUANTUM:
        violation = price(sub)
        primal, dual = _residuals(sub)
        share = tune[0] / (1 + state["stagnant"])
        enough = state["y_size"] * max(
            share * math.hypot(primal, dual), tune[9] * target, _ROUNDING
        )
        if moved and violation > enough:
            if state["sweeping"]:
                _sweep_while_it_pays(sub, stream, violation)
            else:
                find_direction(sub, factor, krylov, max(tune[1] * violation, 0.5 * enough))
                moved = projected_search(sub)
            state["steps"] += 1
            spent += 1
            continue
        spent += state["steps"] == 0
        _next_subproblem(sub, primal, dual + violation / state["y_size"])
        moved = True
        if state["error"] <= target or state["stagnant"] >= 2:
            return max(spent, 1), True
    return spent, False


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
    mu, nu, error = state["mu"], state["nu"], max(primal, dual)
    if error > tune[6] * state["error"] or state["error"] == np.inf:
        growth = tune[5] if mu > 0.0 else tune[7]
        mu /= growth if primal > 0.01 * dual else 1.0
        nu /= growth if dual > 0.01 * primal else 1.0
        floor = _LEAST_DAMPING * (state["curvature"] + (1.0 / mu if mu > 0.0 else 0.0))
        if nu < floor:  # no room for both: give it to the worse residual
            if primal > dual or mu == 0.0:
                nu = floor
            else:
                mu *= floor / nu
    state["stagnant"] = state["stagnant"] + 1 if error > 0.7 * state["error"] else 0
    state["error"] = error
    recentre(sub, mu, nu)
    state["x_size"] = max(
        _distance(sub.columns[X0], sub.zeros), 0.5 * state["x_size"], state["x_floor"]
    )
    state["y_size"] = max(
        _distance(sub.rows[Y0], sub.zeros), 0.5 * state["y_size"], state["y_floor"]
    )


@subroutine
def _distance(a: np.ndarray, b: np.ndarray) -> float:
    squares = 0.0
    for i in range(len(a)):
        squares += (a[i] - b[i]) ** 2
    return math.sqrt(squares)
