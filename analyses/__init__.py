"""One script per paper. `python -m analyses` runs them all."""
