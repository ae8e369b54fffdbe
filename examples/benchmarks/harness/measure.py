"""Wall time and peak memory. Child processes are forked, so any closure can be measured."""

import contextlib
import ctypes
import gc
import multiprocessing
import resource
import statistics
import sys
import time
from dataclasses import dataclass, field
from typing import Any

from numba.core import event


@dataclass(frozen=True)
class Timing:
    seconds: float
    #: What the function returned, or None if it was stopped.
    value: Any = field(default=None, repr=False)
    #: True if it was stopped at `seconds`, unfinished.
    capped: bool = False

    def __str__(self):
        number, unit = (self.seconds, "s") if self.seconds >= 0.1 else (1e3 * self.seconds, "ms")
        return f"{'> ' if self.capped else ''}{float(f'{number:.3g}'):g} {unit}"


def timed(function, *, budget=1.0, repeats=7):
    """The median time of up to `repeats` calls, which stop once `budget` seconds are spent.

    The first call fills caches, so it counts only if it took four budgets and compiled nothing.
    """
    with event.install_recorder("numba:compile") as compilations:
        first = _once(function)
    if first.seconds > 4 * budget and not compilations.buffer:
        return first
    calls = [_once(function)]
    while len(calls) < repeats and first.seconds + sum(c.seconds for c in calls) < budget:
        calls.append(_once(function))
    return Timing(statistics.median(c.seconds for c in calls), calls[-1].value)


def capped(function, cap):
    """As `timed`, in a child that is stopped after `cap` seconds. The value must pickle."""
    # Repeats take at most eight budgets, so only a single long call can meet the cap.
    timing = _in_child(lambda: timed(function, budget=min(0.4, cap / 10)), cap)
    return Timing(cap, capped=True) if timing is None else timing


def peak_memory(function):
    """The bytes by which one call raises resident memory at its peak, and the call's `Timing`."""

    def measure():
        before = _peak_resident()  # a forked child's peak starts at its present size
        timing = _once(function)
        return _peak_resident() - before, timing

    gc.collect()
    with contextlib.suppress(AttributeError):  # freed pages that glibc keeps would hide growth
        ctypes.CDLL(None).malloc_trim(0)
    return _in_child(measure, None)


def _once(function):
    start = time.perf_counter()
    value = function()
    return Timing(time.perf_counter() - start, value)


def _peak_resident():
    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _in_child(function, timeout):
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=lambda: sender.send(function()))
    child.start()
    sender.close()
    try:
        return receiver.recv() if receiver.poll(timeout) else None
    except EOFError:
        raise RuntimeError("The measured function failed in its child process.") from None
    finally:
        child.kill()
        child.join()
        receiver.close()
