"""Figures, tables and HTML reports. Nothing here computes a statistic."""
