"""The style of the figures and the way to save them, under the name that notebooks import."""

from nucpath.drawing.style import BLUE, GRID, RED, STYLE, WIDTH, ZONE, literal, save, shades, styled

__all__ = ["BLUE", "GRID", "RED", "STYLE", "WIDTH", "ZONE", "literal", "save", "shades", "styled"]
