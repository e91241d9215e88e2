"""`identify` on seeded logs whose gains are known. Seeds under 10,000 were used for tuning."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import signal

import nucpath
from benchmarks import logs
from benchmarks.campaign import FIRST_REPORTED_SEED
from benchmarks.tables import table
from nucpath.identification.feedback import feedback_sign
from nucpath.linalg.powers import markov
from nucpath.problems.logs import checked_log

KINDS = ("white", "hum", "drift", "wander")


@dataclass(frozen=True)
class Plant:
    """A log, with each pair's gain or, if the plant `integrates`, its slope."""

    y: np.ndarray
    u: np.ndarray
    gain: np.ndarray
    integrates: bool
    kind: str


def lag(rng, order):
    """Return a denominator of unit gain: lags of 2 to 30 samples, or a damped pair among them."""
    poles = np.exp(-1 / (2 * 15 ** rng.random(order))).astype(complex)
    if order > 1 and rng.random() < 0.4:
        turn, damping = rng.uniform(0.08, 0.5), rng.uniform(0.15, 0.7)
        poles[:2] = np.exp(turn * (-damping + np.array([1j, -1j])))
    polynomial = np.atleast_1d(np.poly(poles).real)
    return polynomial / polynomial.sum()


def steps(rng, n):
    """Return levels that are held for 5 to 60 samples."""
    lengths = rng.integers(5, int(rng.integers(15, 61)), n)
    return np.repeat(rng.uniform(-1, 1, n), lengths)[:n]


def plant(seed):
    """Return 600 to 2,000 samples of 1 or 2 inputs and outputs, cut from a longer run."""
    rng = np.random.default_rng(seed)
    (outputs, inputs), n = rng.integers(1, 3, 2), int(rng.integers(600, 2001))
    order, integrates, kind = int(rng.integers(1, 5)), rng.random() < 0.1, KINDS[seed % 4]
    u = np.column_stack([steps(rng, n + 300) for _ in range(inputs)])
    gain = rng.choice([-1, 1], (outputs, inputs)) * rng.uniform(0.3, 3, (outputs, inputs))
    y, k = np.zeros((n, outputs)), np.arange(n)
    for output in range(outputs):
        den = np.convolve(lag(rng, order - integrates), [1, -1]) if integrates else lag(rng, order)
        for column, size in zip(u.T, gain[output], strict=True):
            late = [0] * int(rng.integers(1, 32))
            y[:, output] += signal.lfilter([*late, size], den, column)[300:]
        # An integrator's disturbance is on the scale of its moves over 50 samples.
        scale = np.std(y[50:, output] - y[:-50, output]) if integrates else y[:, output].std()
        y[:, output] += scale * 10 ** rng.uniform(-2, -1) * rng.standard_normal(n)
        y[:, output] += rng.uniform(-50, 50) + scale * disturbance(rng, kind, k)
    return Plant(y, u[300:] + rng.uniform(0, 50, inputs), gain, integrates, kind)


def disturbance(rng, kind, k):
    if kind == "hum":
        return rng.uniform(0.1, 1) * np.sin(rng.uniform(0.3, 2.5) * k + rng.uniform(0, 6))
    if kind == "drift":
        return rng.choice([-1, 1]) * rng.uniform(0.5, 3) * k / len(k)
    if kind == "wander":
        return rng.uniform(0.2, 1) * np.cumsum(rng.standard_normal(len(k))) / len(k) ** 0.5
    return 0.0


def misses(record, matrices, gain):
    """Return each gain's error over its output's largest. A slope is read at sample 300."""
    if record.integrates != np.isinf(gain).all() or (
        not record.integrates and np.isinf(gain).any()
    ):
        return np.full(record.gain.shape, np.inf)
    found = markov(*matrices[:3], 300)[-1] if record.integrates else gain
    return np.abs(found - record.gain) / np.abs(record.gain).max(axis=1, keepdims=True)


