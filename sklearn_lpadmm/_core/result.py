"""What a solve reports."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sklearn_lpadmm._problem.problem import Point

_BEST_TO_WORST = ("optimal", "max_iter", "max_time", "unbounded", "infeasible")
_HISTORY_LENGTH = 64


class Snapshot(NamedTuple):
    """The state after a check on the whole problem, with the size of the working set."""

    iteration: int
    objective: float
    gap: float
    primal_residual: float
    dual_residual: float
    n_rows: int
    n_columns: int


_HISTORY = np.dtype(
    [(name, "i8" if name.startswith(("it", "n_")) else "f8") for name in Snapshot._fields]
)


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of a solve, checked on the whole problem in its own units.

    Over several subproblems, the objective is the sum and the rest are the worst.

    Attributes
    ----------
    status : str
        ``"optimal"``, ``"infeasible"``, ``"unbounded"``, ``"max_iter"`` or ``"max_time"``.
    objective : float
        The objective at the point returned.
    gap : float
        The duality gap, relative to the objective.
    primal_residual : float
        The largest relative violation of a constraint.
    dual_residual : float
        The largest relative violation of a constraint of the dual problem.
    n_iter : int
        Iterations of the solver.
    history : structured ndarray
        Up to 64 of the checks, with fields ``iteration``, ``objective``, ``gap``,
        ``primal_residual``, ``dual_residual``, and the working set's ``n_rows`` and ``n_columns``.
    """

    status: str
    objective: float
    gap: float
    primal_residual: float
    dual_residual: float
    n_iter: int
    history: np.ndarray = field(repr=False)


class Solution(NamedTuple):
    point: Point
    result: Result
    #: The name of the solver that ran.
    solver: str
    #: The proof of "infeasible" (in y) or of "unbounded" (in x).
    ray: Point | None = None


def as_history(snapshots: list[Snapshot]) -> np.ndarray:
    history = np.array(snapshots, _HISTORY)
    if len(history) <= _HISTORY_LENGTH:
        return history
    return history[np.linspace(0, len(history) - 1, _HISTORY_LENGTH).round().astype(int)]


def combined(results: Sequence[Result]) -> Result:
    """One result for independent subproblems, with the history of the worst."""
    if len(results) == 1:
        return results[0]
    worst = max(results, key=lambda result: (_BEST_TO_WORST.index(result.status), result.n_iter))
    return Result(
        worst.status,
        sum(result.objective for result in results),
        max(result.gap for result in results),
        max(result.primal_residual for result in results),
        max(result.dual_residual for result in results),
        max(result.n_iter for result in results),
        worst.history,
    )
