"""Multiclass L1SVC as one LP, against HiGHS."""

from sklearn_lpadmm import L1SVC

from ._hinge import HingeProgram
from .harness import Table, speedup, timed

PENALTIES = {"digits": 0.1, "isolet": 0.1}


def row(bench, name):
    (X, y), C = bench.load(name), PENALTIES[name]
    model = L1SVC(C, multi_class="crammer_singer", max_time=3 * bench.cap, random_state=0)
    ours = timed(lambda: model.fit(X, y))
    program = HingeProgram.crammer_singer(X, y, C)
    highs = program.race(bench)
    status, error = model.result_.status, program.excess(model, bench, highs)
    ratio = speedup(ours, *highs) if status == "optimal" else None
    return name, C, ours, status, error, *highs, ratio


def table(bench):
    rows = Table(
        *("data", "C", "`L1SVC`", "status", "error"),
        *("HiGHS interior point", "HiGHS simplex", "speed-up"),
        note="The error is as for the binary model, and is blank where HiGHS finished neither the "
        f"LP nor the dual bound. We stop at `max_time={3 * bench.cap:g}`.",
    )
    for name in bench.rows(PENALTIES):
        rows.add(*row(bench, name))
    return rows
