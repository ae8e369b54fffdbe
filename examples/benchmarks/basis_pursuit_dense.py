"""BasisPursuit on a dense Gaussian matrix, against spgl1 and the Lasso's homotopy."""

import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import lars_path

from sklearn_lpadmm import BasisPursuit

from ._pursuit import (
    measurements,
    peer_error,
    relative_error,
    sparse_signal,
    spgl1_recovery,
)
from .harness import Table, Timing, speedup, timed

CASES = {"100 nonzeros": (100, 1), "200 nonzeros": (200, 1), "100 nonzeros, 20 targets": (100, 20)}


def homotopy(X, y):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        return lars_path(X, y, method="lasso", max_iter=10_000, return_path=False)[2]


def row(bench, name):
    (k, n_targets), rng = CASES[name], np.random.default_rng(0)
    X = measurements("Gaussian", 1000, 4000, rng)
    signals = np.array([sparse_signal(4000, k, rng) for _ in range(n_targets)])
    Y = X @ signals.T
    ours = timed(lambda: BasisPursuit().fit(X, Y))
    y, signal = Y[:, 0].copy(), signals[0]
    peers = spgl1_recovery(bench, X, y, signal), bench.peer(lambda: homotopy(X, y))
    totals = [Timing(n_targets * peer.seconds, capped=peer.capped) for peer in peers]
    errors = [peer_error(peer, signal) for peer in peers]
    mine = ours, relative_error(ours.value.coef_, signals)
    return name, *mine, totals[0], errors[0], totals[1], errors[1], speedup(ours, *totals)


def table(bench):
    rows = Table(
        *("1000 × 4000", "`BasisPursuit`", "error", "spgl1", "error", "`lars_path`", "error"),
        "speed-up",
        note="The error is the relative distance from the signal. The peers take one target at a "
        "time, so their time for the first is multiplied by the number of targets.",
    )
    for name in bench.rows(CASES):
        rows.add(*row(bench, name))
    return rows
