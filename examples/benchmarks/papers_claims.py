"""One measurement for each published claim that docs/papers.md examines."""

import numpy as np
from matplotlib.figure import Figure

from sklearn_lpadmm import ALCD, LPADMM, RACADMM, ConsensusADMM
from sklearn_lpadmm._matrices.sparse import as_stored
from sklearn_lpadmm._problem.penalty import Penalty
from sklearn_lpadmm._problem.problem import Problem

from ._one_step import OneStepADMM
from ._papers import MODELS, basis_pursuit, by_iterations, by_seconds, save
from .harness import Table, Timing, speedup

PROGRAMS = list(MODELS)[:4]
PLAIN = {"restarts": False, "finish": False}
TAILS = {
    "one-step ADMM": OneStepADMM(),
    "plain LPADMM": LPADMM(**PLAIN),
    "restarted LPADMM": LPADMM(finish=False),
}


def count(trace, error):
    reached = trace.cost_of(error)
    return f"> {trace.spent[-1]:,.0f}" if reached is None else f"{reached:,.0f}"


def tail(bench):
    figure = Figure((9, 6), layout="constrained")
    for name, panel in zip(PROGRAMS, figure.subplots(2, 2, sharey=True).flat, strict=True):
        problem, cells = MODELS[name](bench), []
        for method, solver in TAILS.items():
            trace = by_iterations(problem, solver, 30_000)
            cells.append(" / ".join(count(trace, error) for error in (1e-2, 1e-4, 1e-6)))
            panel.semilogy(trace.spent, trace.errors.clip(1e-12), label=method)
        panel.set(title=name, xlabel="iterations", ylim=(1e-6, 10))
        yield f"{name}: iterations to 1e-2 / 1e-4 / 1e-6", "one-step, plain, restarted", *cells
    if bench.figures:
        save(figure, bench.figures / "papers_tail.png")


def transform(bench):
    def timing(problem, solver, cap=5.0):
        by_seconds(
            basis_pursuit(bench, 256, as_operator=problem is operator), solver, 0.1
        )  # compile
        seconds = by_seconds(problem, solver, cap, tol=1e-3).cost_of(1e-3)
        return Timing(seconds or cap, capped=seconds is None)

    operator, stored = (basis_pursuit(bench, 8192, as_operator=flag) for flag in (True, False))
    variants = (ALCD(variant=side, working_set=False) for side in ("primal", "dual"))
    alcd = min((timing(stored, solver) for solver in variants), key=lambda t: t.seconds)
    for label, problem in ("as a transform", operator), ("as entries", stored):
        ours = timing(problem, LPADMM(working_set=False, **PLAIN))
        measure = f"Hadamard 1024 × 8192 {label}: time to 1e-3"
        ratio = None if ours.capped else speedup(ours, alcd)
        yield measure, "plain LPADMM, ALCD, ratio", ours, alcd, ratio


def penalty(bench):
    for name in PROGRAMS:
        problem = MODELS[name](bench)
        for label, restarts in ("plain", False), ("restarted", True):
            solvers = (LPADMM(rho=rho, restarts=restarts, finish=False) for rho in (1, 10, 100))
            cells = (count(by_iterations(problem, s, 15_000, tol=1e-2), 1e-2) for s in solvers)
            yield f"{name}, {label}: iterations to 1e-2", "ρ = 1, 10, 100", *cells


def blocks(bench):
    """The shape of Zhu, Mihić and Ye's first table at a tenth of each side, and a tall one."""
    for m, n in (100, 10_000), (2000, 500):
        rng = np.random.default_rng(0)
        X = rng.standard_normal((m, n)) * (rng.random((m, n)) < 0.05)
        y = X @ (rng.standard_normal(n) * (rng.random(n) < 0.05)) + 0.1 * rng.standard_normal(m)
        half = np.full(n, 0.01 * np.abs(X.T @ y).max() / m)
        squares = Penalty.of(m, curvature=1 / m, kink=y)
        problem = Problem(as_stored(X), Penalty.l1(half, curvature=half), squares)
        solvers = [RACADMM(scheme=name, block_size=100, restarts=False) for name in ("rac", "rp")]
        solvers.append(ConsensusADMM(block_size=m // 10, restarts=False))
        cells = (count(by_iterations(problem, solver, 5000), 1e-6) for solver in solvers)
        yield f"elastic net {m} × {n}: iterations to 1e-6", "RAC, RP, consensus", *cells


CLAIMS = {"tail": tail, "transform": transform, "penalty": penalty, "blocks": blocks}


def table(bench):
    rows = Table(
        *("measure", "compared", "first", "second", "third"),
        note="No method here has working sets or a polish, only ALCD has Newton steps, and "
        "plain ones have no restarts. `>` marks a run that was stopped.",
        means=False,
    )
    for name in bench.rows(CLAIMS):
        for cells in CLAIMS[name](bench):
            rows.add(*cells)
    return rows
