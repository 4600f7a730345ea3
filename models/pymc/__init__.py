"""PyMC models: ours for users to extend, and users' own for us to fit."""
