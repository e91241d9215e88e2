"""Markdown for the benchmarks' page."""

NO_RECORDS = "Not run: the measured records were not found; set NUCPATH_RECORDS."


def table(headings: list[str], rows: list[list[object]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def gigabytes(size: float) -> str:
    return f"{size / 1e9:.2f} GB"
