"""The loop of a fit on a chunked matrix: summarise, solve here, certify on the workers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from sklearn_lpadmm._core.budget import Budget
from sklearn_lpadmm._core.certificate import Certificate
from sklearn_lpadmm._core.choice import automatic_solver
from sklearn_lpadmm._core.settings import Settings
from sklearn_lpadmm._core.summaries.hinges import Hinges
from sklearn_lpadmm._core.summaries.least_squares import LeastSquares
from sklearn_lpadmm._matrices.chunked import ChunkedMatrix
from sklearn_lpadmm._problem.problem import Point, Problem
from sklearn_lpadmm._solvers.base import Solver
from sklearn_lpadmm._solvers.consensus.solver import ConsensusADMM

#: The core's own search, which returns the best point and any ray.
Search = Callable[[Problem, Point, Solver, Settings, Budget], tuple[Certificate, Point | None]]

# A summary is solved to this share of the tolerance, and again so after each round without news.
_FINER, _MOST_IDLE_ROUNDS = 0.1, 4


def search_chunks(
    problem: Problem, start: Point, settings: Settings, budget: Budget, search: Search
) -> tuple[Certificate, Solver]:
    """The best point, and the solver that found it. The loss is least squares or hinges."""
    A, named = problem.A, settings.solver
    assert isinstance(A, ChunkedMatrix)
    if named is not None and not named.working_set:
        return search(problem, start, named, settings, budget)[0], named
    summariser = (LeastSquares if problem.g.is_quadratic else Hinges)(problem, A, settings.seed)
    best, solver, idle = summariser.begin(start), named or automatic_solver(problem), 0
    budget.record(best, (0, 0))
    while best.error > settings.tol and not budget.exhausted and idle < _MOST_IDLE_ROUNDS:
        if (summary := summariser.summary()) is None:
            solver = _on_workers(named, A)
            return search(problem, best.point, solver, settings, budget)[0], solver
        solver, tol = named or automatic_solver(summary[0]), settings.tol * _FINER ** (idle + 1)
        local = replace(settings, tol=tol, max_iter=budget.iterations_left, observer=None)
        reached = search(*summary, solver, local, spent := Budget(local))[0]
        budget.iterations += max(spent.iterations, 1)
        current = summariser.learn(reached.point)
        budget.record(current, (summariser.n_rows, len(summariser.columns)))
        if current.error <= settings.tol or current.objective <= best.objective:
            best = current
        idle += not summariser.has_news
    return best, solver


def _on_workers(named: Solver | None, A: ChunkedMatrix) -> Solver:
    """The solver that goes on when a summary would be too large."""
    if named is None or isinstance(named, ConsensusADMM):
        return named or ConsensusADMM()
    raise MemoryError(
        f"The working set of solver={named._name!r} has outgrown the {8e-6 * A.largest_block:,.1f} "
        "MB that may be fetched from this Dask array. Use solver='auto' or 'consensus', which can "
        "leave all rows on the workers, or a stronger penalty."
    )
