"""A fit that fails or is interrupted leaves the last model whole."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator


@contextlib.contextmanager
def rolled_back_on_failure(estimator: object) -> Iterator[None]:
    before = dict(vars(estimator))
    try:
        yield
    except BaseException:
        estimator.__dict__ = before
        raise
