"""The support vector classifier of libsvm, solved to a certified gap."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from sklearn.base import ClassifierMixin
from sklearn.utils import Tags, _safe_indexing, check_array, column_or_1d, indexable
from sklearn.utils.validation import check_is_fitted, validate_data

from sklearn_lpadmm._arrays import Floats, Indices, require_memory
from sklearn_lpadmm._core.result import Result, Solution
from sklearn_lpadmm._core.settings import Settings
from sklearn_lpadmm._estimators.base import CertifiedEstimator
from sklearn_lpadmm._estimators.kernel_svc.pairs import Pairs, Start, pairs_of
from sklearn_lpadmm._estimators.kernel_svc.training import TrainingSet
from sklearn_lpadmm._estimators.validation import (
    check_classes,
    check_data,
    check_sample_weight,
    require_copies,
)
from sklearn_lpadmm._kernels.functions import NAMES, KernelFunction
from sklearn_lpadmm._kernels.samples import comparable
from sklearn_lpadmm._parameters import ParameterError, check_choice, check_integer, check_real
from sklearn_lpadmm._solvers.rac.solver import RACADMM

_MEGABYTE = 2**20


class _Data(NamedTuple):
    X: Any
    labels: Indices
    #: Each row's weight times its class's.
    weights: Floats
    classes: np.ndarray
    class_weights: Floats
    training: TrainingSet
    pairs: Pairs
    #: Where each pair last ended.
    starts: list[Start | None]


class KernelSVC(ClassifierMixin, CertifiedEstimator):
    r"""Support vector classifier with a kernel: the model of :class:`sklearn.svm.SVC`.

    For each pair of classes, with labels :math:`y_i = \pm 1`, it minimises

    .. math:: \tfrac12 \sum_{ij} \alpha_i \alpha_j y_i y_j K(x_i, x_j) - \sum_i \alpha_i
              \quad\text{subject to}\quad y^T \alpha = 0, \quad 0 \le \alpha_i \le C s_i,

    where :math:`s_i` is the sample's weight times its class's. The pairs vote on the class.

    Parameters
    ----------
    C : float, default=1.0
        The weight of the hinge loss.
    kernel : {"linear", "poly", "rbf", "sigmoid", "precomputed"} or callable, default="rbf"
        A callable takes two sets of samples and returns their kernel matrix. Its matrix, like a
        precomputed one, must be symmetric and positive semidefinite. ``"sigmoid"``, and ``"poly"``
        with a negative `coef0`, are not: their fit ends at a stationary point, with a warning.
    gamma : {"scale", "auto"} or float, default="scale"
        The factor on inner products or squared distances. ``"auto"`` is 1 / n_features, and
        ``"scale"`` divides that by the variance of X, in which `sample_weight` counts.
    degree : int, default=3
        The power of ``"poly"``.
    coef0 : float, default=0.0
        The constant term of ``"poly"`` and ``"sigmoid"``.
    class_weight : dict or "balanced", default=None
        A factor on the weights of each class's samples. ``"balanced"`` gives each class the
        same total weight.
    cache_size : float, default=200
        Megabytes of kernel rows to keep, in each worker.
    {shared_parameters}
    n_jobs : int, default=None
        Workers for the pairs of classes.

    Attributes
    ----------
    support_ : ndarray of shape (n_SV,)
        The rows of X that are support vectors, class by class.
    support_vectors_ : ndarray or sparse matrix of shape (n_SV, n_features)
        Those rows. It is empty for a precomputed kernel.
    n_support_ : ndarray of shape (n_classes,)
        How many each class has.
    dual_coef_ : ndarray of shape (n_classes - 1, n_SV)
        The products :math:`y_i \alpha_i`, laid out as in `SVC`.
    intercept_ : ndarray of shape (n_classes * (n_classes - 1) / 2,)
        The constant in each pair's decision function.
    coef_ : ndarray of shape (n_classes * (n_classes - 1) / 2, n_features)
        Each pair's weights on the features. Only a linear kernel has them.
    classes_ : ndarray of shape (n_classes,)
        The labels that carry any weight.
    class_weight_ : ndarray of shape (n_classes,)
        The factor on C for each class.
    shape_fit_ : tuple of int
        The shape of X.
    fit_status_ : int
        0 if the status is ``"optimal"``, and otherwise 1.
    {shared_attributes}

    Examples
    --------
    >>> from sklearn.datasets import make_circles
    >>> from sklearn_lpadmm import KernelSVC
    >>> X, y = make_circles(200, noise=0.05, factor=0.5, random_state=0)
    >>> model = KernelSVC().fit(X, y)
    >>> model.result_.status
    'optimal'
    >>> model.predict([[0.0, 0.0], [1.0, 0.0]])
    array([1, 0])
    """

    _advice = "Scaling the features or a smaller C makes the problem easier."
    _penalty_name = "C"
    _unit = "pairs"
    _path_span = 1e4

    def __init__(
        self,
        C: float = 1.0,
        *,
        kernel: str | Callable[[Any, Any], ArrayLike] = "rbf",
        gamma: str | float = "scale",
        degree: int = 3,
        coef0: float = 0.0,
        class_weight: dict | str | None = None,
        cache_size: float = 200,
        solver: Any = "auto",
        tol: float = 1e-4,
        max_iter: int = 10_000,
        max_time: float | None = None,
        warm_start: bool = False,
        random_state: Any = None,
        verbose: int = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.C = C
        self.kernel = kernel
        self.gamma = gamma
        self.degree = degree
        self.coef0 = coef0
        self.class_weight = class_weight
        self.cache_size = cache_size
        self.solver = solver
        self.tol = tol
        self.max_iter = max_iter
        self.max_time = max_time
        self.warm_start = warm_start
        self.random_state = random_state
        self.verbose = verbose
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> KernelSVC:
        """Find the support vectors and their coefficients.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The samples, or for a precomputed kernel its square matrix.
        y : array-like of shape (n_samples,)
            Their classes.
        sample_weight : array-like of shape (n_samples,), default=None
            Non-negative factors on C. A weight of 2 equals repeating the sample.

        Returns
        -------
        self
        """
        with self._fitting() as settings:
            check_real("C", self.C, above=True)
            self._fit_prepared(self._prepare(X, y, sample_weight), settings)
        return self

    def decision_function(self, X: Any) -> Floats:
        """Score each class. With two classes, a positive score means the second.

        With more, a score is the class's votes plus under a third of a vote for their confidence.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The samples, or for a precomputed kernel its values between them and the training set.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_classes)
        """
        by_pair = self._pair_scores(X)
        if len(self.classes_) == 2:
            return by_pair[:, 0]
        scores = np.empty((len(by_pair), len(self.classes_)))
        for label, (_, pairs, is_first) in enumerate(self._by_class()):
            own = by_pair[:, pairs]
            confidence = own @ np.where(is_first, 1.0, -1.0)
            votes = np.count_nonzero((own > 0.0) == is_first, axis=1)
            scores[:, label] = votes + confidence / (3.0 * (np.abs(confidence) + 1.0))
        return scores

    def predict(self, X: Any) -> np.ndarray:
        """Choose the class with the most votes. As in `SVC`, a tie goes to the first.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The samples, or for a precomputed kernel its values between them and the training set.

        Returns
        -------
        ndarray of shape (n_samples,)
        """
        scores = self.decision_function(X)
        chosen = (scores > 0).astype(int) if scores.ndim == 1 else scores.round().argmax(axis=1)
        return self.classes_[chosen]

    @property
    def coef_(self) -> Floats:
        """The weights of the features for each pair of classes, if the kernel is linear."""
        check_is_fitted(self, "dual_coef_")
        if self._coef is None:
            raise AttributeError("coef_ is only available when using a linear kernel.")
        return self._coef

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = isinstance(self.kernel, str) and self.kernel == "precomputed"
        tags.input_tags.sparse = not tags.input_tags.pairwise
        return tags

    def _prepare(self, X: Any, y: Any, sample_weight: Any = None) -> _Data:
        if not callable(self.kernel):
            check_choice("kernel", self.kernel, (*NAMES, "precomputed"))
        if isinstance(self.gamma, str):
            check_choice("gamma", self.gamma, ("scale", "auto"))
        else:
            check_real("gamma", self.gamma)
        shape = check_integer("degree", self.degree, 0), check_real("coef0", self.coef0, -np.inf)
        cache_bytes = _MEGABYTE * check_real("cache_size", self.cache_size, above=True)

        if callable(self.kernel):  # it may take samples of any kind, such as strings
            X, y = indexable(*validate_data(self, X, y, skip_check_array=True))
            y = column_or_1d(y, warn=True)
        else:
            require_copies(1, X, "KernelSVC")
            X, y = check_data(self, X, y, accept_sparse=self.kernel in NAMES and "csr")
        classes, labels, weights, by_class = check_classes(y, sample_weight, self.class_weight)
        counts = check_sample_weight(sample_weight, len(y)) * (labels >= 0)

        if callable(self.kernel):
            require_memory(3 * len(y) ** 2, "The matrix of a callable kernel")
            K = _called(self.kernel, X, X)
            training = TrainingSet.from_matrix(K, counts, "The kernel's matrix")
        elif self.kernel == "precomputed":
            training = TrainingSet.from_matrix(X, counts, "The precomputed kernel")
        else:
            gamma = 1.0 / X.shape[1] if isinstance(self.gamma, str) else float(self.gamma)
            function = KernelFunction(self.kernel, gamma, *shape)
            scales = self.gamma == "scale"
            training = TrainingSet.from_samples(X, labels, counts, function, scales, cache_bytes)
        merged = labels[training.groups.firsts]
        pairs = Pairs(training.K, merged, training.groups.totals(counts) * by_class[merged])
        starts = self._warm_starts(training.K.shape, len(pairs.all))
        return _Data(X, labels, weights, classes, by_class, training, pairs, starts)

    def _empty_penalty(self, data: _Data) -> float:
        return data.pairs.linear_range()

    def _fit_prepared(self, data: _Data, settings: Settings | None = None) -> None:
        C, settings = check_real("C", self.C, above=True), settings or self._settings()
        function = data.training.function
        is_convex = function is None or function.is_semidefinite
        if not (is_convex or isinstance(settings.solver, RACADMM | None)):
            raise ParameterError(
                f"This {self.kernel} kernel is indefinite, so solver must be 'auto' or 'rac-admm'."
            )
        items = list(zip(data.pairs.all, data.starts, strict=True))
        solutions = self._solve_all(functools.partial(data.pairs.solve, C), items, settings)
        data.starts[:] = [(x / C, y) for (x, y), *_ in solutions]
        self._read_back(data, C, solutions)
        self._keep_starts(data.training.K.shape, data.starts)
        self._is_stationary = not is_convex and all(s.result.status == "optimal" for s in solutions)
        self.fit_status_ = int(
            not is_convex or any(s.result.status != "optimal" for s in solutions)
        )
        self._record(solutions if is_convex else [_uncertified(s) for s in solutions])

    def _read_back(self, data: _Data, C: float, solutions: list[Solution]) -> None:
        X, (groups, _, function, centre) = data.X, data.training
        sign = -1.0 if len(data.classes) == 2 else 1.0  # SVC turns the one pair round
        table = groups.shared_out(sign * data.pairs.coefficients(solutions), C * data.weights)
        support = np.flatnonzero(table.any(axis=0))
        support = support[np.argsort(data.labels[support], kind="stable")]
        self.classes_, self.class_weight_ = data.classes, data.class_weights
        self.shape_fit_ = getattr(X, "shape", (len(data.labels),))
        self.support_ = support.astype(np.int32)
        is_given = function is None and not callable(self.kernel)
        self.support_vectors_ = np.empty((0, 0)) if is_given else _safe_indexing(X, support)
        counts = np.bincount(data.labels[support], minlength=len(data.classes))
        self.n_support_ = counts.astype(np.int32)
        self.dual_coef_ = table.take(support, axis=1)
        self.intercept_ = sign * np.concatenate([solution.point.y for solution in solutions])
        self._function: Any = function and tuple(function)  # a plain tuple, for the pickle's sake
        self._coef = None
        if function is not None and function.name == "linear":
            vectors = self.support_vectors_ if centre is None else self.support_vectors_ - centre
            by_feature = self._summed_by_pair(lambda part, dual: vectors[part].T @ dual, X.shape[1])
            self._coef = np.ascontiguousarray(by_feature.T)
            if centre is not None:
                self.intercept_ -= self._coef @ centre

    def _pair_scores(self, X: Any) -> Floats:
        check_is_fitted(self, "dual_coef_")
        if self._function is not None:
            X = check_data(self, X, reset=False, accept_sparse="csr")
            if self._coef is not None:
                return X @ self._coef.T + self.intercept_
            function = KernelFunction(*self._function)
            samples, vectors = comparable(
                X, self.support_vectors_, may_shift=function.ignores_shifts
            )
            function.check_range(samples)

            def product(part: slice, dual: Floats) -> Floats:
                return function.product(
                    samples, vectors.take(np.arange(part.start, part.stop)), dual
                )

            return self._summed_by_pair(product, len(samples)) + self.intercept_
        if callable(self.kernel):
            X = validate_data(self, X, reset=False, skip_check_array=True)
            K = _called(self.kernel, X, self.support_vectors_)
        else:
            K = check_data(self, X, reset=False, accept_sparse=False)[:, self.support_]
        return self._summed_by_pair(lambda part, dual: K[:, part] @ dual, len(K)) + self.intercept_

    def _summed_by_pair(self, product: Callable[[slice, Floats], Floats], length: int) -> Floats:
        """A column for each pair, from products with its classes' parts of the support vectors."""
        require_memory(length * len(self.intercept_), "The scores of all pairs of classes")
        if len(self.classes_) == 2:
            return product(slice(0, len(self.support_)), self.dual_coef_.T)
        total = np.zeros((length, len(self.intercept_)), order="F")
        for part, pairs, _ in self._by_class():
            total[:, pairs] += product(part, self.dual_coef_[:, part].T)
        return total

    def _by_class(self) -> Iterator[tuple[slice, Indices, np.ndarray]]:
        """Each class's part of the support vectors, its pairs, and whether it is first in them."""
        stops = np.cumsum(self.n_support_)
        for label, stop in enumerate(stops):
            yield slice(stop - self.n_support_[label], stop), *pairs_of(label, len(stops))

    def _shortfall(self, result: Result) -> str:
        if not self._is_stationary:
            return super()._shortfall(result)
        return (
            f"KernelSVC reached a stationary point, but this {self.kernel} kernel can be "
            "indefinite, so the point cannot be certified as the optimum. The kernels 'rbf', "
            "'linear' and 'poly' with coef0 >= 0 can be."
        )


def _called(kernel: Callable[[Any, Any], ArrayLike], A: Any, B: Any) -> Floats:
    expected = tuple(part.shape[0] if sp.issparse(part) else len(part) for part in (A, B))
    if 0 in expected:
        return np.zeros(expected)
    K: Any = kernel(A, B)
    K = check_array(K.toarray() if sp.issparse(K) else K, dtype=np.float64, input_name="kernel")
    if K.shape != expected:
        raise ValueError(f"kernel must return an array of shape {expected}, not {K.shape}.")
    return K


def _uncertified(solution: Solution) -> Solution:
    """Without convexity, the conditions of optimality bound nothing."""
    status = "max_iter" if solution.result.status == "optimal" else solution.result.status
    return solution._replace(result=replace(solution.result, status=status, gap=np.inf))
