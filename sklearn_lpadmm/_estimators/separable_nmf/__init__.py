"""Separable NMF: the estimator, its two LPs, and the pricing that keeps them small."""
