"""On Dask: a local working set with distributed pricing, against consensus on the workers."""

import tempfile
import warnings

import numpy as np
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from sklearn_lpadmm import L1SVC, ConsensusADMM, ElasticNetADMM

from ._cluster import Files, cluster
from .harness import Table, Timing, megabytes

N_CHUNKS, N_ROWS, N_FEATURES = 4, 10_000, 100
MODELS = {"ElasticNetADMM": ElasticNetADMM(alpha=0.01), "L1SVC": L1SVC(C=0.01)}
STRATEGIES = {"working set (auto)": "auto", "consensus": ConsensusADMM(working_set=False)}


def table(bench):
    cap = min(bench.cap, 15.0)
    rows = Table(
        "model",
        "strategy",
        "time",
        "passes",
        "bytes moved",
        "status",
        "objective error",
        note=f"{N_CHUNKS * N_ROWS:,} × {N_FEATURES} seeded values in {N_CHUNKS} files, on two "
        f"workers, with `max_time={cap:g}`. The error is against the fit in memory.",
    )
    with tempfile.TemporaryDirectory() as folder, cluster("2GB"), warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        files = Files(folder, N_CHUNKS, N_ROWS, N_FEATURES)
        for name in bench.rows(MODELS):
            y = np.sign(files.y) if name == "L1SVC" else files.y
            X = np.concatenate([np.load(path) for path in files.paths])
            optimum = clone(MODELS[name]).fit(X, y).result_.objective
            for strategy, solver in STRATEGIES.items():
                model = clone(MODELS[name]).set_params(solver=solver, max_time=cap)
                clone(model).set_params(max_iter=2).fit(files.X, y)  # compiles
                cost, result = files.cost(model, y), model.result_
                measures = Timing(cost.seconds), f"{cost.passes:g}", megabytes(cost.bytes_moved)
                error = abs(result.objective / optimum - 1.0)
                rows.add(name, strategy, *measures, result.status, error)
    return rows
