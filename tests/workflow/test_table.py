import csv
import io

import nucpath
from nucpath.plots import grids
from nucpath.workflow import responses, table
from tests.support import ROOT, benchmark


def published_rows():
    lines = csv.DictReader((ROOT / "figures/published/table1.csv").read_text().splitlines())
    numbers = {"n": int, "eps_min": float, "eps": float, "m1": int, "M": float, "m2": int}
    return [
        {"name": line["benchmark"]}
        | {c: kind(text) for c, kind in numbers.items() if (text := line[table.HEADINGS[c].key])}
        for line in lines
    ]


def test_the_readme_gives_the_findings_of_the_table():
    first_screen = " ".join((ROOT / "README.md").read_text().split("\n## ")[0].split())
    sizes, least, lacking = table.findings(published_rows())
    assert sizes.partition(" agree")[0] in first_screen
    assert least.partition(" agree")[0] in first_screen
    assert lacking.partition(":")[0] in first_screen
    errors = (ROOT / "docs/method.md").read_text().split("## Errors in the paper")[1]
    assert errors.count("\n| ") - 1 == 4
    assert "four errors" in first_screen


def test_steps_that_took_the_dual_are_marked_everywhere():
    problem = benchmark("pde")
    path, swept = nucpath.cost_path(problem, 0.05 * problem.max_cost), nucpath.sweep(problem, 5)
    rows = [table.make_row("pde", responses.load("pde"), swept, path, None, None)]
    said = f"{(path.subgradients == 'dual').sum()} of the {len(path.lambdas)} steps took the solver"
    sheet = table.table(rows, "auto")
    title = grids.singular_values_figure("pde", swept, [path], None).axes[0].get_title("left")
    forms = [sheet.csv(), sheet.markdown(), sheet.latex(), sheet._repr_html_(), title]
    assert all(said in form for form in [*forms, table.comparison(rows).markdown()])
    assert next(csv.DictReader(io.StringIO(sheet.csv())))["algorithm1_m"] == str(path.solves)


def test_latex_has_each_benchmarks_constants_once():
    latex = table.table(published_rows(), "auto").latex()
    assert [latex.count(text) for text in ("beam", "0.1233", r"\toprule", "Algorithm 2")] == [1] * 4
    assert latex.isascii()


def test_differing_cells_stand_out():
    assert table.comparison(published_rows())._repr_html_().count("<b>") == 10


def test_many_grid_points_are_drawn_as_a_density_under_the_path():
    problem = nucpath.HankelProblem([3.0, 1.0, 4.0, 1.0, 5.0])
    path = nucpath.cost_path(problem, problem.max_cost / 150)
    figure = grids.singular_values_figure("x", nucpath.sweep(problem, 5), [path], None, 2, True)
    labels = " ".join(figure.axes[0].get_legend_handles_labels()[1])
    assert "density" in labels
    assert "approximate path" in labels
    assert not figure.axes[0].collections
