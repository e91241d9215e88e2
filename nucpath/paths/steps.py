"""Which W the steps of Algorithm 1 took, in words. The paper's table is about W = 0."""

import numpy as np

from nucpath.checks import Array

_NAMES = {"zero": "W = 0", "frank-wolfe": "Frank-Wolfe's W", "own": "your subgradient"}


def other_steps(subgradients: Array, lambdas: Array, lam_min: float) -> tuple[int, str]:
    """Return how many steps did not take W = 0, and a sentence on them or else nothing."""
    taken = subgradients[lambdas >= lam_min]
    others, duals = int((taken != "zero").sum()), int((taken == "dual").sum())
    if not others:
        return 0, ""
    if duals == len(taken):
        return others, f"all {duals} steps took the solver's dual, and none took W = 0"
    chosen = _NAMES[str(np.extract(taken != "dual", taken)[0])]
    parts = (
        [] if chosen == _NAMES["zero"] else [f"the steps aimed at {chosen}, and none took W = 0"]
    )
    if duals:
        parts.append(
            f"{duals} of the {len(taken)} steps took the solver's dual, as {chosen} would have "
            "stalled or crawled there"
        )
    return others, "; ".join(parts)
