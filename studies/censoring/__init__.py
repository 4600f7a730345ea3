"""The censoring schemes of a study, and the data sets that are drawn under them."""
