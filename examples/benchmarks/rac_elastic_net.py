"""RAC and RP on the synthetic elastic nets of their paper, beside OSQP and scikit-learn."""

from functools import partial
from types import SimpleNamespace

import numpy as np
import osqp
from scipy import sparse
from sklearn.linear_model import ElasticNet

from sklearn_lpadmm import RACADMM, ElasticNetADMM

from ._elastic import relative_gap
from .harness import Table, speedup, timed

GAP = 1e-6
OSQP_CAP = 12
#: Rows, columns, and the shares of X and of the true coefficients that are not zero.
DESIGNS = {
    "dense 400 × 2000": (400, 2000, 1.0, 0.9),
    "sparse 2000 × 20000": (2000, 20_000, 0.002, 0.5),
}
ALPHAS = {"dense": 0.1, "sparse": 0.001}


def design(n, p, density, share):
    rng = np.random.default_rng(0)
    X = (
        rng.random((n, p))
        if density == 1
        else sparse.random(n, p, density, "csc", random_state=rng)
    )
    return X, X @ (rng.standard_normal(p) * (rng.random(p) < share))


def by_osqp(X, y, alpha, l1_ratio, tol):
    """Over (w, b, r, t), with r = Xw + b − y and −t ≤ w ≤ t: the Lasso form of OSQP's manual."""
    (n, p), eye = X.shape, sparse.identity
    curvature = np.r_[np.full(p, n * alpha * (1 - l1_ratio)), 0.0, np.ones(n), np.zeros(p)]
    cost = np.r_[np.zeros(p + 1 + n), np.full(p, n * alpha * l1_ratio)]
    rows = [[sparse.csc_matrix(X), np.ones((n, 1)), -eye(n), None]]
    rows += [[sign * eye(p), None, None, eye(p)] for sign in (1, -1)]
    A, lower, upper = (
        sparse.bmat(rows, "csc"),
        np.r_[y, np.zeros(2 * p)],
        np.r_[y, [np.inf] * 2 * p],
    )
    solver = osqp.OSQP()
    options = {"eps_abs": tol, "eps_rel": tol, "max_iter": 10**6, "polishing": True}
    solver.setup(
        sparse.diags(curvature, format="csc"), cost, A, lower, upper, verbose=False, **options
    )
    x = solver.solve(raise_error=False).x
    return SimpleNamespace(coef_=x[:p], intercept_=x[p])


def by_scikit_learn(X, y, alpha, l1_ratio, tol):
    return ElasticNet(alpha, l1_ratio=l1_ratio, tol=tol, max_iter=10**6).fit(X, y)


def at_equal_gap(bench, peer, X, y, penalty, cap):
    """A peer's time at the loosest tolerance that reaches the gap, or that meets the cap."""
    for tol in np.logspace(-3, -10, 8):
        trial = bench.peer(partial(peer, X, y, **penalty, tol=tol), cap=cap)
        if trial.capped or relative_gap(X, y, trial.value, **penalty) <= GAP:
            break
    return trial


def row(bench, name):
    X, y = design(*DESIGNS[name])
    penalty = {"alpha": ALPHAS[name.split()[0]], "l1_ratio": 0.5}
    ours = []
    for scheme in ("rac", "rp"):
        model = ElasticNetADMM(**penalty, solver=RACADMM(scheme=scheme))
        model.fit(X, y)  # compile
        ours.append(timed(partial(model.fit, X, y)))
        assert relative_gap(X, y, model, **penalty) <= GAP
    peers = [
        at_equal_gap(bench, peer, X, y, penalty, OSQP_CAP) for peer in (by_osqp, by_scikit_learn)
    ]
    return penalty["alpha"], *ours, *peers, *(speedup(own, peer) for peer in peers for own in ours)


def table(bench):
    rows = Table(
        *("design", "alpha", "RAC", "RP", "OSQP", "scikit-learn"),
        *("RAC over OSQP", "RP over OSQP", "RAC over scikit-learn", "RP over scikit-learn"),
        note="X is uniform on [0, 1], the true coefficients are Gaussian, and `l1_ratio` is 0.5. "
        f"Each peer runs at the loosest tolerance that gives a relative gap of {GAP:.0e}, "
        "recomputed from the coefficients. The paper's own tables stop after 10 sweeps.",
    )
    for name in bench.rows(DESIGNS):
        rows.add(name, *row(bench, name))
    return rows
