"""Fits on a real cluster: two worker processes, which listen on loopback only."""

import contextlib
import functools
import os
import time
import uuid

import joblib
import numpy as np
import pytest
import scipy.sparse as sp
from sklearn.base import clone
from sklearn.datasets import make_classification
from sklearn.model_selection import GridSearchCV

from sklearn_lpadmm import L1SVC, ConsensusADMM, ElasticNetADMM, SparseInverseCovariance

dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")
distributed = pytest.importorskip("distributed")


@contextlib.contextmanager
def new_client(folder):
    with (
        dask.config.set(temporary_directory=str(folder)),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",  # the scheduler serves its health here in any case
            scheduler_kwargs={"dashboard": False},
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with new_client(tmp_path_factory.mktemp("dask")) as client:
        yield client


def samples(m=4000, n=8, n_classes=2):
    return make_classification(
        m, n, n_informative=4, n_redundant=0, n_classes=n_classes, random_state=0
    )


def in_chunks(X):
    return da.from_array(X, (X.shape[0] // 4, -1), asarray=False)


def assert_same_optimum(model, X, y):
    expected = clone(model).set_params(solver="auto", n_jobs=1).fit(X, y).result_.objective
    assert model.result_.status == "optimal"
    assert model.result_.objective == pytest.approx(expected, rel=1e-6)


def test_the_cluster_is_two_processes_on_loopback(client):
    psutil = pytest.importorskip("psutil")
    pids = {os.getpid(), *client.run(os.getpid).values()}
    sockets = [socket for pid in pids for socket in psutil.Process(pid).net_connections()]
    assert len(pids) == 3
    assert {socket.laddr.ip for socket in sockets} == {"127.0.0.1"}


@pytest.mark.parametrize("layout", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("model", [L1SVC(0.1), ElasticNetADMM(0.01)])
def test_a_fit_matches_the_one_in_memory(client, model, layout):
    X, y = samples()
    chunks = in_chunks(layout(X)).persist()
    assert_same_optimum(model.fit(chunks, da.from_array(y)), X, y)
    np.testing.assert_allclose(model.predict(chunks).compute(), model.predict(X))


@pytest.mark.parametrize("backend", ["loky", "dask"])
def test_a_dask_array_is_not_sent_to_joblib(client, backend):
    X, y = samples(400)
    targets = np.column_stack([y, -y])
    with joblib.parallel_config(backend):
        model = ElasticNetADMM(0.01, n_jobs=2).fit(in_chunks(X).persist(), targets)
    assert_same_optimum(model, X, targets)


@pytest.mark.parametrize(
    "model",
    [L1SVC(0.1), ElasticNetADMM(0.01, solver=ConsensusADMM(working_set=False))],
    ids=["summaries", "consensus"],
)
def test_a_worker_dies_during_the_fit(model, tmp_path, tmp_path_factory):
    X, y = samples()

    def read(rows):
        """The worker that makes the 22nd read ends itself, with all that it holds."""
        (tmp_path / uuid.uuid4().hex).touch()
        if len(os.listdir(tmp_path)) >= 22:
            with contextlib.suppress(FileExistsError), open(tmp_path / "died", "x") as note:
                print(os.getpid(), file=note, flush=True)
                os._exit(1)
        return rows

    # A cluster of its own, since Dask does not always replace a worker.
    with new_client(tmp_path_factory.mktemp("dask")) as client:
        workers = client.run(os.getpid).values()
        model.fit(in_chunks(X).map_blocks(read, meta=X[:0]), y)
    assert int((tmp_path / "died").read_text()) in workers
    assert_same_optimum(model, X, y)


def test_subproblems_spread_and_their_data_is_sent_once(client, tmp_path):
    class Data:
        def __reduce__(self):
            (tmp_path / f"{os.getpid()}-{uuid.uuid4().hex}").touch()
            return int, ()

    def where(data, item, settings):
        """Waits until both workers have been given work."""
        (tmp_path.parent / f"{tmp_path.name}-busy-{os.getpid()}").touch()
        for _ in range(20):
            if len(list(tmp_path.parent.glob(f"{tmp_path.name}-busy-*"))) < 2:
                time.sleep(0.1)
        return os.getpid()

    model = ElasticNetADMM()
    with joblib.parallel_config("dask"):
        pids = model._solve_all(functools.partial(where, Data()), range(16), model._settings())
    assert set(pids) == set(client.run(os.getpid).values())
    assert len(list(tmp_path.glob(f"{os.getpid()}-*"))) == 1


def test_columns_classes_targets_and_grids_give_the_same_models(client):
    X, y = samples(150, n_classes=3)
    for model, target, attribute in [
        (SparseInverseCovariance(0.3), None, "precision_"),
        (L1SVC(), y, "coef_"),
        (ElasticNetADMM(0.01), np.eye(3)[y], "coef_"),
        (GridSearchCV(L1SVC(), {"C": [1e-3, 0.1]}, cv=2), y, "best_score_"),
    ]:
        expected = clone(model).fit(X, target)
        with joblib.parallel_config("dask"), distributed.get_task_stream() as stream:
            model.fit(X, target)
        assert stream.data
        np.testing.assert_array_equal(getattr(model, attribute), getattr(expected, attribute))
