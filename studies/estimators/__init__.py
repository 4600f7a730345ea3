"""The estimators that a study compares, and how each is applied to a batch of data sets."""
