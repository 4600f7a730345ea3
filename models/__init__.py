"""Priors, the censored likelihood and model builders."""
