"""Ratios, their means, and Markdown tables."""

import re
import statistics
import sys
from dataclasses import dataclass


@dataclass(frozen=True)
class Ratio:
    value: float
    #: True if a capped peer makes this a lower bound.
    at_least: bool = False

    def __str__(self):
        digits = 3 if self.value >= 100 else 2
        return f"{'≥ ' if self.at_least else ''}{float(f'{self.value:.{digits}g}'):g}×"


def speedup(ours, *peers):
    """The fastest peer's time over ours."""
    fastest = min(peers, key=lambda timing: timing.seconds)
    return Ratio(fastest.seconds / ours.seconds, fastest.capped)


def geometric_mean(ratios):
    mean = statistics.geometric_mean(ratio.value for ratio in ratios)
    return Ratio(mean, any(ratio.at_least for ratio in ratios))


def megabytes(n_bytes):
    return f"{n_bytes / 1e6:,.{0 if n_bytes >= 1e7 else 1}f} MB"


class Table:
    """Rows of cells, then the geometric mean of each column of ratios, then a note."""

    def __init__(self, *columns, note="", means=True):
        self.columns = columns
        self.note = note
        self.means = means
        self.rows = []

    def add(self, *cells):
        """Add a row, and show it at once. A float gets two digits, and None an empty cell."""
        if len(cells) != len(self.columns):
            raise ValueError(f"A row has {len(cells)} cells for {len(self.columns)} columns.")
        self.rows.append(cells)
        print(_line(cells), file=sys.stderr, flush=True)

    def markdown(self):
        rule = ["---"] + ["---:"] * (len(self.columns) - 1)
        lines = map(_line, [self.columns, rule, *self.rows, *self._mean_rows()])
        return "\n".join([*lines, "", self.note]).strip()

    def _mean_rows(self):
        columns = list(zip(*self.rows, strict=True))[1:]
        ratios = [[cell for cell in column if isinstance(cell, Ratio)] for column in columns]
        means = [f"**{geometric_mean(r)}**" if len(r) > 1 else None for r in ratios]
        return [["**geometric mean**", *means]] if self.means and any(means) else []


def replace_table(page, name, text):
    """The page with `text` between the table's markers, which are appended if it has none."""
    start, end = f"<!-- table: {name} -->", "<!-- end -->"
    if start not in page:
        page += f"\n## {name}\n\n{start}\n{end}\n"
    block = re.compile(f"{re.escape(start)}.*?{end}", re.DOTALL)
    return block.sub(lambda _: f"{start}\n\n{text}\n\n{end}", page, count=1)


def _line(cells):
    return f"| {' | '.join(map(_cell, cells))} |"


def _cell(value):
    if isinstance(value, float):
        return f"{float(f'{value:.2g}'):g}"
    return "" if value is None else str(value)
