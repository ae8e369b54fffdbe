"""A model of your own: the most probable labelling of a grid, as a linear program.

Each pixel i takes one of k labels, pays a cost for disagreeing with what was observed there, and
pays `smoothness` for each neighbour with another label (the Potts model). The relaxation gives each
pixel a distribution μᵢ over the labels:

    minimise    Σᵢ costᵢᵀμᵢ + smoothness·Σ_edges Σ_labels d
    subject to  Σ_labels μᵢ = 1,   d ≥ μᵢ − μⱼ,   μ ≥ 0,   d ≥ 0

Its optimum is a lower bound on the energy of every labelling. So if the rounded solution meets the
bound, it is proved to be the most probable one.

Run with `python examples/map_inference.py`.
"""

import numpy as np
import scipy.sparse as sp

from sklearn_lpadmm import linprog


def grid_edges(side):
    """The matrix that takes the difference across each edge of a square grid."""
    line, same = (
        sp.eye_array(side - 1, side) - sp.eye_array(side - 1, side, k=1),
        sp.eye_array(side),
    )
    return sp.vstack([sp.kron(line, same), sp.kron(same, line)])


def most_probable(costs, edges, smoothness):
    """The rounded labelling, and the lower bound on the energy."""
    n_pixels, k = costs.shape
    differences = sp.kron(edges, sp.eye_array(k))
    n_cuts = differences.shape[0]
    totals = sp.kron(sp.eye_array(n_pixels), np.ones((1, k)))
    result = linprog(
        np.append(costs, np.full(n_cuts, smoothness)),
        A_ub=sp.hstack([differences, -sp.eye_array(n_cuts)]),
        b_ub=np.zeros(n_cuts),
        A_eq=sp.hstack([totals, sp.csr_array((n_pixels, n_cuts))]),
        b_eq=np.ones(n_pixels),
    )
    print(f"{result.message} {len(result.x):,} variables, {result.nit} iterations.")
    return result.x[: costs.size].reshape(costs.shape).argmax(axis=1), result.fun


def main(side=40, noise=0.7, smoothness=0.6):
    row, column = np.indices((side, side)).reshape(2, -1) / side
    truth = np.where(np.hypot(row - 0.45, column - 0.4) < 0.25, 2, row + column > 1.1)
    observed = np.eye(3)[truth] + noise * np.random.default_rng(0).standard_normal((side**2, 3))
    costs, edges = -observed, grid_edges(side)

    labels, bound = most_probable(costs, edges, smoothness)
    energy = costs[np.arange(side**2), labels].sum() + smoothness * np.count_nonzero(edges @ labels)
    print(f"Energy {energy:.4f}, against a lower bound of {bound:.4f}.")
    print(f"Pixels right: {np.mean(costs.argmin(axis=1) == truth):.0%} one by one, ", end="")
    print(f"{np.mean(labels == truth):.0%} together.")


if __name__ == "__main__":
    main()
