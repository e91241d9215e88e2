"""Whole figures of paths, models and records."""
