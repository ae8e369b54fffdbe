"""Kernel functions, evaluated in float64 on tiles that stay in the processor's cache."""
