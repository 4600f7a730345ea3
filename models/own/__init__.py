"""A user's own PyMC model, in the forms that every method and result work on."""
