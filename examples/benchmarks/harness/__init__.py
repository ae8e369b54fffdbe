"""What the tables share: data, timing, memory and Markdown."""

from .bench import Bench
from .measure import Timing, peak_memory, timed
from .report import Ratio, Table, geometric_mean, megabytes, speedup

__all__ = [
    "Bench",
    "Ratio",
    "Table",
    "Timing",
    "geometric_mean",
    "megabytes",
    "peak_memory",
    "speedup",
    "timed",
]
