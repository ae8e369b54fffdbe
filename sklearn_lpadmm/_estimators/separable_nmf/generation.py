"""Generation of rows, cuts and candidates, until the bounds on the whole LP meet.

Cuts come from a few *watched* rows. Once the diagonal nearly suits those, every row is checked.
That gives a feasible point, and so an upper bound, and the worst rows are watched from then on.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sklearn_lpadmm._arrays import Floats, Indices
from sklearn_lpadmm._core.budget import Budget
from sklearn_lpadmm._core.certificate import Certificate
from sklearn_lpadmm._core.result import Result, Solution, as_history
from sklearn_lpadmm._core.settings import Settings
from sklearn_lpadmm._estimators.separable_nmf.pricing import Pricing
from sklearn_lpadmm._estimators.separable_nmf.programs import Feasible, Program
from sklearn_lpadmm._estimators.separable_nmf.restricted import RestrictedLP, largest_positive
from sklearn_lpadmm._problem.problem import Point

# Rows that a check adds to the watched ones: as many as have mass, or this many.
_LEAST_NEW_ROWS = 64
# Every row is checked when the gap on the watched rows is this share of what the others last added.
_SETTLED = 0.3
# The restricted LP is solved to this share of the gap, and more finely after each stall.
_ACCURACY, _AFTER_STALL, _FINEST = 0.01, 0.3, 1e-13
_MOST_STALLS = 30
# A round may take this many iterations, or as many as all before it. Any point gives valid cuts.
_ROUND_ITERATIONS = 2000
# An excess under this share of the row's norm is rounding.
_ROUNDING = 1e-12


def generate(program: Program, hint: Indices, settings: Settings) -> Solution:
    """The optimal diagonal, or the best feasible one in the budget. `hint` lists likely rows."""
    search, budget = _Search(program, hint, settings), Budget(settings)
    lp, target, stalls = search.lp, np.inf, 0
    gap = search.cut()
    while True:
        if gap <= max(target, settings.tol) or budget.exhausted:
            certificate, unwatched_gap = search.check_all()
            budget.record(certificate, lp.shape)
            if certificate.error <= settings.tol or budget.exhausted:
                break
            target, gap = _SETTLED * unwatched_gap, search.cut()
        accuracy = max(_ACCURACY * gap * _AFTER_STALL**stalls, _FINEST)
        share = min(max(_ROUND_ITERATIONS, budget.iterations), budget.iterations_left)
        inner = replace(settings, tol=accuracy, max_iter=share, observer=None)
        budget.iterations += max(lp.solve(inner), 1)
        previous, gap = gap, search.cut()
        stalls = 0 if gap < previous else stalls + 1
        if search.pricing.is_spent and not budget.exhausted:
            budget.iterations = settings.max_iter  # which is what bounds the pricing's work
        elif stalls == _MOST_STALLS:
            budget.stop()
    status = "optimal" if certificate.error <= settings.tol else budget.exhausted or "max_iter"
    objective, gap, primal, dual = certificate[3:]
    history = as_history(budget.snapshots)
    result = Result(status, objective, gap, primal, dual, budget.iterations, history)
    return Solution(certificate.point, result, lp.solver_name(settings))


class _Search:
    def __init__(self, program: Program, hint: Indices, settings: Settings) -> None:
        self._program, self.pricing = program, Pricing(program.samples.U, settings)
        anchors, diagonal = program.first_anchors(), np.zeros(len(program.costs))
        diagonal[anchors] = 1.0
        self.lp = RestrictedLP(program, diagonal)
        self._watched = np.union1d(anchors, hint)
        # The best points so far: for the watched rows, and for all.
        self._near = self._best = Feasible(np.inf, 0.0, diagonal)

    def cut(self) -> float:
        """Cut off the LP's point where it fails a watched row. Returns the gap on those rows."""
        diagonal = self.lp.diagonal
        self._cut_at(diagonal)
        if self._near.diagonal is not diagonal:  # cuts from nearer the feasible set go deeper
            self._cut_at(0.5 * (diagonal + self._near.diagonal))
        return self._program.gap(self._near.objective, self.lp.bound)

    def check_all(self) -> tuple[Certificate, float]:
        """Certify the best point, and watch the worst rows. Also returns the gap due to them."""
        program, diagonal = self._program, self._near.diagonal
        rows = np.arange(len(diagonal))
        level = 0.0 if program.trace is None else self._near.objective
        residuals, excesses = self._measure(diagonal, level, rows)
        whole = program.make_feasible(diagonal, rows, residuals)
        unwatched_gap = program.gap(whole.objective, self._near.objective)
        best = self._best = _lower(self._best, whole)

        excesses[self._watched] = 0.0
        count = max(_LEAST_NEW_ROWS, int(np.count_nonzero(diagonal)))
        rows = np.union1d(self._watched, largest_positive(excesses / program.scales, count))
        self._watched, self._near = rows, program.make_feasible(diagonal, rows, residuals[rows])
        self._near = _lower(self._near, best)

        gap, nothing = program.gap(best.objective, self.lp.bound), np.empty(0)
        point, objective = Point(best.diagonal, nothing), program.unit * best.objective
        certificate = Certificate(point, nothing, nothing, objective, gap, best.residual, 0.0)
        return certificate, unwatched_gap

    def _cut_at(self, diagonal: Floats) -> None:
        rows = self._watched
        residuals, excesses = self._measure(diagonal, self.lp.level, rows)
        self._near = _lower(self._near, self._program.make_feasible(diagonal, rows, residuals))
        self.lp.add_cuts(rows[excesses > 0.0], self.pricing.directions(rows[excesses > 0.0]))

    def _measure(self, diagonal: Floats, level: float, rows: Indices) -> tuple[Floats, Floats]:
        """The rows' residuals, exact where they exceed what is allowed, and the excesses."""
        norms = self._program.samples.norms
        allowed = self._program.allowances[rows] + level + _ROUNDING * norms[rows]
        # A row does best to use all its own mass, and the others must rebuild what is left.
        left = np.maximum(1.0 - diagonal[rows], 0.0) * norms[rows]
        self.pricing.set_bounds(diagonal * norms)
        residuals = self.pricing.distances(rows, left, allowed)
        return residuals, residuals - allowed


def _lower(old: Feasible, new: Feasible) -> Feasible:
    return new if new.objective < old.objective else old
