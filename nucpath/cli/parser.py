"""The commands and their options."""

import argparse
from pathlib import Path
from typing import Any

from nucpath import __version__, checks
from nucpath.paths.continuation import MAX_SOLVES
from nucpath.paths.path import ORDER_THRESHOLD
from nucpath.systems.samples import DISCRETIZATIONS

_PATH_EXAMPLES = """examples:
  nucpath path measured.csv
  nucpath path hammer.csv --level auto --onset auto
  nucpath path model.mat --dt 0.025 --n 575 --eps 1e-4
  nucpath path model.mat --algorithm singular-values --M 30 --json"""
_REDUCE_EXAMPLES = """examples:
  nucpath reduce measured.csv
  nucpath reduce measured.csv --order 20 --delay auto
  nucpath reduce heater.csv --column T1 --step 50
  nucpath reduce model.mat --max-error 0.01 --inputs 0 --outputs 1 --json
  nucpath reduce model.mat --order 10 --norm hinf --band 5 20"""
_IDENTIFY_EXAMPLES = """examples:
  nucpath identify hammer.csv
  nucpath identify heater.csv --column T1 --step 50
  nucpath identify log.csv --column flow --input-column valve --validate 0.3"""
_FILL_EXAMPLES = """examples:
  nucpath fill gaps.csv
  nucpath fill hammer.wav --clip 0.99
  nucpath fill logger.csv --missing-value -999 --clip-below 0
  nucpath fill survey.csv --structure matrix"""
