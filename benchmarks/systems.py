"""`reduce_system` beside pyMOR's balanced truncation and IRKA, scored by norms of its own."""

import math
import warnings
from collections.abc import Iterator
from statistics import geometric_mean

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

import nucpath
from benchmarks import cases, timing
from benchmarks.tables import gigabytes, table

ORDERS = {
    "beam": (4, 10, 20),
    "build": (6, 12, 20),
    "heat-cont": (3, 6),
    "pde": (2, 4),
    "iss": (10, 20, 30),
    "tline": (10, 20),
    "CDplayer": (4, 10, 20),
}


def dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else np.asarray(matrix)


def standard(a, b, c, e=None):
    a, b, c = map(dense, (a, b, c))
    return (a, b, c) if e is None else (linalg.solve(dense(e), a), linalg.solve(dense(e), b), c)


def transfer(triple, points):
    """Return the response at these s or z, by back substitution in a Schur form."""
    a, scales = linalg.matrix_balance(triple[0], permute=False, separate=True)
    t, q = linalg.schur(a.astype(complex), "complex")
    b, c = q.conj().T @ (triple[1] / scales[0][:, None]), (triple[2] * scales[0]) @ q
    states = np.zeros((len(a), len(points), b.shape[1]), complex)
    for k in reversed(range(len(a))):
        later = np.tensordot(t[k, k + 1 :], states[k + 1 :], 1)
        states[k] = (b[k] + later) / (points - t[k, k])[:, None]
    return np.einsum("ok,kwi->woi", c, states)


def quadrature(poles, discrete=False, band=None):
    """Return Gauss nodes and weights on panels that narrow towards every resonance."""
    poles = np.log(poles + 1e-9 + 0j) if discrete else poles
    sizes, ringing = np.abs(poles), poles[poles.imag > -poles.real]
    edges = [0, *np.geomspace(sizes.min() / 100, 1e9 * sizes.max(), 90)]
    edges += [*np.geomspace(sizes.min() / 10, 10 * sizes.max(), 400)]
    for pole in ringing:
        steps = -pole.real * 2.5 ** np.arange(-2, math.log(pole.imag / -pole.real, 2.5))
        edges += [*(pole.imag - steps), pole.imag, *(pole.imag + steps)]
    low, high = (0, np.inf) if band is None else band
    edges = np.unique(np.clip(edges, low, min(high, math.pi) if discrete else high))
    nodes, weights = np.polynomial.legendre.leggauss(6)
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel()


def errors(whole, *smalls):
    """Return each continuous model's relative H2 and H∞ error, by integration over frequency."""
    poles = [np.linalg.eigvals(triple[0]) for triple in (whole, *smalls)]
    stable = np.concatenate([p[p.real < 0] for p in poles])
    frequencies, weights = quadrature(stable)
    given = transfer(whole, 1j * frequencies)
    found = []
    for small, own in zip(smalls, poles[1:], strict=True):
        miss = given - transfer(small, 1j * frequencies)
        h2 = [weights @ np.sum(np.abs(g) ** 2, axis=(1, 2)) for g in (miss, given)]
        hinf = [np.linalg.norm(g, 2, axis=(1, 2)).max() for g in (miss, given)]
        is_stable = own.real.max() < 0
        found.append((math.sqrt(h2[0] / h2[1]), hinf[0] / hinf[1]) if is_stable else (np.inf,) * 2)
    return found


def by_pymor(method, system, order):
    from pymor.core.logger import set_log_levels
    from pymor.models.iosys import LTIModel
    from pymor.reductors.bt import BTReductor
    from pymor.reductors.h2 import IRKAReductor

    set_log_levels({"pymor": "CRITICAL"})
    a, e = (sparse.csc_matrix(m) if sparse.issparse(m) else m for m in (system.A, system.E))
    model = LTIModel.from_matrices(a, system.B, system.C, E=e)
    with warnings.catch_warnings(action="ignore"):
        small = (IRKAReductor if method == "IRKA" else BTReductor)(model).reduce(order)
    a, b, c, _, e = small.to_abcde_matrices()
    return standard(a, b, c, e)


def triple_of(small):
    return small.system.A, small.system.B, small.system.C


def case(system, order, fewest=3):
    """Return the errors of nucpath, truncation and IRKA, and three of nucpath's ratios."""
    ours, small = timing.median_time(lambda: nucpath.reduce_system(system, order), fewest)
    theirs, irka = timing.median_time(lambda: by_pymor("IRKA", system, order), fewest)
    whole = standard(system.A, system.B, system.C, system.E)
    found = errors(whole, triple_of(small), by_pymor("BT", system, order), irka)
    reported = small.h2_error / small.h2_norm / found[0][0]
    return found, reported, small.h2_error / small.h2_floor, ours / theirs


