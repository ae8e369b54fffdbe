import os

import numpy as np
import pytest

from sklearn_lpadmm._matrices.dense import DenseMatrix


@pytest.mark.skipif(os.environ.get("NUMBA_BOUNDSCHECK") != "1", reason="bounds are not checked")
def test_bounds_checks_reach_cached_kernels_and_their_callees():
    with pytest.raises(IndexError):
        DenseMatrix.of(np.ones((3, 2))).rmatvec(np.ones(3)[:2])
