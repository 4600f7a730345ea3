"""Readers for files and data frames."""
