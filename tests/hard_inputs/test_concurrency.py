"""The same model every time, with any number of workers, and from several threads at once."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from joblib import parallel_config
from threadpoolctl import threadpool_info, threadpool_limits

from sklearn_lpadmm import ElasticNetADMM

from .models import MODELS, answer, make, samples


@pytest.fixture
def busy_threads():
    """Threads take turns as often as they can, so that a race shows even on one core."""
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    yield
    sys.setswitchinterval(interval)


@pytest.mark.usefixtures("busy_threads")
@pytest.mark.parametrize("name", MODELS)
def test_twenty_fits_at_once_give_one_model(name):
    X, y = samples()
    expected = answer(make(name, random_state=3).fit(X, y))
    with threadpool_limits(2), ThreadPoolExecutor(4) as pool:
        limits = threadpool_info()
        for model in pool.map(lambda _: make(name, random_state=3).fit(X, y), range(20)):
            np.testing.assert_array_equal(answer(model), expected)
        assert threadpool_info() == limits


@pytest.mark.usefixtures("busy_threads")
@pytest.mark.parametrize("name", ["l1svc", "covariance", "kernel_svc"])
def test_threads_as_workers(solver, name):
    X, y = samples()
    expected = answer(make(name, solver=solver, random_state=3, tol=1e-6).fit(X, y))
    with parallel_config("threading"):
        model = make(name, solver=solver, random_state=3, tol=1e-6, n_jobs=3).fit(X, y)
    np.testing.assert_array_equal(answer(model), expected)


def many_targets(n_features=300):
    rng = np.random.default_rng(0)
    X, shape = rng.standard_normal((200, n_features)), (n_features, 16)
    return X, X @ (rng.standard_normal(shape) * (rng.random(shape) < 0.1))


@pytest.mark.usefixtures("busy_threads")
@pytest.mark.parametrize("n_features", [150, 300], ids=["shared gram", "own gram"])
def test_a_target_does_not_depend_on_those_before_it(n_features):
    expected = ElasticNetADMM(0.2).fit(*many_targets(n_features))
    with parallel_config("threading"):
        model = ElasticNetADMM(0.2, n_jobs=4).fit(*many_targets(n_features))
    np.testing.assert_array_equal(model.coef_, expected.coef_)


def test_processes_as_workers():
    for name in ("l1svc", "covariance"):
        model, expected = (make(name, n_jobs=n_jobs).fit(*samples()) for n_jobs in (2, 1))
        np.testing.assert_array_equal(answer(model), answer(expected))
    model, expected = (ElasticNetADMM(0.2, n_jobs=n_jobs).fit(*many_targets()) for n_jobs in (2, 1))
    np.testing.assert_array_equal(model.coef_, expected.coef_)
