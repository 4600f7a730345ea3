"""Importance sampling, for models of any size."""
