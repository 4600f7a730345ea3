"""Data sets drawn from a fit, and fits of those."""
