"""From the bytes of a text file to rows of cells."""

import codecs
import csv
import re
from collections.abc import Sequence

from nucpath.formats import numbers
from nucpath.formats.reading import MAX_TEXT_BYTES, check_size
from nucpath.formats.rows import Row

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_COMMENT = re.compile(r"\s*(?:#|%|//|!|\*+(?=\s*[^\W\d])(?!.*[,;\t]\s*[-+]?\d))+")
_RULE = re.compile(r"(?=(?:.*[-=_*~]){4})[-=_*~+|:,;\s]+")
_STARTS_AS_NUMBER = re.compile(r"""[\s,;|"']*[-+\u2212]?[.,]?\d""")
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|] ?)"(?:[^"]|"")*$')
_PLAIN_BYTES = bytes([9, 10, *range(32, 127)])
_COMMA_NUMBER = r"[+-]?\d+(?:,\d+)?(?:[eEdD][+-]?\d+)?"


def decode(content: bytes, encoding: str | None) -> str:
    """Decode text, and end its lines in line feeds.

    Numbers read the same in every legacy code page, so none needs guessing.
    """
    check_size(len(content), MAX_TEXT_BYTES, "the text")
    encoding = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:2000]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}") from None
    except UnicodeError as error:
        if encoding is not None:
            raise ValueError(f"this is not {encoding} text, or is truncated ({error})") from None
        text = content.decode("cp1252", errors="replace")
    if not content[2000:].translate(None, _PLAIN_BYTES + b"\r") and "\r\r" not in text:
        # The rest is plain, and patterns would take longer over it than its parsing does.
        head_end = text.find("\n", 2000) + 1 or len(text)
        rest = text[head_end:].replace("\r\n", "\n").replace("\r", "\n")
        return _cleaned(text[:head_end]) + rest
    return _cleaned(text)


def _cleaned(text: str) -> str:
    text = re.sub(r"[\ufeff\u200b\u200e\u200f]", "", text).rstrip("\x1a")
    # Some loggers end each line with a NUL. Anywhere else it may stand where digits were lost.
    text = re.sub(r"(?m)^\x00(?!\x00)|(?<!\x00)\x00(?=\r?$)", "", text)
    if stray := re.search(r"[\x00-\x08\x0e-\x1f]", text):
        if "\n" not in text[: stray.start()].strip() or "\ufffd" in text:
            raise ValueError("this is a binary format that nucpath does not read, or is corrupt")
        kind = "a NUL byte" if stray[0] == "\0" else f"the control character {stray[0]!r}"
        raise ValueError(
            f"line {text.count(chr(10), 0, stray.start()) + 1}: it holds {kind}; remove it"
        )
    return re.sub(r"\r+\n?|[\x85\u2028]", lambda end: _line_feeds(end[0]), text)


def _line_feeds(end: str) -> str:
    return "\n" if end.endswith("\n") else "\n" * len(end)


def numbered_lines(text: str, first: int = 1) -> list[tuple[int, str]]:
    """Return each line with its number."""
    return list(enumerate(text.split("\n"), first))


