"""A fit as netCDF, for ArviZ and for CODA."""
