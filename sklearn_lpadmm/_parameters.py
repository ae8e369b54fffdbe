"""Checks of scalar parameters, whose errors name the parameter and what is allowed."""

from __future__ import annotations

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np


class ParameterError(ValueError, TypeError):
    """A parameter has the wrong type or value. As in scikit-learn, it is both kinds of error."""


def check_real(
    name: str, value: Any, low: float = 0.0, high: float = math.inf, *, above: bool = False
) -> float:
    """A finite number from `low` to `high`, or strictly above `low`."""
    if (
        isinstance(value, Real)
        and not isinstance(value, bool)
        and math.isfinite(number := float(value))
        and (low < number if above else low <= number)
        and number <= high
    ):
        return number
    limits = [f" {'above' if above else 'at least'} {low:g}"] if low > -math.inf else []
    limits += [f" at most {high:g}"] if high < math.inf else []
    raise ParameterError(f"{name} must be a finite number{' and'.join(limits)}, not {value!r}.")


def check_integer(name: str, value: Any, low: int = 1) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= low:
        return int(value)
    raise ParameterError(f"{name} must be an integer of at least {low}, not {value!r}.")


def check_flag(name: str, value: Any) -> bool:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    raise ParameterError(f"{name} must be True or False, not {value!r}.")


def check_choice(name: str, value: Any, choices: Collection[str | None]) -> Any:
    if (value is None or isinstance(value, str)) and value in choices:
        return value
    raise ParameterError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")
