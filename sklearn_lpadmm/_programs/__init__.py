"""The direct entry points to the core, for linear and quadratic programs of the user's own."""
