"""An elimination order that keeps a sparse factor sparse: approximate minimum degree.

The method is that of Amestoy, Davis and Duff (1996), without their merging of twin nodes.
Eliminating a node joins its neighbours in a *clique*, which is stored as one list, not as edges.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sklearn_lpadmm._arrays import Indices
from sklearn_lpadmm._jit import kernel, subroutine

# Once every node touches this share of those left, the rest of the factor is as good as dense.
_FULL = 0.6
# List entries that the kernel reads before it returns to Python.
_SLICE = 50_000_000


class _Graph(NamedTuple):
    """Node i lists n_cliques[i] cliques, then its other neighbours, in links[start[i]:stop[i]].

    A clique has the number of the node that made it, and takes over that node's start and stop,
    which then point into the pool of members.
    """

    links: Indices
    start: Indices
    stop: Indices
    n_cliques: Indices
    degree: Indices
    #: The step at which a node last joined a clique.
    joined: Indices
    #: For a clique, how many members lie outside the newest one, and the step that counted them.
    outside: Indices
    counted: Indices
    #: Rings of the nodes with equal degree. Entry size + d heads the ring of degree d.
    after: Indices
    before: Indices


def minimum_degree(first: Indices, second: Indices, size: int, room: float) -> Indices:
    """Order the nodes of the graph with the given edges, each listed once.

    Gives up, and leaves the rest in order of degree, once the factor needs over `room` entries.
    """
    degree = np.bincount(first, minlength=size) + np.bincount(second, minlength=size)
    # A hub would be read again for each of its neighbours, and would come last anyway.
    hub = degree > max(32.0, 4.0 * np.sqrt(size))
    kept = ~(hub[first] | hub[second])
    first, second = first[kept], second[kept]
    rings = np.arange(2 * size + 1)
    links = np.empty(2 * len(first), np.int64)
    graph = _Graph._make([links, *np.zeros((7, size), np.int64), rings, rings.copy()])
    waiting = np.flatnonzero(~hub)
    _connect(graph, first, second, waiting)

    order, pool = np.empty(len(waiting), np.int64), np.empty(len(first) + 2 * size, np.int64)
    done = used = 0
    finished = False
    while not finished:
        if used + size > len(pool):
            pool = np.concatenate([pool, np.empty_like(pool)])
        done, used, finished = _eliminate(graph, pool, order, done, used, float(room))
    rank = np.where(hub, size + degree, graph.degree)
    rank[order[:done]] = np.arange(-done, 0)
    return np.argsort(rank, kind="stable")


@kernel
def _connect(graph: _Graph, first: Indices, second: Indices, waiting: Indices) -> None:
    for e in range(len(first)):
        graph.degree[first[e]] += 1
        graph.degree[second[e]] += 1
    total = 0
    for i in waiting:
        graph.start[i] = graph.stop[i] = total
        total += graph.degree[i]
        _enlist(graph, i)
    for e in range(len(first)):
        i, j = first[e], second[e]
        graph.links[graph.stop[i]], graph.links[graph.stop[j]] = j, i
        graph.stop[i] += 1
        graph.stop[j] += 1


@kernel
def _eliminate(
    graph: _Graph, pool: Indices, order: Indices, done: int, used: int, room: float
) -> tuple[int, int, bool]:
    """Extend the order until it is finished, the pool is full or it is time to return."""
    size = len(graph.degree)
    least = work = 0
    while done < len(order):
        if used + size > len(pool) or work > _SLICE:
            return done, used, False
        while graph.after[size + least] == size + least:
            least += 1
        left = len(order) - done
        if least > _FULL * left or used + least * left / 2 > room:
            break
        pivot = order[done] = graph.after[size + least]
        done += 1
        step = done
        _delist(graph, pivot)
        members = pool[used : _join_neighbours(graph, pivot, step, pool, used)]
        _count_outside(graph, members, step)
        kept = 0
        for i in members:
            _delist(graph, i)
            work += graph.stop[i] - graph.start[i]
            beyond = _prune(graph, i, pivot, step)
            if beyond == 0:  # it touches nothing but the clique, so it adds no fill
                order[done] = i
                done += 1
            else:
                graph.degree[i] = min(graph.degree[i], beyond)
                members[kept] = i
                kept += 1
        for i in members[:kept]:
            graph.degree[i] = min(graph.degree[i] + kept, len(order) - done) - 1
            least = min(least, graph.degree[i])
            _enlist(graph, i)
        graph.start[pivot], graph.stop[pivot] = used, used + kept
        used += kept
    return done, used, True


@subroutine
def _join_neighbours(graph: _Graph, pivot: int, step: int, pool: Indices, end: int) -> int:
    """Append the pivot's neighbours to the pool, and empty the cliques that they came from."""
    graph.joined[pivot] = step
    for p in range(graph.start[pivot], graph.stop[pivot]):
        nodes, link = graph.links[p : p + 1], graph.links[p]
        if p < graph.start[pivot] + graph.n_cliques[pivot]:
            nodes = pool[graph.start[link] : graph.stop[link]]
            graph.stop[link] = graph.start[link]
        for i in nodes:
            if graph.joined[i] != step:
                graph.joined[i], pool[end] = step, i
                end += 1
    return end


@subroutine
def _count_outside(graph: _Graph, members: Indices, step: int) -> None:
    for i in members:
        for clique in graph.links[graph.start[i] : graph.start[i] + graph.n_cliques[i]]:
            if graph.counted[clique] != step:
                graph.counted[clique] = step
                graph.outside[clique] = graph.stop[clique] - graph.start[clique]
            graph.outside[clique] -= 1


@subroutine
def _prune(graph: _Graph, i: int, pivot: int, step: int) -> int:
    """Replace the links that the pivot's clique covers. Returns a bound on the other neighbours."""
    links = graph.links[graph.start[i] : graph.stop[i]]
    kept = beyond = 0
    for clique in links[: graph.n_cliques[i]]:
        if graph.outside[clique] > 0:
            beyond += graph.outside[clique]
            links[kept] = clique
            kept += 1
    n_cliques = kept
    for j in links[graph.n_cliques[i] :]:
        links[kept] = j
        kept += graph.joined[j] != step
    # There is room, since the link that led to the pivot has gone.
    links[kept] = links[n_cliques]
    links[n_cliques] = pivot
    graph.n_cliques[i], graph.stop[i] = n_cliques + 1, graph.start[i] + kept + 1
    return beyond + kept - n_cliques


@subroutine
def _enlist(graph: _Graph, i: int) -> None:
    head = len(graph.degree) + graph.degree[i]
    graph.after[i], graph.before[i] = graph.after[head], head
    graph.before[graph.after[head]] = i
    graph.after[head] = i


@subroutine
def _delist(graph: _Graph, i: int) -> None:
    graph.after[graph.before[i]] = graph.after[i]
    graph.before[graph.after[i]] = graph.before[i]
