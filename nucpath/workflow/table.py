"""The rows of Table 1, and their comparison with the printed ones."""

from typing import Any

from nucpath.formats.saved_paths import load_path
from nucpath.formats.sheets import Heading, Sheet
from nucpath.paths.limits import Sweep, cost_grid_bound
from nucpath.paths.path import Path
from nucpath.problems.hankel import HankelProblem
from nucpath.workflow import paper, responses
from nucpath.workflow.page import load_sweep
from nucpath.workflow.responses import UNAVAILABLE

HEADINGS = {
    "name": Heading("benchmark", "benchmark", "benchmark"),
    "order": Heading("order", "order", "order"),
    "dt": Heading("Ts", "Ts", "$T_s$"),
    "n": Heading("n", "n", "$n$"),
    "cpu": Heading("cpu_seconds", "cpu (s)", "cpu (s)"),
    "eps_min": Heading("eps_min", "ε_min/Jmax", r"$\varepsilon^{\min}/J^{\max}$"),
    "eps": Heading("eps", "Alg. 1 ε/Jmax", r"$\varepsilon/J^{\max}$"),
    "m1": Heading("algorithm1_m", "Alg. 1 m", "$m$ (Alg.~1)"),
    "bound1": Heading("algorithm1_M", "Alg. 1 M (W = 0)", "$M^{W=0}$"),
    "M": Heading("algorithm2_M", "Alg. 2 M", "$M$"),
    "m2": Heading("algorithm2_m", "Alg. 2 m", "$m$ (Alg.~2)"),
    "data": Heading("data", "data", "data"),
}
Row = dict[str, Any]
"""Values under the keys of `HEADINGS`. `cpu` is the mean time of a solve in the sweep."""


def make_row(
    name: str,
    response: responses.Response,
    sweep: Sweep,
    first: Path | None,
    second: Path | None,
    m: float | None,
) -> Row:
    """Fill a row from a sweep and the paths of Algorithms 1 and 2."""
    problem = HankelProblem(response.values)
    row: Row = {"name": name, "order": response.order, "dt": response.dt, "n": len(response.values)}
    row |= {"cpu": sweep.seconds[1:-1].mean(), "eps_min": sweep.eps_min / problem.max_cost}
    if first:
        row |= {"eps": float(f"{first.eps / first.max_cost:.12g}"), "m1": first.solves}
        row["bound1"] = cost_grid_bound(problem, first.eps)
    return row | {"M": m, "m2": second and second.solves, "data": response.origin}


def load_row(entry: dict[str, Any]) -> Row:
    """Fill a row from the files that the workflow names, if it has any."""
    if "response_file" not in entry:
        return entry | {"data": UNAVAILABLE}
    response = responses.load(entry["name"], entry["response_file"])
    first, second = (entry.get(f"algorithm{number}_file") for number in (1, 2))
    paths = first and load_path(first), second and load_path(second)
    return make_row(entry["name"], response, load_sweep(entry["sweep_file"]), *paths, entry["M"])


def table(rows: list[Row], solver: str) -> Sheet:
    """Lay out the rows."""
    note = (
        f'cpu is the mean time of one warm-started solve with the solver "{solver}". '
        "n counts the samples used, and m the grid points that needed a solve."
    )
    return Sheet([*HEADINGS.values()], [[_text(row, c) for c in HEADINGS] for row in rows], note)


def comparison(rows: list[Row]) -> Sheet:
    """Set each cell beside the printed one, wherever the paper has one."""
    note = (
        "Each cell is: ours (the paper's), with ≠ where the two differ. The paper's cpu is its "
        "ADMM on a laptop."
    )
    cells = [[_beside(row, column) for column in HEADINGS] for row in rows]
    reasons = [
        _reason(row, column)
        for row, texts in zip(rows, cells, strict=True)
        for column, text in zip(HEADINGS, texts, strict=True)
        if text.endswith("≠")
    ]
    return Sheet([*HEADINGS.values()], cells, note, tuple(dict.fromkeys(reasons)))


def _reason(row: Row, column: str) -> str:
    """Explain a cell that differs, if it does so in a way that has been looked into."""
    name, ours, theirs = row["name"], row[column], _printed(row, column)
    if column == "n" and theirs == ours + 1:
        return "n, off by 1: we print the samples used, and an even n loses its last one."
    if column == "bound1" and theirs == ours + 1:
        return "M (W = 0), off by 1: the theorem rounds down, and the paper rounds to the nearest."
    if column == "bound1" and abs(theirs - 2 * ours) <= 2:
        return (
            "M (W = 0) at ε/Jmax = 0.3, where the paper's is twice ours: it prints the value that "
            "its formula gives for 0.15."
        )
    unknown = f"{HEADINGS[column].text} of {name}: we know no reason, unless a setting differs."
    return paper.LIKELY_REASONS.get((name, column), unknown)


def _text(row: Row, column: str) -> str:
    if not isinstance(value := row.get(column), float):
        return "" if value is None else str(value)
    return format(value, {"cpu": ".3g", "eps_min": ".4f"}.get(column, "g"))


def _printed(row: Row, column: str) -> Any:
    printed = getattr(paper.PRINTED.get(row["name"]), column, None)
    if isinstance(printed, tuple):  # One value for each of the paper's tolerances.
        key, tolerances = ("M", paper.TABLE_M) if column == "m2" else ("eps", paper.TABLE_EPS)
        return dict(zip(tolerances, printed, strict=True)).get(row.get(key, 0))
    return printed


def _beside(row: Row, column: str) -> str:
    ours, printed = _text(row, column), _printed(row, column)
    if printed is None:
        return ours
    theirs = f"{printed:.2f}" if column == "cpu" else _text({column: printed}, column)
    return f"{ours or '–'} ({theirs})" + " ≠" * (column != "cpu" and ours not in ("", theirs))