_REPRODUCE_EXAMPLES = """Options after DIR go to Snakemake. Files you have edited are kept.

examples:
  nucpath reproduce paper
  nucpath reproduce paper --cores 2 --config 'eps=[0.05,0.1]' 'Ms=[100]' 'benchmarks=[pde]'
  nucpath reproduce paper report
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


def index(text: str) -> int:
    """Parse a whole number from zero on."""
    return checks.count("the value", int(text), 0)


def delay(text: str) -> int | str:
    """Parse a number of samples, or "auto"."""
    return text if text == "auto" else index(text)


def level(text: str) -> float | str:
    """Parse a number, or "auto"."""
    return text if text == "auto" else checks.real_number("the value", float(text))


def make_parser() -> argparse.ArgumentParser:
    """Return the parser of `nucpath`."""
    layout: dict[str, Any] = {"formatter_class": argparse.RawDescriptionHelpFormatter}
    parser = argparse.ArgumentParser(
        prog="nucpath",
        description="Certified regularization paths for nuclear norm minimization.",
        epilog="examples:\n  nucpath reproduce paper\n  nucpath path measured.csv\n"
        "  nucpath identify hammer.csv\n  nucpath reduce model.mat\n  nucpath fill gaps.csv",
        **layout,
    )
    parser.add_argument("--version", action="version", version=f"nucpath {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, purpose: str, examples: str) -> argparse.ArgumentParser:
        return commands.add_parser(
            name, help=purpose, description=purpose, epilog=examples, **layout
        )

    _add_path(
        command(
            "path", "compute the certified path, choose a point and fit its model", _PATH_EXAMPLES
        )
    )
    purpose = "estimate the system behind a measurement, and list its modes"
    _add_identify(command("identify", purpose, _IDENTIFY_EXAMPLES))
    purpose = "approximate a system or a response by a stable model of low order"
    _add_reduce(command("reduce", purpose, _REDUCE_EXAMPLES))

    fill = command("fill", "fill what a record, a table or a grid lacks", _FILL_EXAMPLES)
    _add_files(fill)
    fill.add_argument(
        "--structure",
        choices=("hankel", "matrix", "multilevel"),
        default="hankel",
        help="a record (default), a table with a row for each case, or a grid",
    )
    fill.add_argument("--at-least", type=float, metavar="LOW", help="no filled value is under LOW")
    fill.add_argument("--at-most", type=float, metavar="HIGH", help="no filled value is over HIGH")
    fill.set_defaults(missing=True)

    reproduce = command("reproduce", "reproduce the paper in a folder", _REPRODUCE_EXAMPLES)
    reproduce.add_argument("folder", nargs="?", type=Path, default=Path(), metavar="DIR")
    return parser


def _add_path(path: argparse.ArgumentParser) -> None:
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
        help="the table counts singular values over this share of the largest (default: 0.01)",
    )
    _add_inputs(path)
    path.add_argument(
        "--horizon", type=count, help="block rows of the matrix, with an input (default: chosen)"
    )
    add = path.add_argument_group("for a raw record").add_argument
    add("--level", type=level, nargs="+", metavar="auto|LEVEL", help="each output's level at rest")
    add("--onset", type=delay, metavar="auto|N", help="the first sample of the decay, from 0")
    add("--step", type=float, metavar="SIZE", help="the record answers a step at its start")
    add("--noise", type=positive, help="the standard deviation of its noise (default: estimated)")
    _add_files(path)


def _add_identify(identify: argparse.ArgumentParser) -> None:
    add = identify.add_argument
    add("--step", type=float, metavar="SIZE", help="the record answers a step at its start")
    _add_inputs(identify)
    add("--validate", metavar="FILE|SHARE", help="another log, or the last share of this one")

    add = identify.add_argument_group("found unless they are given").add_argument
    add("--order", type=index, metavar="R", help="the number of states")
    add("--max-order", type=count, help="of the search (default: 60, or less if it says so)")
    add("--onset", type=index, metavar="N", help="the first sample of a free decay, from 0")
    add("--delay", type=delay, metavar="N", help="the dead time of a step or an input, in samples")
    add("--level", type=float, nargs="+", help="each output's level at rest")
    add("--noise", type=positive, nargs="+", help="the standard deviation of each output's noise")
    _add_files(identify)


def _add_reduce(reduce: argparse.ArgumentParser) -> None:
    request = reduce.add_mutually_exclusive_group()
    request.add_argument(
        "--order", type=count, metavar="R", help="the number of states (default: chosen)"
    )
    request.add_argument("--max-error", type=positive, help="the largest error, over the norm")
    reduce.add_argument(
        "--norm",
        choices=("h2", "hinf", "step"),
        help="a system's error: its energy (default), its peak, or that after a step",
    )
    reduce.add_argument(
        "--band",
        type=float,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="count a system's error within these rad/s only",
    )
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


def _add_inputs(parser: argparse.ArgumentParser) -> None:
    for kind in ("column", "variable"):
        parser.add_argument(
            f"--input-{kind}",
            action="append",
            metavar="NAME",
            help=f"a {kind} that holds a recorded input; may be repeated",
        )


def _add_files(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a record of samples, or a state-space system")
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
        help="of a system (default: impulse, but laguerre for reduce)",
    )

    add = parser.add_argument_group("reading the file").add_argument
    add("--discrete", action=argparse.BooleanOptionalAction, help="the system is in discrete time")
    add("--collocated", action="store_true", help="take a missing C to be B transposed")
    add("--ignore", action="append", metavar="NAME", help="a system's variable to pass over")
    add("--missing", action="store_true", help="allow empty cells, NaN and skipped rows")
    add("--missing-value", type=float, metavar="CODE", help="a number that marks a missing sample")
    add("--clip", type=positive, metavar="LEVEL", help="samples at or past ±LEVEL are clipped")
    add("--clip-below", type=float, metavar="LOW", help="samples at or under LOW are clipped")
    add("--clip-above", type=float, metavar="HIGH", help="samples at or over HIGH are clipped")
    add("--resample", type=positive, metavar="DT", help="interpolate uneven times to this step (s)")
    add("--variable", help="variable or struct in a MAT or NumPy file")
    add("--member", help="file in a zip archive")
    add("--sheet", help="sheet of a workbook")
    add("--column", action="append", help="signal column, by name or from 0; may be repeated")
    add("--time-column", help="time column, by name or from 0, or 'none'")
    add("--time-unit", metavar="UNIT", help="of the time column, such as ms, min or day")
    add("--time-last", action="store_true", help="an array has the axes (outputs, inputs, n)")
    add("--shape", type=count, nargs=2, metavar=("OUTPUTS", "INPUTS"), help="of the signal columns")
    add("--delimiter", help="one character, 'tab' or 'space'")
    add("--decimal", choices=(".", ","), metavar="MARK", help="'.' or ','")
    add("--encoding", help="of a text file")
    add("--skip-rows", type=int, metavar="N", help="lines to pass over at the top")
