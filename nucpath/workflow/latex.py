"""Table 1 for a paper of one's own: booktabs, with each benchmark's constants once."""

from collections.abc import Iterator
from itertools import groupby

from nucpath.formats.sheets import Sheet, as_latex
from nucpath.workflow.responses import UNAVAILABLE

MARK = "†"
_CONSTANTS, _COLUMNS = 6, 11
_GROUPS = (
    r"& & & & & & \multicolumn{3}{c}{Algorithm 1} & \multicolumn{2}{c}{Algorithm 2} \\",
    r"\cmidrule(lr){7-9} \cmidrule(l){10-11}",
)


def table_as_latex(sheet: Sheet) -> str:
    """Return a `tabular`, with the sheet's note and remarks in it under the last rule."""
    lines = [r"% Needs \usepackage{booktabs}."]
    lines += [r"\noindent{\footnotesize\setlength{\tabcolsep}{3.5pt}%"]
    lines += [r"\begin{tabular}{@{}lrrrrrrrrrr@{}}", r"\toprule"]
    lines += [
        *_GROUPS,
        _line([heading.latex for heading in sheet.headings[:_COLUMNS]]),
        r"\midrule",
    ]
    for index, (_, rows) in enumerate(groupby(sheet.rows, key=lambda row: row[0])):
        if index:
            lines.append(r"\addlinespace")
        lines += _benchmark(list(rows))
    lines += [r"\bottomrule", r"\addlinespace"]
    for text in (sheet.note, *sheet.remarks):
        lines.append(rf"\multicolumn{{11}}{{@{{}}p{{11cm}}@{{}}}}{{{_text(text)}}} \\")
    return "\n".join([*lines, r"\end{tabular}}"]) + "\n"


def _benchmark(rows: list[list[str]]) -> Iterator[str]:
    if rows[0][-1] == UNAVAILABLE:
        yield _line([_text(rows[0][0]), rf"\multicolumn{{10}}{{l}}{{not run: {UNAVAILABLE}}}"])
        return
    for index, row in enumerate(rows):
        hidden = _CONSTANTS if index else 0
        yield _line([""] * hidden + [_text(cell) for cell in row[hidden:_COLUMNS]])


def _line(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _text(text: str) -> str:
    symbols = {
        f"{MARK} ": r"$^\dagger$",
        MARK: r"\rlap{$^\dagger$}",
        "ε/Jmax": r"$\varepsilon/J^{\max}$",
        "W = 0": "$W = 0$",
        ' "': " ``",
        '"': "'" * 2,
    }
    text = as_latex(text)
    for plain, spelled in symbols.items():
        text = text.replace(plain, spelled)
    return text
