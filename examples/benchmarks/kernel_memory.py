"""How the memory of KernelSVC grows with the samples, on rows long enough to fill the cache."""

from sklearn.datasets import make_classification

from sklearn_lpadmm import KernelSVC

from .harness import Table, megabytes, peak_memory

SIZES = {f"{n} × 40": n for n in (5_000, 15_000, 50_000)}


def row(n):
    X, y = make_classification(n, 40, n_informative=10, class_sep=2.0, random_state=0)
    KernelSVC().fit(X[:1000], y[:1000])  # compile
    peak, fit = peak_memory(lambda: len(KernelSVC().fit(X, y).support_))
    return fit.value, fit, megabytes(peak), megabytes(8 * n * n)


def table(bench):
    rows = Table(
        *("shape", "support vectors", "time", "peak memory", "whole kernel matrix"),
        note="`make_classification`, with the default cache of 200 MB. The peak is the rise in "
        "resident memory during `fit`.",
    )
    for name in bench.rows(SIZES):
        rows.add(name, *row(SIZES[name]))
    return rows
