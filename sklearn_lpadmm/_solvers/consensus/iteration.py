"""The main loop of consensus ADMM, as a Douglas–Rachford iteration on the links.

A link's state s = p + q/(ρ·weight) holds both its value p and its multiplier q. In one pass,

    p = the steps of the first side, from s
    w = the steps of the second side, from 2p − s
    T(s) = s + w − p.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from sklearn_lpadmm._arrays import Floats, Indices
from sklearn_lpadmm._jit import kernel, subroutine
from sklearn_lpadmm._problem.problem import Problem
from sklearn_lpadmm._solvers.base import Control, Iterate
from sklearn_lpadmm._solvers.consensus.network import Network
from sklearn_lpadmm._solvers.halpern import Restarts, balanced_rho

# The most work between two yields, in sparse multiplications.
_MOST_WORK = 5e7
# A point is certified after this many passes, or after this share of all so far.
_LEAST_PASSES, _CHECK_SHARE = 10, 0.15


def iterate(
    problem: Problem, network: Network, control: Control, rho: float, restarting: bool
) -> Iterator[Iterate]:
    (first, second), values, weight = network.sides, network.values, network.weight
    p0, q0 = network.primal, network.dual
    s = p0 + q0 / (rho * weight)
    anchor, move, restarts = s.copy(), np.zeros_like(s), Restarts()
    # A reflection in an equality would only make its multiplier swing.
    stride = np.where(network.rigid | (not restarting), 1.0, 2.0)
    pace = _Pace(problem, network, control)
    while True:
        pull = 1.0 / (restarts.steps + 1) if restarting else 0.0
        _advance(s, move, stride, anchor, pull, first.slot, first.share, values)
        for step in first.steps:
            step(rho)
        _reflect(s, move, first.slot, second.slot, second.share, values)
        for step in second.steps:
            step(rho)
        residual = _disagreement(first.slot, second.slot, weight, values, move)
        if restarting and restarts.due(residual):
            p, q = values[second.slot], rho * weight * (s - values[first.slot])
            moves = math.sqrt(weight @ (p - p0) ** 2), math.sqrt((q - q0) ** 2 @ (1.0 / weight))
            rho = control.memory["rho"] = balanced_rho(rho, *moves)
            p0, q0 = p, q
            s[:] = anchor[:] = p + q / (rho * weight)
        if shown := pace.after_pass():
            yield shown


class _Pace:
    """When to show the core a point, and what to ask of it."""

    def __init__(self, problem: Problem, network: Network, control: Control) -> None:
        self._problem, self._network, self._control = problem, network, control
        self._longest = max(1, min(int(_MOST_WORK / (network.cost + 1.0)), 2000))
        self._total = self._unshown = 0
        self._next_check = _LEAST_PASSES
        self._pieces = self._polished = b""

    def after_pass(self) -> Iterate | None:
        self._total += 1
        self._unshown += 1
        check = self._total >= self._next_check
        if not check and self._unshown < min(self._longest, self._control.iterations_left):
            return None
        (x, y), passes, self._unshown = self._network.point, self._unshown, 0
        if check:
            self._next_check += max(_LEAST_PASSES, int(_CHECK_SHARE * self._total))
        return Iterate(x, y, passes, check, check and self._has_settled(x, y))

    def _has_settled(self, x: Floats, y: Floats) -> bool:
        """Whether the active set is the same as at the last check, and new to the polish."""
        f, g = self._problem.f, self._problem.g
        corners = [x > f.kink, x < f.kink, x == f.lower, x == f.upper, y == g.left, y == g.right]
        last, self._pieces = self._pieces, np.concatenate(corners).tobytes()
        if settled := last == self._pieces != self._polished:
            self._polished = last
        return settled


@kernel
def _advance(
    s: Floats,
    move: Floats,
    stride: Floats,
    anchor: Floats,
    pull: float,
    slot: Indices,
    share: Floats,
    values: Floats,
) -> None:
    """Take Halpern's step, and hand the new state to the first side."""
    for e in range(len(s)):
        reached = s[e] + stride[e] * move[e]
        s[e] = reached + pull * (anchor[e] - reached)
    _average(s, slot, share, values)


@kernel
def _reflect(
    s: Floats, scratch: Floats, first: Indices, slot: Indices, share: Floats, values: Floats
) -> None:
    """Hand 2p − s to the second side."""
    for e in range(len(s)):
        scratch[e] = 2.0 * values[np.uint64(first[e])] - s[e]
    _average(scratch, slot, share, values)


@subroutine
def _average(on_links: Floats, slot: Indices, share: Floats, values: Floats) -> None:
    for e in range(len(slot)):
        values[np.uint64(slot[e])] = 0.0
    for e in range(len(slot)):
        values[np.uint64(slot[e])] += share[e] * on_links[e]


@kernel
def _disagreement(
    first: Indices, second: Indices, weight: Floats, values: Floats, move: Floats
) -> float:
    """Write T(s) − s, and return its norm."""
    square = 0.0
    for e in range(len(move)):
        move[e] = values[np.uint64(second[e])] - values[np.uint64(first[e])]
        square += weight[e] * move[e] * move[e]
    return math.sqrt(square)
