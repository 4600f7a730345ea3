"""Finding the peaks of a target, and what can be read from their shape."""
