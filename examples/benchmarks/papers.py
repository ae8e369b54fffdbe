"""Every method on the four linear programs and the elastic net, with working sets off and on."""

from matplotlib.figure import Figure
from sklearn.base import clone

from sklearn_lpadmm import ALCD, LPADMM, RACADMM, ConsensusADMM

from ._one_step import OneStepADMM
from ._papers import MODELS, basis_pursuit, by_seconds, save
from .harness import Table, Timing

CAP = 0.6
METHODS = {
    "one-step ADMM": OneStepADMM(),
    "LPADMM, plain": LPADMM(restarts=False, finish=False),
    "LPADMM, restarted": LPADMM(finish=False),
    "ALCD, primal": ALCD(variant="primal", newton=False),
    "ALCD, dual": ALCD(variant="dual", newton=False),
    "RAC-ADMM": RACADMM(scheme="rac"),
    "RP-ADMM": RACADMM(scheme="rp"),
    "consensus ADMM": ConsensusADMM(),
}
FINISHED = {"LPADMM with its finish": LPADMM(), "ALCD with its finish": ALCD()}


def cell(trace):
    seconds = trace.cost_of(1e-6)
    return f"({trace.errors[-1]:.0e})" if seconds is None else Timing(seconds)


def plot(traces, models, path):
    figure = Figure((9, 2.2 * len(models) + 1), layout="constrained")
    axes = figure.subplots(len(models), 2, sharex=True, sharey=True, squeeze=False)
    for (method, working_set), row in traces.items():
        for model, trace, panel in zip(models, row, axes[:, int(working_set)], strict=True):
            style = {"linestyle": "--" if method in FINISHED else "-", "drawstyle": "steps-post"}
            panel.loglog(trace.spent, trace.errors.clip(1e-12), label=method, **style)
            title = f"{model}, working sets {'on' if working_set else 'off'}"
            panel.set(title=title, xlim=(1e-3, 1.2 * CAP), ylim=(1e-6, 10))
    for panel in axes[-1]:
        panel.set_xlabel("seconds")
    save(figure, path)


def table(bench):
    models = bench.rows(MODELS)
    problems = [MODELS[name](bench) for name in models]
    shapes = ", ".join("{} × {}".format(*problem.A.shape) for problem in problems)
    rows = Table(
        *("method", "working sets", *models),
        note=f"The time to a certified 1e-6 or, in brackets, the error after {CAP} s. The matrices "
        f"are {shapes}, and all are stored. Only the last two methods may end by a polish.",
    )
    for solver in (METHODS | FINISHED).values():  # compile
        for problem in basis_pursuit(bench, 256), *problems[3:]:
            by_seconds(problem, solver, 0.05, polish=True)
    traces = {}
    for method, solver in (METHODS | FINISHED).items():
        for working_set in (False, True):
            chosen = clone(solver).set_params(working_set=working_set)
            row = [by_seconds(p, chosen, CAP, polish=method in FINISHED) for p in problems]
            traces[method, working_set] = row
            rows.add(method, "on" if working_set else "off", *map(cell, row))
    if bench.figures:
        plot(traces, models, bench.figures / "papers.png")
    return rows
