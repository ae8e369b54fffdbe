"""Binary L1SVC against HiGHS on the same LP, and against liblinear's easier model."""

import warnings

from sklearn.exceptions import ConvergenceWarning
from sklearn.svm import LinearSVC

from sklearn_lpadmm import L1SVC

from ._hinge import HingeProgram
from .harness import Table, speedup, timed

PENALTIES = {
    "leukemia": 0.1,
    "arcene": 0.1,
    "madelon": 0.05,
    "ijcnn1-12": 0.01,
    "a9a": 0.1,
    "w8a": 0.1,
    "basehock": 1.0,
    "20newsgroups": 1.0,
}


def load_binary(bench, name):
    X, y = bench.load(name)
    return X, y < 10 if name == "20newsgroups" else y


def liblinear(X, y, C):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        LinearSVC(penalty="l1", C=C, random_state=0).fit(X, y)


def row(bench, name):
    (X, y), C = load_binary(bench, name), PENALTIES[name]
    ours = timed(lambda: L1SVC(C, random_state=0).fit(X, y))
    program = HingeProgram.binary(X, y, C)
    highs = program.race(bench)
    loose = bench.peer(lambda: liblinear(X, y, C))
    error = program.excess(ours.value, bench, highs)
    return name, C, ours, error, *highs, speedup(ours, *highs), loose, speedup(ours, loose)


def table(bench):
    rows = Table(
        *("data", "C", "`L1SVC`", "error", "HiGHS interior point", "HiGHS simplex", "speed-up"),
        *("liblinear", "speed-up"),
        note="The error is the relative distance of our objective from HiGHS's or, where HiGHS was "
        "stopped, from a dual bound computed apart from the solver. Simplex is stopped once it has "
        "lost. liblinear solves an easier model, the squared hinge, to its default tolerance.",
    )
    for name in bench.rows(PENALTIES):
        rows.add(*row(bench, name))
    return rows
