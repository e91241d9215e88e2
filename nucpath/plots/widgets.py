"""A slider for notebooks that is safe to run without a browser."""

from collections.abc import Callable

from IPython.core.getipython import get_ipython
from IPython.display import display


def eps_slider(show: Callable[[float], None], start: float) -> None:
    """Call `show(eps)` whenever a slider moves, or just once where nobody can move it.

    Without a browser no widget is made at all: nbclient, under papermill and nbconvert, answers
    an output widget in the middle of a cell, and can then miss the cell's end and wait for ever.
    """
    if not _attended():
        show(start)
        return
    from ipywidgets import FloatLogSlider, interactive

    slider = FloatLogSlider(start, min=-4, max=-1, step=0.5, continuous_update=False)
    display(interactive(show, eps=slider))


def _attended() -> bool:
    """A front end with a person at it offers to answer `input()`; nbclient does not."""
    kernel = getattr(get_ipython(), "kernel", None)
    return kernel is not None and bool(kernel.get_parent()["content"].get("allow_stdin"))
