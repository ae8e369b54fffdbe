"""BasisPursuit with a noise ball, against spgl1 at the same objective."""

import numpy as np
import spgl1

from sklearn_lpadmm import BasisPursuit

from ._pursuit import loosest, sensing_problem
from .harness import Table, speedup, timed

CASES = {
    f"{kind} {n}, {share:.0%}, {noise:.1%}": (kind, n, share, noise)
    for kind, n in (("Hadamard", 65536), ("DCT", 65536), ("Gaussian", 4000))
    for share, noise in ((0.1, 0.001), (0.1, 0.01), (0.1, 0.1), (0.2, 0.01))
}


def row(bench, name):
    *shape, level = CASES[name]
    X, _, y = sensing_problem(*shape)
    noise, sigma = np.random.default_rng(1).standard_normal(len(y)), level * np.linalg.norm(y)
    y += sigma / np.linalg.norm(noise) * noise
    ours = timed(lambda: BasisPursuit(sigma=sigma).fit(X, y), budget=0.5)
    objective = np.abs(ours.value.coef_).sum()

    def difference(coef):
        return float(np.abs(coef).sum() / objective - 1)

    def excess(coef):
        return float(np.linalg.norm(X @ coef - y) / sigma - 1)

    def solve(tol):
        return spgl1.spg_bpdn(X, y, sigma, opt_tol=tol, iter_lim=100_000)[0]

    peer = loosest(bench, solve, (1e-3, 1e-4, 1e-5, 1e-6), lambda w: abs(difference(w)) <= 1e-6)
    theirs = (None, None) if peer.capped else (excess(peer.value), difference(peer.value))
    return name, ours, excess(ours.value.coef_), peer, *theirs, speedup(ours, peer)


def table(bench):
    rows = Table(
        *("X, n, nonzeros, noise", "`BasisPursuit`", "excess", "spgl1", "excess", "objective"),
        "speed-up",
        note="`sigma` is the norm of the noise, given as a share of that of the measurements. The "
        "excess is how far the residual lies above `sigma`, relative to it. spgl1 gets the loosest "
        "tolerance that brings its objective within 1e-6 of ours; the difference is shown.",
    )
    for name in bench.rows(CASES):
        rows.add(*row(bench, name))
    return rows
