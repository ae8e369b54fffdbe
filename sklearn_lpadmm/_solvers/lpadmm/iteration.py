"""The main loop of LPADMM."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from sklearn_lpadmm._arrays import Floats
from sklearn_lpadmm._problem.penalty import Penalty
from sklearn_lpadmm._problem.problem import Point, Problem
from sklearn_lpadmm._solvers.base import Control, Iterate
from sklearn_lpadmm._solvers.halpern import Restarts, balanced_rho
from sklearn_lpadmm._solvers.lpadmm.interior import finish, finish_cost
from sklearn_lpadmm._solvers.lpadmm.linear_step import LinearStep
from sklearn_lpadmm._solvers.lpadmm.splitting import State, restart_at, split

# Work in sparse multiplications: the least worth a return to Python, the least worth a
# certificate, and the most between two yields.
_LEAST_RUN, _LEAST_CHECK, _MOST_RUN = 1e5, 3e5, 5e7
# The work between certificates grows with the work done, by this share.
_CHECK_SHARE = 0.25
# A finish that fails is tried again when the work done has grown by this factor.
_RETRY = 5.0
# The step number of a pass that has no anchor.
_PLAIN = -(2**62)


def iterate(
    problem: Problem,
    start: Point,
    control: Control,
    step: LinearStep,
    rho: float | None,
    restarting: bool,
    finishing: bool,
) -> Iterator[Iterate]:
    n, metric = len(start.x), step.metric
    phi = Penalty.joined(problem.f, problem.g)
    p, q = _primal_and_dual(problem, phi, start)
    rho = rho or control.memory.get("rho") or _first_rho(phi, metric, p, q)
    state = State._make([phi.table, metric, *np.empty((4, len(phi))), n])
    restart_at(state, rho, p, q)
    restarts, pace = Restarts(), _Pace(step, control)
    system = step.system if finishing else None
    allowance = math.inf if system is None else finish_cost(system, len(phi))
    while True:
        count = pace.next_run(restarts.steps)
        residual = step.passes(state, rho, restarts.steps if restarting else _PLAIN, count)
        if restarting and restarts.due(residual, count):
            (p0, q0), (p, q) = (p, q), split(state, rho)
            rho = control.memory["rho"] = balanced_rho(rho, *_norms(metric, p - p0, q - q0))
            restart_at(state, rho, p, q)
        if iterations := pace.due():
            primal, dual = split(state, rho) if restarts.steps or not restarting else (p, q)
            yield Iterate(primal[:n], dual[n:], iterations, polish=pace.has_settled(phi, primal))
            if system is not None and step.spent >= allowance:
                allowance = _RETRY * step.spent
                if reached := (yield from finish(problem, phi, system, primal, dual, control)):
                    p, q = _primal_and_dual(problem, phi, reached)
                    restart_at(state, rho, p, q)
                    restarts = Restarts()


class _Pace:
    """How many passes to run at a time, and when to show the core a point."""

    def __init__(self, step: LinearStep, control: Control) -> None:
        self._step, self._control = step, control
        self._total = self._shown = 0
        self._spent_when_shown = 0.0
        self._pieces = self._polished = b""

    def next_run(self, since_restart: int) -> int:
        count = 1
        if self._total:
            each = self._step.spent / self._total
            count = int(min(max(_LEAST_RUN / each, since_restart / 8), _MOST_RUN / each))
        count = min(count, 4 + self._total // 8) if since_restart or self._total < 1 else 1
        count = max(1, min(count, self._control.iterations_left - (self._total - self._shown)))
        self._total += count
        return count

    def due(self) -> int:
        """The passes since the last yield if it is time for another, or else 0."""
        spent, passes = self._step.spent, self._total - self._shown
        enough = max(_LEAST_CHECK, _CHECK_SHARE * spent, 5.0 * spent / self._total)
        early = spent - self._spent_when_shown < min(enough, _MOST_RUN)
        if early and passes < self._control.iterations_left:
            return 0
        self._shown, self._spent_when_shown = self._total, spent
        return passes

    def has_settled(self, phi: Penalty, p: Floats) -> bool:
        """Whether the point is on the same pieces as the last, and those are new to the polish."""
        pieces = (np.sign(p - phi.kink) + 4 * (p == phi.lower) + 8 * (p == phi.upper)).tobytes()
        settled, self._pieces = self._pieces == pieces != self._polished, pieces
        if settled:
            self._polished = pieces
        return settled


def _primal_and_dual(problem: Problem, phi: Penalty, start: Point) -> tuple[Floats, Floats]:
    """The start, with its row values and the multipliers of its variables."""
    x, y = start
    slopes = -problem.A.rmatvec(y) - (0.0 if problem.P is None else problem.P.matvec(x))
    p = np.clip(np.concatenate([x, problem.A.matvec(x)]), phi.lower, phi.upper)
    return p, np.concatenate([problem.f.subgradient(x, slopes), y])


def _first_rho(phi: Penalty, metric: Floats, p: Floats, q: Floats) -> float:
    """The ratio of the sizes that the multipliers and the variables are likely to have."""
    slopes = np.maximum(np.abs(q), np.maximum(np.abs(phi.left), np.abs(phi.right)))
    primal, dual = _norms(metric, np.maximum(np.abs(p), np.abs(phi.kink)), slopes, typical=True)
    return dual / primal if primal > 0.0 and dual > 0.0 else 1.0


def _norms(metric: Floats, p: Floats, q: Floats, typical: bool = False) -> tuple[float, float]:
    if typical:
        return float(np.linalg.norm(p)), float(np.linalg.norm(q))
    return math.sqrt(p @ (p / metric)), math.sqrt(q @ (q * metric))
