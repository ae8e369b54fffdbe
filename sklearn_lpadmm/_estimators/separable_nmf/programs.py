"""The two LPs, as problems in the diagonal d of H alone.

Given d, the rows of H are independent, and the least residual of row i is a convex function

    rᵢ(d) = max { yᵀxᵢ − Σⱼ dⱼ·max(yᵀxⱼ, 0) : ‖y‖∞ ≤ 1 }.

Both LPs ask for rᵢ(d) ≤ allowanceᵢ + t, so each direction y gives a linear *cut*. The level t is
what one LP minimises, and is 0 in the other. A sample with copies has as much room for mass as all.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from sklearn.utils.extmath import row_norms

from sklearn_lpadmm._arrays import Floats, Indices
from sklearn_lpadmm._estimators.separable_nmf.samples import Samples, successive_projection

# The costs p run from 1 to 1 plus this.
_COST_SPREAD = 1e-3
# A gap is measured against at least this. The largest row has norm 1.
LEAST_OBJECTIVE = 1e-3
# By how much of its norm a row may exceed its allowance: a share of `tol`, but more than rounding.
_SLACK, _LEAST_SLACK = 1e-3, 1e-11
# Without a rank to go by, start from this many samples.
_FIRST_ANCHORS = 16


class Feasible(NamedTuple):
    objective: float
    #: The largest excess over an allowance, relative to the row's norm.
    residual: float
    diagonal: Floats


class Program(ABC):
    """minimise costsᵀd + t, where Σd = trace. Without a trace, t is 0."""

    samples: Samples
    costs: Floats
    allowances: Floats
    #: What each row's excess over its allowance is measured against.
    scales: Floats
    trace: int | None
    #: What the objective is multiplied by in the user's units.
    unit: float

    @abstractmethod
    def first_anchors(self) -> Indices:
        """A guess to start from."""

    @abstractmethod
    def make_feasible(self, diagonal: Floats, rows: Indices, residuals: Floats) -> Feasible:
        """A point near the diagonal that suits these rows, given bounds on their residuals."""

    @abstractmethod
    def lower_bound(self, demand: float, supplies: Floats, weight: float) -> float:
        """The bound on the optimum from one valid inequality, suppliesᵀd + weight·t ≥ demand."""

    def gap(self, upper: float, lower: float) -> float:
        return max(upper - lower, 0.0) / max(upper, LEAST_OBJECTIVE)


class LeastMass(Program):
    """minimise pᵀd, where each row's residual is at most `noise_level` times its norm."""

    def __init__(self, samples: Samples, noise_level: float, tol: float) -> None:
        self.samples, self.trace, self.unit = samples, None, 1.0
        self._slack = max(_SLACK * tol, _LEAST_SLACK)
        # With no allowance at all, rounding could leave a cut impossible to meet.
        self._noise_level, self.scales = noise_level, samples.norms
        self.allowances = max(noise_level, self._slack) * samples.norms
        # The more peaked of two rows is the more likely a corner, so it is the cheaper.
        order = np.argsort(-row_norms(samples.U), kind="stable")
        self.costs = np.empty(len(order))
        self.costs[order] = np.linspace(1.0, 1.0 + _COST_SPREAD, len(order), endpoint=False)

    def first_anchors(self) -> Indices:
        return successive_projection(self.samples, min(_FIRST_ANCHORS, *self.samples.U.shape))

    def make_feasible(self, diagonal: Floats, rows: Indices, residuals: Floats) -> Feasible:
        """More mass on a row scales its residual down with 1 − dᵢ, and harms no other row."""
        is_short = residuals > self.allowances[rows] + self._slack * self.scales[rows]
        excess = (residuals / self.scales[rows] - self._noise_level)[~is_short].max(initial=0.0)
        short, raised = rows[is_short], diagonal.copy()
        raised[short] = 1.0 - (1.0 - diagonal[short]) * self.allowances[short] / residuals[is_short]
        return Feasible(float(self.costs @ raised), float(excess), raised)

    def lower_bound(self, demand: float, supplies: Floats, weight: float) -> float:
        """The cheapest way to meet the demand is a fractional knapsack."""
        useful = np.flatnonzero(supplies)
        useful = useful[np.argsort(-supplies[useful] / self.costs[useful])]
        room = self.samples.copies[useful]
        met, spent = np.cumsum(room * supplies[useful]), np.cumsum(room * self.costs[useful])
        return float(np.interp(demand, np.append(0.0, met), np.append(0.0, spent)))


class LeastResidual(Program):
    """minimise the largest residual t, where the diagonal sums to the rank."""

    trace: int

    def __init__(self, samples: Samples, rank: int) -> None:
        self.samples, self.trace, self.unit = samples, rank, samples.unit
        self.costs = self.allowances = np.zeros(len(samples.rows))
        self.scales = np.ones(len(samples.rows))

    def first_anchors(self) -> Indices:
        return successive_projection(self.samples, self.trace)

    def make_feasible(self, diagonal: Floats, rows: Indices, residuals: Floats) -> Feasible:
        return Feasible(float(residuals.max()), 0.0, diagonal)

    def lower_bound(self, demand: float, supplies: Floats, weight: float) -> float:
        """The most that any diagonal supplies is that of the best `trace` rows."""
        best = np.argpartition(-supplies, self.trace - 1)[: self.trace]
        room = np.minimum(self.samples.copies[best], self.trace).astype(np.int64)
        most = np.sort(np.repeat(supplies[best], room))[-self.trace :].sum()
        return float(demand - most) / weight if weight > 0.0 else 0.0
