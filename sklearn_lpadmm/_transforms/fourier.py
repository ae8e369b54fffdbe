"""Rows of the form Re(weight · DFT(x)[frequency]): cosine and Fourier rows are both such.

For n a power of two, x is read as n/16 complex lanes: eight real parts, then eight imaginary ones.
A complex FFT on whole lanes transforms all 16 interleaved subsequences of x at once. The last four
levels of the FFT would mix the lanes, so they are applied to the chosen rows only, as a short sum.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from sklearn_lpadmm._arrays import Floats, Indices
from sklearn_lpadmm._jit import kernel, subroutine
from sklearn_lpadmm._transforms.lanes import WIDTH, Scratch, aligned_empty, load, store, total

Complexes = NDArray[np.complex128]
# The real and imaginary parts of eight complex numbers, or of one.
Pair = tuple[Any, Any]


def fourier_rows(
    n: int, frequencies: Indices, weights: Complexes
) -> AnyLengthFourierRows | PowerOfTwoFourierRows:
    fits_lanes = n >= 4 * WIDTH and n.bit_count() == 1
    return (PowerOfTwoFourierRows if fits_lanes else AnyLengthFourierRows)(n, frequencies, weights)


class AnyLengthFourierRows:
    """Rows Re(weights · DFT(x)[frequencies]) for any n, by SciPy's FFT."""

    def __init__(self, n: int, frequencies: Indices, weights: Complexes) -> None:
        mirrored = 2 * frequencies > n
        self.n, self.scratch = n, Scratch(n)
        self.frequencies = np.where(mirrored, n - frequencies, frequencies)
        self.weights = np.where(mirrored, weights.conj(), weights)
        # The inverse real FFT counts every frequency twice, save 0 and n/2.
        self.shares = self.weights.conj() * np.where(2 * frequencies % n, 0.5, 1.0)

    def forward(self, x: Floats) -> Floats:
        spectrum = scipy.fft.rfft(x)
        return (self.weights * spectrum[self.frequencies]).real.copy()

    def transpose(self, y: Floats, transient: bool = False) -> Floats:
        spectrum = np.zeros(self.n // 2 + 1, dtype=complex)
        np.add.at(spectrum, self.frequencies, self.shares * y)
        return scipy.fft.irfft(spectrum, self.n, norm="forward")


class _Rows(NamedTuple):
    """Row order[i] is a weighted sum of two places of the spectrum, turned by two of `turns`."""

    order: NDArray[np.unsignedinteger]
    places: NDArray[np.unsignedinteger]
    weights: Complexes
    factors: NDArray[np.unsignedinteger]
    turns: Floats


class PowerOfTwoFourierRows:
    """Rows Re(weights · DFT(x)[frequencies]) for n a power of two, 32 or more."""

    def __init__(self, n: int, frequencies: Indices, weights: Complexes) -> None:
        length = n // (2 * WIDTH)
        place = _bit_reversal(length)
        self.n, self.scratch = n, Scratch(n)
        self.roots = _unit_roots(place[::2], length)
        # Rows are visited in the order of their places, so that memory is read in sequence.
        order = np.argsort(np.minimum(place[frequencies % length], place[-frequencies % length]))
        frequencies, weights = frequencies[order], weights[order]
        # Subsequences l and l + 8 share a lane; the spectrum at k and at -k tells them apart.
        places = np.column_stack([place[frequencies % length], place[-frequencies % length]])
        delay = 1j * _unit_roots(WIDTH * frequencies, n)
        weights = np.column_stack([weights * (1 - delay), (weights * (1 + delay)).conj()]) / 2
        # Lane l is turned by the l-th power of the frequency's root: a coarse times a fine table.
        split = 1 << (n.bit_length() // 2)
        starts = np.concatenate([np.arange(split), np.arange(0, n, split)])
        turns = _unit_roots(np.outer(starts, np.arange(WIDTH)), n)
        table = aligned_empty(2 * turns.size)
        table[:] = np.hstack([turns.real, turns.imag]).ravel()
        factors = np.column_stack([frequencies % split, split + frequencies // split])
        index: type[np.unsignedinteger]
        index = np.uint32 if max(n, len(order)) <= 2**32 else np.uint64
        self.rows = _Rows(
            order.astype(index), places.astype(index), weights, factors.astype(index), table
        )

    def forward(self, x: Floats) -> Floats:
        work, out = self.scratch.array, np.empty(len(self.rows.order))
        if x is not work:
            work[:] = x
        _fft(work, self.roots)
        _gather(work, self.rows, out)
        return out

    def transpose(self, y: Floats, transient: bool = False) -> Floats:
        """A `transient` result is valid only until the next product."""
        work = self.scratch.array if transient else aligned_empty(self.n)
        work.fill(0.0)
        _scatter(y, self.rows, work)
        _fft_adjoint(work, self.roots)
        return work


def _unit_roots(powers: Indices, n: int) -> Complexes:
    return np.exp(-2j * np.pi / n * (powers % n))


def _bit_reversal(length: int) -> Indices:
    order = np.zeros(1, dtype=np.int64)
    while order.size < length:
        order = np.concatenate([2 * order, 2 * order + 1])
    return order


@subroutine
def _read(work: Floats, i: int) -> Pair:
    return load(work, 2 * i), load(work, 2 * i + 1)


@subroutine
def _write(work: Floats, i: int, z: Pair) -> None:
    store(work, 2 * i, z[0])
    store(work, 2 * i + 1, z[1])


@subroutine
def _times(a: Pair, b: Pair) -> Pair:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@subroutine
def _butterfly(a: Pair, b: Pair, root: complex) -> tuple[Pair, Pair]:
    b = _times(b, (root.real, root.imag))
    return (a[0] + b[0], a[1] + b[1]), (a[0] - b[0], a[1] - b[1])


@subroutine
def _butterfly_adjoint(a: Pair, b: Pair, root: complex) -> tuple[Pair, Pair]:
    return (a[0] + b[0], a[1] + b[1]), _times((a[0] - b[0], a[1] - b[1]), (root.real, -root.imag))


@kernel
def _fft(work: Floats, roots: Complexes) -> None:
    """Transform each lane in place, two levels to a pass, into bit-reversed order."""
    blocks, step = 1, roots.size // 2
    while step:
        for block in range(blocks):
            root, left, right = roots[block], roots[2 * block], roots[2 * block + 1]
            for i in range(4 * step * block, 4 * step * block + step):
                a, c = _butterfly(_read(work, i), _read(work, i + 2 * step), root)
                b, d = _butterfly(_read(work, i + step), _read(work, i + 3 * step), root)
                a, b = _butterfly(a, b, left)
                c, d = _butterfly(c, d, right)
                _write(work, i, a)
                _write(work, i + step, b)
                _write(work, i + 2 * step, c)
                _write(work, i + 3 * step, d)
        blocks, step = 4 * blocks, step // 4
    if blocks == roots.size:
        for block in range(blocks):
            a, b = _butterfly(_read(work, 2 * block), _read(work, 2 * block + 1), roots[block])
            _write(work, 2 * block, a)
            _write(work, 2 * block + 1, b)


@kernel
def _fft_adjoint(work: Floats, roots: Complexes) -> None:
    """Take the steps of `_fft` backwards, each transposed."""
    blocks, step = roots.size // 2, 1
    if roots.size % 3 == 1:  # A power of four: the number of levels is odd.
        for block in range(roots.size):
            a, b = _read(work, 2 * block), _read(work, 2 * block + 1)
            a, b = _butterfly_adjoint(a, b, roots[block])
            _write(work, 2 * block, a)
            _write(work, 2 * block + 1, b)
        blocks, step = blocks // 2, 2
    while blocks:
        for block in range(blocks):
            root, left, right = roots[block], roots[2 * block], roots[2 * block + 1]
            for i in range(4 * step * block, 4 * step * block + step):
                a, b = _butterfly_adjoint(_read(work, i), _read(work, i + step), left)
                c, d = _read(work, i + 2 * step), _read(work, i + 3 * step)
                c, d = _butterfly_adjoint(c, d, right)
                a, c = _butterfly_adjoint(a, c, root)
                b, d = _butterfly_adjoint(b, d, root)
                _write(work, i, a)
                _write(work, i + step, b)
                _write(work, i + 2 * step, c)
                _write(work, i + 3 * step, d)
        blocks, step = blocks // 4, 4 * step


@kernel
def _gather(work: Floats, rows: _Rows, out: Floats) -> None:
    order, places, weights, factors, turns = rows
    for i in range(out.size):
        turn = _times(_read(turns, factors[i, 0]), _read(turns, factors[i, 1]))
        a = _times(_read(work, places[i, 0]), (weights[i, 0].real, weights[i, 0].imag))
        b = _times(_read(work, places[i, 1]), (weights[i, 1].real, weights[i, 1].imag))
        out[order[i]] = total(turn[0] * (a[0] + b[0]) - turn[1] * (a[1] - b[1]))


@kernel
def _scatter(y: Floats, rows: _Rows, work: Floats) -> None:
    order, places, weights, factors, turns = rows
    for i in range(y.size):
        value = y[order[i]]
        turn = _times(_read(turns, factors[i, 0]), _read(turns, factors[i, 1]))
        a = _times(turn, (value * weights[i, 0].real, value * weights[i, 0].imag))
        b = _times(turn, (value * weights[i, 1].real, -value * weights[i, 1].imag))
        z = _read(work, places[i, 0])
        _write(work, places[i, 0], (z[0] + a[0], z[1] - a[1]))
        z = _read(work, places[i, 1])
        _write(work, places[i, 1], (z[0] + b[0], z[1] + b[1]))
