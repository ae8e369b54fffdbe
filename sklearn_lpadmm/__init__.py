"""scikit-learn estimators for sparse models that are linear or quadratic programs."""

from sklearn_lpadmm._estimators.basis_pursuit.estimator import BasisPursuit
from sklearn_lpadmm._estimators.covariance.estimator import SparseInverseCovariance
from sklearn_lpadmm._estimators.elastic_net import ElasticNetADMM
from sklearn_lpadmm._estimators.kernel_svc.estimator import KernelSVC
from sklearn_lpadmm._estimators.l1svc import L1SVC
from sklearn_lpadmm._estimators.separable_nmf.estimator import SeparableNMF
from sklearn_lpadmm._programs.linprog import linprog
from sklearn_lpadmm._programs.qp import ProgramResult, solve_qp
from sklearn_lpadmm._solvers.alcd.solver import ALCD
from sklearn_lpadmm._solvers.consensus.solver import ConsensusADMM
from sklearn_lpadmm._solvers.lpadmm.solver import LPADMM
from sklearn_lpadmm._solvers.rac.solver import RACADMM

__all__ = [
    "ALCD",
    "L1SVC",
    "LPADMM",
    "RACADMM",
    "BasisPursuit",
    "ConsensusADMM",
    "ElasticNetADMM",
    "KernelSVC",
    "ProgramResult",
    "SeparableNMF",
    "SparseInverseCovariance",
    "linprog",
    "solve_qp",
]
