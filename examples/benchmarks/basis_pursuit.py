"""BasisPursuit against spgl1 on partial transforms, without noise."""

from sklearn_lpadmm import BasisPursuit

from ._pursuit import peer_error, relative_error, sensing_problem, spgl1_recovery
from .harness import Table, speedup, timed

CASES = {
    f"{kind} {n}, {share:.0%}": (kind, n, share)
    for kind in ("Hadamard", "DCT", "Fourier")
    for n in (16384, 32768, 65536)
    for share in (0.1, 0.2)
}


def row(bench, name):
    X, signal, y = sensing_problem(*CASES[name])
    ours = timed(lambda: BasisPursuit().fit(X, y), budget=0.5)
    peer = spgl1_recovery(bench, X, y, signal)
    mine = ours, ours.value.n_iter_, relative_error(ours.value.coef_, signal)
    error = peer_error(peer, signal)
    return name, *mine, peer, error, speedup(ours, peer) if peer.capped or error <= 1e-6 else None


def table(bench):
    rows = Table(
        *("operator, n, nonzeros", "`BasisPursuit`", "passes", "error", "spgl1", "error"),
        "speed-up",
        note="There are m = n/4 measurements, and the nonzeros are a share of m. The error is the "
        "relative distance from the signal. Both sides use this package's transforms. spgl1 gets "
        "the loosest power of ten as a tolerance that brings its error under 1e-6; where none "
        "does, no speed-up is counted. A pass is one transform and one transposed transform.",
    )
    for name in bench.rows(CASES):
        rows.add(*row(bench, name))
    return rows
