"""The contract between the core and a solver."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

from sklearn_lpadmm._arrays import Floats
from sklearn_lpadmm._problem.problem import Point, Problem
from sklearn_lpadmm._stored import StoredEstimator


@dataclass
class Control:
    """What the core tells a running solver. Read it again after each yield."""

    #: The relative error at which the core will next be satisfied: a hint for when to yield.
    accuracy: float
    #: Iterations that the solver may still spend, at least 1.
    iterations_left: int
    seed: int
    #: Whether this accuracy is the last, so that an exact finish is welcome if it comes cheap.
    exact: bool = False
    #: The error that the core measured at the last point it checked.
    error: float = math.inf
    #: The solver's own notes, kept from one working set to the next.
    memory: dict[str, Any] = field(default_factory=dict)


class Iterate(NamedTuple):
    """A point on the way, in arrays that the solver will not write to again.

    x is within its bounds. Where x is at a corner of f, or y is a slope of g, it is exactly so:
    working sets rely on that, and `prox` and `conjugate_prox` provide it.
    """

    x: Floats
    y: Floats
    #: Iterations since the last yield, at least 1.
    iterations: int
    #: False if the point is not worth a certificate, and is yielded only to honour the budget.
    check: bool = True
    #: True if the active set looks settled, so that a polish may finish early.
    polish: bool = False
    #: True if the accuracy is reached by the solver's own measure, which ends a loose round.
    settled: bool = False
    #: True if the point has grown so much that nothing in the working set may hold it.
    runaway: bool = False
    #: True if going on under `Control.exact` would soon end at the exact optimum.
    near_exact: bool = False


class Solver(StoredEstimator, ABC):
    """The options of a method. They nest in an estimator's, as in `solver__working_set`."""

    _name: ClassVar[str]

    #: Whether a least-squares working set is best handed over as its Gram matrix, with no rows.
    _takes_gram: ClassVar[bool] = False

    #: Whether the solver heeds `Control.exact`, so that a polish would add nothing.
    _finishes_exactly: ClassVar[bool] = False

    working_set: bool

    @abstractmethod
    def _check_options(self) -> None:
        """Raise an error that names any bad option."""

    @abstractmethod
    def _iterate(self, problem: Problem, start: Point, control: Control) -> Iterator[Iterate]:
        """Yield ever better points, several times a second. Return if no progress is possible.

        Stored matrices arrive equilibrated. A may have no rows. Differences of the points should
        tend to a ray if the problem is infeasible or unbounded.
        """

    def _uses_working_set(self, problem: Problem) -> bool:
        matrices = (problem.A,) if problem.P is None else (problem.A, problem.P)
        return self.working_set and all(matrix.has_cheap_blocks for matrix in matrices)
