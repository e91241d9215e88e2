"""Formats that nucpath does not read, so that they are named and not misread."""

import re

_EXPORT = "export the record as CSV, MAT, .npy or WAV"
_TOUCHSTONE = (
    rb"(?im)^\s*(?:\[version\] *2\.|#(?=.*\b(?:[kmg]?hz|ri|ma|db)\b)"
    rb"(?:[ \t]+(?:[kmg]?hz|[syzgh]|ri|ma|db|r[ \t]+[\d.]+)){3,}\s*(?:!.*)?$)"
)
_SPICE = rb"(?s)\AT\0?i\0?t\0?l\0?e\0?:.*P\0?l\0?o\0?t\0?n\0?a\0?m\0?e"
_AS_IMPULSE = "it holds a frequency response, so transform it to an impulse response first"
_AS_XLSX = "save it as .xlsx or CSV"
# The pattern of each format's first bytes and of its suffix, and what to do.
_KNOWN = {
    "a Touchstone file": (_TOUCHSTONE, r"\.s\d+p", _AS_IMPULSE),
    "a Universal File (UFF)": (rb"\A\s* {4}-1\s*\n {2,5}\d{2,4}b?\b", r"\.u(ff|nv)\d*", _EXPORT),
    "a SOFA file": (rb"(?s)\A\x89HDF.*SOFAConventions", r"\.sofa", "save one direction as WAV"),
    "a TDMS file": (rb"\ATDSm", r"\.tdms", _EXPORT),
    "a SPICE raw file": (_SPICE, None, "export the trace as text"),
    "an old Excel workbook": (rb"\A\xd0\xcf\x11\xe0", None, _AS_XLSX),
    "an OpenDocument file": (rb"(?s)\APK.{28}mimetypeapplication/vnd\.oasis", None, _AS_XLSX),
    "a Parquet file": (rb"\APAR1", None, _EXPORT),
    "a picture or a PDF": (rb"\A(?:\x89PNG|%PDF-|\xff\xd8\xff)", None, _EXPORT),
}


def refuse_foreign(content: bytes, suffix: str) -> None:
    """Raise if the content or the name's suffix shows a format that is known but not read."""
    head = content[:65536].removeprefix(b"\xef\xbb\xbf")
    for kind, (signature, suffixes, advice) in _KNOWN.items():
        if re.search(signature, head) or (suffixes and re.fullmatch(suffixes, suffix.lower())):
            raise ValueError(f"this is {kind}, a format that nucpath does not read; {advice}")
