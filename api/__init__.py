"""Bayesian lifetime analysis on PyMC."""
