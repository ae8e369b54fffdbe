"""Displays in the manner of scikit-learn's. matplotlib is imported only to draw."""
