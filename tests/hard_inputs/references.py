"""Objectives and optima by SciPy alone. Columns are normalised first, so that it copes too."""

import numpy as np
from scipy.optimize import linprog, nnls

TIGHT = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


def normalised(X, weights, intercept):
    """Columns of weighted norm 1, centred if there is an intercept, and their former norms."""
    if intercept:
        X = X - X[weights.argmax()]
        X = X - weights @ X / weights.sum()
    norms = np.sqrt(weights @ X**2 / weights.sum())
    norms[norms == 0.0] = 1.0
    return X / norms, norms


def hinge_objective(model, X, y, weights=1.0):
    margins = np.where(y == y.max(), 1.0, -1.0) * (X @ model.coef_[0] + model.intercept_[0])
    return np.abs(model.coef_).sum() + model.C * np.sum(weights * np.maximum(1.0 - margins, 0.0))


def hinge_optimum(model, X, y, weights=1.0):
    n, weights = len(y), weights * np.ones(len(y))
    Z, norms = normalised(X, weights, model.fit_intercept)
    signs = np.where(y == y.max(), 1.0, -1.0)[:, None]
    half = signs * np.column_stack([Z, np.full(n, float(model.fit_intercept))])
    penalty = np.append(1.0 / norms, 0.0)
    cost = np.concatenate([penalty, penalty, model.C * weights])
    unit = min(model.C * weights.max(), penalty.max())
    A = -np.hstack([half, -half, np.eye(n)])
    return unit * linprog(cost / unit, A, -np.ones(n), options=TIGHT).fun


def net_objective(model, X, y, weights=1.0):
    residual = y - X @ model.coef_ - model.intercept_
    return _net_objective(model, model.coef_, residual, weights * np.ones(len(y)))


def net_optimum(model, X, y, weights=1.0):
    """The dual is a least-distance problem, which one NNLS solves (Lawson and Hanson, ch. 23)."""
    weights, p = weights * np.ones(len(y)), X.shape[1]
    Z, norms = normalised(X, weights, model.fit_intercept)
    target, (unit,) = normalised(y[:, None], weights, model.fit_intercept)
    root, target = np.sqrt(weights / weights.sum()), target[:, 0]
    ridge = np.diag(np.sqrt(model.alpha * (1.0 - model.l1_ratio)) / norms)
    signs = np.eye(p) if model.positive else np.hstack([np.eye(p), -np.eye(p)])
    atoms = np.vstack([root[:, None] * Z, ridge]) @ signs
    slopes = model.alpha * model.l1_ratio / (unit * norms) @ np.abs(signs)
    floors = (root * target) @ atoms[: len(y)] - slopes
    system = np.vstack([atoms, floors])
    lengths = np.maximum(np.linalg.norm(system, axis=0), 1e-300)
    u = nnls(system / lengths, np.append(np.zeros(len(atoms)), 1.0), maxiter=100 * p)[0] / lengths
    w = signs @ u / (1.0 - floors @ u)
    return _net_objective(model, unit * w / norms, unit * (target - Z @ w), weights)


def _net_objective(model, w, residual, weights):
    penalty = model.l1_ratio * np.abs(w).sum() + (1.0 - model.l1_ratio) * w @ w / 2
    return weights @ residual**2 / (2 * weights.sum()) + model.alpha * penalty


def correlation(X):
    Z, _ = normalised(X, np.ones(len(X)), intercept=True)
    return Z.T @ Z / len(X)


def least_l1_norm(S, target, alpha):
    """Of the w with ‖Sw − target‖∞ ≤ alpha, or None if there is none."""
    A = np.block([[S, -S], [-S, S]])
    return linprog(np.ones(A.shape[1]), A, alpha + np.append(target, -target), options=TIGHT).fun


def clime_optimum(S, alphas):
    return sum(least_l1_norm(S, e, alpha) for e, alpha in zip(np.eye(len(S)), alphas, strict=True))
