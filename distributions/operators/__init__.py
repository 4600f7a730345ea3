"""Families made of families: `competing`, `mixture`, `cure`, `doa` and `threshold`."""
