"""Lifetime data: the container, file readers and bundled data sets."""