def _with_quotes_closed(lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """Join the lines of a row that has a line break within quotes."""
    joined, index = [], 0
    while index < len(lines):
        (number, line), index = lines[index], index + 1
        if line.count('"') % 2 and _OPEN_QUOTE.search(line) and not _COMMENT.match(line):
            ends = (i for i in range(index, len(lines)) if lines[i][1].count('"') % 2)
            if (end := next(ends, None)) is not None:
                line = "\n".join([line, *(part for _, part in lines[index : end + 1])])
                index = end + 1
        joined.append((number, line))
    return joined


def text_rows(
    lines: list[tuple[int, str]], delimiter: str | None, decimal: str | None
) -> tuple[list[Row], str]:
    """Split numbered lines into rows, and return the delimiter too. Comments come marked so."""
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?', lines[0][1], re.IGNORECASE)):
        delimiter, lines = delimiter or declared[1], lines[1:]
    lines = [(number, line) for number, line in _with_quotes_closed(lines) if line.strip()]
    notes = _notes(lines)
    plain = [(n, _without_remark(line)) for n, line in lines if n not in notes]
    delimiter = _checked(delimiter) if delimiter else _delimiter(plain, decimal)
    rows, previous = [], 0
    for number, line in lines:
        comment = number in notes
        body = _COMMENT.sub("", line, count=1) if comment else _without_remark(line)
        cells = _cells(body, delimiter, number)
        # A lone pair of quotes is how one column spells a missing value.
        if any(cells) or body.strip() == '""':
            rows.append(Row(f"line {number}", cells, comment, number - previous - 1, line, number))
            previous = number + line.count("\n")
    return rows, delimiter


def _notes(lines: list[tuple[int, str]]) -> set[int]:
    """Return the numbers of the lines that are neither header nor data.

    Those are comments, ruled lines around the data, a header's repeats on the pages of a ruled
    printout, and a block of numbers with a remark each that a line of text closes.
    """
    notes = {number for number, line in lines if _is_comment(line)}
    bare = [
        i
        for i, (_, line) in enumerate(lines)
        if _STARTS_AS_NUMBER.match(line) and _without_remark(line) == line
    ]
    if not bare:
        return notes
    above, below = lines[: bare[0]], lines[bare[-1] + 1 :]
    notes |= {number for number, line in above + below if _RULE.fullmatch(line)}
    if above and not _STARTS_AS_NUMBER.match(above[-1][1]):
        notes |= {number for number, line in above if _STARTS_AS_NUMBER.match(line)}
    if any(_RULE.fullmatch(line) for _, line in above):
        header = {line.strip() for _, line in above}
        notes |= {number for number, line in lines[bare[0] :] if line.strip() in header}
    return notes


def _is_comment(line: str) -> bool:
    if not _COMMENT.match(line):
        return False
    return not numbers.MISSING.fullmatch(re.split(r"[,;\t]", line.strip())[0])


def _without_remark(line: str) -> str:
    if "#" not in line and "%" not in line and "//" not in line:
        return line
    return re.sub(r"(?<=\d)\s+(?:#|%|//)\s+[^\W\d].*", "", line)


def _checked(delimiter: str) -> str:
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(delimiter, delimiter)
    if len(delimiter) != 1:
        raise ValueError(f"delimiter must be one character, 'tab' or 'space', got {delimiter!r}")
    return delimiter


def _cells(line: str, delimiter: str, number: int) -> list[str | float]:
    if delimiter == " ":
        # Units stay with their names: "time (s)  y" has two cells.
        line = re.sub(r"(?<=\w) +(?=[(\[/])|(?<=/) +", "", line).replace("\t", " ").strip()
    if '"' not in line:
        cells = [c for c in line.split(" ") if c] if delimiter == " " else line.split(delimiter)
    else:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise ValueError(f"line {number}: {error}") from None
    return [cell.strip().strip("'").replace("\u2212", "-") for cell in cells]


def _delimiter(lines: Sequence[tuple[int, str]], decimal: str | None) -> str:
    numeric = [pair for pair in lines if re.match(r"\W*\d", pair[1])] or lines
    sample = [re.sub(r'"[^"]*"', "0", line).strip(" ") for _, line in numeric[-200:]]
    # The comma of "Mar 15, 2024" parts no cells.
    sample = [re.sub(r"(?<=[a-z]{3} \d\d),(?= \d{4})", "", line) for line in sample]

    def usual(pattern: str) -> bool:
        return 2 * sum(re.search(pattern, line) is not None for line in sample) > len(sample)

    for mark, pattern in ((";", ";"), ("|", r"\|"), (",", r",\s"), ("\t", "\t")):
        if usual(pattern):
            return mark
    if decimal == "," or not usual(",") or usual(rf"^{_COMMA_NUMBER}(?: +{_COMMA_NUMBER})+$"):
        return " "
    texts = [line.strip().replace("\u2212", "-") for _, line in numeric]
    if decimal == "." or not all(re.fullmatch(_COMMA_NUMBER, text) for text in texts):
        return ","
    # Every line is like 0,5: one number, or two whole ones.
    header = next((line for number, line in reversed(lines) if number < numeric[0][0]), None)
    if any(re.search(r"^-0,|,0\d", text) for text in texts):
        return " "
    if header is not None and (named := len(_cells(header, ",", 0))) <= 2:
        firsts = [text.split(",")[0] for text in texts]
        counts_up = len(set(firsts)) == len(firsts)
        if (named == 2) == counts_up:
            return "," if counts_up else " "
    number, line = next(pair for pair in numeric if "," in pair[1])
    raise ValueError(
        f"line {number}: {line.strip()!r} may be one number with a decimal comma, or two columns; "
        "pass decimal=',' (--decimal) or delimiter=',' (--delimiter)"
    )
