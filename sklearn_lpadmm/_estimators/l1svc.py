"""The linear support vector classifier with an L1 penalty and the true hinge loss."""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklearn_lpadmm._arrays import Floats, Indices, require_memory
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
from sklearn_lpadmm._estimators.merging import merge_rows
from sklearn_lpadmm._estimators.validation import (
    check_classes,
    check_data,
    check_weights,
    require_copies,
)
from sklearn_lpadmm._matrices.base import Matrix
from sklearn_lpadmm._matrices.margins import MarginMatrix
from sklearn_lpadmm._parameters import check_choice, check_flag, check_real
from sklearn_lpadmm._problem.penalty import Penalty
from sklearn_lpadmm._problem.problem import Point, Problem

# Vectors the size of a problem's rows or columns that a solve holds at once.
_WORKSPACE = 30


class _Data(NamedTuple):
    design: Design
    model: _OneVersusRest | _CrammerSinger
    #: Where each subproblem last ended, with its multipliers in units of C.
    starts: list[tuple[Floats, Floats] | None]


class L1SVC(ClassifierMixin, CertifiedEstimator):
    r"""Sparse linear support vector classifier, solved exactly as a linear program.

    It minimises :math:`\|w\|_1 + C \sum_i s_i \max(0, 1 - y_i (w^T x_i + b))`, where
    :math:`s_i` is the sample's weight times its class's. The intercept is not penalised.

    Parameters
    ----------
    C : float, default=1.0
        The weight of the loss. Smaller values give sparser models.
    multi_class : {"ovr", "crammer_singer"}, default="ovr"
        With more than two classes: one problem a class against the rest, or one joint problem in
        which each sample pays for its worst rival class.
    fit_intercept : bool, default=True
        Whether to fit :math:`b`.
    penalty_weights : array-like of shape (n_features,), default=None
        A non-negative factor on each :math:`|w_j|`. A feature with 0 is not penalised.
    class_weight : dict or "balanced", default=None
        A factor on the weights of each class's samples. ``"balanced"`` gives each class the
        same total weight.
    {shared_parameters}
    n_jobs : int, default=None
        Workers for the classes of a one-vs-rest fit.

    Attributes
    ----------
    coef_ : ndarray of shape (1, n_features) or (n_classes, n_features)
        The weights, with exact zeros. There is one row for two classes.
    intercept_ : ndarray of shape (1,) or (n_classes,)
        The intercepts.
    classes_ : ndarray of shape (n_classes,)
        The labels that carry any weight.
    {shared_attributes}

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from sklearn.preprocessing import scale
    >>> from sklearn_lpadmm import L1SVC
    >>> X, y = load_breast_cancer(return_X_y=True)
    >>> model = L1SVC(C=0.01).fit(scale(X), y)
    >>> model.result_.status
    'optimal'
    >>> model.coef_.nonzero()[1]
    array([ 7, 20, 21, 27])
    """

    _advice = "A smaller C or scaled features make the problem easier."
    _penalty_name = "C"
    _unit = "classes"

    def __init__(
        self,
        C: float = 1.0,
        *,
        multi_class: str = "ovr",
        fit_intercept: bool = True,
        penalty_weights: ArrayLike | None = None,
        class_weight: dict | str | None = None,
        solver: Any = "auto",
        tol: float = 1e-6,
        max_iter: int = DEFAULT_MAX_ITER,
        max_time: float | None = None,
        warm_start: bool = False,
        random_state: Any = None,
        verbose: int = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.C = C
        self.multi_class = multi_class
        self.fit_intercept = fit_intercept
        self.penalty_weights = penalty_weights
        self.class_weight = class_weight
        self.solver = solver
        self.tol = tol
        self.max_iter = max_iter
        self.max_time = max_time
        self.warm_start = warm_start
        self.random_state = random_state
        self.verbose = verbose
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> L1SVC:
        """Find the weights.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The samples.
        y : array-like of shape (n_samples,)
            Their classes.
        sample_weight : array-like of shape (n_samples,), default=None
            Non-negative weights. A weight of 2 equals repeating the sample.

        Returns
        -------
        self
        """
        with self._fitting() as settings:
            check_real("C", self.C, above=True)
            self._fit_prepared(self._prepare(X, y, sample_weight), settings)
        return self

    @lazy_on_dask
    def decision_function(self, X: Any) -> Floats:
        """Score each class. With two classes, a positive score means the second.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The samples.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_classes)
        """
        check_is_fitted(self, "coef_")
        scores = check_data(self, X, reset=False) @ self.coef_.T + self.intercept_
        return scores[:, 0] if len(self.coef_) == 1 else scores

    @lazy_on_dask
    def predict(self, X: Any) -> np.ndarray:
        """Choose the class with the highest score.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The samples.

        Returns
        -------
        ndarray of shape (n_samples,)
        """
        scores = self.decision_function(X)
        return self.classes_[(scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(1)]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _prepare(self, X: Any, y: Any, sample_weight: Any = None) -> _Data:
        joint = check_choice("multi_class", self.multi_class, ("ovr", "crammer_singer")) != "ovr"
        fit_intercept = check_flag("fit_intercept", self.fit_intercept)
        require_copies(1, X, "L1SVC")
        X, y = check_samples(self, X, y)
        classes, labels, weights, _ = check_classes(y, sample_weight, self.class_weight)
        require_memory((len(classes) + _WORKSPACE) * sum(X.shape), "L1SVC")
        penalty = check_weights("penalty_weights", self.penalty_weights, X.shape[1])
        if not is_dask(X):
            X, labels, weights = merge_rows(X, labels, weights)
        elif joint and len(classes) > 2:
            raise ValueError("A Dask array needs multi_class='ovr', or else X.compute().")
        design = Design.of(X, fit_intercept)
        # With two classes the forms agree, for w is the difference of the two weight vectors.
        form = _CrammerSinger if joint and len(classes) > 2 else _OneVersusRest
        model = form(design, labels, len(classes), weights, design.padded(penalty))
        self.classes_ = classes
        return _Data(design, model, self._warm_starts(model.A.shape, len(model.parts)))

    def _empty_penalty(self, data: _Data) -> float:
        """The multipliers of the empty model prove it optimal up to this C."""
        largest = 0.0
        for part in data.model.parts:
            problem, start = data.model.problem(part, 1.0)
            penalised = problem.f.left < 0.0
            pull = np.abs(problem.A.rmatvec(start.y))[penalised] / problem.f.right[penalised]
            largest = max(largest, pull.max(initial=0.0))
        return 1.0 / largest if largest else np.inf

    def _fit_prepared(self, data: _Data, settings: Settings | None = None) -> None:
        design, model, starts = data
        C = check_real("C", self.C, above=True)
        items = list(zip(model.parts, starts, strict=True))
        solve_one = functools.partial(_solve_part, model, C)
        with in_turn_on_dask(design.A):
            solutions = self._solve_all(solve_one, items, settings or self._settings())
        starts[:] = [(x, y / C) for (x, y), *_ in solutions]
        coef, intercept = model.read_back(design, solutions)
        # Under a huge C, rounding in a margin of exactly 1 would show as loss. So widen it by that.
        rounding, objective = design.rounding(coef), min(s.result.objective for s in solutions)
        if C * model.weights.sum() * rounding > 0.01 * self.tol * objective:
            widening = 1.0 + min(rounding, 0.1 * self.tol)
            coef, intercept = widening * coef, widening * intercept
        self.coef_, self.intercept_ = coef, intercept
        self._keep_starts(model.A.shape, starts)
        self._record(solutions)


def _solve_part(
    model: _OneVersusRest | _CrammerSinger,
    C: float,
    item: tuple[int, tuple[Floats, Floats] | None],
    settings: Settings,
) -> Solution:
    part, warm = item
    problem, cold = model.problem(part, C)
    return solve(problem, settings, cold if warm is None else Point(warm[0], C * warm[1]))


class _OneVersusRest:
    """The signs go in the loss, so that all classes share one matrix."""

    def __init__(
        self, design: Design, labels: Indices, n_classes: int, weights: Floats, penalty: Floats
    ) -> None:
        self.A: Matrix = design.A
        self.parts = [1] if n_classes == 2 else list(range(n_classes))
        self._labels, self.weights, self._f = labels, weights, Penalty.l1(penalty)
        self._has_intercept = design.has_intercept

    def problem(self, part: int, C: float) -> tuple[Problem, Point]:
        """The problem of one class, and its optimum when C is so small that w is 0."""
        inside, cost = self._labels == part, C * self.weights
        left, right = np.where(inside, -cost, 0.0), np.where(inside, 0.0, cost)
        g = Penalty.of(len(cost), kink=np.where(inside, 1.0, -1.0), left=left, right=right)
        x = np.zeros(self.A.shape[1])
        if self._has_intercept:
            ours, theirs = -left.sum(), right.sum()
            x[-1] = np.sign(ours - theirs)
            left, right = left * min(theirs / ours, 1.0), right * min(ours / theirs, 1.0)
        return Problem(self.A, self._f, g), Point(x, left + right)

    def read_back(self, design: Design, solutions: list[Solution]) -> tuple[Floats, Floats]:
        coef, intercept = design.model(np.array([solution.point.x for solution in solutions]))
        if self._has_intercept and len(coef) > 1:
            intercept += _tie_breaks(self._labels, self.weights) * ~coef.any(axis=1)
        return coef, intercept


class _CrammerSinger:
    """Equation (3) of Yen et al. (2015), with an intercept for each class."""

    def __init__(
        self, design: Design, labels: Indices, n_classes: int, weights: Floats, penalty: Floats
    ) -> None:
        require_memory(_WORKSPACE * n_classes * sum(design.A.shape), "The Crammer-Singer problem")
        self.A: Matrix = MarginMatrix(design.A.stored(), labels, n_classes)
        self.parts = [0]
        self._labels, self.weights = labels, weights
        self._l1 = Penalty.l1(np.tile(penalty, n_classes))
        self._n_classes, self._has_intercept = n_classes, design.has_intercept

    def problem(self, part: int, C: float) -> tuple[Problem, Point]:
        cost, rivals = C * self.weights, self._n_classes - 1
        f = Penalty.joined(self._l1, Penalty.of(len(cost), left=cost, right=cost, lower=0.0))
        g = Penalty.of(self.A.shape[0], kink=1.0, lower=1.0)
        x = np.concatenate([np.zeros(len(self._l1)), np.ones(len(cost))])
        problem = Problem(self.A, f, g, n_slacks=len(cost))
        return problem, Point(x, np.repeat(-cost / rivals, rivals))

    def read_back(self, design: Design, solutions: list[Solution]) -> tuple[Floats, Floats]:
        variables = solutions[0].point.x[: len(self._l1)]
        coef, intercept = design.model(variables.reshape(self._n_classes, -1))
        if self._has_intercept and not coef.any():
            intercept += _tie_breaks(self._labels, self.weights)
        return coef, intercept - intercept.mean()  # only their differences matter


def _tie_breaks(labels: Indices, weights: Floats) -> Floats:
    """Classes with no coefficients all score alike. This little more lets the heaviest win."""
    return 1e-9 * np.bincount(np.maximum(labels, 0), weights) / weights.sum()  # −1 has no weight
