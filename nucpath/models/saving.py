"""The file format of a reduced model: plain variables in a `.mat` or `.npz` file."""

from pathlib import Path
from typing import Any

from scipy.io import savemat

from nucpath.formats.atomic import FileName, replacing, write_arrays
from nucpath.models.model import Model
from nucpath.systems.system import System

FORMAT_VERSION = 1


def save_model(model: Model, file: FileName, continuous: System | None = None) -> None:
    """Write A, B, C, D and Ts (-1 if unknown, as in MATLAB), and Ac … Dc of `continuous`."""
    suffix = Path(file).suffix.lower()
    if suffix not in (".mat", ".npz"):
        raise ValueError(f"a model is saved as .mat or .npz, got {str(file)!r}")
    variables: dict[str, Any] = {name: getattr(model, name) for name in "ABCD"}
    variables |= {
        "Ts": model.dt or -1.0,
        # Not `error` and `floor`: loading those would hide MATLAB's functions.
        "fit_error": model.error,
        "error_floor": model.floor,
        "samples": float(model.samples),
        "feedthrough": float(model.feedthrough),
        "format_version": float(FORMAT_VERSION),
    }
    if continuous is not None:
        variables |= {f"{name}c": getattr(continuous, name) for name in "ABCD"}
    if suffix == ".npz":
        write_arrays(file, variables)
    else:
        with replacing(file) as stream:
            savemat(stream, variables)
