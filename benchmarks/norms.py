"""Reductions in the peak norm, after a step and within a band, beside the classical methods."""

import math
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean, median

import numpy as np
from scipy import linalg
from scipy.io import loadmat, savemat

import nucpath
from benchmarks import cases, timing
from benchmarks.systems import by_pymor, quadrature, standard, transfer
from benchmarks.tables import table

ORDERS = {
    "beam": (4, 10, 20),
    "build": (6, 12, 20),
    "heat-cont": (4, 6),
    "pde": (2, 4),
    "iss": (10, 20, 30),
    "CDplayer": (4, 10, 20),
}
BANDS = [
    ("beam", 8, (5, 20)),
    ("beam", 4, (0.5, 3)),
    ("beam", 12, (1, 30)),
    ("build", 6, (10, 30)),
    ("build", 10, (20, 60)),
    ("build", 4, (0, 10)),
    ("heat-cont", 2, (0.1, 2)),
    ("pde", 2, (100, 1000)),
    ("iss", 10, (5, 15)),
    ("iss", 16, (20, 50)),
    ("CDplayer", 6, (100, 1000)),
    ("CDplayer", 8, (10, 500)),
]


def by_octave(function, whole, order):
    """Return (A, B, C, D) from a function of Octave's control package, which calls SLICOT."""
    with tempfile.TemporaryDirectory() as folder:
        savemat(file := Path(folder, "model.mat"), dict(zip("ABC", whole, strict=True)))
        script = (
            f"pkg load control; load model.mat; [A, B, C, D] = ssdata({function}(ss(A, B, C), "
            f"{order})); save -v7 model.mat A B C D"
        )
        subprocess.run(
            ["octave-cli", "--eval", script], cwd=folder, check=True, capture_output=True
        )
        return tuple(loadmat(file)[name] for name in "ABCD")


def frequency_limited(whole, order, band):
    """Gawronski and Juang's truncation, from the Gramians' closed form. No peer has it."""
    a, b, c = whole
    identity = np.eye(len(a))
    ratio = linalg.solve(1j * band[0] * identity - a, 1j * band[1] * identity - a)
    share = linalg.logm(ratio).imag / math.pi
    roots = []
    for dynamics, ends, part in ((a, b, share), (a.T, c.T, share.T)):
        gramian = linalg.solve_continuous_lyapunov(dynamics, -ends @ ends.T)
        values, vectors = np.linalg.eigh(part @ gramian + gramian @ part.T)
        roots.append(vectors * np.sqrt(values.clip(0)))
    u, values, vt = np.linalg.svd(roots[1].T @ roots[0])
    left, right = (m[:, :order] / np.sqrt(values[:order]) for m in (roots[1] @ u, roots[0] @ vt.T))
    return left.T @ a @ right, left.T @ b, c @ right, 0.0


def dc_gain(a, b, c, d=0.0):
    return d - c @ linalg.solve(a, b)


def scores(whole, models, norm, band=None):
    """Return each model's error, by integration or by the largest value over frequency."""
    poles = np.concatenate([np.linalg.eigvals(model[0]) for model in (whole, *models)])
    frequencies, weights = quadrature(-np.abs(poles.real) + 1j * poles.imag, band=band)
    given, found = transfer(whole, 1j * frequencies), []
    for model in models:
        miss = transfer(model[:3], 1j * frequencies) + model[3] - given
        if norm == "step":
            miss = (miss - dc_gain(*model) + dc_gain(*whole)) / frequencies[:, None, None]
        energy = math.sqrt(weights @ np.sum(np.abs(miss) ** 2, axis=(1, 2)) / math.pi)
        found.append(np.linalg.norm(miss, 2, axis=(1, 2)).max() if norm == "hinf" else energy)
    return found


def matrices(small):
    return tuple(getattr(small.system, name) for name in "ABCD")


def ours(name, order, fewest, **options):
    """Return the system's matrices, its reduction, and the time over that in the H2 norm."""
    system = cases.model(name)
    plain, _ = timing.median_time(lambda: nucpath.reduce_system(system, order), fewest)
    seconds, small = timing.median_time(
        lambda: nucpath.reduce_system(system, order, **options), fewest
    )
    return standard(system.A, system.B, system.C, system.E), small, seconds / plain


