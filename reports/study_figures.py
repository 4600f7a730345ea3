"""Figures of a simulation study, drawn from the table that `lb.study.run` returns."""

from lifebayes.reports.figures.study_plots import against_size

__all__ = ["against_size"]
