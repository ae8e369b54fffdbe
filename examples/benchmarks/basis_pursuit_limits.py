"""BasisPursuit on a very long signal, and past the threshold where recovery fails."""

import numpy as np
from scipy.optimize import linprog

from sklearn_lpadmm import BasisPursuit

from ._pursuit import relative_error, sensing_problem
from .harness import Table, megabytes, peak_memory, speedup, timed

LONG = {f"{kind} 4194304, 10%": (kind, 2**22, 0.1) for kind in ("Hadamard", "DCT")}
UNRECOVERABLE = {
    f"{kind} {n}, 40%": (kind, n, 0.4)
    for kind, n in (("DCT", 1024), ("Gaussian", 1024), ("DCT", 16384))
}


def long_row(name):
    kind, n, share = LONG[name]
    X, signal, y = sensing_problem(kind, n, share)

    def fit():
        model = BasisPursuit().fit(type(X)(n, X.rows), y)
        return model.result_, relative_error(model.coef_, signal)

    memory, ours = peak_memory(fit)
    result, error = ours.value
    return name, ours, result.status, result.n_iter, error, megabytes(memory), None, None


def unrecoverable_row(bench, name):
    X, _, y = sensing_problem(*UNRECOVERABLE[name])
    ours = timed(lambda: BasisPursuit().fit(X, y))
    cells = name, ours, ours.value.result_.status, ours.value.n_iter_
    if X.shape[1] > 1024:
        return *cells, None, None, None, None
    A = X @ np.eye(X.shape[1])
    program = {"c": np.ones(2 * A.shape[1]), "A_eq": np.hstack([A, -A]), "b_eq": y}
    highs = [
        bench.peer(lambda method=method: linprog(**program, method=method).fun, cap=15)
        for method in ("highs-ipm", "highs-ds")
    ]
    best = min(highs, key=lambda timing: timing.seconds)
    error = None if best.capped else float(abs(np.abs(ours.value.coef_).sum() / best.value - 1))
    return *cells, error, None, best, speedup(ours, best)


def table(bench):
    rows = Table(
        *("X, n, nonzeros", "`BasisPursuit`", "status", "iterations", "error", "peak memory"),
        *("HiGHS", "speed-up"),
        note="At 10% the error is the relative distance from the signal, and time and memory "
        "include building the operator. At 40% the optimum is no longer the signal, and the error "
        "is the relative distance from the objective of HiGHS, by the faster of its two methods.",
        means=False,
    )
    for name in bench.rows(UNRECOVERABLE):
        rows.add(*unrecoverable_row(bench, name))
    for kind in ("Hadamard", "DCT"):  # compile before the single timed call
        X, _, y = sensing_problem(kind, 1024, 0.1)
        BasisPursuit().fit(X, y)
    for name in bench.rows(LONG):
        rows.add(*long_row(name))
    return rows
