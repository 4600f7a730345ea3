"""The report on a new family, in the order of a paper."""