def convection(side):
    """Return heat that drifts across a square, from a patch in one corner to one in another."""
    step, ones = 1 / (side + 1), np.ones(side)
    second = sparse.diags_array([ones[1:], -2 * ones, ones[1:]], offsets=[-1, 0, 1]) / step**2
    first = sparse.diags_array([-ones[1:], ones[1:]], offsets=[-1, 1]) / (2 * step)
    x, y = np.meshgrid(*[step * np.arange(1, side + 1)] * 2)
    source, sensor = ((np.hypot(x - at, y - at) < 0.15).ravel() * 1.0 for at in (0.3, 0.65))
    a = sparse.kronsum(second - 20 * first, second - 10 * first, format="csc")
    return nucpath.System(a, source, sensor / sensor.sum())


def large(method, side):
    system = convection(side)
    if method == "LU":
        return splu(system.A).nnz
    if method == "nucpath":
        return triple_of(nucpath.reduce_system(system, 10))
    return by_pymor(method, system, 10)


def large_errors(system, smalls):
    """Integrate over the logarithm of the frequency, with one sparse solve a point."""
    frequencies = np.geomspace(1e-3, 1e5, 160)
    given = solved(system, frequencies).ravel()
    misses = [given - transfer(small, 1j * frequencies).ravel() for small in smalls]
    return [math.sqrt(frequencies @ abs(m) ** 2 / (frequencies @ abs(given) ** 2)) for m in misses]


def _power_grid(file):
    return nucpath.reduce_system(nucpath.load_system(file), 41).system


def solved(system, frequencies):
    """Return the response of a continuous system by one sparse solve a frequency."""
    e = sparse.eye_array(system.order) if system.E is None else sparse.csc_array(system.E)
    pencils = (sparse.csc_array(1j * w * e - sparse.csc_array(system.A)) for w in frequencies)
    return np.array([system.C @ splu(p).solve(system.B + 0j) + system.D for p in pencils])


def peak_share(system, model, band, count=200):
    whole, small = (solved(each, np.geomspace(*band, count)) for each in (system, model))
    miss, size = (np.linalg.norm(g, 2, axis=(1, 2)).max() for g in (small - whole, whole))
    return miss / size


def section(quick: bool) -> Iterator[str]:
    yield "## Reduced systems"
    yield (
        "`reduce_system` gets no option but the order, and pyMOR's balanced truncation (BT) and "
        "IRKA run with their defaults. All three are scored by integrating the error over "
        "frequency, with none of the library's code. Errors are relative. nucpath's time includes "
        "its error, its floor and their check."
    )
    rows, figures = [], []
    for name, orders in ({"pde": (2,)} if quick else ORDERS).items():
        if (system := cases.model(name)) is None:
            yield f"Not run: it needs {name}.mat, which is out of reach."
            return
        for order in orders:
            found, reported, over_floor, slower = case(system, order, 1 if quick else 3)
            h2 = np.transpose(found)[0]
            figures.append((h2[0] / h2[1:].min(), abs(reported - 1), over_floor, slower))
            rows.append([f"{name}, {order}", *(f"{e:.3g}" for e in h2), f"{slower:.2f}"])
    yield table(["system, order", "H2 error", "BT", "IRKA", "time over IRKA's"], rows)
    ratios, misreported, over_floor, slower = np.transpose(figures)
    yield (
        f"The H2 error over the better peer's is {geometric_mean(ratios):.3f} in the geometric "
        f"mean, and at most {ratios.max():.3f}. The reported error is within "
        f"{misreported.max():.1e} of the scored one. In the median the error is "
        f"{np.median(over_floor):.2f} times the floor, and the time {np.median(slower):.2f} times "
        "IRKA's."
    )
    yield from _large(40 if quick else 150, quick)


def _large(side: int, quick: bool) -> Iterator[str]:
    methods = ("nucpath",) if quick else ("nucpath", "BT", "IRKA")
    runs = [timing.apart(large, method, side) for method in methods]
    scores = large_errors(convection(side), [run[2] for run in runs])
    yield f"A made-up sparse model of convection and diffusion, {side**2:,} states, at order 10:"
    yield table(
        ["method", "H2 error", "seconds", "memory"],
        [
            [method, f"{score:.4g}", f"{seconds:.1f}", gigabytes(peak)]
            for method, score, (seconds, peak, _) in zip(methods, scores, runs, strict=True)
        ],
    )
    if quick:
        return
    if (grid := cases.records_folder().parent / "systems/bips98_606.mat").exists():
        seconds, peak, model = timing.apart(_power_grid, grid)
        yield (
            f"The power grid bips98_606 has 7,135 equations and one unstable pole. At order 41 it "
            f"takes {seconds:.1f} s and {gigabytes(peak)}, and its peak error from 0.01 to "
            "100 rad/s "
            f"is {peak_share(nucpath.load_system(grid), model, (0.01, 100)):.2%} of the peak."
        )
    wider, growth = round(side * 10**0.5), []
    for method in ("nucpath", "LU"):
        small, big = (timing.apart(large, method, n) for n in (side, wider))
        growth += [big[0] / small[0], big[1] / small[1]]
    yield (
        f"With {wider**2:,} states, nucpath takes {growth[0]:.1f} times as long, and its process "
        f"{growth[1]:.1f} times the memory. For one sparse LU of A those are {growth[2]:.1f} and "
        f"{growth[3]:.1f}."
    )
