"""A model's unknowns: their names, their priors, and the map to coordinates that are free of bounds."""
