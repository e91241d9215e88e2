"""The commands and their options."""

import argparse
from pathlib import Path
from typing import Any

from nucpath import __version__, checks
from nucpath.paths.path import ORDER_THRESHOLD
from nucpath.paths.walker import MAX_SOLVES
from nucpath.systems.response import DISCRETIZATIONS

_PATH_EXAMPLES = """examples:
  nucpath path measured.csv
  nucpath path model.mat --dt 0.025 --n 575 --eps 1e-4
  nucpath path model.mat --algorithm singular-values --M 30 --json"""
_REDUCE_EXAMPLES = """examples:
  nucpath reduce measured.csv
  nucpath reduce measured.csv --order 20 --delay auto
  nucpath reduce heater.csv --column T1 --step 50
  nucpath reduce model.mat --max-error 0.01 --inputs 0 --outputs 1 --json"""
_FILL_EXAMPLES = """examples:
  nucpath fill gaps.csv
  nucpath fill hammer.wav --clip 0.99"""
_REPRODUCE_EXAMPLES = """Options after DIR go to Snakemake. Files you have edited are kept.

examples:
  nucpath reproduce paper
  nucpath reproduce paper --cores 2 --config 'eps=[0.05,0.1]' 'Ms=[100]' 'benchmarks=[pde]'
  nucpath reproduce paper beyond"""


def positive(text: str) -> float:
    """Parse a number above zero; argparse names this function when it fails."""
    return checks.positive("the value", float(text))


def share(text: str) -> float:
    """Parse a number between 0 and 1."""
    return checks.fraction("the value", float(text))


def count(text: str) -> int:
    """Parse a whole number above zero."""
    return checks.count("the value", int(text))


def delay(text: str) -> int | str:
    """Parse a number of samples, or "auto"."""
    return text if text == "auto" else checks.count("the value", int(text), 0)


def make_parser() -> argparse.ArgumentParser:
    """Return the parser of `nucpath`."""
    layout: dict[str, Any] = {"formatter_class": argparse.RawDescriptionHelpFormatter}
    parser = argparse.ArgumentParser(
        prog="nucpath",
        description="Certified regularization paths for nuclear norm minimization.",
        epilog="examples:\n  nucpath reproduce paper\n  nucpath path measured.csv\n"
        "  nucpath reduce measured.csv\n  nucpath fill gaps.csv",
        **layout,
    )
    parser.add_argument("--version", action="version", version=f"nucpath {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, purpose: str, examples: str) -> argparse.ArgumentParser:
        return commands.add_parser(
            name, help=purpose, description=purpose, epilog=examples, **layout
        )

    path = command("path", "compute the certified path of a system or response", _PATH_EXAMPLES)
    path.add_argument(
        "--algorithm",
        choices=("interpolated", "cost", "singular-values"),
        default="interpolated",
        help="the interpolated path (default), or the paper's Algorithm 1 or 2",
    )
    tolerance = path.add_mutually_exclusive_group()
    tolerance.add_argument(
        "--eps", type=positive, help="bound on the cost, over Jmax (default 1e-3; 0.2 for cost)"
    )
    tolerance.add_argument(
        "--M", type=positive, help="bound the singular values instead, with eps = n |g0|^2 / M"
    )
    path.add_argument("--max-solves", type=count, default=MAX_SOLVES, help="refuse more solves")
    path.add_argument(
        "--lam-min",
        type=float,
        metavar="SHARE",
        help="lower end of the path, over lambda_max (default: 0, or chosen on a long record)",
    )
    path.add_argument(
        "--threshold",
        type=share,
        default=ORDER_THRESHOLD,
        metavar="SHARE",
        help="the order counts singular values over this share of the largest (default: 0.01)",
    )
    _add_files(path)

    reduce = command(
        "reduce", "fit a stable model of low order, and list its modes", _REDUCE_EXAMPLES
    )
    request = reduce.add_mutually_exclusive_group()
    request.add_argument(
        "--order", type=count, metavar="R", help="the number of states (default: chosen)"
    )
    request.add_argument("--max-error", type=positive, help="the largest error, over |g0|")
    reduce.add_argument(
        "--feedthrough", action="store_true", help="the response's first sample is D, not CB"
    )
    reduce.add_argument("--max-order", type=count, default=100, help="of a search (default: 100)")
    reduce.add_argument(
        "--delay", type=delay, metavar="auto|N", help="dead time in samples (default: 0)"
    )
    reduce.add_argument(
        "--step",
        type=float,
        metavar="SIZE",
        help="the record answers a step of this size at its start",
    )
    _add_files(reduce)

    fill = command("fill", "fill the gaps of a record", _FILL_EXAMPLES)
    _add_files(fill)
    fill.set_defaults(missing=True)

    reproduce = command("reproduce", "reproduce the paper in a folder", _REPRODUCE_EXAMPLES)
    reproduce.add_argument("folder", nargs="?", type=Path, default=Path(), metavar="DIR")
    return parser


def _add_files(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a state-space system or an impulse response")
    parser.add_argument(
        "-o", "--out", type=Path, default=Path("results"), help="output folder (default: results)"
    )
    parser.add_argument("--json", action="store_true", help="print the result as JSON")

    add = parser.add_argument_group("sampling").add_argument
    add("--dt", type=positive, help="sampling time (default: from the file or the dynamics)")
    add("--n", type=count, help="number of samples (default: all, or until the decay)")
    add("--inputs", type=int, nargs="+", metavar="I", help="inputs to keep, counted from 0")
    add("--outputs", type=int, nargs="+", metavar="I", help="outputs to keep, counted from 0")
    add(
        "--discretization",
        choices=DISCRETIZATIONS,
        help="of a continuous system (default: impulse)",
    )

    add = parser.add_argument_group("reading the file").add_argument
    add("--discrete", action=argparse.BooleanOptionalAction, help="the system is in discrete time")
    add("--collocated", action="store_true", help="take a missing C to be B transposed")
    add("--ignore", action="append", metavar="NAME", help="a system's variable to pass over")
    add("--missing", action="store_true", help="take empty cells, NaN and skipped rows for gaps")
    add("--clip", type=positive, metavar="LEVEL", help="take samples at or past this for gaps")
    add("--resample", type=positive, metavar="DT", help="interpolate uneven times to this step (s)")
    add("--variable", help="variable or struct in a MAT or NumPy file")
    add("--member", help="file in a zip archive")
    add("--sheet", help="sheet of a workbook")
    add("--column", action="append", help="signal column, by name or from 0; may be repeated")
    add("--time-column", help="time column, by name or from 0, or 'none'")
    add("--shape", type=count, nargs=2, metavar=("OUTPUTS", "INPUTS"), help="of the signal columns")
    add("--delimiter", help="one character, 'tab' or 'space'")
    add("--decimal", choices=(".", ","), metavar="MARK", help="'.' or ','")
    add("--encoding", help="of a text file")
    add("--skip-rows", type=int, metavar="N", help="lines to pass over at the top")
