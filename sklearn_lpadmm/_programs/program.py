"""minimise ½xᵀPx + cᵀx subject to row_lower ≤ Ax ≤ row_upper and lower ≤ x ≤ upper."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sklearn_lpadmm._arrays import Floats
from sklearn_lpadmm._matrices.stored import StoredMatrix
from sklearn_lpadmm._problem.penalty import Penalty
from sklearn_lpadmm._problem.problem import Problem


class Program(NamedTuple):
    P: StoredMatrix | None
    c: Floats
    A: StoredMatrix
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    offset: float = 0.0

    def as_problem(self) -> Problem:
        f = Penalty.box(self.lower, self.upper, self.c)
        g = Penalty.box(self.row_lower, self.row_upper)
        return Problem(self.A, f, g, self.P, self.offset + float(self.c @ f.kink))

    def gradient(self, x: Floats) -> Floats:
        return self.c + (np.zeros(len(x)) if self.P is None else self.P.matvec(x))

    def scaled(self, by_row: Floats, by_column: Floats) -> Program:
        """The program in x/by_column, with its rows multiplied."""
        return Program(
            None if self.P is None else self.P.scaled(by_column, by_column),
            self.c * by_column,
            self.A.scaled(by_row, by_column),
            self.row_lower * by_row,
            self.row_upper * by_row,
            self.lower / by_column,
            self.upper / by_column,
            self.offset,
        )
