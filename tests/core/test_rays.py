import numpy as np
import pytest

from sklearn_lpadmm._core.rays import HINT, PROOF, find_ray
from sklearn_lpadmm._matrices.dense import DenseMatrix
from sklearn_lpadmm._problem.penalty import Penalty
from sklearn_lpadmm._problem.problem import Point, Problem


def at_least(A, b, cost=0.0, P=None):
    """Ax ≥ b, with x free."""
    m, n = np.shape(A)
    f, g = Penalty.of(n, left=cost, right=cost), Penalty.box(np.array(b, float), np.full(m, np.inf))
    return Problem(DenseMatrix.of(A), f, g, None if P is None else DenseMatrix.of(P))


@pytest.mark.parametrize("size", [1.0, 1e200])
def test_a_rough_direction_becomes_an_exact_proof(size):
    problem = at_least([[1, 2], [-3, 1], [2, -3], [1, 0]], [1, 1, 1, 0])
    rough = -size * np.array([1.0001, 1.0, 0.9999, 1e-6])
    ray = find_ray(problem, Point(np.zeros(2), rough), PROOF)
    assert not ray.x.any()
    assert np.all(ray.y <= 0)
    np.testing.assert_allclose(problem.A.rmatvec(ray.y), 0.0, atol=1e-14)


@pytest.mark.parametrize("length", [10, 14])
def test_a_large_solution_is_not_infeasibility(length):
    """x₀ ≥ 1 and xₖ₊₁ ≥ 10·xₖ, whose rows nearly sum to a contradiction."""
    problem = at_least(np.eye(length) - 10 * np.eye(length, k=-1), np.eye(length)[0])
    direction = Point(np.zeros(length), -(0.1 ** np.arange(length)))
    assert find_ray(problem, direction, HINT) is not None
    assert find_ray(problem, direction, PROOF) is None


def test_large_multipliers_on_an_equation_are_not_infeasibility():
    problem = at_least([[1, -1], [-1, 1], [1, 1]], [0, 0, 1])
    assert find_ray(problem, Point(np.zeros(2), -np.array([1e12, 1e12, 1.0])), PROOF) is None


def test_curvature_stops_a_ray():
    direction = Point(np.array([1.0, 1.00001]), np.zeros(1))
    flat, curved = ([[1.0, -1.0], [-1.0, 1.0 + extra]] for extra in (0.0, 1e-6))
    ray = find_ray(at_least([[1, 0]], [0], -1.0, flat), direction, PROOF)
    np.testing.assert_allclose(ray.x, [1, 1], rtol=1e-13)
    assert find_ray(at_least([[1, 0]], [0], -1.0, curved), direction, PROOF) is None
