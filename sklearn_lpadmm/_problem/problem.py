"""minimise ½xᵀPx + f(x) + g(Ax) + offset, which is exactly the class of LPs and convex QPs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sklearn_lpadmm._arrays import Floats
from sklearn_lpadmm._matrices.base import Matrix
from sklearn_lpadmm._problem.penalty import Penalty


class Point(NamedTuple):
    """Variables and row multipliers. At an optimum, y ∈ ∂g(Ax) and −Px − Aᵀy ∈ ∂f(x)."""

    x: Floats
    y: Floats


@dataclass(frozen=True, eq=False)
class Problem:
    A: Matrix
    f: Penalty
    g: Penalty
    P: Matrix | None = None
    offset: float = 0.0
    #: The last variables are slacks, which cost little and keep every working set feasible.
    n_slacks: int = 0

    def starting_point(self, x: Floats | None = None, y: Floats | None = None) -> Point:
        """Complete a guess: x is moved into its bounds or rests at the kinks, and y follows Ax."""
        x = self.f.kink.copy() if x is None else np.clip(x, self.f.lower, self.f.upper)
        return Point(x, self.g.subgradient(self.A.matvec(x)) if y is None else y)
