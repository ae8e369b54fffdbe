"""Which solver runs."""

from __future__ import annotations

from typing import Any

from sklearn_lpadmm._parameters import ParameterError
from sklearn_lpadmm._problem.problem import Problem
from sklearn_lpadmm._solvers.alcd.solver import ALCD
from sklearn_lpadmm._solvers.base import Solver
from sklearn_lpadmm._solvers.consensus.solver import ConsensusADMM
from sklearn_lpadmm._solvers.lpadmm.solver import LPADMM
from sklearn_lpadmm._solvers.rac.solver import RACADMM

SOLVERS: dict[str, type[Solver]] = {
    "lpadmm": LPADMM,
    "alcd": ALCD,
    "rac-admm": RACADMM,
    "consensus": ConsensusADMM,
}


def named_solver(solver: Any) -> Solver | None:
    """The solver that a user's `solver=` means, or None for "auto"."""
    if isinstance(solver, Solver):
        solver._check_options()
        return solver
    if isinstance(solver, str) and (solver == "auto" or solver in SOLVERS):
        return None if solver == "auto" else SOLVERS[solver]()
    names = ", ".join(map(repr, ["auto", *SOLVERS]))
    raise ParameterError(f"solver must be one of {names} or a solver object, not {solver!r}.")


def automatic_solver(problem: Problem) -> Solver:
    if problem.P is not None and not problem.P.has_cheap_blocks:
        return RACADMM()
    return ALCD() if problem.A.has_cheap_blocks else LPADMM()
