"""Cross-validation along a path."""

from __future__ import annotations

import time
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone, is_classifier
from sklearn.metrics import check_scoring
from sklearn.model_selection import GridSearchCV, check_cv
from sklearn.utils import Tags, get_tags, indexable
from sklearn.utils.metadata_routing import process_routing
from sklearn.utils.parallel import Parallel, delayed

from sklearn_lpadmm._arrays import Floats
from sklearn_lpadmm._core.progress import Progress, watch
from sklearn_lpadmm._estimators.rollback import rolled_back_on_failure
from sklearn_lpadmm._matrices.structure import check_structure
from sklearn_lpadmm._parameters import check_choice, check_flag
from sklearn_lpadmm._selection.folds import Evaluation, tabulate
from sklearn_lpadmm._selection.walk import (
    Walk,
    addressed,
    given_values,
    is_routing,
    last_step,
    penalty_name,
    strongest_first,
)
from sklearn_lpadmm._stored import StoredEstimator


class PathSearchCV(GridSearchCV, StoredEstimator):
    """Choose a model's penalty by cross-validation, walking each fold's path with warm starts.

    The scores are those of `GridSearchCV` on the same grid, and so are the methods and attributes.

    Parameters
    ----------
    estimator : estimator
        A model of this package, or a `Pipeline` that ends in one. The earlier steps are fitted
        once a fold.
    values : array-like of shape (n_values,) or int, default=None
        The values of the penalty, or the length of a geometric grid that starts where the model
        of all the data is empty. None means 30.
    cv : int, splitter or iterable, default=None
        As in `GridSearchCV`: five folds by default, stratified for a classifier.
    scoring : str, callable, list or dict, default=None
        As in `GridSearchCV`: the model's own `score` by default.
    rule : {"best", "1se"}, default="best"
        Choose the highest mean score, or the strongest penalty, and so the sparsest model, whose
        mean score is within one standard error of it.
    refit : bool or str, default=True
        Whether to fit the chosen model to all the data. With several scorers, the name of the one
        that chooses.
    n_jobs : int, default=None
        Folds to run at once.
    verbose : int, default=0
        If positive, show how many folds are done.

    Attributes
    ----------
    values_ : ndarray of shape (n_values,)
        The grid.
    cv_results_ : dict
        Scores and times for each value, as in `GridSearchCV`.
    best_index_, best_params_, best_score_ : int, dict and float
        The choice: its place in the grid, its value and its mean score.
    best_estimator_ : estimator
        The chosen model, fitted to all the data.
    scorer_, multimetric_, n_splits_, refit_time_, feature_names_in_
        As in `GridSearchCV`.

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.preprocessing import StandardScaler
    >>> from sklearn_lpadmm import L1SVC, PathSearchCV
    >>> X, y = load_breast_cancer(return_X_y=True)
    >>> model = make_pipeline(StandardScaler(), L1SVC())
    >>> PathSearchCV(model, [0.001, 0.01, 0.3]).fit(X, y).best_params_
    {'l1svc__C': 0.3}
    """

    # GridSearchCV's own methods read this, and a failed fit here always raises.
    error_score = "raise"

    def __init__(
        self,
        estimator: Any,
        values: ArrayLike | int | None = None,
        *,
        cv: Any = None,
        scoring: Any = None,
        rule: str = "best",
        refit: bool | str = True,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.values = values
        self.cv = cv
        self.scoring = scoring
        self.rule = rule
        self.refit = refit
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None, **params: Any) -> PathSearchCV:
        """Score every value in every fold, choose one, and refit.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The samples.
        y : array-like, default=None
            The target, if the model has one.
        **params
            `groups` goes to the splitter, `sample_weight` to the model and the scorer, and the
            rest to the estimator's `fit`. With metadata routing, each goes where it is requested.

        Returns
        -------
        self
        """
        name, grid = penalty_name(self.estimator), given_values(self.values)
        check_choice("rule", self.rule, ("best", "1se"))
        scorer = check_scoring(self.estimator, self.scoring)
        if hasattr(X, "matvec"):
            raise TypeError("An operator cannot be split into folds: use regularization_path.")
        check_structure(X, "X")
        weights = params.get("sample_weight")
        X, y, *_ = indexable(X, y, params.get("groups"), None if np.isscalar(weights) else weights)
        fit_params, split_params, score_params = self._route(params)
        cv = check_cv(self.cv, y, classifier=is_classifier(self.estimator))
        splits = list(cv.split(X, y, **split_params))
        if not splits:
            raise ValueError("cv gave no splits.")
        if grid is None:
            grid = Walk(self.estimator, X, y, fit_params).default_values(self.values)

        evaluation = Evaluation(
            self.estimator, grid, X, y, fit_params, self.scoring, scorer, score_params
        )
        folds = watch(self, partial(self._score_folds, evaluation, splits), len(splits), "folds")

        with rolled_back_on_failure(self):
            self.values_, self.n_splits_ = grid, len(folds)
            self.cv_results_ = tabulate(name, grid, folds)
            self._record_scorers(scorer)
            if self.refit or not self.multimetric_:
                self._choose()
            if self.refit:
                self._refit(X, y, fit_params)
        return self

    def __sklearn_tags__(self) -> Tags:
        tags, model = super().__sklearn_tags__(), get_tags(last_step(self.estimator)[1])
        tags.target_tags = model.target_tags
        return tags

    def _route(self, params: dict[str, Any]) -> tuple[dict, dict, dict]:
        """The parameters of the estimator's `fit`, of the splitter and of the scorer."""
        if is_routing():
            routed = process_routing(self, "fit", **params)
            return routed.estimator.fit, routed.splitter.split, routed.scorer.score
        params = {name: value for name, value in params.items() if value is not None}
        groups, weights = params.pop("groups", None), params.get("sample_weight")
        score_params = {} if weights is None or np.isscalar(weights) else {"sample_weight": weights}
        return addressed(self.estimator, params), {"groups": groups}, score_params

    def _score_folds(self, evaluation: Evaluation, splits: list, progress: Progress) -> list:
        tasks = (delayed(evaluation.fold)(*split) for split in splits if not progress.stopped)
        return progress.gather(Parallel(self.n_jobs, return_as=progress.return_as)(tasks))

    def _record_scorers(self, scorer: Any) -> None:
        prefix = "rank_test_"
        metrics = [key.removeprefix(prefix) for key in self.cv_results_ if key.startswith(prefix)]
        self.multimetric_ = metrics != ["score"] or isinstance(self.scoring, dict)
        if not self.multimetric_:
            check_flag("refit", self.refit)
        elif self.refit is not False:
            check_choice("With several scorers, refit", self.refit, metrics)
        if isinstance(self.scoring, list | tuple | set | dict):
            named = self.scoring if isinstance(self.scoring, dict) else {m: m for m in metrics}
            scorer = {name: check_scoring(self.estimator, one) for name, one in named.items()}
        self.scorer_ = scorer

    def _choose(self) -> None:
        scores = fold_scores(self)
        mean = scores.mean(axis=1)
        if np.isnan(mean).all():
            raise ValueError("The mean test score is NaN at every value, so none can be chosen.")
        index = np.nanargmax(mean)
        if self.rule == "1se":
            close = mean >= mean[index] - standard_error(scores[index])
            index = next(
                (i for i in strongest_first(self.estimator, self.values_) if close[i]), index
            )
        self.best_index_, self.best_score_ = int(index), float(mean[index])
        self.best_params_ = self.cv_results_["params"][index]

    def _refit(self, X: Any, y: Any, fit_params: dict[str, Any]) -> None:
        start = time.perf_counter()
        self.best_estimator_ = clone(self.estimator).set_params(**self.best_params_)
        self.best_estimator_.fit(X, y, **fit_params)
        self.refit_time_ = time.perf_counter() - start
        if hasattr(self.best_estimator_, "feature_names_in_"):
            self.feature_names_in_ = self.best_estimator_.feature_names_in_


def fold_scores(search: PathSearchCV) -> Floats:
    """The scores that choose, with a row for each value and a column for each fold."""
    metric = search.refit if search.multimetric_ else "score"
    return np.column_stack(
        [search.cv_results_[f"split{k}_test_{metric}"] for k in range(search.n_splits_)]
    )


def standard_error(scores: Floats) -> Floats:
    """Of the mean over the last axis. It is zero for a single fold."""
    return scores.std(axis=-1) / np.sqrt(max(scores.shape[-1] - 1, 1))
