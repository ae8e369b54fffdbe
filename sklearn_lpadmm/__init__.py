"""scikit-learn estimators for sparse models that are linear or quadratic programs."""

from sklearn_lpadmm._estimators.basis_pursuit.estimator import BasisPursuit
from sklearn_lpadmm._solvers.lpadmm.solver import LPADMM

__all__ = ["LPADMM", "BasisPursuit"]
