"""Matrices behind one small interface: products, sub-blocks and norms."""
