"""The one problem form that every estimator writes and every solver takes."""
