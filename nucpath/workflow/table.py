"""The rows of Table 1, and their comparison with the printed ones."""

from dataclasses import dataclass, fields
from typing import Any

from nucpath.formats.sheets import Heading, Sheet
from nucpath.paths.limits import Sweep, cost_grid_bound
from nucpath.paths.loading import load_path
from nucpath.paths.path import Path
from nucpath.problems.problem import HankelProblem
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


@dataclass(frozen=True)
class Row:
    """One row; None is a cell without a value. `cpu` is the mean time of a solve in the sweep."""

    name: str
    order: int | None = None
    dt: float | None = None
    n: int | None = None
    cpu: float | None = None
    eps_min: float | None = None
    eps: float | None = None
    m1: int | None = None
    bound1: int | None = None
    M: float | None = None
    m2: int | None = None
    data: str = UNAVAILABLE

    def text(self, column: str) -> str:
        """Format one cell."""
        value = getattr(self, column)
        if not isinstance(value, float):
            return "" if value is None else str(value)
        return format(value, {"cpu": ".3g", "eps_min": ".4f"}.get(column, "g"))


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
    return Row(
        name,
        response.order,
        response.dt,
        len(response.values),
        float(sweep.seconds[1:-1].mean()),
        sweep.eps_min / problem.max_cost,
        float(f"{first.eps / first.max_cost:.12g}") if first else None,
        first.solves if first else None,
        cost_grid_bound(problem, first.eps) if first else None,
        m,
        second.solves if second else None,
        response.origin,
    )


def load_row(entry: dict[str, Any]) -> Row:
    """Fill a row from the files that the workflow names, if it has any."""
    if "response_file" not in entry:
        return Row(entry["name"], eps=entry["eps"], M=entry["M"])
    first, second = (
        load_path(entry[key]) if key in entry else None
        for key in ("algorithm1_file", "algorithm2_file")
    )
    response = responses.load(entry["name"], entry["response_file"])
    sweep = load_sweep(entry["sweep_file"])
    return make_row(entry["name"], response, sweep, first, second, entry["M"])


def table(rows: list[Row], solver: str) -> Sheet:
    """Lay out the rows."""
    note = (
        f'cpu is the mean time of one warm-started solve with the solver "{solver}". '
        "n counts the samples used, and m the grid points that needed a solve."
    )
    cells = [[row.text(column.name) for column in fields(Row)] for row in rows]
    return Sheet(list(HEADINGS.values()), cells, note)


def comparison(rows: list[Row]) -> Sheet:
    """Set each cell beside the printed one, wherever the paper has one."""
    cells = []
    for row in rows:
        printed = _printed(row)
        cells.append([_beside(row, printed, column.name) for column in fields(Row)])
    note = (
        "Each cell is: ours (the paper's), with ≠ where the two differ. The paper's cpu is its "
        "ADMM on a laptop. docs/reproducing.md in the repository explains the differences."
    )
    return Sheet(list(HEADINGS.values()), cells, note)


def _printed(row: Row) -> Row:
    if (printed := paper.PRINTED.get(row.name)) is None:
        return Row(row.name)
    cells: dict[str, Any] = {k: getattr(printed, k) for k in ("order", "dt", "n", "cpu", "eps_min")}
    for index, (eps, m) in enumerate(paper.TOLERANCES):
        if row.eps == eps:
            cells |= {"m1": printed.m1[index], "bound1": printed.bound1[index]}
        if m == row.M:
            cells["m2"] = printed.m2[index]
    return Row(row.name, **cells)


def _beside(row: Row, printed: Row, column: str) -> str:
    ours, theirs = row.text(column), printed.text(column)
    if column in ("name", "data") or not theirs:
        return ours
    if column == "cpu":
        return f"{ours or '–'} ({printed.cpu:.2f})"
    return f"{ours or '–'} ({theirs})" + (" ≠" if ours and ours != theirs else "")
