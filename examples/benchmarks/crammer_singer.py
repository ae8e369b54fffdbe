"""Multiclass L1SVC as one LP, against HiGHS."""

from sklearn_lpadmm import L1SVC

from ._hinge import HingeProgram
from .harness import Table, speedup, timed

PENALTIES = {"digits": 0.1, "isolet": 0.1}


def row(bench, name):
    (X, y), C = bench.load(name), PENALTIES[name]
    ours = timed(lambda: L1SVC(C, multi_class="crammer_singer", random_state=0).fit(X, y))
    program = HingeProgram.crammer_singer(X, y, C)
    highs = program.race(bench)
    error = program.excess(ours.value, bench, highs)
    return name, C, ours, ours.value.result_.status, error, *highs, speedup(ours, *highs)


def table(bench):
    rows = Table(
        *("data", "C", "`L1SVC`", "status", "error"),
        *("HiGHS interior point", "HiGHS simplex", "speed-up"),
        note="The error is as for the binary model, and is blank where HiGHS finished neither the "
        "LP nor the dual bound.",
    )
    for name in bench.rows(PENALTIES):
        rows.add(*row(bench, name))
    return rows
