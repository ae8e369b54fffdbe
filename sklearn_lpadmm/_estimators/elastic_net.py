"""Least squares with L1 and L2 penalties."""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from sklearn.base import MultiOutputMixin, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklearn_lpadmm._arrays import Floats, require_memory
from sklearn_lpadmm._core.gram import begin_target
from sklearn_lpadmm._core.result import Solution
from sklearn_lpadmm._core.settings import DEFAULT_MAX_ITER, Settings
from sklearn_lpadmm._core.solve import solve
from sklearn_lpadmm._estimators.base import CertifiedEstimator
from sklearn_lpadmm._estimators.dask_arrays import (
    check_samples,
    in_turn_on_dask,
    is_dask,
    lazy_on_dask,
)
from sklearn_lpadmm._estimators.design import Design
from sklearn_lpadmm._estimators.validation import (
    check_data,
    check_sample_weight,
    check_targets,
    check_weights,
)
from sklearn_lpadmm._matrices.base import Matrix
from sklearn_lpadmm._parameters import check_flag, check_real
from sklearn_lpadmm._problem.penalty import Penalty
from sklearn_lpadmm._problem.problem import Problem

# Vectors the size of the rows and columns that a solve holds at once, and that a target keeps.
_WORKSPACE, _PER_TARGET = 20, 3


class _Data(NamedTuple):
    design: Design
    #: One row a target, less its mean if there is an intercept.
    targets: Floats
    target_means: Floats
    #: They sum to 1.
    weights: Floats
    penalty: Floats
    #: Where each target's solve last ended.
    starts: Floats


