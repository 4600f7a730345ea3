"""Compiles a density to machine code. docs/architecture.md says why and how."""
