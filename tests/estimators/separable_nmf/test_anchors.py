"""Which rows become anchors, on made-up and real data."""

import numpy as np
import pytest
import scipy.sparse as sp

from examples.benchmarks import _nmf
from examples.benchmarks._nmf import mixtures, share_found
from sklearn_lpadmm import SeparableNMF


@pytest.mark.parametrize("n_components", [None, 5])
@pytest.mark.parametrize("copies", [1, 4])
@pytest.mark.parametrize("noise", [0.0, 0.02])
def test_each_true_anchor_is_found_once(n_components, copies, noise):
    X, labels = mixtures(100, 30, 5, noise, copies=copies)
    model = SeparableNMF(n_components, noise_level=noise).fit(X)
    assert sorted(labels[model.anchors_]) == [0, 1, 2, 3, 4]


def test_rank_is_found_when_the_noise_falls_on_single_features():
    X, labels = mixtures(60, 80, 4)
    X[np.arange(60), np.arange(60)] += 0.02
    model = SeparableNMF(noise_level=0.02).fit(X)
    assert sorted(labels[model.anchors_]) == [0, 1, 2, 3]


def test_bright_mixtures_are_not_anchors_without_normalising():
    X, labels = mixtures(60, 20, 4)
    X *= np.random.default_rng(0).uniform(0.2, 5, (60, 1))
    assert sorted(labels[SeparableNMF(normalize=False).fit(X).anchors_]) == [0, 1, 2, 3]


def test_finds_more_than_successive_projection_among_copies_and_outliers():
    ours = theirs = 0.0
    for seed in range(5):
        X, labels = mixtures(100, 40, 6, 0.15, copies=3, outliers=2, seed=seed)
        ours += share_found(SeparableNMF(6).fit(X).anchors_, labels)
        theirs += share_found(_nmf.successive_projection(_nmf.normalized(X), 6), labels)
    assert ours > theirs


def test_outliers_are_the_anchors_that_no_other_row_uses():
    X, labels = mixtures(300, 40, 4, 0.01, copies=2, outliers=3)
    model = SeparableNMF().fit(X)
    shares = model.transform(X) * model.components_.sum(axis=1) / X.sum(axis=1, keepdims=True)
    outliers = model.anchors_[(shares > 0.1).sum(axis=0) == 1]
    assert len(outliers) == 3
    model.fit(np.delete(X, outliers, axis=0))
    assert sorted(np.delete(labels, outliers)[model.anchors_]) == [0, 1, 2, 3]


@pytest.mark.parametrize("n_components", [None, 3])
def test_zero_rows_and_columns_are_ignored(n_components):
    X, labels = mixtures(30, 6, 3)
    model = SeparableNMF(n_components).fit(np.pad(X, [(4, 2), (1, 3)]))
    np.testing.assert_array_equal(model.anchors_, 4 + np.flatnonzero(labels >= 0))
    np.testing.assert_array_equal(model.transform(np.zeros((1, 10))), 0.0)


@pytest.mark.parametrize("normalize", [True, False])
def test_rank_one(normalize):
    X = np.outer(np.arange(12.0), [1.0, 0.3, 2.0, 0.7])
    for n_components in (None, 1, 3):
        model = SeparableNMF(n_components, normalize=normalize).fit(X)
        assert len(set(model.anchors_) - {0}) == (n_components or 1)
        assert model.reconstruction_err_ < 1e-12


@pytest.mark.parametrize("container", [np.asarray, sp.csr_array])
def test_repeated_rows_are_never_two_anchors(container):
    rows = np.vstack([np.eye(3, 9), [1, 1, 0, 0, 0, 0, 0, 0, 0], np.zeros(9)])
    X = container(np.tile(rows, (5, 1)))
    np.testing.assert_array_equal(SeparableNMF(4).fit(X).anchors_, [0, 1, 2, 3])
    with pytest.raises(ValueError, match=r"n_components=5 .* distinct rows .* is 4"):
        SeparableNMF(5).fit(X)


@pytest.mark.parametrize(("name", "degrees"), [("samson", 4), ("jasper-ridge", 9)])
def test_endmembers_of_whole_images(data, name, degrees):
    image = data(f"ml/{name}")
    model = SeparableNMF(len(image["endmembers"]), normalize=False).fit(image["X"])
    assert model.result_.status == "optimal"
    assert _nmf.spectral_angle(model.components_, image["endmembers"]) <= degrees


def test_sonar_at_the_defaults(data):
    assert SeparableNMF().fit(data("ml/sonar")["X"]).result_.status == "optimal"


def test_anchor_words(data):
    words = data("ml/basehock")["X"].T
    model = SeparableNMF(10).fit(words)
    assert model.result_.status == "optimal"
    assert (model.components_ != words.tocsr()[model.anchors_]).nnz == 0
