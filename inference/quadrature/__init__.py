"""Deterministic integration of up to three parameters."""
