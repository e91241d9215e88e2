"""Bytes into arrays and rows of cells, and back. Nothing here knows what the numbers mean.

Nothing that is read is ever unpickled or evaluated.
"""
