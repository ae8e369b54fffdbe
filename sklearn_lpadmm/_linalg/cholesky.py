"""Solves and O(k²) updates on H = RᵀR, held in the upper triangle of R[:size, :size]."""

from __future__ import annotations

import math

from sklearn_lpadmm._arrays import Floats
from sklearn_lpadmm._jit import subroutine

# A pivot that cancels to below this share of its square has no correct digits left.
_CANCELLED = 1e-13


@subroutine
def solve_lower(R: Floats, size: int, v: Floats) -> None:
    """v ← R⁻ᵀv"""
    for i in range(size):
        if v[i] != 0.0:
            v[i] = solved = v[i] / R[i, i]
            row, rest = R[i, i + 1 : size], v[i + 1 : size]
            for p in range(len(row)):
                rest[p] -= solved * row[p]


@subroutine
def solve_upper(R: Floats, size: int, v: Floats) -> None:
    """v ← R⁻¹v"""
    for i in range(size - 1, -1, -1):
        row, rest = R[i, i + 1 : size], v[i + 1 : size]
        known = 0.0
        for p in range(len(row)):
            known += row[p] * rest[p]
        v[i] = (v[i] - known) / R[i, i]


@subroutine
def update(R: Floats, first: int, size: int, v: Floats, sign: float) -> bool:
    """Make R the factor of H + sign·vvᵀ, where v is zero before `first`. Destroys v.

    Returns False, with R spoilt, if that matrix is not safely definite.
    """
    for i in range(first, size):
        if v[i] == 0.0:
            continue
        pivot = R[i, i]
        square = pivot * pivot + sign * v[i] * v[i]
        if not square > _CANCELLED * pivot * pivot:
            return False
        R[i, i] = root = math.sqrt(square)
        keep, mix = pivot / root, v[i] / root
        row, rest = R[i, i + 1 : size], v[i + 1 : size]
        for p in range(len(row)):
            entry = row[p]
            row[p] = keep * entry + sign * mix * rest[p]
            rest[p] = keep * rest[p] - mix * entry
    return True


@subroutine
def append(R: Floats, size: int, column: Floats) -> bool:
    """Border H with column[:size + 1], which is destroyed. Returns whether H stays definite."""
    solve_lower(R, size, column)
    square = column[size]
    for i in range(size):
        R[i, size] = column[i]
        square -= column[i] * column[i]
    R[size, size] = math.sqrt(abs(square))
    return square > _CANCELLED * column[size]


@subroutine
def delete(R: Floats, size: int, index: int, scratch: Floats) -> None:
    """Remove a row and column of H. Those after it move up by one."""
    for p in range(index + 1, size):
        scratch[p - 1] = R[index, p]
    for i in range(size - 1):
        start = max(i, index)
        source, target = R[i + (i >= index), start + 1 : size], R[i, start : size - 1]
        for p in range(len(target)):
            target[p] = source[p]
    update(R, index, size - 1, scratch, 1.0)
