"""How often the true anchors are found as noise rises, beside successive projection."""

import numpy as np

from sklearn_lpadmm import SeparableNMF

from ._nmf import mixtures, normalized, share_found, successive_projection
from .harness import Table

SHAPE, RANK, N_TRIALS = (200, 50), 10, 20
NOISES = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5)
KINDS = {
    "plain": {},
    "3 copies": {"copies": 3},
    "3 copies, 1% outliers": {"copies": 3, "outliers": SHAPE[0] // 100},
}
METHODS = {
    "ours": lambda X: SeparableNMF(RANK).fit(X).anchors_,
    "successive projection": lambda X: successive_projection(normalized(X), RANK),
}


def curves(options):
    """The share found, by method and noise."""
    shares = np.zeros((len(METHODS), len(NOISES)))
    for level, seed in np.ndindex(len(NOISES), N_TRIALS):
        X, labels = mixtures(*SHAPE, RANK, NOISES[level], **options, seed=seed)
        shares[:, level] += [share_found(method(X), labels) for method in METHODS.values()]
    return shares / N_TRIALS


def draw(results, folder):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 2.8), layout="constrained")
    panels = figure.subplots(1, len(results), sharey=True, squeeze=False)[0]
    for axes, (kind, shares) in zip(panels, results.items(), strict=True):
        axes.plot(NOISES, shares.T, "o-", label=list(METHODS))
        axes.set(title=kind, xlabel="noise")
    panels[0].set(ylabel="share of true anchors found")
    panels[0].legend()
    folder.mkdir(exist_ok=True)
    figure.savefig(folder / "nmf_recovery.png", dpi=110)


def table(bench):
    rows = Table(
        "data",
        "method",
        *(f"noise {noise:g}" for noise in NOISES),
        note=f"The share of {RANK} true anchors found in {SHAPE[0]} × {SHAPE[1]} mixtures, over "
        f"{N_TRIALS} seeds. Noise is each row's L1 norm of Gaussian noise over its own. Every copy "
        "of an anchor has its own noise.",
    )
    results = {kind: curves(KINDS[kind]) for kind in bench.rows(KINDS)}
    for kind, shares in results.items():
        for method, curve in zip(METHODS, shares, strict=True):
            rows.add(kind, method, *(f"{share:.1%}" for share in curve))
    if bench.figures:
        draw(results, bench.figures)
        rows.note += "\n\n![Share of anchors found against noise](figures/nmf_recovery.png)"
    return rows