def peak_case(name, order, fewest):
    whole, small, slower = ours(name, order, fewest, norm="hinf")
    truncation = (*by_pymor("BT", nucpath.System(*whole), order), 0.0)
    errors = scores(
        whole, [matrices(small), truncation, by_octave("hnamodred", whole, order)], "hinf"
    )
    return *np.divide(errors, small.floor), abs(small.error / errors[0] - 1), slower


def step_case(name, order, fewest):
    whole, small, slower = ours(name, order, fewest, norm="step")
    error, peer = scores(whole, [matrices(small), by_octave("spamodred", whole, order)], "step")
    off = np.abs(dc_gain(*matrices(small)) - dc_gain(*whole)).max()
    # The building's DC gain is 0, so it is set beside the peak of its response.
    size = np.abs(dc_gain(*whole)).max()
    if name in ("build", "iss"):
        size = scores(whole, [(*whole[:2], 0 * whole[2], 0.0)], "hinf")[0]
    return error / peer, off / size, slower


def band_case(name, order, band, fewest):
    whole, small, slower = ours(name, order, fewest, band=band)
    peer = frequency_limited(whole, order, band)
    error, its_error = scores(whole, [matrices(small), peer], "h2", band)
    return error / its_error, np.linalg.eigvals(peer[0]).real.max() < 0, slower


def section(quick: bool) -> Iterator[str]:
    yield "## Other norms"
    if shutil.which("octave-cli") is None or cases.model("pde") is None:
        yield "Not run: it needs the SLICOT files, and Octave with its control package."
        return
    yield (
        "Balanced truncation is pyMOR's. Hankel-norm approximation and singular perturbation are "
        "`hnamodred` and `spamodred` of Octave's control package. None of those has "
        "frequency-limited balanced truncation, so the benchmark has its own. All are scored with "
        "none of the library's code. Times are over that of the H2 reduction at the same order."
    )
    chosen = [(n, r) for n, orders in ({"pde": (2,)} if quick else ORDERS).items() for r in orders]
    fewest = 1 if quick else 3
    peaks = np.array([peak_case(*case, fewest) for case in chosen])
    yield table(
        [f"peak error over its floor, {len(chosen)} cases", "geometric mean", "worst"],
        [
            [method, f"{geometric_mean(column):.2f}", f"{column.max():.2f}"]
            for method, column in zip(
                ("nucpath", "balanced truncation", "Hankel-norm approximation"),
                peaks.T,
                strict=False,
            )
        ],
    )
    yield (
        f"nucpath's peak error is at most {(peaks[:, 0] / peaks[:, 1:3].min(axis=1)).max():.3f} of "
        f"the better peer's, and the reported one is within {peaks[:, 3].max():.1e} of the scored "
        f"one. Its time is {median(peaks[:, 4]):.1f} in the median, and "
        f"{peaks[:, 4].max():.1f} at most."
    )
    ratios, off, slower = np.transpose([step_case(*case, fewest) for case in chosen])
    yield (
        f"On the same cases the step error over that of singular perturbation is "
        f"{geometric_mean(ratios):.2f} in the geometric mean, and at most {ratios.max():.3f}. The "
        f"DC gain is off by at most {off.max():.0e} of itself, or of the peak where it is 0. The "
        f"time is {median(slower):.1f} in the median."
    )
    bands = BANDS[7:8] if quick else BANDS
    ratios, is_stable, slower = np.transpose([band_case(*case, fewest) for case in bands])
    yield (
        f"In {len(bands)} bands the H2 error over that of frequency-limited balanced truncation is "
        f"{geometric_mean(ratios):.2f} in the geometric mean, and at most {ratios.max():.3f}. That "
        f"peer is stable in {is_stable.sum():.0f} of them, and there the ratio is at most "
        f"{ratios[is_stable > 0].max(initial=0):.3f}. The time is {median(slower):.1f} in "
        "the median."
    )
