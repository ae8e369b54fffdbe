"""Compressed-sensing problems, and the peers of BasisPursuit."""

import logging

import numpy as np
import spgl1

from sklearn_lpadmm.operators import PartialDCT, PartialFourier, PartialHadamard

logging.getLogger("spgl1").setLevel(logging.ERROR)


def measurements(kind, m, n, rng):
    if kind == "Gaussian":
        return rng.standard_normal((m, n)) / np.sqrt(m)
    if kind == "Fourier":  # each frequency gives two rows
        return PartialFourier(n, 1 + np.sort(rng.choice(n // 2 - 1, m // 2, replace=False)))
    operator = {"Hadamard": PartialHadamard, "DCT": PartialDCT}[kind]
    return operator(n, np.sort(rng.choice(n, m, replace=False)))


def sparse_signal(n, k, rng):
    """Random signs, and sizes spread over 40 dB: equation (36) in Wang and Shroff's supplement."""
    signal = np.zeros(n)
    signal[rng.choice(n, k, replace=False)] = rng.choice([-1.0, 1.0], k) * 100 ** rng.random(k)
    return signal


def sensing_problem(kind, n, share):
    """X with n/4 rows, a signal with that share as many nonzeros as X has rows, and y."""
    rng = np.random.default_rng(0)
    X, signal = measurements(kind, n // 4, n, rng), sparse_signal(n, int(share * n / 4), rng)
    return X, signal, X @ signal


def relative_error(coef, signal):
    return float(np.linalg.norm(coef - signal) / np.linalg.norm(signal))


def loosest(bench, solve, tolerances, is_accurate):
    """The timing of `solve(tol)` at the first tolerance that is accurate, or else at the last."""
    for tol in tolerances:
        timing = bench.peer(lambda tol=tol: solve(tol))
        if timing.capped or is_accurate(timing.value):
            break
    return timing


def spgl1_recovery(bench, X, y, signal):
    def solve(tol):
        return spgl1.spg_bp(X, y, bp_tol=tol, opt_tol=100 * tol, iter_lim=100_000)[0]

    return loosest(bench, solve, (1e-6, 1e-7, 1e-8), lambda w: relative_error(w, signal) <= 1e-6)


def peer_error(timing, signal):
    return None if timing.capped else relative_error(timing.value, signal)
