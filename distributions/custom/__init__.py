"""A family from a user's own formula."""
