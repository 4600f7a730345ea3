"""Whether a maximum of a likelihood is real, and what can be said from it."""
