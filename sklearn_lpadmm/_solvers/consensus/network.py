"""Who must agree with whom.

The *nodes* are f, the blocks, and the terms gᵢ of the rows in factored blocks, each of which hangs
on its block. A node keeps its values in *slots*, and a *link* asks that two slots be equal.

    star:   f ─ block 0,  f ─ block 1,  f ─ block 2, …      (He and Yuan, section 4)
    chain:  f ─ block 0 ─ block 1 ─ block 2 …               (section 3)

Either is a tree, so its nodes fall on two sides and every link joins one side to the other. That
makes it a two-block ADMM, in which the nodes of a side are independent of each other.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sklearn_lpadmm._arrays import Floats, Indices, require_memory
from sklearn_lpadmm._jit import kernel
from sklearn_lpadmm._problem.penalty import prox
from sklearn_lpadmm._problem.problem import Point, Problem
from sklearn_lpadmm._solvers.consensus.blocks import ENTRY_SIZE, Blocks, Entries, SingleRows, Step

# No copy is so light that its block could move it for nothing.
_LEAST_VOTE = 1e-6
# An equality this stiff is in effect part of its block's step.
_RIGID = 1e6


class Links(NamedTuple):
    """Slots 0 to n − 1 are those of f, the next m those of g, and the entries of blocks follow."""

    #: The end nearer to f, or at g.
    near: Indices
    far: Indices
    #: The side of the far end.
    side: Indices
    variable: Indices
    weight: Floats
    #: The near end's subgradient at the start, which the far end's balances.
    multiplier: Floats


class Side(NamedTuple):
    #: This side's end of each link, and the link's share in the mean that its slot takes.
    slot: Indices
    share: Floats
    steps: list[Step]


class Network:
    def __init__(self, problem: Problem, start: Point, groups: list[Blocks], coupling: str) -> None:
        self._problem = problem
        (m, n), g, scales = problem.A.shape, problem.g, _column_scales(problem)
        parts = [group.entries(start, scales) for group in groups]
        first_blocks = np.cumsum([0, *(group.count for group in groups)])
        first_slots = n + m + np.cumsum([0, *(len(part.block) for part in parts)])
        block_sides = 1 - np.arange(first_blocks[-1]) % (2 if coupling == "chain" else 1)
        links = _links(problem, _joined(parts, first_blocks), block_sides, scales, coupling)

        #: The weight of each link, and whether it holds an equality.
        self.weight = links.weight
        self.rigid = np.append(np.zeros(n, bool), g.lower == g.upper)[links.variable]
        #: The value and the multiplier of each link at the start.
        z = np.clip(problem.A.matvec(start.x), g.lower, g.upper)
        self.primal = np.append(start.x, z)[links.variable]
        self.dual = np.where(links.side == 1, links.multiplier, -links.multiplier)
        #: Of one pass, in sparse multiplications.
        self.cost = sum(group.cost for group in groups) + 10.0 * len(links.far)

        ends = [np.where(links.side == side, links.far, links.near) for side in (0, 1)]
        self.values = np.zeros(links.far.max(initial=n + m - 1) + 1)
        self._y, self._slot_weights = start.y.copy(), np.zeros_like(self.values)
        np.add.at(self._slot_weights, np.concatenate(ends), np.tile(links.weight, 2))
        self.sides = [Side(end, links.weight / self._slot_weights[end], []) for end in ends]

        self._add_f()
        leaves = links.variable >= n
        terms_of_g = SingleRows(np.ones(m), np.arange(m), np.arange(m + 1), g)
        self._add(terms_of_g, slice(n, n + m), links.variable[leaves] - n, 1 - links.side[leaves])
        for k, group in enumerate(groups):
            sides = block_sides[first_blocks[k] : first_blocks[k + 1]]
            self._add(group, slice(*first_slots[k : k + 2]), np.arange(group.count), sides)

    def _add_f(self) -> None:
        f, n = self._problem.f.table, len(self._problem.f)
        x, weights = self.values[:n], self._slot_weights[:n]
        self.sides[0].steps.append(lambda rho: _shrink(f, weights, rho, x))

    def _add(self, group: Blocks, slots: slice, blocks: Indices, sides: Indices) -> None:
        for number, side in enumerate(self.sides):
            if len(chosen := blocks[sides == number]):
                values, weights = self.values[slots], self._slot_weights[slots]
                side.steps.append(group.step(chosen, values, weights, self._y))

    @property
    def point(self) -> Point:
        """What the last steps of f and of g found."""
        return Point(self.values[: len(self._problem.f)].copy(), self._y.copy())


def _column_scales(problem: Problem) -> Floats:
    """Weighing by these equilibrates a matrix whose entries the core could not reach."""
    squares = problem.A.column_norms**2 + (0.0 if problem.P is None else problem.P.column_norms)
    return np.sqrt(np.where(squares > 0.0, squares, 1.0))


def _joined(parts: list[Entries], first_blocks: Indices) -> Entries:
    none = Entries(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0), np.empty(0))
    parts = [part._replace(block=part.block + first_blocks[k]) for k, part in enumerate(parts)]
    return Entries(*map(np.concatenate, zip(none, *parts, strict=True)))


def _links(
    problem: Problem, entries: Entries, block_sides: Indices, scales: Floats, coupling: str
) -> Links:
    (m, n), g = problem.A.shape, problem.g
    slots, is_row = n + m + np.arange(len(entries.block)), entries.variable >= n
    copies, rows = (Entries._make(a[mask] for a in entries) for mask in (~is_row, is_row))
    join = _chain if coupling == "chain" else _star
    coupled = join(copies, slots[~is_row], scales, len(block_sides), n + m + len(slots))
    # Each row value hangs on its term of g. Rows weigh as if of equal length.
    weight = np.where((g.lower == g.upper)[rows.variable - n], _RIGID, 1.0)
    weight /= np.where(rows.norm > 0.0, rows.norm**2, 1.0)
    sides = block_sides[rows.block]
    leaves = Links(rows.variable, slots[is_row], sides, rows.variable, weight, -rows.slope)
    return Links._make(map(np.concatenate, zip(coupled, leaves, strict=True)))


def _star(copies: Entries, slots: Indices, scales: Floats, n_blocks: int, free: int) -> Links:
    """Each copy is linked to f, with a weight in proportion to its block's part of the column."""
    n, columns = len(scales), copies.variable
    votes = np.maximum(copies.norm / scales[columns], _LEAST_VOTE)
    totals = np.bincount(columns, votes, n)
    alone = np.flatnonzero(totals == 0.0)  # each gets an idle slot, and so takes proximal steps
    variable = np.append(columns, alone)
    return Links(
        variable,
        np.append(slots, free + np.arange(len(alone))),
        np.ones_like(variable),
        variable,
        np.append(votes / totals[columns], np.ones(len(alone))) * scales[variable] ** 2,
        np.append(-copies.slope, np.zeros(len(alone))),
    )


def _chain(copies: Entries, slots: Indices, scales: Floats, n_blocks: int, free: int) -> Links:
    """Each block is linked to the one before. It passes on the variables that it does not touch."""
    n, length = len(scales), max(n_blocks, 1)
    require_memory(ENTRY_SIZE * length * n, f"A chain of {length:,} copies of {n:,} variables")
    table = np.append(np.arange(n), free + np.arange(length * n)).reshape(length + 1, n)
    table[copies.block + 1, copies.variable] = slots
    slopes = np.zeros((length, n))
    slopes[copies.block, copies.variable] = copies.slope
    return Links(
        table[:-1].ravel(),
        table[1:].ravel(),
        np.repeat(1 - np.arange(length) % 2, n),
        np.tile(np.arange(n), length),
        np.tile(0.5 * scales**2, length),
        -np.cumsum(slopes[::-1], axis=0)[::-1].ravel(),
    )


@kernel
def _shrink(f: Floats, weights: Floats, rho: float, x: Floats) -> None:
    for j in range(len(x)):
        x[j] = prox(f, j, x[j], 1.0 / (rho * weights[j]))
