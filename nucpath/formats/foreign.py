"""Formats that nucpath does not read, so that they are named and not misread."""

import re

_EXPORT = "export the record as CSV, MAT, .npy or WAV"
_KNOWN = (
    (
        "a Touchstone file",
        rb"(?im)^\s*(?:#(?=.*\b(?:[kmg]?hz|ri|ma|db)\b)(?:[ \t]+(?:[kmg]?hz|[syzgh]|ri|ma|db|r[ \t]+[\d.]+)){2,}\s*(?:!.*)?$|\[version\] *2\.)",
        r"\.s\d+p",
        "it holds a frequency response, so transform it to an impulse response first",
    ),
    ("a Universal File (UFF)", rb"\A\s* {4}-1\s*\n {2,5}\d{2,4}b?\b", r"\.u(?:ff|nv)\d*", f"{_EXPORT}, with pyuff"),
    ("a SOFA file", rb"(?s)\A\x89HDF.*SOFAConventions", r"\.sofa", "save one direction of its Data.IR as .npy or WAV"),
    ("a TDMS file", rb"\ATDSm", r"\.tdms", f"{_EXPORT}, with npTDMS"),
    ("a SPICE raw file", rb"(?s)\AT\0?i\0?t\0?l\0?e\0?:.*P\0?l\0?o\0?t\0?n\0?a\0?m\0?e", None, "export the trace as text"),
    ("an old Excel workbook", rb"\A\xd0\xcf\x11\xe0", None, "save it as .xlsx or CSV"),
    ("an OpenDocument spreadsheet", rb"(?s)\APK.{28}mimetypeapplication/vnd\.oasis", None, "save it as .xlsx or CSV"),
    ("a Parquet file", rb"\APAR1", None, _EXPORT),
    ("a picture or a PDF", rb"\A(?:\x89PNG|%PDF-|\xff\xd8\xff)", None, _EXPORT),
)  # fmt: skip


def refuse_foreign(content: bytes, suffix: str) -> None:
    """Raise if the content or the name's suffix shows a format that is known but not read."""
    for kind, signature, suffixes, advice in _KNOWN:
        head = content[:65536].removeprefix(b"\xef\xbb\xbf")
        if re.search(signature, head) or (suffixes and re.fullmatch(suffixes, suffix.lower())):
            raise ValueError(f"this is {kind}, a format that nucpath does not read; {advice}")
