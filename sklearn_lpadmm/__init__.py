"""scikit-learn estimators for sparse models that are linear or quadratic programs."""
