"""`solve_qp` on the Maros–Mészáros QPs, beside OSQP."""

from ._programs import race, with_osqp

NOTE = """Checked as the Netlib programs are. `solve_qp` runs at its defaults. OSQP runs with its
polish, at the loosest tolerance that solves the program. If none does, it counts as its cap of
2 s."""


def table(bench):
    return race(bench, "maros", {"OSQP": with_osqp}, 2.0, NOTE)
