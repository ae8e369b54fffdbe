"""How fits end on every data set, raw and standardised, at the defaults and over a user's grid."""

import sys
import time
import traceback
import warnings
from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.preprocessing import StandardScaler

from sklearn_lpadmm import (
    L1SVC,
    BasisPursuit,
    ElasticNetADMM,
    KernelSVC,
    SeparableNMF,
    SparseInverseCovariance,
)

from ._elastic import largest_alpha
from .harness import Table, Timing
from .harness.datasets import STAND_INS, TEXT, prepare

REGRESSIONS = {"california-housing", "riboflavin"}
GRID_OF_C = np.logspace(-3, 3, 7).tolist()
MOST_KERNEL_ROWS, MOST_ROWS, MOST_VARIABLES = 3000, 300, 200
# A fit that ends this many seconds after its time limit counts as hung.
GRACE = 2.0
ENDINGS = ("optimal", "out of time", "stopped short", "failed")


class Fit(NamedTuple):
    model: str
    data: str
    ending: str
    seconds: float


def l1svc_fits(name, X, y):
    if y is not None and name not in REGRESSIONS:
        yield from ((L1SVC(C), X, y) for C in GRID_OF_C)


def kernel_fits(name, X, y):
    if y is not None and name not in REGRESSIONS:
        rows = sample(X.shape[0], MOST_KERNEL_ROWS)
        yield from ((KernelSVC(C), X[rows], y[rows]) for C in GRID_OF_C[::3])


def elastic_net_fits(name, X, y):
    if y is not None:
        alphas = largest_alpha(X, y, 0.5) / np.logspace(1, 4, 4)
        yield from ((ElasticNetADMM(alpha), X, y) for alpha in (1.0, *alphas.tolist()))


def covariance_fits(name, X, y):
    yield SparseInverseCovariance(), X[:, sample(X.shape[1], MOST_VARIABLES)], None


def pursuit_fits(name, X, y):
    if y is not None and X.shape[0] < X.shape[1]:
        rows = sample(X.shape[0], MOST_ROWS)
        yield BasisPursuit(), X[rows], y[rows]


def nmf_fits(name, X, y):
    if X.min() >= 0:
        yield SeparableNMF(), X[sample(X.shape[0], MOST_ROWS)], None


FITS = l1svc_fits, elastic_net_fits, kernel_fits, covariance_fits, pursuit_fits, nmf_fits


def sample(size, most):
    return np.sort(np.random.default_rng(0).permutation(size)[:most])


def forms(bench, name):
    X, y = bench.load(name, raw=True)
    y = 1.0 * (y < 10) if name == "20newsgroups" else y
    yield "raw", X, y
    scaler = StandardScaler(with_mean=not sparse.issparse(X))
    yield "standardised", prepare(name, X) if name in TEXT else scaler.fit_transform(X), y


def ending(model, X, y):
    """One of ENDINGS, and the seconds that the fit took."""
    start = time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            model.fit(X, y)
        except Exception:
            traceback.print_exc()
            return "failed", time.perf_counter() - start
    seconds, status = time.perf_counter() - start, model.result_.status
    n_warnings = sum(issubclass(w.category, ConvergenceWarning) for w in caught)
    arrays = [value for value in vars(model).values() if isinstance(value, np.ndarray)]
    is_sound = n_warnings == (status != "optimal") and all(np.isfinite(a).all() for a in arrays)
    if not is_sound or seconds > model.max_time + GRACE:
        return "failed", seconds
    return {"optimal": "optimal", "max_time": "out of time"}.get(status, "stopped short"), seconds


def all_fits(bench, names):
    for name in names:
        for form, X, y in forms(bench, name):
            for fits in FITS:
                for model, *data in fits(name, X, y):
                    yield name, form, model, data


def load_kernels(bench):
    """So that compiling counts against no time limit."""
    for _, _, model, data in all_fits(bench, ["sonar", "colon-cancer", "mushrooms"]):
        ending(model.set_params(max_iter=300, max_time=600.0), *data)


def row(label, fits):
    counts = Counter(fit.ending for fit in fits)
    seconds = [fit.seconds for fit in fits]
    share = f"{counts['optimal'] / len(fits):.1%}"
    times = Timing(np.median(seconds)), Timing(max(seconds))
    return label, len(fits), *(counts[end] for end in ENDINGS), share, *times


def table(bench):
    load_kernels(bench)
    names, max_time, fits = bench.rows(sorted([*STAND_INS, "digits"])), bench.cap / 2, []
    for name, form, model, data in all_fits(bench, names):
        end, seconds = ending(model.set_params(max_time=max_time), *data)
        fits.append(Fit(type(model).__name__, name, end, seconds))
        if end != "optimal":
            print(f"{name}, {form}: {model}: {end} at {Timing(seconds)}", file=sys.stderr)
    misses = Counter(fit.data for fit in fits if fit.ending != "optimal").most_common()
    rows = Table(
        *("model", "fits", *ENDINGS, "share optimal", "median time", "longest"),
        note=f"Each of {len(names)} data sets is fitted raw and standardised (sparse sets without "
        f"centring, text by tf-idf), at the defaults but for `max_time={max_time:g}`. `L1SVC` "
        "takes C = 0.001, 0.01, …, 1000 on every set with classes, 20newsgroups as two. "
        "`ElasticNetADMM` takes alpha = 1 and alpha_max over 10, 100, 1000 and 10,000 on every "
        "set with a target. To bound the time, the others get a random part of the larger sets: "
        f"`KernelSVC` {MOST_KERNEL_ROWS:,} rows, with C = 0.001, 1 and 1000; "
        f"`SparseInverseCovariance` {MOST_VARIABLES} columns of every set; `BasisPursuit` "
        f"{MOST_ROWS} rows of every wide set; `SeparableNMF` {MOST_ROWS} rows of every "
        "non-negative one. A fit that is out of time or stopped short gave a finite model and one "
        f"warning. One that failed raised, gave NaN, did not warn, or ran {GRACE:g} s past its "
        "limit. Fits that were not optimal, by data set: "
        f"{', '.join(f'{name} {count}' for name, count in misses) or 'none'}.",
    )
    for model in dict.fromkeys(fit.model for fit in fits):
        rows.add(*row(f"`{model}`", [fit for fit in fits if fit.model == model]))
    rows.add(*row("**all**", fits))
    return rows
