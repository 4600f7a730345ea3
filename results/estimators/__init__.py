"""Estimators beside the posterior: maximum likelihood, distances, and approximate posterior means."""
