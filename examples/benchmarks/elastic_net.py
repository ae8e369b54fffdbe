"""ElasticNetADMM against scikit-learn, celer and skglm, at an equal duality gap."""

import warnings
from functools import partial

import celer
import numpy as np
import skglm
from scipy import sparse
from sklearn.linear_model import ElasticNet

from sklearn_lpadmm import ElasticNetADMM

from ._elastic import largest_alpha, relative_gap
from .harness import Table, Timing, speedup, timed
from .harness.datasets import correlated_regression

GAP = 1e-6
GAUSSIAN = {"Gaussian 1000 × 10000": (1000, 10000), "Gaussian 20000 × 500": (20000, 500)}
DATA = ["riboflavin", "arcene", "20newsgroups", "california-housing", *GAUSSIAN]


def load(bench, name):
    if name in GAUSSIAN:
        return correlated_regression(*GAUSSIAN[name], np.random.default_rng(0)).values()
    X, y = bench.load(name)
    return X, np.where(y < 10, 1.0, -1.0) if name == "20newsgroups" else y


def peers(X):
    gram = not sparse.issparse(X) and X.shape[0] > X.shape[1]
    return (
        partial(ElasticNet, precompute=gram, max_iter=10**6),
        partial(celer.ElasticNet, max_iter=1000),
        partial(skglm.ElasticNet, max_iter=1000),
    )


def at_equal_gap(peer, X, y, penalty, patience):
    """A peer's time at the loosest tolerance that reaches the gap, unless it is slower than
    `patience` seconds before that."""
    scale = np.std(y) if peer.func is skglm.ElasticNet else 1.0  # its tolerance is absolute
    for tol in np.logspace(-3, -12, 19):
        fit = partial(peer(**penalty, tol=scale * tol).fit, X, y)
        trial = timed(fit, budget=0)
        if relative_gap(X, y, trial.value, **penalty) <= GAP:
            return trial if trial.seconds > 0.5 else timed(fit, budget=0.5)
        if trial.seconds > patience:
            break
    return Timing(trial.seconds, capped=True)


def row(X, y, l1_ratio, cap):
    penalty = {"alpha": largest_alpha(X, y, l1_ratio) / 100, "l1_ratio": l1_ratio}
    ours = timed(lambda: ElasticNetADMM(**penalty, random_state=0).fit(X, y), budget=0.5)
    others = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for peer in reversed(peers(X)):  # scikit-learn last: it can be slow to lose
            patience = min((max(t.seconds, 0.2) for t in others if not t.capped), default=cap)
            others.insert(0, at_equal_gap(peer, X, y, penalty, patience))
    gap = abs(relative_gap(X, y, ours.value, **penalty))
    return l1_ratio, ours, f"{gap:.0e}", *others, speedup(ours, *others)


def table(bench):
    rows = Table(
        *("data", "`l1_ratio`", "`ElasticNetADMM`", "gap"),
        *("scikit-learn", "celer", "skglm", "speed-up"),
        note="alpha is a hundredth of the value that empties the model. The gap is relative to the "
        "objective and recomputed from `coef_`. Each peer runs at the loosest tolerance that gives "
        f"a gap of {GAP:.0e}; one marked > was already slower than another at a looser one.",
    )
    for name in bench.rows(DATA):
        X, y = load(bench, name)
        for l1_ratio in (1.0, 0.5):
            rows.add(name, *row(X, y, l1_ratio, bench.cap))
    return rows
