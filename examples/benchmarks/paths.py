"""PathSearchCV against GridSearchCV on the same grid, and against ElasticNetCV at an equal gap."""

import numpy as np
from sklearn.linear_model import ElasticNetCV
from sklearn.model_selection import GridSearchCV

from sklearn_lpadmm import L1SVC, ElasticNetADMM, PathSearchCV, SparseInverseCovariance

from .harness import Table, speedup, timed

GRID_SEARCHES = {
    "`L1SVC`, leukemia": (L1SVC(), "leukemia"),
    "`L1SVC`, sonar": (L1SVC(), "sonar"),
    "`ElasticNetADMM`, riboflavin": (ElasticNetADMM(), "riboflavin"),
    "`ElasticNetADMM`, california-housing": (ElasticNetADMM(), "california-housing"),
    "`SparseInverseCovariance`, 20 bands of sonar": (SparseInverseCovariance(), "sonar", 20),
}
ELASTIC_NETS = {f"`ElasticNetADMM`, {name}": name for name in ("riboflavin", "arcene")}


def compare(ours, peer):
    same = None if peer.capped else "yes" if peer.value == ours.value.best_index_ else "no"
    return peer, same, speedup(ours, peer)


def against_grid_search(bench, model, name, n_features=None):
    X, y = bench.load(name)
    X = X[:, :n_features]
    ours = timed(lambda: PathSearchCV(model).fit(X, y))
    grid = dict.fromkeys(ours.value.best_params_, ours.value.values_)
    peer = bench.peer(lambda: GridSearchCV(model, grid).fit(X, y).best_index_)
    return ours, "`GridSearchCV`", *compare(ours, peer)


def against_elastic_net_cv(bench, name):
    X, y = bench.load(name)
    ours = timed(lambda: PathSearchCV(ElasticNetADMM(), scoring="neg_mean_squared_error").fit(X, y))
    alphas, best = ours.value.values_, ours.value.best_estimator_
    # scikit-learn bounds the gap by tol·var(y), and ours is relative to the objective.
    tol = best.tol * best.result_.objective / np.var(y)
    search = ElasticNetCV(alphas=alphas, tol=tol, max_iter=10**6)
    peer = bench.peer(lambda: np.argmin(search.fit(X, y).mse_path_.mean(axis=1)))
    return ours, "`ElasticNetCV`", *compare(ours, peer)


def table(bench):
    rows = Table(
        *("model and data", "`PathSearchCV`", "peer", "time", "same choice", "speed-up"),
        note="The default grid of 30 values, in five folds. `GridSearchCV` fits the same model. "
        "`ElasticNetCV` has the tolerance that allows our gap at the chosen value.",
        means=False,
    )
    for case in bench.rows(GRID_SEARCHES):
        rows.add(case, *against_grid_search(bench, *GRID_SEARCHES[case]))
    for case in bench.rows(ELASTIC_NETS):
        rows.add(case, *against_elastic_net_cv(bench, ELASTIC_NETS[case]))
    return rows
