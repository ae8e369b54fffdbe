"""`solve_qp` on the Netlib LPs, beside a first-order method and the simplex method."""

from ._programs import highs, race

NOTE = """Solved means an objective within 1e-5 of the published optimum and a violation within 1e-5
of the largest row, checked apart from the solver. `solve_qp` runs at its defaults. Each peer runs
at the loosest tolerance that solves the program, and counts as its cap of 2 s if none does."""


def table(bench):
    peers = {
        "HiGHS PDLP": lambda program, tolerance: highs(program, "pdlp", tolerance),
        "HiGHS simplex": lambda program, tolerance: highs(program, "simplex", tolerance),
    }
    return race(bench, "netlib", peers, 2.0, NOTE)
