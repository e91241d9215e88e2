"""Markdown for the benchmarks' page."""

import re

NO_RECORDS = "Not run: the measured records were not found; set NUCPATH_RECORDS."


def table(headings: list[str], rows: list[list[object]]) -> str:
    head, *body = (f"| {' | '.join(map(str, line))} |" for line in [headings, *rows])
    return "\n".join([head, "|---" * len(headings) + "|", *body])


def gigabytes(size: float) -> str:
    return f"{size / 1e9:.2f} GB"


def spliced(page: str, name: str, text: str, names: list[str]) -> str:
    """Return the page with this section new. A comment before each section holds its name."""
    pieces = re.split(r"^<!-- (\w+) -->\n", page, flags=re.MULTILINE)[1:]
    sections = dict(zip(pieces[::2], pieces[1::2], strict=True)) | {name: text}
    return "\n".join(f"<!-- {n} -->\n{sections[n].strip()}\n" for n in names if n in sections)
