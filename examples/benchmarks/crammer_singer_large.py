"""The papers' headline problem: all 20 newsgroups as one LP with a million coefficients."""

import numpy as np

from sklearn_lpadmm import L1SVC

from .harness import Table, megabytes, peak_memory


def row(X, y, tol, max_time):
    model = L1SVC(multi_class="crammer_singer", tol=tol, max_time=max_time, random_state=0)
    peak, timing = peak_memory(lambda: model.fit(X, y))
    result, coef = timing.value.result_, timing.value.coef_
    scores = X @ coef.T + timing.value.intercept_
    right = y[:, None] == timing.value.classes_
    objective = np.abs(coef).sum() + np.sum(np.max(scores + ~right, axis=1) - scores[right])
    reached = result.status, f"{result.gap:.0e}", f"{objective:.3f}", np.count_nonzero(coef)
    return f"{tol:.0e}", timing, *reached, megabytes(peak)


def table(bench):
    X, y = bench.load("20newsgroups")
    L1SVC(multi_class="crammer_singer").fit(X[::20], y[::20])  # compile
    max_time = 5 * bench.cap
    rows = Table(
        *("`tol`", "time", "status", "gap", "objective", "nonzeros", "peak memory"),
        note=f"C = 1 and `max_time={max_time:g}`. The objective is recomputed from `coef_`.",
    )
    for tol in bench.rows(["1e-3", "1e-6"]):
        rows.add(*row(X, y, float(tol), max_time))
    return rows
