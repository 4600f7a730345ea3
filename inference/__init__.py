"""Algorithms on a `Target`. Nothing here knows that the data are lifetimes."""
