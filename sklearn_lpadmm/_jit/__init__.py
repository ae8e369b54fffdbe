"""Compilation with numba.

Compiled code here cannot allocate: callers pass workspaces. That also removes reference counting,
so slices and tuples of arrays are free. Pass only writeable, C-contiguous arrays, since every
other layout or flag compiles again.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core.types import unliteral

from sklearn_lpadmm._jit.cache import KernelCache, source_digest
from sklearn_lpadmm._jit.deferred import CALLEE_PIPELINE
from sklearn_lpadmm._jit.extremes import larger, smaller
from sklearn_lpadmm._jit.reference import by_reference

__all__ = ["by_reference", "inline", "kernel", "larger", "smaller", "subroutine"]

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise. Infinities keep their meaning.
_REORDER = {"reassoc", "contract", "nsz"}
_CALLEE = {"no_cpython_wrapper": True, "pipeline_class": CALLEE_PIPELINE}


def kernel(function: F) -> F:
    """Compile and cache a function that Python calls."""
    compiled = _dispatcher(function, fastmath=_REORDER)
    with contextlib.suppress(RuntimeError, OSError):  # no writeable folder: compile each time
        compiled._cache = KernelCache(function)
    return compiled


def subroutine(function: F) -> F:
    """Compile a function that only compiled code calls."""
    return _dispatcher(function, fastmath=_REORDER, **_CALLEE)


def inline(function: F) -> F:
    """Compile a scalar formula into its callers, rounded exactly as written."""
    return _dispatcher(function, fastmath=False, forceinline=True, **_CALLEE)


def _dispatcher(function: Callable[..., Any], **options: Any) -> Any:
    with contextlib.suppress(AttributeError, OSError):  # there may be no file
        source_digest(function.__module__)  # now, for it may be edited before the first call
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
    compiled: Any = numba.njit(function, **options)
    if compiled is not function:
        # Left alone, numba compiles a callee again for each constant that is passed to it.
        resolve = compiled.get_call_template
        compiled.get_call_template = lambda args, kws: resolve(tuple(map(unliteral, args)), kws)
    return compiled
