"""`choose` and `realize` on seeded records of known order. Seeds under 10,000 were for tuning."""

import math
import warnings
from collections.abc import Iterator

import numpy as np
from scipy import signal

import nucpath
from benchmarks import timing
from benchmarks.campaign import FIRST_REPORTED_SEED
from nucpath.operators.spectrum import leading
from nucpath.paths.lower_end import SOLVE_SHARE, default_eps, lower_end


def response(seed, longest=5000):
    """Return the order, the response, and it in noise that its weakest value clears by 3√n."""
    rng = np.random.default_rng(seed)
    order, channels = int(rng.integers(1, 13)), int(rng.integers(1, 4))
    n = round(150 * (longest / 150) ** rng.random())
    pairs, k = order // 2, np.arange(n)[:, None]
    turns = [*((np.arange(pairs) + rng.uniform(0.2, 0.8, pairs)) * 3 / max(pairs, 1))]
    g = np.zeros((n, channels))
    for turn in turns + [0.0] * (order % 2):
        phases = rng.uniform(0, 2 * np.pi, channels) if turn else 0
        shape = rng.choice([-1, 1], channels) * rng.uniform(0.3, 1, channels)
        g += shape * np.exp(-k * 10 ** rng.uniform(0.5, 1.5) / n) * np.cos(turn * k + phases)
    g = g[:, :, None] if channels > 1 else g[:, 0]
    weakest = leading(nucpath.HankelProblem(g).map, g.ravel(), order + 4).values[order - 1]
    sigma = weakest / math.sqrt(n) / (3 * 10 ** rng.uniform(0, 1.5))
    return order, g, g + sigma * rng.standard_normal(g.shape)


def log(seed, n=None):
    """Return an order of 1 to 5, and a log of one output with 1% to 10% of white noise."""
    rng = np.random.default_rng(seed)
    order, n = int(rng.integers(1, 6)), n or int(rng.integers(300, 1000))
    pairs = order // 2
    turns = (np.arange(pairs) + rng.uniform(0.2, 0.8, pairs)) * 2 / max(pairs, 1)
    poles = [*(rng.uniform(0.85, 0.97, pairs) * np.exp(1j * turns))]
    u, y = rng.standard_normal(n), np.zeros(n)
    for pole in poles + [rng.uniform(0.7, 0.95)] * (order % 2):
        part = (signal.lfilter([0, 1], [1, -pole], u) * np.exp(1j * rng.uniform(-1, 1))).real
        y += rng.uniform(0.5, 1.5) * part / part.std()
    return order, y + 10 ** rng.uniform(-2, -1) * y.std() * rng.standard_normal(n), u


def response_scores(seed):
    """Return whether the certified range is the true order, and the ratio of two errors."""
    order, _, record = response(seed)
    problem = nucpath.HankelProblem(record)
    with warnings.catch_warnings(action="ignore"):
        choice = nucpath.choose(problem)
        model = nucpath.realize(problem, choice.solution)
        ratio = model.error / nucpath.reduce(record, model.order).error if model.order else 1.0
    return choice.order_range == (order, order), ratio


def log_is_right(seed):
    order, y, u = log(seed)
    return nucpath.choose(nucpath.InputOutputProblem(y, u)).order_range[1] == order


def validation_ratio(seed):
    """Return the error from the truth at the chosen λ, over the least on a fine grid of λ."""
    _, true, record = response(seed, longest=400)
    holed = np.where(np.random.default_rng(seed).random(record.shape) < 0.3, np.nan, record)
    problem, solution, least = nucpath.HankelProblem(holed, missing=True), None, math.inf
    with warnings.catch_warnings(action="ignore"):
        chosen = nucpath.choose(problem, by="validation").solution
        for share in np.geomspace(2, 0.3, 14):
            lam = share * np.linalg.norm(np.nan_to_num(holed - true))
            solution = nucpath.solve(problem, lam, 1e-12, rtol=1e-3, start=solution)
            least = min(least, np.linalg.norm(solution.x - true))
    return np.linalg.norm(chosen.x - true) / least


def commands_path(problem, threads=None):
    """Return the path that `nucpath path` computes."""
    end = lower_end(problem)
    eps = default_eps(problem, end.path.grid.cost[1] if end.path else problem.max_cost)
    tol = SOLVE_SHARE * eps / problem.max_cost
    options = {"lam_min": end.lam, "reuse": end.path, "threads": threads}
    return nucpath.interpolated_path(problem, eps, tol=tol, **options)


def section(quick: bool) -> Iterator[str]:
    yield "## The choice of λ"
    responses, logs, holed = (
        FIRST_REPORTED_SEED + np.arange(n) for n in ((2, 1, 1) if quick else (200, 50, 51))
    )
    right, ratios = np.transpose([response_scores(seed) for seed in responses])
    yield (
        f"[The generator](../benchmarks/choices.py) makes {len(responses)} noisy responses of "
        "order 1 to 12, with 150 to 5,000 samples and one to three channels. Their weakest "
        "singular value is 3 to 95 times σ√n, for noise of deviation σ. These seeds were not "
        "used for tuning. With the noise estimated, the certified range is the true order, at "
        f"both ends, on {right.mean():.1%}. The model of `realize` is within 1.02 times the "
        f"error of `reduce` at its order on {np.mean(ratios <= 1.02):.1%}."
    )
    yield (
        f"On {len(logs)} logs of order 1 to 5, the highest certified order is the true one on "
        f"{np.mean([log_is_right(seed) for seed in logs]):.0%}. On {len(holed)} responses of up to "
        "400 samples with 30% missing, the error at the λ of validation is "
        f"{np.median([validation_ratio(seed) for seed in holed]):.2f} times that at the best λ in "
        "hindsight, in the median."
    )
    lengths = (200, 300) if quick else (800, 8000)
    problems = [nucpath.InputOutputProblem(*log(3, n)[1:], horizon=40) for n in lengths]
    short, long = (timing.median_time(lambda p=p: commands_path(p))[0] for p in problems)
    yield (
        f"With a horizon of 40, the command's path takes {short:.1f} s on a log of {lengths[0]} "
        f"samples, and {long / short:.1f} times as long on one of {lengths[1]:,}."
    )
