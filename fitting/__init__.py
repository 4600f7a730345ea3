"""From a specification to a checked posterior: choose a method, run it, check it."""
