"""The main loop of LPADMM."""

from __future__ import annotations

import math
from collections.abc import Iterator

from sklearn_lpadmm._problem.problem import Point, Problem
from sklearn_lpadmm._solvers.base import Control, Iterate
from sklearn_lpadmm._solvers.halpern import Restarts
from sklearn_lpadmm._solvers.lpadmm.interior import finish, finish_cost
from sklearn_lpadmm._solvers.lpadmm.linear_step import LinearStep
from sklearn_lpadmm._solvers.lpadmm.pace import Pace
from sklearn_lpadmm._solvers.lpadmm.splitting import PLAIN, Splitting

# ADMM works alone until it has spent this many times what a finish costs. A finish that fails is
# tried again when the work done has grown by the second factor.
_HEAD_START, _RETRY = 2.0, 3.0


def iterate(
    problem: Problem,
    start: Point,
    control: Control,
    step: LinearStep,
    rho: float | None,
    restarting: bool,
    finishing: bool,
) -> Iterator[Iterate]:
    admm = Splitting(problem, start, step.metric, control.memory.get("rho", rho))
    restarts, pace = Restarts(), Pace(step, control)
    system = step.system if finishing else None
    allowance = math.inf if system is None else _HEAD_START * finish_cost(system, len(step.metric))
    while True:
        count = pace.next_run(restarts.steps if restarting else PLAIN)
        residual = step.passes(admm.state, admm.rho, restarts.steps if restarting else PLAIN, count)
        if not math.isfinite(residual):
            return
        if restarting and restarts.due(residual, count, force=step.is_overdue):
            moves = admm.rebalance()
            step.retune(admm.rho, *moves)
            admm.restart()
            control.memory["rho"] = admm.rho
        if not (iterations := pace.due()):
            continue
        p, q = admm.pair()
        yield Iterate(*admm.point(p, q), iterations, polish=pace.has_settled(admm.phi, p))
        if residual == 0.0 or admm.has_stalled:
            return
        if system is not None and step.spent >= allowance:
            allowance = _RETRY * step.spent
            if reached := (yield from finish(problem, admm.phi, system, p, q, control)):
                admm.move_to(reached)
                restarts = Restarts()
