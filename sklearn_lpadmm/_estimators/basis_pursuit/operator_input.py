"""A user's operator as a matrix, after the checks that can be made from products alone."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from sklearn_lpadmm._arrays import Floats
from sklearn_lpadmm._matrices.base import Matrix
from sklearn_lpadmm._matrices.operator import OperatorMatrix
from sklearn_lpadmm.operators import PartialDCT, PartialFourier, PartialHadamard

# How far apart uᵀ(Xv) and (Xᵀu)ᵀv may be, against their usual size. Single precision passes.
_ADJOINT_ROUNDING = 1e-4


def is_operator(X: Any) -> bool:
    return callable(getattr(X, "matvec", None))


def as_operator(X: Any) -> OperatorMatrix:
    if type(X) in (PartialDCT, PartialFourier, PartialHadamard):
        return OperatorMatrix(X.shape, X._transform.forward, X._transform.transpose)
    shape: Any = getattr(X, "shape", None)
    if np.shape(shape) != (2,) or not all(isinstance(k, Integral) and int(k) > 0 for k in shape):
        raise ValueError(f"An operator X needs a shape of two positive integers, not {shape!r}.")
    m, n = map(int, shape)
    return OperatorMatrix((m, n), _Product(X, "matvec", m), _Product(X, "rmatvec", n))


def check_transpose(A: Matrix) -> None:
    """A certificate is worthless unless the two products belong to one matrix."""
    rng = np.random.default_rng(0)
    u, v = (rng.random(size) - 0.5 for size in A.shape)
    Av, Atu = A.matvec(v), A.rmatvec(u)
    usual = max(np.linalg.norm(Av), np.linalg.norm(Atu))
    if abs(u @ Av - Atu @ v) > _ADJOINT_ROUNDING * usual:
        raise ValueError(
            "X.rmatvec is not the transpose of X.matvec, or one of them is not linear: for random "
            f"u and v, u @ X.matvec(v) is {u @ Av:.6g} but X.rmatvec(u) @ v is {Atu @ v:.6g}."
        )


@dataclass(frozen=True)
class _Product:
    """One of an operator's products, which may overwrite its argument or reuse its result."""

    operator: Any
    name: str
    size: int

    def __call__(self, vector: Floats) -> Floats:
        try:
            product = getattr(self.operator, self.name, _missing)(vector.copy())
        except NotImplementedError as error:
            raise TypeError(f"An operator X needs a method {self.name}.") from error
        if np.iscomplexobj(product):
            raise ValueError(
                f"X.{self.name} returns complex values, which are not supported. Stack the real "
                "and imaginary parts as rows, as PartialFourier does."
            )
        product = np.array(product, dtype=np.float64, order="C").reshape(-1)
        if len(product) != self.size:
            raise ValueError(
                f"X.{self.name} returns {len(product)} values, but X.shape implies {self.size}."
            )
        if not np.isfinite(product).all() and np.isfinite(vector).all():
            raise ValueError(f"X.{self.name} returns NaN or infinity.")
        return product


def _missing(vector: Floats) -> Floats:
    raise NotImplementedError