def scores(seed):
    """Return: right, silently wrong, alarmed, and for each finite gain whether its error covers."""
    record = plant(seed)
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = nucpath.identify(record.y, record.u)
    off, distance = (
        misses(record, (model.A, model.B, model.C), model.gain),
        model.gain - record.gain,
    )
    is_far = (off > 0.3) & ~(np.abs(distance) <= 3 * model.gain_error)
    covered = np.abs(distance) <= 2 * model.gain_error
    covered = [] if record.integrates else covered[np.isfinite(model.gain)].tolist()
    return bool((off <= 0.1).all()), bool(is_far.any() and not caught), bool(caught), covered


def sippy_is_right(seed):
    """Its model counts as integrating if a mode falls by under a tenth within the log."""
    record = plant(seed)
    a, b, c, d = matrices = logs.sippy(record.y, record.u)[0]
    gain = d + c @ np.linalg.solve(np.eye(len(a)) - a, b)
    if np.abs(np.linalg.eigvals(a)).max() > 0.9 ** (1 / len(record.y)):
        gain = np.full(gain.shape, np.inf)
    with np.errstate(all="ignore"):
        return bool((misses(record, matrices, gain) <= 0.1).all())


def loop(seed, is_closed):
    """Return a log under P or PI control with a set point that steps, is dithered or rests."""
    rng = np.random.default_rng(seed)
    n, den = int(rng.integers(500, 2001)), lag(rng, int(rng.integers(1, 3)))
    sign, late = rng.choice([-1, 1]), int(rng.integers(1, 4))
    noise = signal.lfilter([0.03], [1, -rng.choice([0, 0.5, 0.95])], rng.standard_normal(n))
    set_points = steps(rng, n), 0.3 * rng.standard_normal(n), 0.02 * steps(rng, n)
    aim, num = set_points[seed % 3], np.append(np.zeros(late), 1)
    if not is_closed:
        aim = aim if seed % 3 < 2 else signal.lfilter([0.3], [1, -0.9], rng.standard_normal(n))
        return sign * signal.lfilter(num, den, aim) + noise, aim
    gain, integral = rng.uniform(0.3, 1.5), rng.choice([0, 0.02])
    top, bottom = (gain * np.array([1 + integral, -1]), [1, -1]) if integral else ([gain], [1])
    polynomial = np.polynomial.polynomial
    closed = polynomial.polyadd(np.convolve(bottom, den), np.convolve(top, num))
    u = signal.lfilter(np.convolve(top, den), closed, aim - noise)
    return sign * (signal.lfilter(num, den, u) + noise), u


def names_feedback(seed, is_closed):
    return bool(feedback_sign(checked_log(*loop(seed, is_closed), False)))


def section(quick: bool) -> Iterator[str]:
    yield "## Gains of disturbed logs"
    seeds = FIRST_REPORTED_SEED + np.arange(2 if quick else 300)
    yield (
        f"[The campaign](../benchmarks/plants.py) has {len(seeds)} made-up logs with 1 or 2 inputs "
        "and outputs, an order of 1 to 4 for each output, and a dead time of up to 30 samples for "
        "each pair. A tenth of the plants integrate. These seeds were not used for tuning. A log "
        "is right if every gain is within 10% of its output's largest; an integrator needs an "
        "infinite gain and such slopes. It is silently wrong if a gain is off by over 30% and by "
        "over three standard errors, with no warning. SIPPY runs as under Recorded inputs, and "
        "has no model of a dead time."
    )
    found = [(*scores(seed), sippy_is_right(seed)) for seed in seeds]
    rows = []
    for kind in ("all",) if quick else (*KINDS, "all"):
        part = [f for seed, f in zip(seeds, found, strict=True) if kind in ("all", KINDS[seed % 4])]
        right, wrong, alarmed, covered, peer = zip(*part, strict=True)
        shares = (right, peer, wrong, alarmed, np.concatenate(covered))
        rows.append([kind, *(f"{np.mean(values):.1%}" for values in shares)])
    headings = ["disturbance", "right", "SIPPY", "silently wrong", "with a warning"]
    yield table([*headings, "gains within two standard errors"], rows)
    closed, opened = ([names_feedback(s, flag) for s in seeds[:50]] for flag in (True, False))
    yield (
        f"The warning on feedback fires in {sum(closed)} of {len(closed)} closed loops, and in "
        f"{sum(opened)} of {len(opened)} open ones."
    )
