"""The data of the benchmarks."""

import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import yaml

import nucpath
from nucpath.checks import Array
from nucpath.workflow import downloads, project, responses

NAMES = ("heat-cont", "pde", "build", "beam")


@cache
def response(name: str) -> Array:
    """Return one of the paper's responses."""
    return responses.load(name).values


def noisy(g0: Array, level: float) -> Array:
    """Add white noise whose norm is `level` times that of the response."""
    noise = np.random.default_rng(0).standard_normal(g0.shape)
    return g0 + level * np.linalg.norm(g0) / np.linalg.norm(noise) * noise


def beam_model() -> nucpath.System | None:
    """Return the beam itself, to sample it more finely; None if its file is out of reach."""
    if not downloads.Prober().reachable("beam"):
        return None
    entry = yaml.safe_load((project.template() / "config.yaml").read_text())["catalog"]["beam"]
    with tempfile.TemporaryDirectory() as folder:
        downloads.download("beam", entry, file := str(Path(folder, "beam.mat")))
        return nucpath.load_system(file)
