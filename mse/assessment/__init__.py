"""Fitting an estimator to real data, with its results and diagnostics."""
