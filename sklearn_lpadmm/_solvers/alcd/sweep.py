"""Coordinate descent on the active variables, in random order (Algorithm 2 of the paper)."""

from __future__ import annotations

from sklearn_lpadmm._jit import subroutine
from sklearn_lpadmm._matrices.columns import column_entry
from sklearn_lpadmm._problem.penalty import clip
from sklearn_lpadmm._solvers.alcd.line_search import descend
from sklearn_lpadmm._solvers.alcd.subproblem import (
    PX,
    SLOPE,
    Subproblem,
    X,
    Y,
    add_hessian_column,
    local_gradient,
    way_down,
)
from sklearn_lpadmm._solvers.sampling import Stream, shuffle


@subroutine
def sweep(sub: Subproblem, stream: Stream) -> None:
    """Give each variable a Newton step with a line search. None passes a corner without a stop."""
    A, columns, state = sub.A, sub.columns, sub.state
    y, slopes, nu = sub.rows[Y], sub.rows[SLOPE], state["nu"]
    order = sub.active[: state["n_active"]]
    shuffle(order, stream)
    for j in order:
        entries = A.data[A.indptr[j] : A.indptr[j + 1]]
        indices = A.indices[A.indptr[j] : A.indptr[j + 1]]
        gradient, curvature = local_gradient(columns, j, nu), nu
        if A.dense:
            for i in range(len(entries)):
                gradient += entries[i] * y[i]
                curvature += entries[i] ** 2 * slopes[i]
        else:
            for p in range(len(entries)):
                gradient += entries[p] * y[indices[p]]
                curvature += entries[p] ** 2 * slopes[indices[p]]
        x = columns[X, j]
        residual, slope, low, high = way_down(sub, j, gradient)
        if residual == 0.0:
            continue
        curvature += slope + (column_entry(sub.P, j, j) if sub.P.n_rows else 0.0)
        end = high if residual < 0.0 else low
        if state["smooth"]:
            step = clip(-residual / curvature, low - x, high - x)
            if A.dense:
                for i in range(len(entries)):
                    y[i] += step * entries[i] * slopes[i]
            else:
                for p in range(len(entries)):
                    y[indices[p]] += step * entries[p] * slopes[indices[p]]
        else:
            step = descend(
                sub.g, sub.rows, sub.queue, state, indices, entries, residual, curvature, end - x
            )
        columns[X, j] = end if step == end - x else clip(x + step, low, high)
        add_hessian_column(sub.P, j, step, columns[PX])
    state["work"] += (3.0 * len(A.data) + len(sub.P.data)) * len(order) / columns.shape[1]
