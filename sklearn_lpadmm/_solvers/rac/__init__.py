"""Randomly assembled cyclic ADMM (Zhu, Mihić and Ye)."""
