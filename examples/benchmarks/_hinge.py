"""The L1 SVM as an explicit LP for HiGHS, and bounds on its optimum that use none of our code."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


@dataclass(frozen=True)
class HingeProgram:
    """minimise ‖w‖₁ + C·Σξᵢ subject to Gw + Bb + ξ[sample] ≥ 1 and ξ ≥ 0."""

    G: sparse.csr_array
    B: sparse.csr_array
    sample: np.ndarray
    C: float

    @classmethod
    def binary(cls, X, y, C):
        sign = np.where(y == y.max(), 1.0, -1.0)[:, None]
        G = sparse.csr_array(sparse.csr_array(X).multiply(sign))
        return cls(G, sparse.csr_array(sign), np.arange(len(y)), C)

    @classmethod
    def crammer_singer(cls, X, y, C):
        classes, label = np.unique(y, return_inverse=True)
        sample, wrong = np.nonzero(label[:, None] != np.arange(len(classes)))
        identity = sparse.eye_array(len(classes), format="csr")
        B = identity[label[sample]] - identity[wrong]
        rows = sparse.csr_array(X)[sample]
        blocks = [sparse.diags_array(sign) @ rows for sign in B.toarray().T]
        return cls(sparse.hstack(blocks, format="csr"), B, sample, C)

    def race(self, bench):
        """Timings of interior point, then of simplex, which is stopped once it has lost."""
        (m, p), k, n = self.G.shape, self.B.shape[1], self.sample[-1] + 1
        A = sparse.hstack([-self.G, self.G, -self._slacks(), -self.B], format="csr")
        cost = np.repeat([1.0, self.C, 0.0], [2 * p, n, k])
        bounds = np.repeat([[0.0, np.inf], [-np.inf, np.inf]], [2 * p + n, k], axis=0)

        def highs(method):
            return lambda: linprog(cost, A, -np.ones(m), bounds=bounds, method=method).fun

        interior = bench.peer(highs("highs-ipm"))
        return interior, bench.peer(highs("highs-ds"), cap=max(interior.seconds, 2.0))

    def excess(self, model, bench, peers):
        """The model's relative distance from HiGHS's optimum, or else from a dual bound."""
        w = model.coef_.ravel()
        shortfall = 1 - self.G @ w - self.B @ model.intercept_
        slack = np.zeros(self.sample[-1] + 1)
        np.maximum.at(slack, self.sample, shortfall)
        objective = np.abs(w).sum() + self.C * slack.sum()
        bound = next((peer.value for peer in peers if peer.value is not None), None)
        if bound is None:
            bound = bench.peer(lambda: self._dual_bound(shortfall, slack)).value
        return None if bound is None else f"{abs(objective - bound) / objective:.0e}"

    def _dual_bound(self, shortfall, slack, band=1e-4):
        """The dual LP on the rows that bind, where all that must be at C share one variable."""
        binding = shortfall >= slack[self.sample] - band
        alone = np.bincount(self.sample, binding)[self.sample] == 1
        at_limit = binding & alone & (shortfall > band)
        free = sparse.eye_array(len(binding), format="csc")[:, binding & ~at_limit]
        dual = sparse.hstack([free, sparse.csc_array(at_limit[:, None] * 1.0)], format="csc")
        prices, shares = self.G.T @ dual, self._slacks().T @ dual
        limits = np.repeat([1.0, self.C], [2 * prices.shape[0], shares.shape[0]])
        A, balance = sparse.vstack([prices, -prices, shares]), self.B.T @ dual
        gain = np.asarray(dual.sum(axis=0))
        return -linprog(-gain, A, limits, balance, np.zeros(balance.shape[0])).fun

    def _slacks(self):
        return sparse.eye_array(self.sample[-1] + 1, format="csr")[self.sample]
