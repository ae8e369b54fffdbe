"""The scikit-learn estimators: validate, formulate, solve, read back."""
