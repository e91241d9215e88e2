"""What `nucpath path` says of a path and of the choice on it."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from nucpath.display import bound
from nucpath.formats.sheets import Heading, Sheet
from nucpath.paths.bands import Stretch
from nucpath.paths.choice import Choice
from nucpath.paths.path import Path
from nucpath.problems.problem import Problem

MOST_ROWS = 10


def choice_lines(problem: Problem, choice: Choice) -> Iterator[str]:
    """Keep the estimated λ apart from the certified order."""
    share, order = choice.lam / problem.scale, Stretch(0, 0, *choice.order_range)
    yield f"choice (estimated): lambda = {choice.lam:.4g}, or {share:.3g} of lambda_max"
    yield f"  {choice.reason}"
    yield f"order there (certified): {order}, counting singular values above {choice.threshold:.4g}"


def guarantee(problem: Problem, path: Path) -> Iterator[str]:
    """Say what the solves certify, and list the cost's band at a few λ."""
    size = f"Jmax = {path.max_cost:.6g}"
    if not problem.max_cost_is_exact:
        size = f"Jmax <= {bound(path.max_cost, upper=True):g} (a quick bound, used below)"
    yield f"lambda_max = {path.lambda_max:.6g}, {size}"
    unit, name = problem.max_cost, "Jmax"
    if path.guarantee != "cost":
        unit, name = problem.singular_value_unit, "n |g0|^2"
    reach = "at every lambda"
    if path.lam_min:
        reach = f"from lambda = {bound(path.lam_min, upper=True):g} on"
    yield (
        f"{path.solves} solves certify the {path.guarantee.replace('-', ' ')} to "
        f"{bound(path.max_error / unit, upper=True, digits=3):g} {name} {reach}"
    )
    lowest = path.lam_min / path.lambda_max
    shares = [bound(lowest, upper=True, digits=3)] if 0 < lowest < 1 else []
    yield "lambda/lambda_max   cost/Jmax"
    for share in shares + [s for s in (0.01, 0.1, 0.3, 0.7) if s > 1.02 * lowest]:
        low, high = np.array(path.cost_band(share * path.lambda_max)) / path.max_cost
        band = f"{bound(low, upper=False, digits=4):g} to {bound(high, upper=True, digits=4):g}"
        yield f"{share:<19g} {band}"


def order_table(path: Path, stretches: list[Stretch], note: str) -> Iterator[str]:
    """List what each order costs, with the ends of each stretch rounded inwards."""
    rows = []
    for stretch in _merged(stretches, path.lambda_max):
        start = bound(stretch.start / path.lambda_max, upper=True, digits=3)
        stop = bound(stretch.stop / path.lambda_max, upper=False, digits=3)
        if start < stop:
            rows.append([f"{start:g} to {stop:g}", str(stretch)])
    titles = ("error, as lambda/lambda_max", "certified order")
    if rows:
        yield Sheet([Heading(title, title, title) for title in titles], rows, note).text()


def _merged(stretches: list[Stretch], lambda_max: float) -> list[Stretch]:
    """Join the neighbours that span the least, on the scale of √λ, until few are left."""
    rows = list(stretches)
    while len(rows) > MOST_ROWS:
        spans = [
            math.sqrt(second.stop / lambda_max) - math.sqrt(first.start / lambda_max)
            for first, second in pairwise(rows)
        ]
        first, second = rows[(index := int(np.argmin(spans))) : index + 2]
        orders = min(first.fewest, second.fewest), max(first.most, second.most)
        rows[index : index + 2] = [Stretch(first.start, second.stop, *orders)]
    return rows
