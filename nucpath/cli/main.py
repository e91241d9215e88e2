"""Parse the command line, run the command, and turn failures into exit codes."""

import io
import sys
from collections.abc import Sequence


def main(arguments: Sequence[str] | None = None) -> int:
    """Return 0 on success, 1 for bad input or a failed run, 2 for bad usage, 130 after Ctrl-C."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")  # A file's name may be in any encoding.
    try:
        return _run(list(sys.argv[1:] if arguments is None else arguments))
    except (ValueError, OSError, MemoryError) as error:
        print(f"nucpath: error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    except (ImportError, RuntimeError) as error:
        # A compiled module that is interrupted while it loads reports that as its own failure.
        if isinstance(error.__cause__ or error.__context__, KeyboardInterrupt):
            return 130
        raise


def _run(words: list[str]) -> int:
    # These take a second to import, and a Ctrl-C in that time must be caught too.
    from nucpath.cli.commands import run
    from nucpath.cli.parser import make_parser
    from nucpath.cli.reproduce import reproduce

    passed_on = []
    if words[:1] == ["reproduce"] and not {"-h", "--help"} & set(words):
        own = 2 if len(words) > 1 and not words[1].startswith("-") else 1
        words, passed_on = words[:own], [word for word in words[own:] if word != "--"]
    options = make_parser().parse_args(words)
    if options.command == "reproduce":
        return reproduce(options.folder, passed_on)
    return run(options)
