"""Seeded systems whose stable parts are known by closed forms, high precision or direct solves."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace

import mpmath
import numpy as np
from scipy import linalg, signal, sparse

import nucpath


@dataclass
class Known:
    """`response` is that of the stable part without D, at points s or z. `kept` poles last."""

    given: object
    response: Callable
    poles: np.ndarray
    kept: int = 0
    discrete: bool = False
    direct: float = 0.0
    gain: float = 1.0
    rate: float = 1.0


def exact_roots(coefficients):
    with mpmath.workdps(60):
        exact = [mpmath.mpf(float(c)) for c in np.trim_zeros(np.ravel(coefficients), "f")]
        lead = float(exact[0])
        zeros = len(exact) - len(exact := np.trim_zeros(exact, "b"))
        companion = mpmath.matrix(linalg.companion(np.ones(max(len(exact), 2))))
        for column, c in enumerate(exact[1:]):
            companion[0, column] = -c / exact[0]
        roots = [companion[0, 0]][: len(exact) - 1]
        if len(exact) > 2:
            roots = mpmath.eig(companion, left=False, right=False)
        return np.array([*map(complex, roots), *[0] * zeros]), lead


def of_roots(given, zeros, poles, gain, discrete):
    def product(points, others):
        return gain * np.prod(points[:, None] - zeros, 1) / np.prod(points[:, None] - others, 1)

    lasts = np.abs(poles) >= 1 if discrete else poles.real >= 0
    direct = gain if len(zeros) == len(poles) else 0.0

    def response(points):
        values = product(points, poles) - direct
        for k in np.flatnonzero(lasts):
            values = values - product(poles[[k]], np.delete(poles, k)) / (points - poles[k])
        return values

    return Known(given, response, poles[~lasts], int(lasts.sum()), discrete, direct)


def of_polynomials(top, bottom, discrete):
    with warnings.catch_warnings(action="ignore"):
        given = signal.dlti(top, bottom, dt=1) if discrete else signal.lti(top, bottom)
    (zeros, lead), (poles, other) = exact_roots(given.num), exact_roots(given.den)
    return of_roots(given, zeros, poles, lead / other, discrete)


def of_zeros_and_poles(parts, discrete):
    given = signal.dlti(*parts, dt=1) if discrete else signal.lti(*parts)
    return of_roots(given, *(np.asarray(p, complex) for p in parts[:2]), parts[2], discrete)


def some_filter(rng):
    discrete, kind = rng.random() < 0.6, rng.choice(["lowpass", "highpass", "bandpass"])
    edge = 10 ** rng.uniform(-1.5, -0.3) if discrete else 10 ** rng.uniform(-2, 3)
    order, edges = rng.integers(5, 11), edge
    if kind == "bandpass":
        order, edges = rng.integers(3, 7), (edge, edge * rng.uniform(1.1, 1.8))
    family = rng.choice(["butter", "cheby1", "cheby2", "ellip", "bessel"])
    parts = signal.iirfilter(order, edges, 1, 50, kind, not discrete, family, "zpk")
    if rng.random() < 0.5:
        return of_zeros_and_poles(parts, discrete)
    return of_polynomials(*signal.zpk2tf(*parts), discrete)


def sampled_lags(count, dt):
    top, bottom, _ = signal.cont2discrete(([1.0], np.poly(-np.arange(1.0, count + 1))), dt)
    return of_polynomials(np.trim_zeros(top.ravel(), "f"), bottom, discrete=True)


def tanks(speeds):
    """Each tank flows into the next, and the last one is seen."""
    a = sparse.diags_array([speeds[1:], -speeds], offsets=[-1, 0], format="csc")
    given = nucpath.System(a, np.eye(len(speeds), 1) * speeds[0], np.eye(len(speeds))[-1])
    return Known(given, lambda s: np.prod(speeds / (s[:, None] + speeds), 1), -speeds[:50] + 0j)


def convection(states, peclet):
    """Upwind differences on a line, seen three quarters of the way along."""
    flow, spread = states + 1.0, (states + 1) ** 2 / peclet
    bands = np.outer([spread, -2 * spread - flow, spread + flow], np.ones(states))
    a = sparse.diags_array([bands[0, 1:], bands[1], bands[2, 1:]], offsets=[1, 0, -1], format="csc")
    b, seen = np.eye(states, 1)[:, 0] * (spread + flow), 3 * states // 4

    def response(points):
        shifted = (np.outer([0, s, 0], np.ones(states)) - bands for s in points)
        return np.array([linalg.solve_banded((1, 1), m, b + 0j)[seen] for m in shifted])

    return Known(nucpath.System(a, b, np.eye(states)[seen]), response, np.array([-1.0, -4 * flow]))


def of_modes(given, poles, residues):
    """Each pole stands for itself and its conjugate."""
    poles, residues = np.append(poles, poles.conj()), np.append(residues, residues.conj())

    def response(points):
        parts = np.array_split(points, len(points) // 1000 + 1)
        return np.concatenate([1 / (part[:, None] - poles) @ residues for part in parts])

    return Known(given, response, poles)


def beam(elements, alpha, beta):
    """A cantilever of cubic elements with Rayleigh's damping, pushed and seen at its tip."""
    h, size = 1 / elements, 2 * elements
    units = np.outer([1, h, 1, h], [1, h, 1, h])
    bending = np.array([[6, 3, -6, 3], [3, 2, -3, 1], [-6, -3, 6, -3], [3, 1, -3, 2]]) * 350 / h**3
    inertia = [[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]
    stiffness, mass = np.zeros((2, size + 2, size + 2))
    for at in range(0, size, 2):
        stiffness[at : at + 4, at : at + 4] += units * bending
        mass[at : at + 4, at : at + 4] += units * inertia * (0.785 * h / 420)
    stiffness, mass, tip = stiffness[2:, 2:], mass[2:, 2:], np.eye(size)[-2]
    # In this order the slow modes, which matter, are the accurate ones.
    slowness, shapes = linalg.eigh(mass, stiffness)
    squares, tips = 1 / slowness[::-1][:60], shapes[-2, ::-1][:60]
    damping = alpha + beta * squares
    matrices = map(sparse.csc_array, (mass, alpha * mass + beta * stiffness, stiffness))
    given = nucpath.System.from_second_order(*matrices, tip, tip)
    poles = np.concatenate([np.roots([1, d, k]) for d, k in zip(damping, squares, strict=True)])

    def response(points):
        return (
            1 / (points[:, None] ** 2 + points[:, None] * damping + squares) @ (tips**2 * squares)
        )

    return Known(given, response, poles + 0j)


def resonances(poles, weights):
    blocks = [[[p.real, p.imag], [-p.imag, p.real]] for p in poles]
    a = sparse.block_diag(blocks, format="csc")
    given = nucpath.System(a, np.repeat(weights, 2), np.ones(a.shape[0]))
    return of_modes(given, poles, weights + 0j)


def some_resonances(rng, count):
    speeds = np.sort(10 ** rng.uniform(0, 3, count))
    poles = speeds * (1j - 10 ** rng.uniform(-2.5, -1, count))
    weights = rng.standard_normal(count) / np.arange(1, count + 1)
    if rng.random() < 0.5:  # One that is far faster and lighter than all the rest.
        poles[-1], weights[-1] = -0.05 + 1j * 10 ** rng.uniform(4, 5), 0.1
    return resonances(poles, weights)


def beside(system, a, b, c, e):
    """Return the sum of a system and another."""
    own = sparse.eye_array(system.order) if system.E is None else system.E
    a, e = sparse.block_diag([system.A, a], "csc"), sparse.block_diag([own, e], "csc")
    return nucpath.System(a, np.vstack([system.B, b]), np.hstack([system.C, c]), E=e)


def low_gain(known):
    return abs(known.response(np.zeros(1, complex))[0])


def unstable(rng, known):
    speed = np.abs(known.poles).min()
    blocks = [[[0.3]], [[0.0]], [[0, 1], [0, 0]], [[0.1, 4], [-4, 0.1]], [[0, 2], [-2, 0]]]
    a = speed * np.array(blocks[rng.integers(len(blocks))], float)
    size = (low_gain(known) * speed) ** 0.5
    ends = np.full((len(a), 1), size)
    return replace(known, given=beside(known.given, a, ends, ends.T, np.eye(len(a))), kept=len(a))


def singular(rng, known):
    """Add equations of index 1, or of index 2, that give a constant."""
    size = low_gain(known)
    e = np.eye(2, k=1) * (known.given.order < 500 and rng.random() < 0.5)
    given = beside(known.given, -np.eye(2), [[size], [0]], [[1, 1]], e)
    return replace(known, given=given, direct=size)


def badly_scaled(rng, known):
    system, gain, rate = known.given, 10 ** rng.uniform(-100, 100), 10 ** rng.uniform(-9, 9)
    units = 10 ** rng.uniform(-4, 4, system.order)
    left, right = sparse.diags_array(1 / units), sparse.diags_array(units)
    a, e = (m if m is None else left @ m @ right for m in (system.A, system.E))
    given = nucpath.System(a * rate, left @ system.B * (gain * rate), system.C @ right, E=e)
    return replace(known, given=given, gain=gain, rate=rate)


FAMILIES = ("filter", "filter", "sampled lags", "chain", "beam", "convection", "resonances")


def seeded(seed):
    """Return a name, a system and an order."""
    rng, name = np.random.default_rng(seed), FAMILIES[seed % len(FAMILIES)]
    if name in ("filter", "sampled lags"):
        lags = rng.integers(3, 7), 10 ** rng.uniform(-2, -0.5)
        known = some_filter(rng) if name == "filter" else sampled_lags(*lags)
        return name, known, known.kept + int(rng.integers(1, max(len(known.poles), 2)))
    is_large = rng.random() < 0.3
    states = int(rng.integers(1250, 2000) if is_large else rng.integers(20, 200))
    known = {
        "chain": lambda: tanks(states * rng.uniform(1 - rng.choice([0, 0.5]), 1, states)),
        "beam": lambda: beam(states // 4, 10 ** rng.uniform(-1, 0.5), 10 ** rng.uniform(-8, -4)),
        "convection": lambda: convection(states, 10 ** rng.uniform(0.5, 3)),
        "resonances": lambda: some_resonances(rng, states // 2),
    }[name]()
    if (twist := rng.choice([None, None, unstable, singular, badly_scaled])) is not None:
        known, name = twist(rng, known), f"{name}, {twist.__name__.replace('_', ' ')}"
    if is_large:
        name += ", large"
    elif rng.random() < 0.5:
        a, e = (m if m is None else m.toarray() for m in (known.given.A, known.given.E))
        known.given = replace(known.given, A=a, E=e)
    return name, known, known.kept + int(rng.integers(2, 13))
