"""What the paper sets and prints. Its results serve for comparison, never as input."""

from dataclasses import dataclass

TABLE_EPS, TABLE_M = (0.2, 0.3), (30.0, 20.0)
TOLERANCES = tuple(zip(TABLE_EPS, TABLE_M, strict=True))
"""The pairs (ε/Jmax, M) in the rows of Table 1."""

FIGURE_TOLERANCES = ((0.2, 40.0), (0.3, 30.0))
"""The pairs in each benchmark's two figures. Figure 2 takes the second."""


@dataclass(frozen=True)
class Printed:
    """One benchmark in the paper. Pairs follow `TOLERANCES`."""

    first_figure: int
    significant: int
    order: int
    dt: float
    n: int
    cpu: float
    eps_min: float
    m1: tuple[int, int]
    bound1: tuple[int, int]
    m2: tuple[int, int]


PRINTED = {
    "beam": Printed(3, 17, 348, 1, 1047, 134.23, 0.1233, (5, 3), (3062, 4082), (10, 5)),
    "build": Printed(5, 26, 48, 0.025, 576, 317.86, 0.1607, (7, 4), (1035, 1379), (10, 5)),
    "eady": Printed(7, 20, 598, 0.1, 196, 7.36, 0.0958, (5, 3), (643, 856), (9, 4)),
    "heat-cont": Printed(9, 6, 200, 0.5, 139, 11.78, 0.7270, (5, 3), (482, 642), (12, 7)),
    "pde": Printed(11, 6, 84, 0.0001, 242, 39.80, 0.1054, (5, 3), (1193, 795), (7, 3)),
}
FIGURES = {
    f"{printed.first_figure + index:02}": (name, *pair)
    for name, printed in PRINTED.items()
    for index, pair in enumerate(FIGURE_TOLERANCES)
}

_INFLATED_RANK = (
    "ε_min of build and heat-cont (only likely): the paper's inexact solves overstate the rank "
    "near λmax, which raises d; on heat-cont a loose ADMM gives us d = 0.33 in place of 0.02."
)
LIKELY_REASONS = {
    ("build", "eps_min"): _INFLATED_RANK,
    ("heat-cont", "eps_min"): _INFLATED_RANK,
    ("build", "m1"): (
        "Algorithm 1's m for build (only likely): a larger d shortens the paper's steps, and an "
        "independent dense solver finds our grid."
    ),
    ("heat-cont", "m2"): (
        "Algorithm 2's m for heat-cont (only likely): at the twelfth point the stopping bound is "
        "1.01 ε, so a slightly inexact solve stops there."
    ),
}
"""Why a cell may differ from ours. The paper gives no tolerances, so none can be confirmed."""
