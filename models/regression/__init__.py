"""From a formula and covariates to the columns that coefficients multiply."""
