"""Engines, fits, losses, checks, comparison, simulation and saving."""
