"""Reasons to trust a posterior or not, in plain words."""
