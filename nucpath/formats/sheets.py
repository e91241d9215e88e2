"""A table of text as CSV, Markdown, LaTeX and HTML. In each, a cell stays text."""

import csv
import io
import re
from collections.abc import Collection
from dataclasses import dataclass
from html import escape
from pathlib import Path

_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
_LATEX |= {mark: "\\" + mark for mark in "&%$#_{}"}


@dataclass(frozen=True)
class Heading:
    """A column's title for scripts, for readers and for LaTeX."""

    key: str
    text: str
    latex: str


@dataclass(frozen=True)
class Sheet:
    """Rows of text under headings, with a note and a list of remarks below."""

    headings: list[Heading]
    rows: list[list[str]]
    note: str
    remarks: tuple[str, ...] = ()

    def csv(self) -> str:
        """Return CSV. A cell that a spreadsheet would run as a formula gets a leading quote."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(heading.key for heading in self.headings)
        writer.writerows(map(as_csv_cell, row) for row in self.rows)
        return text.getvalue()

    def text(self) -> str:
        """Return aligned columns for a terminal."""
        rows = [[heading.text for heading in self.headings], *self.rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.rjust, row, widths)) for row in rows]
        return "\n".join([*lines, self.note])

    def markdown(self) -> str:
        """Return a Markdown table."""
        rows = [[heading.text for heading in self.headings], ["---"] * len(self.headings)]
        rows += [[re.sub(r"([\\`*_\[\]<>|$&])", r"\\\1", c) for c in row] for row in self.rows]
        lines = [*(f"| {' | '.join(row)} |" for row in rows), "", self.note]
        if self.remarks:
            lines += ["", *(f"- {remark}" for remark in self.remarks)]
        return "\n".join(lines) + "\n"

    def latex(self) -> str:
        """Return a `tabular` for the package booktabs."""
        head = " & ".join(heading.latex for heading in self.headings)
        lines = [f"% {self.note}", rf"\begin{{tabular}}{{l{'r' * (len(self.headings) - 1)}}}"]
        lines += [r"\toprule", rf"{head} \\", r"\midrule"]
        lines += [" & ".join(map(as_latex, row)) + r" \\" for row in self.rows]
        return "\n".join([*lines, r"\bottomrule", r"\end{tabular}"]) + "\n"

    def _repr_html_(self) -> str:
        head = "".join(f"<th>{escape(heading.text)}</th>" for heading in self.headings)
        body = "".join(f"<tr>{''.join(map(_html_cell, row))}</tr>" for row in self.rows)
        remarks = "".join(f"<p>{escape(text)}</p>" for text in (self.note, *self.remarks))
        return f"<table><tr>{head}</tr>{body}</table>{remarks}"


def _html_cell(text: str) -> str:
    if text.endswith("≠"):
        return f'<td style="background:#ffe08a;color:#000"><b>{escape(text)}</b></td>'
    return f"<td>{escape(text)}</td>"


def as_latex(text: str) -> str:
    """Return a text that LaTeX prints as it is."""
    return "".join(_LATEX.get(letter, letter) for letter in text)


def as_csv_cell(text: str) -> str:
    """Put a quote before a text that a spreadsheet would run as a formula."""
    return re.sub(r"^(?=[=+@\t\r]|-\D)", "'", text)


def differences(table: Path, other: Path, aside: Collection[str]) -> list[str]:
    """List the cells in which two CSV files differ, each under its row's first cell."""
    ours, theirs = (list(csv.DictReader(f.read_text().splitlines())) for f in (table, other))
    found = [
        f"{next(iter(row.values()))} {column} is {row[column]!r}, not {mate.get(column)!r}"
        for row, mate in zip(ours, theirs, strict=True)
        for column in row
        if column not in aside and row[column] != mate.get(column)
    ]
    return list(dict.fromkeys(found))


def html_page(sections: dict[str, Sheet]) -> str:
    """Return a page with a titled table for each section."""
    style = (
        "body{font-family:sans-serif;margin:2em}table{border-collapse:collapse}"
        "td,th{padding:.3em .8em;text-align:right;border-bottom:1px solid #ccc}"
    )
    body = "".join(f"<h2>{escape(t)}</h2>{sheet._repr_html_()}" for t, sheet in sections.items())
    return (
        f'<!doctype html><meta charset="utf-8"><title>nucpath</title><style>{style}</style>{body}'
    )
