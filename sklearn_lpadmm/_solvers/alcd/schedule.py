"""The penalties μ and ν: where they start, and how they tighten from one subproblem to the next.

They are set by the sizes of x and y, so that units do not matter: μ = ‖x‖/(κ‖y‖) and
ν = ‖y‖/(κ‖x‖) for a *stiffness* κ. A soft subproblem is easy, and a stiff one is nearly the LP.
Doubling κ changes few pieces at a time, which takes fewer steps in all than a faster growth.
"""

from __future__ import annotations

import math

import numpy as np

from sklearn_lpadmm._arrays import Floats
from sklearn_lpadmm._jit import inline, kernel, subroutine
from sklearn_lpadmm._problem.penalty import KINK, LEFT, RIGHT
from sklearn_lpadmm._problem.problem import Point, Problem
from sklearn_lpadmm._solvers.alcd.subproblem import X0, Y0, Subproblem, X, Y, recentre

# With smooth rows there is no μ, and ν only keeps the Hessian definite.
_FIRST_STIFFNESS, _FIRST_SMOOTH_STIFFNESS = 3.0, 1e4
_GROWTH, _SMOOTH_GROWTH = 2.0, 100.0
_SOFTENING, _STIFFEST_START = 8.0, 1e4
# With ν below this share of the largest curvature, the Hessian is singular to rounding.
_LEAST_DAMPING = 1e-13


def first_penalties(state: np.void, problem: Problem, start: Point, last_stiffness: float) -> float:
    """Returns the stiffness that it starts with."""
    x, y = _natural_sizes(problem.f.table, problem.g.table, *start)
    (x_size, x_floor), (y_size, y_floor) = (y, x) if state["conjugate"] else (x, y)
    stiffness = min(max(_FIRST_STIFFNESS, last_stiffness), _STIFFEST_START)
    if state["smooth"]:
        stiffness, y_floor = _FIRST_SMOOTH_STIFFNESS, y_size
    else:
        state["mu"] = x_size / (stiffness * y_size)
    state["nu"] = y_size / (stiffness * x_size)
    state["x_size"], state["x_floor"] = x_size, x_floor
    state["y_size"], state["y_floor"] = y_size, y_floor
    return stiffness


def stiffness_to_resume(state: np.void, first: float) -> float:
    """New rows and columns need a softer start, but short rounds must not undo the progress."""
    present = state["x_size"] / (state["mu"] * state["y_size"]) if state["mu"] else 0.0
    return min(max(present / _SOFTENING, first), present)


@subroutine
def residuals(sub: Subproblem) -> tuple[float, float]:
    """The relative residuals that the whole problem would have if the subproblem were solved."""
    state = sub.state
    primal = state["mu"] * _distance(sub.rows[Y], sub.rows[Y0], 1.0) / state["x_size"]
    return primal, state["nu"] * _distance(sub.columns[X], sub.columns[X0], 1.0) / state["y_size"]


@subroutine
def next_subproblem(sub: Subproblem, primal: float, dual: float, is_cut_short: bool) -> None:
    """Recentre, and stiffen the penalties unless this was too hard or the error falls fast."""
    state, x, y = sub.state, sub.columns[X], sub.rows[Y]
    mu, nu, error = state["mu"], state["nu"], max(primal, dual)
    if not is_cut_short and (error > 0.05 * state["error"] or state["error"] == np.inf):
        was_easy = state["steps"] <= 2 and not state["sweeping"]
        growth = (_GROWTH if mu > 0.0 else _SMOOTH_GROWTH) * (2.0 if was_easy else 1.0)
        mu /= growth if primal > 0.01 * dual else 1.0
        nu /= growth if dual > 0.01 * primal else 1.0

    x_size = _followed(state["x_size"], max(_distance(x, x, 0.0), state["x_floor"]))
    y_size = _followed(state["y_size"], max(_distance(y, y, 0.0), state["y_floor"]))
    shift = x_size * state["y_size"] / (y_size * state["x_size"])
    if mu > 0.0 and not 0.8 < shift < 1.25:  # a smaller change is not worth a new factor
        mu, nu = mu * shift, nu / shift

    floor = _LEAST_DAMPING * (state["curvature"] + (1.0 / mu if mu > 0.0 else 0.0))
    if nu < floor and (primal > dual or mu == 0.0):  # no room for both: the worse residual has it
        nu = floor
    elif nu < floor:
        mu *= floor / nu

    state["stagnant"] += 1
    if error < 0.7 * state["least_error"]:
        state["stagnant"], state["least_error"] = 0, error
    state["error"], state["x_size"], state["y_size"] = error, x_size, y_size
    recentre(sub, mu, nu)


@inline
def _followed(size: float, norm: float) -> float:
    return min(max(norm, 0.1 * size), 10.0 * size)


@subroutine
def _distance(a: Floats, b: Floats, factor: float) -> float:
    """‖a − factor·b‖"""
    squares = 0.0
    for i in range(len(a)):
        squares += (a[i] - factor * b[i]) ** 2
    return math.sqrt(squares)


@kernel
def _natural_sizes(
    f: Floats, g: Floats, x: Floats, y: Floats
) -> tuple[tuple[float, float], tuple[float, float]]:
    """The norm to expect of x and of y, and a floor for each. Near 0, kinks and slopes tell."""
    x_size = y_size = kinks = slopes = 0.0
    least_kink = least_slope = np.inf
    for j in range(len(x)):
        x_size += x[j] ** 2
        slope = max(f[LEFT, j] ** 2, f[RIGHT, j] ** 2)
        slopes, least_slope = slopes + slope, min(least_slope, slope or np.inf)
    for i in range(len(y)):
        y_size += y[i] ** 2
        kink = g[KINK, i] ** 2
        kinks, least_kink = kinks + kink, min(least_kink, kink or np.inf)
    x_size = x_size if x_size > 0.01 * least_kink else max(kinks, x_size)
    y_size = y_size if y_size > 0.01 * least_slope else max(slopes, y_size)
    x_size, y_size = x_size or y_size or 1.0, y_size or x_size or 1.0
    x_floor, y_floor = min(least_kink, 1e-4 * x_size), min(least_slope, 1e-4 * y_size)
    return (math.sqrt(x_size), math.sqrt(x_floor)), (math.sqrt(y_size), math.sqrt(y_floor))
