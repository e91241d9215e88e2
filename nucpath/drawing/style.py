"""One look for every figure, readable in grey, and one way to save it."""

import re
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import matplotlib as mpl
from matplotlib.figure import Figure

from nucpath.formats.atomic import FileName, replacing

BLUE, RED, ZONE, GRID = "#0b4f8a", "#d1495b", "0.85", "0.55"
GREEN = "#1b8a5a"
WIDTH = 6.4
P = ParamSpec("P")
R = TypeVar("R")
STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-3, 5),
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "figure.constrained_layout.use": True,
    "pdf.fonttype": 42,
}


def styled(draw: Callable[P, R]) -> Callable[P, R]:
    """Run a drawing function under `STYLE`, leaving the user's settings alone."""

    @wraps(draw)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> R:
        # Not `rc_context`: it would also undo what a backend sets as the first figure loads it.
        earlier = {key: mpl.rcParams[key] for key in STYLE}
        mpl.rcParams.update(STYLE)
        try:
            return draw(*args, **kwargs)
        finally:
            mpl.rcParams.update(earlier)

    return wrapper


def shades(count: int) -> list[Any]:
    """Return colours from dark to light, so that their order survives in grey."""
    return [mpl.colormaps["viridis"](0.8 * i / max(count - 1, 1)) for i in range(count)]


def literal(text: str) -> str:
    """Keep a user's text from being read as mathematics, and mend a name that is not UTF-8."""
    text = re.sub("[\ud800-\udfff]", "\ufffd", text)
    return text.replace("$", r"\$")


@styled
def save(figure: Figure, *files: FileName | None) -> None:
    """Write a figure atomically and undated, in the format of each name that is not None."""
    for file in filter(None, files):
        kind = Path(file).suffix[1:]
        metadata = {"CreationDate": None} if kind == "pdf" else None
        with replacing(file) as stream:
            figure.savefig(stream, format=kind, dpi=180, metadata=metadata)
        figure.set_layout_engine("none")  # laying out again would double the time of each save
