"""The rows of Table 1, and their comparison with the printed ones."""

from dataclasses import dataclass, field
from typing import Any

from nucpath.display import bound
from nucpath.formats.saved_paths import load_path
from nucpath.formats.sheets import Heading, Sheet
from nucpath.paths.cost import CostPath, cost_path
from nucpath.paths.limits import Sweep, cost_grid_bound, sweep
from nucpath.paths.path import Path
from nucpath.paths.singular_values import singular_value_path
from nucpath.paths.steps import other_steps
from nucpath.problems.hankel import HankelProblem
from nucpath.workflow import paper, responses
from nucpath.workflow.latex import MARK, table_as_latex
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
    "m1": Heading("algorithm1_m", "Alg. 1 m", "$m$"),
    "bound1": Heading("algorithm1_M", "Alg. 1 M (W = 0)", "$M^{W=0}$"),
    "M": Heading("algorithm2_M", "Alg. 2 M", "$M$"),
    "m2": Heading("algorithm2_m", "Alg. 2 m", "$m$"),
    "data": Heading("data", "data", "data"),
}
Row = dict[str, Any]
"""Values under the keys of `HEADINGS`. `cpu` is the mean time of a solve in the sweep.

`other_steps` counts the steps of Algorithm 1 that did not take W = 0, and `remarks` says what a
reader must know of the cells under its keys.
"""


@dataclass(frozen=True)
class Table(Sheet):
    """The sheet of some rows. As CSV it keeps its numbers plain, and has its remarks in columns."""

    values: list[Row] = field(default_factory=list)

    def csv(self) -> str:
        headings = list(self.headings)
        cells = [[_text(row, column) for column in HEADINGS] for row in self.values]
        if self.remarks:
            headings += [Heading(key, key, key) for key in ("algorithm1_steps_not_W0", "remark")]
            for line, row in zip(cells, self.values, strict=True):
                line += [_text(row, "other_steps"), "; ".join(row.get("remarks", {}).values())]
        return Sheet(headings, cells, "").csv()

    def latex(self) -> str:
        return table_as_latex(self)


def make_row(
    name: str,
    response: responses.Response,
    swept: Sweep,
    first: Path | None,
    second: Path | None,
    m: float | None,
) -> Row:
    """Fill a row from a sweep and the paths of Algorithms 1 and 2."""
    problem = HankelProblem(response.values)
    row: Row = {"name": name, "order": response.order, "dt": response.dt, "n": len(response.values)}
    row |= {"cpu": swept.seconds[1:-1].mean(), "eps_min": swept.eps_min / problem.max_cost}
    if first:
        row |= {"eps": float(f"{first.eps / first.max_cost:.12g}"), "m1": first.solves}
        row["bound1"] = cost_grid_bound(problem, first.eps)
    remarks: dict[str, list[str]] = {"m1": [], "m2": []}
    if isinstance(first, CostPath):
        row["other_steps"], remark = other_steps(first.subgradients, first.lambdas, first.lam_min)
        remarks["m1"] += filter(None, [remark])
    for column, path in (("m1", first), ("m2", second)):
        if path and path.max_error > path.eps:
            excess = bound(path.max_error / path.eps, upper=True, digits=3)
            remarks[column].append(
                f"the solves were too inexact, and certify only {excess:g} times the tolerance"
            )
    row["remarks"] = {column: "; ".join(parts) for column, parts in remarks.items() if parts}
    # ε_min is a largest gap, so the gaps of the solves themselves must be far smaller.
    gap = float((swept.costs - swept.lower_bounds)[1:].max())
    if gap > max(swept.eps_min / 10, responses.LONG_TOL * problem.max_cost):
        share = bound(gap / problem.max_cost, upper=True, digits=2)
        row["remarks"]["eps_min"] = f"the sweep is inexact by up to {share:g} of Jmax"
    return row | {"M": m, "m2": second and second.solves, "data": response.origin}


