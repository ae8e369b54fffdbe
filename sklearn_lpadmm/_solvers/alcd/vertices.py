"""A run of pivots, as the core sees it."""

from __future__ import annotations

from collections.abc import Generator

import numpy as np

from sklearn_lpadmm._problem.penalty import Penalty
from sklearn_lpadmm._problem.problem import Point, Problem
from sklearn_lpadmm._solvers.alcd import pivots
from sklearn_lpadmm._solvers.alcd.basis import (
    DUAL,
    EDGE,
    N_FIELDS,
    PRIMAL,
    SCRATCH,
    VALUE,
    Basis,
    invert_afresh,
)
from sklearn_lpadmm._solvers.base import Control, Iterate

# Pivots a row or column, after which the run must be cycling.
_PATIENCE = 20
# What a fresh inverse costs of that patience.
_INVERSION = 5
_FIRST_REPORT = 150
# A ray is shown as points that lie this many times farther out than the vertex.
_DISTANCES = (1e9, 1e13)


def walk_vertices(
    problem: Problem, start: Point, control: Control
) -> Generator[Iterate, None, Point]:
    """Yield the optimum, or points along a ray. If asked for more, return the last vertex."""
    n, patience, total = problem.A.shape[1], _PATIENCE * sum(problem.A.shape), 0
    basis, outcome = _basis(problem, start), pivots.PAUSED
    while outcome == pivots.PAUSED and total < patience:
        limit = min(_FIRST_REPORT + total // 4, control.iterations_left)
        spent, outcome = pivots.pivot(basis, limit)
        values, total = basis.sides[:, SCRATCH].copy(), total + spent
        if not np.isfinite(values).all():
            return start
        start = Point(values[PRIMAL, :n], values[DUAL, n:])
        yield Iterate(*start, max(spent, 1), check=outcome == pivots.SOLVED or spent == limit)
        if outcome == pivots.INACCURATE and invert_afresh(basis):
            basis.state["side"], outcome, patience = -1, pivots.PAUSED, patience - _INVERSION
    if outcome == pivots.RAY:
        side = 1 - basis.state["side"]
        ray = basis.sides[side, EDGE] / np.abs(basis.sides[side, EDGE]).max()
        for distance in _DISTANCES:
            far = values.copy()
            far[side] += distance * (np.abs(values[side]).max() or 1.0) * ray
            yield Iterate(far[PRIMAL, :n], far[DUAL, n:], 1, runaway=True)
    return start


def _basis(problem: Problem, start: Point) -> Basis:
    A, (m, n) = problem.A.stored(), problem.A.shape
    sides, room = np.zeros((2, N_FIELDS, n + m)), (min(m, n) + 1) | 1
    sides[PRIMAL, VALUE, :n], sides[DUAL, VALUE, n:] = start
    return Basis(
        (A.columns, A.T.columns),
        Penalty.joined(problem.f, problem.g).table,
        sides,
        np.empty((room, room)),
        np.empty((2, room), np.int64),
        np.full(n + m, -1),
        np.empty(n + m + 1, np.int64),
        np.empty((2, room)),
        np.zeros(1, pivots.STATE)[0],
    )
