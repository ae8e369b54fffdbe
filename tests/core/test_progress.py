import re
import sys

import pytest
import sklearn
from joblib import parallel_config
from numpy.testing import assert_array_equal
from sklearn.datasets import make_classification
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_lpadmm import (
    L1SVC,
    BasisPursuit,
    ElasticNetADMM,
    KernelSVC,
    PathSearchCV,
    SeparableNMF,
    SparseInverseCovariance,
)

X, Y = make_classification(40, 50, n_informative=6, n_classes=3, random_state=0)
X = abs(X)
ESTIMATORS = [
    L1SVC(),
    L1SVC(multi_class="crammer_singer"),
    ElasticNetADMM(0.01),
    SparseInverseCovariance(0.3),
    BasisPursuit(sigma=5.0),
    KernelSVC(),
    SeparableNMF(3),
]
needs_callbacks = pytest.mark.skipif(
    not hasattr(L1SVC, "set_callbacks"), reason="needs scikit-learn 1.9"
)


class Listener(sklearn.callback.FitCallback if hasattr(L1SVC, "set_callbacks") else object):
    def __init__(self, stop_at=None):
        self.stop_at, self.events, self.checks = stop_at, [], []

    def setup(self, estimator, context):
        self.events.append("setup")

    def teardown(self, estimator, context):
        self.events.append("teardown")

    def on_fit_task_begin(self, estimator, context):
        self.events.append(f"begin {context.task_name}")

    def on_fit_task_end(self, estimator, context):
        self.events.append(f"end {context.task_name}")
        self.checks += [context.measures] if context.task_name == "check" else []
        return context.task_name == self.stop_at


@pytest.fixture(params=ESTIMATORS, ids=repr)
def estimator(request):
    return request.param.__sklearn_clone__()


def test_verbose_reports_and_changes_nothing(estimator, capsys):
    quiet = estimator.fit(X, Y).result_
    assert capsys.readouterr() == ("", "")
    assert estimator.set_params(verbose=1).fit(X, Y).result_.objective == quiet.objective
    last = capsys.readouterr().out.splitlines()[-1]
    assert re.match(rf"{type(estimator).__name__} \[.* s\] .*gap .*working set \d+ x \d+$", last)


def test_a_terminal_gets_one_line(capsys, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    L1SVC(verbose=1).fit(X, Y)
    assert re.fullmatch(r"(\r[^\n]*)*\rL1SVC .* 3/3 classes[^\n]*\n", capsys.readouterr().out)


def test_verbosity_two_logs_each_check(capsys):
    history = L1SVC(verbose=2).fit(X, Y == 0).result_.history
    gaps = re.findall(r"gap (\S+),", capsys.readouterr().out)
    assert gaps == [f"{gap:.1e}" for gap in history["gap"]]


def test_workers_and_folds_are_counted(capsys):
    with parallel_config("threading"):
        SparseInverseCovariance(0.3, n_jobs=2, verbose=1).fit(X)
    assert capsys.readouterr().out.endswith("50/50 columns\n")
    PathSearchCV(L1SVC(), 2, cv=3, verbose=1).fit(X, Y)
    assert capsys.readouterr().out.endswith("3/3 folds\n")


@needs_callbacks
def test_callbacks_see_nested_tasks():
    listener = Listener()
    model = L1SVC().set_callbacks(listener).fit(X, Y)
    task = "begin classes,(begin check,end check,)+end classes,"
    assert re.fullmatch(f"setup,begin fit,({task}){{3}}end fit,teardown", ",".join(listener.events))
    assert tuple(listener.checks[0]) == model.result_.history.dtype.names
    assert_array_equal(model.coef_, L1SVC().fit(X, Y).coef_)


@needs_callbacks
def test_a_callback_stops_a_fit(estimator):
    with pytest.warns(ConvergenceWarning, match="stopped by a callback"):
        estimator.set_callbacks(Listener("check")).fit(X[:, :20], Y)
    assert (estimator.result_.status, estimator.result_.n_iter) == ("max_iter", 0)
    assert estimator.set_callbacks().fit(X[:, :20], Y).result_.status == "optimal"


@needs_callbacks
def test_a_callback_stops_the_remaining_tasks():
    with pytest.warns(ConvergenceWarning, match="stopped by a callback"):
        model = L1SVC().set_callbacks(Listener("classes")).fit(X, Y)
    assert model.coef_.any(axis=1).tolist() == [True, False, False]
    search = PathSearchCV(L1SVC(), 2).set_callbacks(Listener("folds")).fit(X, Y)
    assert search.n_splits_ == 1


@needs_callbacks
def test_progress_bar_works_through_a_pipeline(capsys):
    pytest.importorskip("rich")
    from sklearn.callback import ProgressBar

    make_pipeline(StandardScaler(), L1SVC()).set_callbacks(ProgressBar()).fit(X, Y)
    shown = capsys.readouterr().out
    assert "L1SVC - fit" in shown
    assert set(re.findall(r"(\d+)%", shown)) == {"100"}

    SparseInverseCovariance(0.3).set_callbacks(ProgressBar()).fit(X)
    assert capsys.readouterr().out.count("100%") == 1
