"""What the first fit in a new process costs beyond the second, with and without a compile cache."""

import os
import subprocess
import sys
import tempfile

from .harness import Table, Timing

PROGRAM = """
import time
from sklearn.datasets import load_breast_cancer
from sklearn.preprocessing import scale
import sklearn_lpadmm

X, y = load_breast_cancer(return_X_y=True)
X = scale(X)
seconds = []
for _ in range(2):
    start = time.perf_counter()
    sklearn_lpadmm.{model}.fit(X, y)
    seconds.append(time.perf_counter() - start)
print(seconds[0] - seconds[1])
"""
MODELS = ["L1SVC()", "ElasticNetADMM(0.01)", "SparseInverseCovariance(0.2)"]


def first_fit(model, cache):
    command = [sys.executable, "-c", PROGRAM.format(model=model)]
    printed = subprocess.check_output(command, env=os.environ | {"NUMBA_CACHE_DIR": cache})
    return Timing(float(printed))


def table(bench):
    rows = Table(
        *("model", "cold cache", "warm cache"),
        note="Each row starts from an empty cache. Models share kernels, so the costs do not add.",
    )
    for model in bench.rows(MODELS):
        with tempfile.TemporaryDirectory() as cache:
            rows.add(f"`{model}`", first_fit(model, cache), first_fit(model, cache))
    return rows
