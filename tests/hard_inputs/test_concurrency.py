"""The same model every time, with any number of workers, and from several threads at once."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from joblib import parallel_config
from threadpoolctl import threadpool_info, threadpool_limits

from sklearn_lpadmm import ElasticNetADMM

from .models import MODELS, answer, assert_same, make, samples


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


def many_targets():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((200, 300))
    return X, X @ (rng.standard_normal((300, 16)) * (rng.random((300, 16)) < 0.1))


@pytest.mark.usefixtures("busy_threads")
def test_targets_on_threads_do_not_share_a_gram_matrix():
    expected = ElasticNetADMM(0.2).fit(*many_targets())
    with parallel_config("threading"):
        assert_same(ElasticNetADMM(0.2, n_jobs=4).fit(*many_targets()), expected, expected.tol)


def test_processes_as_workers():
    for name in ("l1svc", "covariance"):
        model, expected = (make(name, n_jobs=n_jobs).fit(*samples()) for n_jobs in (2, 1))
        np.testing.assert_array_equal(answer(model), answer(expected))
    model, expected = (ElasticNetADMM(0.2, n_jobs=n_jobs).fit(*many_targets()) for n_jobs in (2, 1))
    assert_same(model, expected, expected.tol)
