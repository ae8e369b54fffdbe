"""The loop that every fit runs: restrict, descend, certify."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sklearn_lpadmm._core.budget import Budget
from sklearn_lpadmm._core.certificate import Certificate, certify
from sklearn_lpadmm._core.choice import automatic_solver
from sklearn_lpadmm._core.descent import Descent
from sklearn_lpadmm._core.rays import HINT, PROOF, find_ray
from sklearn_lpadmm._core.restriction import Restriction
from sklearn_lpadmm._core.result import Result, Solution, as_history
from sklearn_lpadmm._core.sample import sample, sample_size
from sklearn_lpadmm._core.settings import Settings
from sklearn_lpadmm._core.summaries.search import search_chunks
from sklearn_lpadmm._core.working_set import WorkingSet
from sklearn_lpadmm._matrices.chunked import ChunkedMatrix
from sklearn_lpadmm._problem.penalty import Penalty
from sklearn_lpadmm._problem.problem import Point, Problem
from sklearn_lpadmm._solvers.base import Control, Solver

# While the working set may still change, a round only cuts the error to this share.
_ROUND, _CLOSE_ROUND = 0.3, 0.003
# The accuracy to which a sample is solved.
_ROUGH = 0.01
# Fresh starts on an unchanged working set that may fail to halve the error.
_RETRIES = 2


def solve(problem: Problem, settings: Settings, start: Point | None = None) -> Solution:
    """The certified optimum, a proof that there is none, or the best point within the budget."""
    solver = settings.solver or automatic_solver(problem)
    budget, start, ray = Budget(settings), start or problem.starting_point(), None
    if isinstance(problem.A, ChunkedMatrix):
        best, solver = search_chunks(problem, start, settings, budget, _search)
    else:
        start = _start_from_sample(problem, start, solver, settings, budget)
        best, ray = _search(problem, start, solver, settings, budget)
    if ray is not None and ray.x.any():
        # A falling ray proves nothing until some point is known to be feasible.
        relaxed = _without_objective(problem)
        feasible, proof = _search(relaxed, relaxed.starting_point(), solver, settings, budget)
        best = certify(problem, feasible.point)
        ray = proof or (ray if feasible.error <= settings.tol else None)
    if ray is not None:
        status = "unbounded" if ray.x.any() else "infeasible"
    else:
        status = "optimal" if best.error <= settings.tol else budget.exhausted or "max_iter"
    objective, gap, primal, dual = best[3:]
    history = as_history(budget.snapshots)
    result = Result(status, objective, gap, primal, dual, budget.iterations, history)
    return Solution(best.point, result, solver._name, ray)


def _search(
    problem: Problem, start: Point, solver: Solver, settings: Settings, budget: Budget
) -> tuple[Certificate, Point | None]:
    """The best point found, and a ray if one was proved."""
    tol = settings.tol
    best = current = certify(problem, start)
    budget.record(current, (0, 0))
    if current.error <= tol or budget.exhausted:
        return current, None
    control = Control(tol, budget.iterations_left, settings.seed)
    working_set, retries = WorkingSet(problem, solver, current), 0
    while True:
        origin, part = current, working_set.restrict(current)
        if budget.exhausted:
            return best, None
        descent = Descent(part.problem, part.start, solver, control, budget, tol)
        # Meeting the tolerance only just would leave no room for what the working set omits.
        loose = max(_first_accuracy(problem, part, origin.error), _ROUND * tol)
        accuracy = tol if working_set.is_final else loose
        while True:
            reached = descent.advance(accuracy, origin.objective if origin.is_feasible else np.inf)
            current = part.certify_whole(reached)
            budget.record(current, part.shape)
            best = _better(best, current, tol)
            if best.error <= tol or budget.exhausted:
                return best, None
            if descent.runaway and working_set.block(origin, current.z, current.s):
                current = origin
                break
            if not descent.settled and (hint := descent.ray(HINT)):
                if working_set.block_ray(origin, part.whole_direction(hint)):
                    current = origin
                    break
                proof = descent.ray(PROOF)
                if proof and (proof := find_ray(problem, part.whole_direction(proof), PROOF)):
                    return best, proof
            if (descent.settled or descent.stalled) and working_set.revise(current):
                break
            if descent.stalled or reached.error < 1e-15:
                # Rounding in the restriction may hold the run back: restrict again from here.
                retries += current.error > 0.5 * origin.error
                if retries > _RETRIES or part.problem is problem:
                    return best, None
                break
            if descent.settled:
                accuracy = min(accuracy, reached.error) * np.clip(tol / current.error, 0.1, 0.5)


def _first_accuracy(problem: Problem, part: Restriction, error: float) -> float:
    """Where pricing costs far more than the restricted problem, that is solved more closely."""
    if problem.g.is_quadratic and part.share < (0.03 if error > _ROUND else 0.1):
        return 0.0
    is_cheap = 4 * part.shape[0] < problem.A.shape[0] and sample_size(problem)
    return (_CLOSE_ROUND if is_cheap else _ROUND) * min(error, 1.0)


def _start_from_sample(
    problem: Problem, start: Point, solver: Solver, settings: Settings, budget: Budget
) -> Point:
    is_cold = np.count_nonzero(start.x) <= 1
    if not (is_cold and sample_size(problem) and solver._uses_working_set(problem)):
        return start
    rough = replace(settings, tol=max(settings.tol, _ROUGH), observer=None)
    best, _ = _search(*sample(problem, start, settings.seed), solver, rough, spent := Budget(rough))
    budget.iterations += spent.iterations
    return problem.starting_point(best.point.x) if np.count_nonzero(best.point.x) > 1 else start


def _better(best: Certificate, new: Certificate, tol: float) -> Certificate:
    """Of two feasible points, the lower is the better model, whatever their multipliers."""
    feasible = max(best.primal_residual, new.primal_residual) <= tol
    if (
        feasible
        and new.error > tol
        and abs(new.objective - best.objective) > tol * abs(best.objective)
    ):
        return new if new.objective < best.objective else best
    return new if new.error <= best.error else best


def _without_objective(problem: Problem) -> Problem:
    f, g = (Penalty.box(np.array(phi.lower), np.array(phi.upper)) for phi in (problem.f, problem.g))
    return replace(problem, f=f, g=g, P=None, offset=0.0)
