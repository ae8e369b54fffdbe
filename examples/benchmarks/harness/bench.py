"""The options of one run, as a table sees them."""

from dataclasses import dataclass
from pathlib import Path

from . import datasets
from .measure import capped


@dataclass(frozen=True)
class Bench:
    #: The folder of real data sets, or None for seeded generators.
    data: Path | None = None
    #: Seconds after which a peer is stopped.
    cap: float = 60.0
    only: tuple[str, ...] = ()
    #: Where a table saves its pictures, or None if the docs are not being written.
    figures: Path | None = None

    def rows(self, names):
        """Those of the names that the command line asks for."""
        return [n for n in names if not self.only or any(text in n for text in self.only)]

    def load(self, name, *, raw=False):
        """X and y in float64, prepared as a user would unless `raw`. y is None with no target."""
        X, y = datasets.features_and_target(self.arrays(name))
        return (X if raw else datasets.prepare(name, X)), y

    def arrays(self, name):
        """Everything stored with a data set, such as an image's `endmembers`."""
        return datasets.arrays(name, self.data)

    def peer(self, function, *, cap=None):
        """Time `function()` in a child process, stopped at the run's cap or at a lower one."""
        return capped(function, min(self.cap, cap or self.cap))