def papers_rows() -> list[Row]:
    """Compute Table 1 from the stored responses, with no file of the workflow."""
    rows = []
    for name in sorted(paper.PRINTED):
        if not responses.stored_file(name).exists():
            rows += [load_row({"name": name, "eps": eps, "M": m}) for eps, m in paper.TOLERANCES]
            continue
        response = responses.load(name)
        problem = HankelProblem(response.values)
        swept = sweep(problem)
        for eps, m in paper.TOLERANCES:
            first = cost_path(problem, eps * problem.max_cost)
            second = singular_value_path(problem, problem.singular_value_unit / m)
            rows.append(make_row(name, response, swept, first, second, m))
    return rows


def load_row(entry: dict[str, Any]) -> Row:
    """Fill a row from the files that the workflow names, if it has any."""
    if "response_file" not in entry:
        return entry | {"data": UNAVAILABLE}
    response = responses.load(entry["name"], entry["response_file"])
    first, second = (entry.get(f"algorithm{number}_file") for number in (1, 2))
    paths = first and load_path(first), second and load_path(second)
    return make_row(entry["name"], response, load_sweep(entry["sweep_file"]), *paths, entry["M"])


def table(rows: list[Row], solver: str) -> Table:
    """Lay out the rows."""
    note = (
        f'cpu is the mean time of one warm-started solve with the solver "{solver}". '
        "n counts the samples used, and m the grid points that needed a solve."
    )
    if ":" in solver:
        note += " cpu includes nucpath's check of each answer, and its search for a missing dual."
    cells = [[_marked(row, column) for column in HEADINGS] for row in rows]
    return Table([*HEADINGS.values()], cells, note, _remarks(rows), rows)


def comparison(rows: list[Row]) -> Table:
    """Set each cell beside the printed one, wherever the paper has one."""
    note = (
        "Each cell is: ours (the paper's), with ≠ where the two differ. The paper's cpu is its "
        "ADMM on a laptop."
    )
    cells = [[_beside(row, column) for column in HEADINGS] for row in rows]
    reasons = [_reason(row, c) for row in rows for c in HEADINGS if _differs(row, c)]
    return Table(
        [*HEADINGS.values()], cells, note, (*_remarks(rows), *dict.fromkeys(reasons)), rows
    )


def findings(rows: list[Row]) -> list[str]:
    """Count the grid sizes and the values of ε_min that agree with the printed ones."""
    run = [row for row in rows if "n" in row]
    sizes = [not _differs(r, c) for r in run for c in ("m1", "m2") if r.get(c) and _printed(r, c)]
    least = {r["name"]: not _differs(r, "eps_min") for r in run if _printed(r, "eps_min")}
    lines = []
    if sizes:
        lines.append(f"{sum(sizes)} of {len(sizes)} grid sizes agree with the paper's.")
    if least:
        lines.append(
            f"{sum(least.values())} of {len(least)} values of ε_min agree with the paper's."
        )
    lacking = dict.fromkeys(row["name"] for row in rows if "n" not in row)
    lines += [f"{name} has not been run: its data is not available." for name in lacking]
    return lines + [remark.removeprefix(f"{MARK} ") for remark in _remarks(rows)]


def _remarks(rows: list[Row]) -> tuple[str, ...]:
    found = []
    for row in rows:
        settings = {"m1": f" at ε/Jmax = {_text(row, 'eps')}", "m2": f" at M = {_text(row, 'M')}"}
        for column, remark in row.get("remarks", {}).items():
            found.append(f"{MARK} {row['name']}{settings.get(column, '')}: {remark}.")
    return tuple(dict.fromkeys(found))


def _marked(row: Row, column: str) -> str:
    return _text(row, column) + (MARK if column in row.get("remarks", {}) else "")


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


def _differs(row: Row, column: str) -> bool:
    printed = _printed(row, column)
    if printed is None or column == "cpu":
        return False
    return _text(row, column) not in ("", _text({column: printed}, column))


def _beside(row: Row, column: str) -> str:
    ours, printed = _marked(row, column), _printed(row, column)
    if printed is None:
        return ours
    theirs = f"{printed:.2f}" if column == "cpu" else _text({column: printed}, column)
    return f"{ours or '–'} ({theirs}){' ≠' if _differs(row, column) else ''}"
