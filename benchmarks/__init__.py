"""Measurements of speed, solves and model quality: `make bench`."""
