"""Parse the command line, run the command, and turn failures into exit codes."""

import sys
from collections.abc import Sequence

from nucpath.cli import analyse
from nucpath.cli.parser import make_parser
from nucpath.cli.reproduce import reproduce


def main(arguments: Sequence[str] | None = None) -> int:
    """Return 0 on success, 1 for bad input or a failed run, 2 for bad usage, 130 after Ctrl-C."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    parser, passed_on = make_parser(), []
    if words[:1] == ["reproduce"] and not {"-h", "--help"} & set(words):
        own = 1 + (len(words) > 1 and not words[1].startswith("-"))
        words, passed_on = words[:own], [word for word in words[own:] if word != "--"]
    options = parser.parse_args(words)
    try:
        if options.command == "reproduce":
            return reproduce(options.folder, passed_on)
        return analyse.run(options)
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        return 0
    except (ValueError, OSError, MemoryError) as error:
        print(f"nucpath: error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
