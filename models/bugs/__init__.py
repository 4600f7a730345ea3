"""BUGS scripts as PyMC models. `reader.py` holds the steps."""
