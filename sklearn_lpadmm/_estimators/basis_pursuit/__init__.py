"""Basis pursuit, on arrays and on operators."""
