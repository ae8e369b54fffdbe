"""The way of a program through the core: presolve, solve, and a check on the program as given."""

from __future__ import annotations

from dataclasses import replace

from sklearn_lpadmm._core.certificate import certify
from sklearn_lpadmm._core.rays import PROOF, find_ray
from sklearn_lpadmm._core.result import Result, Solution
from sklearn_lpadmm._core.settings import Settings
from sklearn_lpadmm._core.solve import solve
from sklearn_lpadmm._matrices.sparse import SparseMatrix
from sklearn_lpadmm._problem.problem import Point
from sklearn_lpadmm._programs.presolve import Presolved
from sklearn_lpadmm._programs.program import Program
from sklearn_lpadmm._solvers.lpadmm.solver import LPADMM


def solve_program(
    program: Program, settings: Settings, start: Point | None, presolve: bool
) -> Solution:
    # Little is known of a general program, and LPADMM asks the least of one.
    settings = replace(settings, solver=settings.solver or LPADMM())
    problem = program.as_problem()
    if not (presolve and isinstance(program.A, SparseMatrix)):
        return solve(problem, settings, start)

    presolved = Presolved(program)
    part = solve(presolved.program.as_problem(), settings, start and presolved.reduced(start))
    reached = certify(problem, presolved.whole_point(part.point))
    ray = part.ray and find_ray(problem, presolved.whole_ray(part.ray), PROOF)
    status, spent = part.result.status, part.result.n_iter
    confirmed = {
        "optimal": reached.error <= settings.tol,
        "infeasible": ray is not None and ray.y.any(),
        "unbounded": ray is not None and ray.x.any() and reached.primal_residual <= settings.tol,
    }
    if confirmed.get(status, True):
        objective, gap, primal, dual = reached[3:]
        result = Result(status, objective, gap, primal, dual, spent, part.result.history)
        return Solution(reached.point, result, part.solver, ray)
    rest = solve(problem, replace(settings, max_iter=settings.max_iter - spent), reached.point)
    return rest._replace(result=replace(rest.result, n_iter=spent + rest.result.n_iter))
