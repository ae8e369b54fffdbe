"""Sparse inverse covariance by one linear program a column."""
