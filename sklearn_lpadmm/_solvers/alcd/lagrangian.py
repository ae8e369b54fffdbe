"""The proximal method of multipliers (Algorithm 1 of the paper), and its two kinds of step."""

from __future__ import annotations

import math

from sklearn_lpadmm._jit import by_reference, kernel, subroutine
from sklearn_lpadmm._solvers.alcd.direction import Krylov, find_direction, limit_entering
from sklearn_lpadmm._solvers.alcd.hessian import Factor, factor_cost
from sklearn_lpadmm._solvers.alcd.projected_search import projected_search
from sklearn_lpadmm._solvers.alcd.schedule import next_subproblem, residuals
from sklearn_lpadmm._solvers.alcd.subproblem import Subproblem, price, recentre
from sklearn_lpadmm._solvers.alcd.sweep import sweep
from sklearn_lpadmm._solvers.sampling import Stream

# Work between returns to Python: about a tenth of a second.
_QUANTUM = 5e8
_ROUNDING = 1e-15
# A run that stagnates reports this often, so that the core can look for a ray.
_REPORT_EVERY = 8
_LEAST_SWEEPS, _MOST_SWEEPS = 2, 6


@kernel
def run(
    sub: Subproblem, factor: Factor, krylov: Krylov, stream: Stream, target: float, limit: int
) -> tuple[int, bool]:
    """Iterate until the estimated error is at most `target`, or it is time to report.

    Returns the iterations spent, and whether they ended with a subproblem solved.
    """
    sub_, factor_, krylov_ = by_reference(sub), by_reference(factor), by_reference(krylov)
    state, spent, can_move = sub.state, 0, True
    state["work"] = 0.0
    if state["steps"] < 0:
        recentre(sub_, state["mu"], state["nu"])
    while spent < limit and state["work"] < _QUANTUM:
        violation = price(sub_)
        primal, dual = residuals(sub_)
        # A subproblem is solved once its own error is less than what it leaves of the whole's.
        share = 0.5 / (1 + state["stagnant"] // 4)
        enough = state["y_size"] * max(share * math.hypot(primal, dual), 0.3 * target, _ROUNDING)
        if can_move and violation > enough:
            if state["sweeping"]:
                _sweep_while_it_pays(sub_, stream, violation)
            if not state["sweeping"]:
                can_move = _newton_step(sub_, factor_, krylov_, max(0.1 * violation, 0.5 * enough))
            state["steps"] += 1
            spent += 1
        else:
            spent += state["steps"] == 0
            next_subproblem(sub_, primal, dual + violation / state["y_size"])
            if state["error"] <= target or (state["stagnant"] + 1) % _REPORT_EVERY == 0:
                return max(spent, 1), True
            can_move = True
    return spent, False


@subroutine
def _sweep_while_it_pays(sub: Subproblem, stream: Stream, violation: float) -> None:
    """The first phase ends for good once a batch of sweeps fails to halve the violation."""
    state = sub.state
    is_slow = state["steps"] > 0 and violation > 0.5 * state["violation"]
    state["violation"], state["sweeping"] = violation, not (is_slow and state["may_finish"])
    allowance = state["work"] + factor_cost(sub)
    for count in range(_MOST_SWEEPS * state["sweeping"]):
        if count < _LEAST_SWEEPS or state["work"] < allowance:
            sweep(sub, stream)


@subroutine
def _newton_step(sub: Subproblem, factor: Factor, krylov: Krylov, tolerance: float) -> bool:
    """Algorithm 3 of the paper. Returns whether another step could get anywhere."""
    held_back = limit_entering(sub)
    find_direction(sub, factor, krylov, tolerance)
    sub.state["n_rested"] = projected_search(sub)
    return held_back or sub.state["n_rested"] >= 0
