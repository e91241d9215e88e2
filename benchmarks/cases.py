"""The data of the benchmarks."""

import os
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import yaml

import nucpath
from nucpath.checks import Array
from nucpath.workflow import downloads, responses

NAMES = ("heat-cont", "pde", "build", "beam")
RECORDS = {
    "case1": ("case1.mat", {"variable": "Time_chan_2"}),
    "measurements_1": ("measurements_1.npy", {"column": 2}),
    "guitar_amp": ("guitar_amp.wav", {}),
    "kemar_left": ("kemar_left.wav", {}),
    "fid_real": ("fid_real.npy", {}),
}


def records_folder() -> Path:
    """Return `NUCPATH_RECORDS`, or else the folder `measured` beside the mirror of SLICOT."""
    beside = Path(os.environ.get("NUCPATH_DATA_MIRROR", "data/slicot")).parent / "measured"
    return Path(os.environ.get("NUCPATH_RECORDS", beside)).resolve()


def has_records() -> bool:
    return all((records_folder() / file).exists() for file, _ in RECORDS.values())


@cache
def record(name: str) -> Array:
    """Return a real measurement; docs/benchmarks.md gives their sources."""
    file, options = RECORDS[name]
    return nucpath.load_response(records_folder() / file, **options)


def five_modes(n: int) -> Array:
    """Return modes with damping ratios under 1% from n = 10,000 on, which last the whole record."""
    rng, k = np.random.default_rng(0), np.arange(n)
    return sum(
        rng.uniform(0.5, 1.5)
        * np.exp(-rng.uniform(3, 8) * k / n)
        * np.cos(w * k + rng.uniform(0, 6))
        for w in (0.05, 0.17, 0.4, 0.9, 1.7)
    )


def modal_system(seed: int) -> tuple[int, Array, float, Array, Array]:
    """Return an order of 2 to 12, the response, the noise's σ, the record, and the frequencies."""
    rng = np.random.default_rng(seed)
    order, n = int(rng.integers(2, 13)), int(rng.choice([400, 1000, 2000]))
    pairs, k = order // 2, np.arange(n)
    turns = (np.arange(pairs) + rng.uniform(0.25, 0.75, pairs)) * 2.8 / pairs
    rates = rng.uniform(4, 20, pairs) / n
    parts = [
        np.exp(-a * k) * np.cos(w * k + rng.uniform(0, 6.3))
        for a, w in zip(rates, turns, strict=True)
    ]
    parts += [np.exp(-rng.uniform(5, 20) * k / n)] * (order % 2)
    g = sum(rng.uniform(0.5, 1.5) * part / np.linalg.norm(part) for part in parts)
    sigma = np.exp(rng.uniform(np.log(0.01), np.log(0.3))) * np.linalg.norm(g) / n**0.5
    return order, g, sigma, g + sigma * rng.standard_normal(n), np.hypot(turns, rates) / 2 / np.pi


@cache
def response(name: str) -> Array:
    """Return one of the paper's responses."""
    return responses.load(name).values


def noisy(g0: Array, level: float) -> Array:
    """Add white noise whose norm is `level` times that of the response."""
    noise = np.random.default_rng(0).standard_normal(g0.shape)
    return g0 + level * np.linalg.norm(g0) / np.linalg.norm(noise) * noise


def model(name: str) -> nucpath.System | None:
    """Return a SLICOT model itself; None if its file is out of reach."""
    entry = yaml.safe_load((responses.template() / "config.yaml").read_text())["catalog"][name]
    with tempfile.TemporaryDirectory() as folder:
        try:
            downloads.download(name, entry, file := str(Path(folder, "model.mat")))
        except ValueError:
            return None
        return nucpath.load_system(file)
