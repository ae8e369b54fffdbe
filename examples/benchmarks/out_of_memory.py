"""Fits on Dask of data four times larger than the workers' combined memory limit."""

import tempfile

import numpy as np

from sklearn_lpadmm import L1SVC, ElasticNetADMM

from ._cluster import N_WORKERS, Files, cluster, peak_resident
from .harness import Table, Timing, megabytes, peak_memory

MEMORY_LIMIT = 500_000_000
N_CHUNKS, N_ROWS, N_FEATURES = 125, 8000, 500
MODELS = {"ElasticNetADMM": ElasticNetADMM(alpha=0.01), "L1SVC": L1SVC(C=2e-4)}


def table(bench):
    size = 8 * N_CHUNKS * N_ROWS * N_FEATURES
    rows = Table(
        "model",
        "time",
        "passes",
        "bytes moved",
        "worker's peak",
        "client's growth",
        "largest summary",
        "gap",
        "objective error",
        note=f"{N_CHUNKS * N_ROWS:,} × {N_FEATURES} seeded values, {megabytes(size)} in {N_CHUNKS} "
        f"files, on {N_WORKERS} workers of one thread, each limited to {megabytes(MEMORY_LIMIT)}. "
        "Every pass reads the files again, which the system may cache. Bytes moved are all traffic "
        "on loopback, so what passes through the scheduler counts twice. The client's process also "
        "runs the scheduler. The objective is recomputed from the files with NumPy.",
    )
    with tempfile.TemporaryDirectory() as folder:
        files = Files(folder, N_CHUNKS, N_ROWS, N_FEATURES)
        for name in bench.rows(MODELS):
            rows.add(name, *row(MODELS[name], files))
    return rows


def row(model, files):
    y = np.sign(files.y) if isinstance(model, L1SVC) else files.y
    model.fit(np.load(files.paths[0])[:500], y[:500])  # compiles

    def fit():
        with cluster(MEMORY_LIMIT) as client:
            return files.cost(model, y), max(client.run(peak_resident).values()), model

    growth, timing = peak_memory(fit)
    cost, worker_peak, fitted = timing.value
    result, history = fitted.result_, fitted.result_.history
    height = history["n_rows" if isinstance(model, L1SVC) else "n_columns"]
    largest = np.argmax(height * history["n_columns"])
    return (
        Timing(cost.seconds),
        f"{cost.passes:g}",
        *map(megabytes, (cost.bytes_moved, worker_peak, growth)),
        f"{height[largest]:,} × {history['n_columns'][largest]}",
        result.gap,
        abs(objective(fitted, files, y) / result.objective - 1.0),
    )


def objective(model, files, y):
    w = model.coef_.ravel()
    z = np.concatenate([np.load(path, "r") @ w for path in files.paths]) + model.intercept_
    if isinstance(model, L1SVC):
        return np.abs(w).sum() + model.C * np.maximum(1.0 - y * z, 0.0).sum()
    penalty = model.l1_ratio * np.abs(w).sum() + 0.5 * (1.0 - model.l1_ratio) * w @ w
    return 0.5 * np.mean((y - z) ** 2) + model.alpha * penalty
