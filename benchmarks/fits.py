"""Models of real records beside two other ERAs, and the choice of order on known systems."""

import logging
import warnings
from collections.abc import Callable, Iterator

import numpy as np

import nucpath
from benchmarks import cases, timing
from benchmarks.tables import NO_RECORDS, gigabytes, table
from nucpath.checks import Array
from nucpath.linalg.powers import markov

ORDERS = {"measurements_1": 20, "guitar_amp": 20, "case1": 12, "fid_real": 20, "kemar_left": 20}
LONGEST_DENSE = 5000


def fitted(g: Array, order: int | None) -> tuple[int, float]:
    model = nucpath.reduce(g, order)
    return model.order, float(model.error / np.linalg.norm(g))


def pymor_era(g: Array, order: int) -> tuple[Array, ...]:
    from pymor.reductors.era import RandomizedERAReductor

    logging.disable(logging.WARNING)
    reductor = RandomizedERAReductor(g[:, None, None], 1, force_stability=False)
    return reductor.reduce(r=order).to_matrices()[:3]


def control_era(g: Array, order: int) -> tuple[Array, ...]:
    import control

    half = (len(g) - 1) // 2
    era, _ = control.eigensys_realization(np.append(0, g), order, m=half, n=half)
    return era.A, era.B, era.C


def _peer(era: Callable[[Array, int], tuple[Array, ...]], g: Array, order: int, unit: float) -> str:
    if era is control_era and len(g) > LONGEST_DENSE:
        return "too large"
    try:
        seconds, (a, b, c) = timing.median_time(lambda: era(g, order))
    except Exception as error:  # A peer's failure is a result, to be reported.
        return f"failed ({type(error).__name__})"
    with np.errstate(all="ignore"):
        error = np.linalg.norm(markov(a, b, c, len(g)).ravel() - g) / np.linalg.norm(g)
    unstable = np.abs(np.linalg.eigvals(a)).max() >= 1
    return f"{error:.3g}{' (unstable)' if unstable else ''}, {seconds / unit:.1f} E"


def section(quick: bool) -> Iterator[str]:
    yield "## Models of real records"
    if cases.has_records():
        yield (
            "Relative error and time. The peers are pyMOR's randomized ERA and python-control's "
            "dense one. The last columns are for `reduce` with no order, whose time is given over "
            "that of one fit at the order it chose."
        )
        rows = []
        for name, order in list(ORDERS.items())[-1 if quick else 0 :]:
            g = cases.record(name)
            (seconds, peak, (_, error)), unit = timing.apart(fitted, g, order), timing.unit(g)
            choosing, (chosen, least) = timing.median_time(
                lambda g=g: fitted(g, None), 1 if quick else 3
            )
            once = timing.median_time(lambda g=g, r=chosen: fitted(g, r), 1 if quick else 3)[0]
            ours = f"{error:.4f}, {seconds / unit:.1f} E, {seconds:.2f} s, {gigabytes(peak)}"
            peers = [_peer(era, g, order, unit) for era in (pymor_era, control_era)]
            rows.append(
                [
                    f"{name}, {order}",
                    ours,
                    *peers,
                    f"{chosen}, {least:.3f}",
                    f"{choosing / once:.1f}×",
                ]
            )
        yield table(
            ["record, order", "nucpath", "pyMOR", "python-control", "chosen, error", "time"], rows
        )
    else:
        yield NO_RECORDS

    count, right, distances, covered = 3 if quick else 100, 0, [], []
    for seed in range(count):
        order, true, sigma, record, frequencies = cases.modal_system(seed)
        with warnings.catch_warnings(action="ignore"):
            model = nucpath.reduce(record)
        right += model.order == order
        distances.append(np.linalg.norm(model.response() - true) / (sigma * np.sqrt(2 * order)))
        misses = np.abs(model.modes.frequency - frequencies[:, None])
        covered += list(
            misses.min(axis=1) <= 2 * model.modes.frequency_error[misses.argmin(axis=1)]
        )
    yield (
        f"On {count} seeded systems of order 2 to 12, with distinct modes of like energy, 400 to "
        f"2,000 samples and 1% to 30% of white noise, `reduce` chose the true order {right} times. "
        f"Its median distance from the truth was {np.median(distances):.2f} σ√(2r), and "
        f"{np.mean(covered):.1%} of the true frequencies lay within two standard errors."
    )
