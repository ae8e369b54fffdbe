"""Where the time of one fit goes, and how often it reads the data."""

import cProfile
import pstats
import sys

import numpy as np

from sklearn_lpadmm import L1SVC, BasisPursuit, ElasticNetADMM, KernelSVC, SparseInverseCovariance

from ._elastic import largest_alpha
from ._pursuit import sensing_problem
from .harness import Table, timed

# A profiler cannot see `@`, so these functions, which do little else, stand for BLAS.
BLAS = {("centred.py", "rmatvec"), ("centred.py", "matvec"), ("gram.py", "_products")}
BLAS |= {("samples.py", "inner_products"), ("moments.py", "of_samples"), ("repair.py", "_inverse")}


def cases(bench):
    def svm(name, C):
        return L1SVC(C), *bench.load(name)

    def net(name):
        X, y = bench.load(name)
        return ElasticNetADMM(largest_alpha(X, y, 0.5) / 100), X, y

    def pursuit():
        X, _, y = sensing_problem("DCT", 65536, 0.1)
        return BasisPursuit(), X, y

    return {
        "`L1SVC`, arcene": lambda: svm("arcene", 0.1),
        "`L1SVC`, a9a": lambda: svm("a9a", 0.1),
        "CLIME, sp500-returns": lambda: (
            SparseInverseCovariance(0.1),
            *bench.load("sp500-returns"),
        ),
        "`ElasticNetADMM`, arcene": lambda: net("arcene"),
        "`BasisPursuit`, DCT 65536": pursuit,
        "`KernelSVC`, madelon": lambda: (KernelSVC(), *bench.load("madelon")),
        "`KernelSVC`, a9a": lambda: (KernelSVC(), *bench.load("a9a")),
    }


def compiled_functions():
    modules = [module for name, module in sys.modules.items() if name.startswith("sklearn_lpadmm")]
    functions = [getattr(value, "py_func", None) for m in modules for value in vars(m).values()]
    return {(f.__code__.co_filename, f.__name__) for f in functions if f is not None}


def shares(fit):
    """Of BLAS, transforms, other compiled kernels and the rest."""
    with cProfile.Profile() as profile:
        fit()
    seconds, compiled = np.zeros(4), compiled_functions()
    for (path, _, name), (_, _, own, _, _) in pstats.Stats(profile).stats.items():
        if any(path.endswith(file) and name == function for file, function in BLAS):
            seconds[0] += own
        elif "_transforms" in path or "fft" in path + name:
            seconds[1] += own
        else:
            seconds[2 if (path, name) in compiled else 3] += own
    return [f"{share:.0%}" for share in seconds / seconds.sum()]


def row(model, X, y):
    timing = timed(lambda: model.fit(X, y))
    return timing, *shares(lambda: model.fit(X, y)), len(model.result_.history), model.n_iter_


def table(bench):
    rows = Table(
        *("fit", "time", "BLAS", "transforms", "kernels", "Python and NumPy", "checks"),
        "iterations",
        note="Shares are from `cProfile`, which inflates the last. Kernels include the Cholesky "
        "factors that they call. A check is one pass over the data, and preparing it takes one to "
        "three more. Iterations read only the working set, except that a pivot reads the active "
        "rows of S, and one of basis pursuit applies the operator and its transpose. CLIME's "
        "counts are for its slowest column.",
    )
    all_cases = cases(bench)
    for name in bench.rows(all_cases):
        rows.add(name, *row(*all_cases[name]()))
    return rows