class ElasticNetADMM(MultiOutputMixin, RegressorMixin, CertifiedEstimator):
    r"""The elastic net, the Lasso and ridge regression, solved to a certified optimum.

    As :class:`sklearn.linear_model.ElasticNet` does, it minimises

    .. math:: \frac{1}{2 \sum_i s_i} \sum_i s_i (y_i - w^T x_i - b)^2
              + \alpha r \|w\|_1 + \frac{\alpha (1 - r)}{2} \|w\|_2^2,

    where :math:`r` is `l1_ratio` and :math:`s` are the sample weights.

    Parameters
    ----------
    alpha : float, default=1.0
        The weight of the penalty. 0 gives least squares.
    l1_ratio : float, default=0.5
        The share of the L1 term: 1 is the Lasso, and 0 is ridge regression.
    fit_intercept : bool, default=True
        Whether to fit :math:`b`.
    positive : bool, default=False
        Whether to keep the coefficients non-negative.
    penalty_weights : array-like of shape (n_features,), default=None
        A non-negative factor on both penalties of each feature. A feature with 0 is not penalised.
    {shared_parameters}
    n_jobs : int, default=None
        Workers for the targets.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
        The coefficients, with exact zeros.
    sparse_coef_ : sparse array of shape (1, n_features) or (n_targets, n_features)
        The same in CSR form.
    intercept_ : float or ndarray of shape (n_targets,)
        The intercept.
    dual_gap_ : float or ndarray of shape (n_targets,)
        The duality gap, in the units of the objective.
    {shared_attributes}

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_lpadmm import ElasticNetADMM
    >>> X, y = load_diabetes(return_X_y=True)
    >>> ElasticNetADMM(alpha=1.0, l1_ratio=1.0).fit(X, y).coef_.round()
    array([  0.,   0., 368.,   6.,   0.,   0.,   0.,   0., 308.,   0.])
    """

    _advice = "A larger alpha makes the problem easier."
    _penalty_name = "alpha"
    _unit = "targets"

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.5,
        fit_intercept: bool = True,
        positive: bool = False,
        penalty_weights: ArrayLike | None = None,
        solver: Any = "auto",
        tol: float = 1e-6,
        max_iter: int = DEFAULT_MAX_ITER,
        max_time: float | None = None,
        warm_start: bool = False,
        random_state: Any = None,
        verbose: int = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.alpha = alpha
        self.l1_ratio = l1_ratio
        self.fit_intercept = fit_intercept
        self.positive = positive
        self.penalty_weights = penalty_weights
        self.solver = solver
        self.tol = tol
        self.max_iter = max_iter
        self.max_time = max_time
        self.warm_start = warm_start
        self.random_state = random_state
        self.verbose = verbose
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> ElasticNetADMM:
        """Find the coefficients.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The samples.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The targets. Each column is a problem of its own.
        sample_weight : array-like of shape (n_samples,), default=None
            Non-negative weights. A weight of 2 equals repeating the sample.

        Returns
        -------
        self
        """
        with self._fitting() as settings:
            check_real("alpha", self.alpha)
            self._fit_prepared(self._prepare(X, y, sample_weight), settings)
        return self

    @lazy_on_dask
    def predict(self, X: Any) -> Floats:
        """Compute ``X @ coef_.T + intercept_``.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The samples.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_targets)
        """
        check_is_fitted(self, "coef_")
        return check_data(self, X, reset=False) @ self.coef_.T + self.intercept_

    @property
    def sparse_coef_(self) -> Any:
        """The coefficients in CSR form."""
        return sp.csr_array(np.atleast_2d(self.coef_))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _prepare(self, X: Any, y: Any, sample_weight: Any = None) -> _Data:
        check_real("l1_ratio", self.l1_ratio, high=1.0)
        check_flag("positive", self.positive)
        fit_intercept = check_flag("fit_intercept", self.fit_intercept)
        # The design makes a pass over X anyway, and finds any value that is not finite.
        X, y = check_samples(
            self, X, y, multi_output=True, ensure_all_finite=sample_weight is not None
        )
        targets = check_targets(y)
        require_memory((_WORKSPACE + _PER_TARGET * len(targets)) * sum(X.shape), "ElasticNetADMM")
        weights = check_sample_weight(sample_weight, X.shape[0])
        penalty = check_weights("penalty_weights", self.penalty_weights, X.shape[1])
        if not (weights.all() or is_dask(X)):
            X, targets, weights = X[weights > 0], targets[:, weights > 0], weights[weights > 0]
        design, weights = Design.of(X, fit_intercept), weights / weights.sum()
        means = targets[:, 0] + (targets - targets[:, :1]) @ weights  # exact for a constant
        means *= fit_intercept
        starts = np.zeros((len(targets), design.A.shape[1]))
        previous = np.atleast_2d(getattr(self, "coef_", ()))
        if self.warm_start and previous.shape == (len(targets), X.shape[1]):
            starts[:, : X.shape[1]] = previous
        targets = targets - means[:, None]
        return _Data(design, targets, means, weights, design.padded(penalty), starts)

    def _empty_penalty(self, data: _Data) -> float:
        penalised = data.penalty > 0.0
        pull = np.array([data.design.A.rmatvec(data.weights * y) for y in data.targets])
        pull = (pull if self.positive else np.abs(pull))[:, penalised] / data.penalty[penalised]
        return pull.max(initial=0.0) / max(self.l1_ratio, 1e-3)  # ridge is never quite empty

    def _fit_prepared(self, data: _Data, settings: Settings | None = None) -> None:
        design, targets, target_means, weights, penalty, starts = data
        penalty = check_real("alpha", self.alpha) * penalty
        f = Penalty.l1(
            self.l1_ratio * penalty,
            curvature=(1.0 - self.l1_ratio) * penalty,
            lower=design.padded(0.0, -np.inf) if self.positive else -np.inf,
        )
        solve_one = functools.partial(_solve_target, design.A, f, weights, len(targets))
        items = list(zip(targets, starts, strict=True))
        with in_turn_on_dask(design.A):
            solutions = self._solve_all(solve_one, items, settings or self._settings())
        starts[:] = [solution.point.x for solution in solutions]

        coef, intercept = design.model(starts)
        gaps = np.array([s.result.gap * s.result.objective for s in solutions])
        each = 0 if len(targets) == 1 else slice(None)
        self.coef_, self.dual_gap_ = coef[each], gaps[each]
        self.intercept_ = (intercept + target_means)[each]
        self._record(solutions)


def _solve_target(
    A: Matrix,
    f: Penalty,
    weights: Floats,
    n_targets: int,
    item: tuple[Floats, Floats],
    settings: Settings,
) -> Solution:
    target, start = item
    begin_target(A, n_targets)
    problem = Problem(A, f, Penalty.of(len(target), curvature=weights, kink=target))
    return solve(problem, settings, problem.starting_point(start))
