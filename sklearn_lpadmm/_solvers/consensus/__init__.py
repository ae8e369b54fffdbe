"""Consensus ADMM: each block of rows works on its own copy of x (He and Yuan 2015)."""
