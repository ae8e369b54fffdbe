"""Non-negative matrix factorisation whose components are samples."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import Tags, check_array
from sklearn.utils.extmath import safe_sparse_dot
from sklearn.utils.validation import check_is_fitted, check_non_negative

from sklearn_lpadmm._arrays import Floats, Indices
from sklearn_lpadmm._core.settings import DEFAULT_MAX_ITER, Settings
from sklearn_lpadmm._estimators.base import CertifiedEstimator
from sklearn_lpadmm._estimators.merging import canonical
from sklearn_lpadmm._estimators.separable_nmf.anchors import choose_anchors
from sklearn_lpadmm._estimators.separable_nmf.generation import generate
from sklearn_lpadmm._estimators.separable_nmf.programs import LeastMass, LeastResidual, Program
from sklearn_lpadmm._estimators.separable_nmf.projection import Projection
from sklearn_lpadmm._estimators.separable_nmf.samples import Samples, prepare_samples
from sklearn_lpadmm._estimators.validation import check_data, require_copies
from sklearn_lpadmm._matrices.structure import check_structure
from sklearn_lpadmm._parameters import ParameterError, check_flag, check_integer, check_real


@dataclass
class _Data:
    X: Any
    samples: Samples
    rank: int | None
    #: The rows of X that had mass in the fit before.
    support: Indices


class SeparableNMF(ClassNamePrefixFeaturesOutMixin, TransformerMixin, CertifiedEstimator):
    """Non-negative matrix factorisation whose components are samples, chosen by a linear program.

    The program writes X ≈ HX with 0 ≤ Hᵢⱼ ≤ Hⱼⱼ ≤ 1, so that a sample can help to rebuild others
    only as far as it has mass on the diagonal. Without `n_components` it is::

        minimise pᵀdiag(H)  subject to  ‖xᵢ − (HX)ᵢ‖₁ ≤ noise_level·‖xᵢ‖₁  for each row i,

    with distinct costs p from 1 to 1.001. With ``n_components=r`` it is::

        minimise maxᵢ ‖xᵢ − (HX)ᵢ‖₁  subject to  trace H = r.

    Either is solved exactly without ever forming H. The diagonal's mass is then clustered, and each
    cluster gives one anchor.

    Parameters
    ----------
    n_components : int, default=None
        The number of anchors. None finds it from `noise_level`.
    noise_level : float, default=0.01
        The L1 norm of a row's noise, as a share of the row's, from 0 to 1. If it is too low, most
        rows become anchors. It is not used when `n_components` is given.
    normalize : bool, default=True
        Whether to scale each row to L1 norm 1 first. Turn it off if faint rows are mostly noise.
    reduce : "auto" or bool, default="auto"
        Whether to project the rows on the top `n_components` singular directions first, which
        removes most of the noise. ``"auto"`` does so when `n_components` is given.
    {shared_parameters}

    Attributes
    ----------
    anchors_ : ndarray of shape (n_components,)
        The rows chosen, in increasing order. None is zero, and no two are equal.
    components_ : ndarray or CSR matrix of shape (n_components, n_features)
        ``X[anchors_]``, which is sparse if X is.
    n_components_ : int
        The number of anchors.
    reconstruction_err_ : float
        The Frobenius norm of ``X - transform(X) @ components_`` on the training data.
    {shared_attributes}

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_lpadmm import SeparableNMF
    >>> rng = np.random.default_rng(0)
    >>> weights = rng.dirichlet(np.ones(3), 100)
    >>> weights[[7, 42, 90]] = np.eye(3)
    >>> X = weights @ rng.random((3, 20))
    >>> model = SeparableNMF().fit(X)
    >>> model.anchors_
    array([ 7, 42, 90])
    >>> np.allclose(model.transform(X), weights)
    True
    """

    _advice = "Giving n_components, or a larger noise_level, makes the problem smaller."
    _penalty_name = "noise_level"
    _path_span = 50.0

    def __init__(
        self,
        n_components: int | None = None,
        *,
        noise_level: float = 0.01,
        normalize: bool = True,
        reduce: str | bool = "auto",
        solver: Any = "auto",
        tol: float = 1e-6,
        max_iter: int = DEFAULT_MAX_ITER,
        max_time: float | None = None,
        warm_start: bool = False,
        random_state: Any = None,
        verbose: int = 0,
    ) -> None:
        self.n_components = n_components
        self.noise_level = noise_level
        self.normalize = normalize
        self.reduce = reduce
        self.solver = solver
        self.tol = tol
        self.max_iter = max_iter
        self.max_time = max_time
        self.warm_start = warm_start
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None) -> SeparableNMF:
        """Choose the anchors.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            Non-negative data.
        y : None
            Ignored.

        Returns
        -------
        self
        """
        with self._fitting() as settings:
            self._fit_prepared(self._prepare(X), settings)
        return self

    def transform(self, X: Any) -> Floats:
        """Find the W ≥ 0 that minimises the Frobenius norm of ``X - W @ components_``.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            Non-negative data.

        Returns
        -------
        ndarray of shape (n_samples, n_components)
        """
        check_is_fitted(self, "components_")
        X = self._check_data(X, reset=False)
        return Projection(self.components_).weights(X)

    def inverse_transform(self, X: Any) -> Floats:
        """Compute ``X @ components_``.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_components)
            Weights, as `transform` returns them.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
        """
        check_is_fitted(self, "components_")
        check_structure(X, "X")
        X = check_array(X, accept_sparse="csr", dtype=np.float64, input_name="X")
        if X.shape[1] != self.n_components_:
            raise ValueError(
                f"X has {X.shape[1]} columns, but there are {self.n_components_} components."
            )
        return safe_sparse_dot(X, self.components_, dense_output=True)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.positive_only = True
        return tags

    @property
    def _n_features_out(self) -> int:
        return self.n_components_

    def _check_data(self, X: Any, reset: bool) -> Any:
        X = canonical(check_data(self, X, reset=reset))
        check_non_negative(X, "SeparableNMF (input X)")
        return X

    def _noise_level(self) -> float:
        return check_real("noise_level", self.noise_level, 0.0, 1.0)

    def _reduces(self) -> bool:
        if isinstance(self.reduce, str) and self.reduce == "auto":
            return True
        if not isinstance(self.reduce, bool | np.bool_):
            raise ParameterError(f"reduce must be 'auto', True or False, not {self.reduce!r}.")
        if self.reduce and self.n_components is None:
            raise ParameterError("reduce=True needs n_components, the number of directions.")
        return bool(self.reduce)

    def _prepare(self, X: Any, y: Any = None) -> _Data:
        rank = self.n_components
        rank = None if rank is None else check_integer("n_components", rank)
        normalize, reduces = check_flag("normalize", self.normalize), self._reduces()
        self._noise_level()
        require_copies(1, X, "SeparableNMF")
        X = self._check_data(X, reset=True)
        samples = prepare_samples(X, normalize, rank if reduces else None)
        if rank is not None and rank > len(samples.rows):
            raise ValueError(
                f"n_components={rank} is more than the number of distinct rows of X that are not "
                f"zero, which is {len(samples.rows)} (n_samples={X.shape[0]})."
            )
        is_warm = self.warm_start and hasattr(self, "_support")
        return _Data(X, samples, rank, self._support if is_warm else np.empty(0, np.int64))

    def _empty_penalty(self, data: _Data) -> float:
        """From here on, any row is within twice the noise of another, so there is one anchor."""
        return 0.5

    def _fit_prepared(self, data: _Data, settings: Settings | None = None) -> None:
        settings, noise_level = settings or self._settings(), self._noise_level()
        X, samples = data.X, data.samples
        program: Program = (
            LeastMass(samples, noise_level, settings.tol)
            if data.rank is None
            else LeastResidual(samples, data.rank)
        )
        hint = np.flatnonzero(np.isin(samples.rows, data.support))
        [solution] = self._solve_all(partial(generate, program), [hint], settings)
        diagonal = solution.point.x
        chosen = choose_anchors(program, diagonal, noise_level, settings)
        anchors, others = samples.rows[chosen], np.delete(np.arange(len(samples.rows)), chosen)
        components = X[anchors]
        error = Projection(components).error(X, samples.rows[others], samples.copies[others])

        self.anchors_, self.components_, self.n_components_ = anchors, components, len(anchors)
        self.reconstruction_err_ = error
        self._support = data.support = samples.rows[diagonal > 0.0]
        self._record([solution])
