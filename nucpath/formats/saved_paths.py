"""Writing a path, and reading one of any format version. docs/api.md lists its arrays."""

from dataclasses import fields
from typing import Any

import numpy as np

from nucpath.formats.atomic import FileName, write_arrays
from nucpath.formats.reading import naming, parsing, read_bytes
from nucpath.formats.variables import read_npz, refuse_unreadable
from nucpath.paths.cost import CostPath
from nucpath.paths.grid import Grid
from nucpath.paths.interpolated import InterpolatedPath
from nucpath.paths.own_grid import HeldPath
from nucpath.paths.path import FORMAT_VERSION, GUARANTEES, Path
from nucpath.paths.singular_values import SingularValuePath

_KINDS: dict[str, type[Path]] = {
    kind.algorithm: kind for kind in (CostPath, SingularValuePath, InterpolatedPath, HeldPath)
}
_PER_POINT = ("subgradients", "step_intercept", "step_steepness", "ceilings")


def _saved(kind: type[Path]) -> list[str]:
    return [field.name for field in fields(kind) if field.name not in ("grid", "solved")]


def save_path(path: Path, file: FileName) -> None:
    """Write a path as plain arrays."""
    arrays = {"format_version": FORMAT_VERSION, "algorithm": path.algorithm}
    arrays |= {name: getattr(path, name) for name in _saved(type(path))}
    arrays |= {f"grid_{f.name}": getattr(path.grid, f.name) for f in fields(Grid)}
    write_arrays(file, arrays)


def load_path(file: FileName) -> Path:
    """Read a path that `Path.save` wrote. It needs no problem to give solutions and bands.

    >>> from nucpath import HankelProblem, interpolated_path
    >>> interpolated_path(HankelProblem([3.0, 0.0, 4.0]), 0.01).save("path.npz")
    >>> load_path("path.npz").lambda_max
    5.0
    """
    with naming(file):
        arrays = read_npz(read_bytes(file))
        refuse_unreadable(arrays)
        values: dict[str, Any] = {k: v.item() if v.ndim == 0 else v for k, v in arrays.items()}
        if not isinstance(values.get("algorithm"), str) or "format_version" not in values:
            raise ValueError("this is not a path saved by nucpath")
        version = values["format_version"]
        if not any(np.array_equal(version, known) for known in range(1, FORMAT_VERSION + 1)):
            raise ValueError(
                f"its format version is {version}, and this nucpath reads {FORMAT_VERSION}; upgrade"
            )
        with parsing("saved path"):
            if version < 2:
                values |= {"lam_min": 0.0, "has_gaps": False}
            if version < 3:  # Of those duals only the norm is known.
                values["grid_dual_values"] = np.ones((len(values["grid_lam"]), 1))
            if version < 4:  # Those paths keep their straight bounds.
                values |= dict.fromkeys(
                    ("strides", "swings"), np.zeros(len(values["grid_lam"]) - 1)
                )
            kind = _KINDS[values["algorithm"]]
            values["grid"] = Grid(**{f.name: values[f"grid_{f.name}"] for f in fields(Grid)})
            _check(values)
            return kind(values["grid"], **{name: values[name] for name in _saved(kind)})


def _check(values: dict[str, Any]) -> None:
    lam = values["grid_lam"]
    if lam[0] != 0 or (np.diff(lam) <= 0).any() or values["guarantee"] not in GUARANTEES:
        raise ValueError("its grid does not rise from 0, or its guarantee is unknown")
    for name, value in values.items():
        per_point = name.startswith("grid_") or name in _PER_POINT
        if (per_point and len(value) != len(lam)) or (
            name in ("turns", "strides", "swings") and len(value) != len(lam) - 1
        ):
            raise ValueError(f"{name} does not match the grid")
        if np.asarray(value if name != "grid" else 0).dtype.kind in "fc" and np.isnan(value).any():
            raise ValueError(f"{name} holds NaN")
