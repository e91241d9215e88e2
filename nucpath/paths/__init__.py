"""Approximate regularization paths, and what is certified along them."""
