"""Figures of data and of plain distributions. Those of a fit are under `fit.plot`.

Each call returns a Matplotlib figure, and leaves pyplot and its settings alone.
"""

from lifebayes.reports.figures.data_plots import against_data, overview, profiles, shapes

__all__ = ["against_data", "overview", "profiles", "shapes"]
