"""What `identify` and `reduce` both say and write of a model."""

from functools import partial
from typing import Any

from nucpath.analyses.report import Writer
from nucpath.models.model import Model
from nucpath.models.modes import plain
from nucpath.systems.system import System


def writers(model: Model, continuous: System | None) -> dict[str, Writer]:
    """Return what writes the model in both formats, and its modes."""
    save = partial(model.save, continuous=continuous)
    return {"model.mat": save, "model.npz": save, "modes.csv": model.modes.save}


def continuous_form(model: Model, method: str | None = None) -> System | None:
    """Return the continuous model, if there is one."""
    try:
        return model.to_continuous(method=method)
    except ValueError:
        return None


def as_json(model: Model, norm: float) -> dict[str, Any]:
    """Return the keys of `--json`. `norm` is that of the record."""
    found = {
        "relative_error": model.error / norm,
        "delay": model.delay,
        "gain": plain(model.gain),
        "modes": model.modes.rows(),
        "estimated_noise": model.noise,
        "order_errors": model.order_errors,
    }
    if model.level is not None:
        found["level"] = model.level.tolist()
    return model.summary() | found | {name: getattr(model, name).tolist() for name in "ABCD"}


def continuous_line(continuous: System) -> str:
    """Say where the continuous model is."""
    line = "the files also hold the continuous model, as Ac, Bc, Cc and Dc"
    if continuous.delay:
        line += f", to be delayed by {continuous.delay:g} s"
    return line
