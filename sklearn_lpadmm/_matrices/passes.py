"""Passes over the chunks of a Dask array: one task a chunk, run by Dask's own scheduler.

Tasks keep no state, and their inputs travel in the graph, so the scheduler can redo any that it
loses. Dask is imported here only when it is needed.
"""

from __future__ import annotations

import contextlib
import functools
import operator
import warnings
from collections.abc import Callable, Iterator
from typing import Any

# The terms that one task adds up.
_FAN_IN = 8


def task(function: Callable, *fixed: Any) -> Callable:
    """A function whose calls are tasks. The fixed arguments come first."""
    import dask

    return dask.delayed(functools.partial(function, *fixed), pure=False)


def summed(terms: list[Any]) -> Any:
    """The task of their sum. Its tree is fixed, so rounding does not depend on who is first."""
    while len(terms) > 1:
        terms = [task(_add)(*terms[k : k + _FAN_IN]) for k in range(0, len(terms), _FAN_IN)]
    return terms[0]


def fetch(*tasks: Any) -> list[Any]:
    """Run the tasks, and bring their results here."""
    with _dask() as dask:
        return list(dask.compute(*tasks))


def fetch_with_sum(pairs: list[Any]) -> tuple[list[Any], Any]:
    """The first result of each task, and the sum of the second ones."""
    *parts, total = fetch(*(pair[0] for pair in pairs), summed([pair[1] for pair in pairs]))
    return parts, total


def keep(*tasks: Any) -> list[Any]:
    """Run the tasks, and leave their results on the workers, as arguments for later ones."""
    with _dask() as dask:
        return list(dask.persist(*tasks))


@contextlib.contextmanager
def _dask() -> Iterator[Any]:
    import dask

    with warnings.catch_warnings():
        # Dask would have long vectors scattered, but scattered data is lost with its worker.
        warnings.filterwarnings("ignore", "Sending large graph", UserWarning)
        yield dask


def _add(*terms: Any) -> Any:
    return functools.reduce(operator.add, terms)
