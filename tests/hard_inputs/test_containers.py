"""However X is held, the model is that of clean float64, and X is left as it was."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp

from .models import MODELS, SUPERVISED, assert_same, make, samples


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def frozen(matrix):
    for part in (matrix.data, matrix.indices, matrix.indptr):
        part.flags.writeable = False
    return matrix


def untidy(X, kind, dtype=float):
    """Every entry stored, zeros too, as two parts, in descending order and with int64 indices."""
    lines = (X if kind is sp.csr_array else X.T)[:, ::-1]
    m, n = lines.shape
    data = np.hstack([lines // 2, lines - lines // 2]).ravel().astype(dtype)
    matrix = kind((data, np.tile(np.arange(n)[::-1], 2 * m), 2 * n * np.arange(m + 1)), X.shape)
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
    return matrix


def with_spare_room(X):
    matrix = sp.csc_array(X)
    matrix.data, matrix.indices = np.append(matrix.data, 7.0), np.append(matrix.indices, 10**6)
    return matrix


def nullable_pandas(X):
    frame = pytest.importorskip("pandas").DataFrame(X)
    return frame.astype({0: "Int64", 1: "Float32", 2: "UInt8", 3: "Float64"})


def polars(X):
    pl = pytest.importorskip("polars")
    return pl.DataFrame(X).cast({"column_0": pl.Int64, "column_1": pl.UInt8})


CONTAINERS = {
    "float32": lambda X: X.astype(np.float32),
    "uint8": lambda X: X.astype(np.uint8),
    "big-endian": lambda X: X.astype(">f8"),
    "object": lambda X: X.astype(object),
    "fortran": np.asfortranarray,
    "strided": lambda X: np.repeat(X[::-1], 2, axis=1)[::-1, ::2],
    "read-only": read_only,
    "list": np.ndarray.tolist,
    "nullable pandas": nullable_pandas,
    "polars": polars,
    "csr_matrix": sp.csr_matrix,
    "coo_array": sp.coo_array,
    "lil_matrix": sp.lil_matrix,
    "dok_array": sp.dok_array,
    "bsr_array": lambda X: sp.bsr_array(X, blocksize=(3, 2)),
    "read-only csr": lambda X: frozen(sp.csr_array(X)),
    "read-only csc": lambda X: frozen(sp.csc_array(X)),
    "untidy csr": lambda X: untidy(X, sp.csr_array),
    "untidy csc": lambda X: untidy(X, sp.csc_array),
    "untidy csr of counts": lambda X: untidy(X, sp.csr_array, np.uint8),
    "untidy read-only csc of counts": lambda X: frozen(untidy(X, sp.csc_array, np.int32)),
    "csc with spare room": with_spare_room,
}


def contents(X):
    if sp.issparse(X) and X.format in ("csr", "csc"):
        return pickle.dumps([X.data, X.indices, X.indptr])
    return (X.toarray() if sp.issparse(X) else np.array(X, dtype=float)).tobytes()


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("name", MODELS)
def test_any_container(name, container):
    X, y = samples()
    given = CONTAINERS[container](X.copy())
    before = contents(given)
    assert_same(make(name).fit(given, read_only(y)), make(name).fit(X, y))
    assert contents(given) == before


@pytest.mark.parametrize("container", ["fortran", "read-only", "untidy csr", "read-only csc"])
@pytest.mark.parametrize("name", ["l1svc", "elastic_net", "covariance"])
def test_every_solver(solver, name, container):
    X, y = samples()
    model = make(name, solver=solver).fit(CONTAINERS[container](X), y)
    assert model.result_.objective == pytest.approx(make(name).fit(X, y).result_.objective, 2e-6)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("name", ["l1svc", "elastic_net", "covariance"])
def test_a_memory_map_large_enough_to_be_used_in_place(name, order, tmp_path):
    X, y = samples(n=9000)
    np.save(tmp_path / "X.npy", np.array(X, order=order))
    assert_same(make(name).fit(np.load(tmp_path / "X.npy", "r"), y), make(name).fit(X, y))


@pytest.mark.parametrize("container", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("name", ["l1svc", "elastic_net", "covariance", "kernel_svc"])
def test_booleans(name, container):
    X, y = samples()
    expected = make(name).fit(1.0 * (X > 0), 1.0 * (y > 0))
    model = make(name).fit(container(X > 0), y > 0)
    assert model.result_.objective == pytest.approx(expected.result_.objective, 1e-8)


@pytest.mark.parametrize("dtype", [np.uint8, np.float32, "Int64", "category"])
@pytest.mark.parametrize("name", SUPERVISED)
def test_any_type_of_target(name, dtype):
    X, y = samples()
    given = pytest.importorskip("pandas").Series(y, index=np.arange(len(y))[::-1]).astype(dtype)
    assert_same(make(name).fit(X, given), make(name).fit(X, y))


@pytest.mark.parametrize("name", ["l1svc", "crammer_singer", "kernel_svc"])
def test_string_labels(name):
    (X, y), words = samples(), np.array(["ant", "bee", "cat"])
    model = make(name).fit(X, words[y.astype(int)].tolist())
    assert model.predict(X).tolist() == words[make(name).fit(X, y).predict(X).astype(int)].tolist()
