"""Smaller models of a response or of a known system, with their errors and floors."""
