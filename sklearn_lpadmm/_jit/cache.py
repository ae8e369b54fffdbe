"""A disk cache of compiled code that is never stale and never fatal."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

_BOUNDSCHECK = vars(numba.config)["BOUNDSCHECK"]


class KernelCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stem = Path(self.cache_path, f"{function.__module__}.{function.__name__}")
        self._cache_file = _CacheFiles(stem, function.__module__)

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):  # the folder may have gone or filled since the import
            super().save_overload(sig, data)


class _CacheFiles:
    """One self-checking file a signature. With no shared index, processes cannot race."""

    def __init__(self, stem: Path, module: str) -> None:
        self._stem = stem
        self._module = module

    def load(self, key: tuple) -> Any:
        try:
            content = self._path(key).read_bytes()
        except OSError:
            return None
        seal, payload = content[:32], content[32:]
        return pickle.loads(payload) if seal == self._seal(payload) else None

    def save(self, key: tuple, data: Any) -> None:
        payload = dumps(data)
        draft = self._stem.with_name(uuid.uuid4().hex)
        try:
            draft.write_bytes(self._seal(payload) + payload)
            os.replace(draft, self._path(key))
        finally:
            draft.unlink(missing_ok=True)

    def _path(self, key: tuple) -> Path:
        signature, processor, _ = key
        build = (signature, processor, sys.version, numba.__version__, _BOUNDSCHECK)
        return Path(f"{self._stem}.{hashlib.sha256(repr(build).encode()).hexdigest()[:12]}.nbc")

    def _seal(self, payload: bytes) -> bytes:
        """A digest of the code and of its sources: it fails if either is damaged or has changed."""
        sources = b"".join(map(source_digest, sorted(_imported_by(self._module, set()))))
        return hashlib.sha256(sources + payload).digest()


def _imported_by(module: str, found: set[str]) -> set[str]:
    """The module, and every module whose compiled functions or tuples it uses."""
    found.add(module)
    for value in list(vars(sys.modules[module]).values()):
        if hasattr(value, "py_func") or (isinstance(value, type) and issubclass(value, tuple)):
            origin = value.__module__
            if origin.startswith("sklearn_lpadmm.") and origin not in found:
                _imported_by(origin, found)
    return found


@functools.cache
def source_digest(module: str) -> bytes:
    path = sys.modules[module].__file__
    return hashlib.sha256(sys.modules[module].__loader__.get_data(path)).digest()  # type: ignore[union-attr]
