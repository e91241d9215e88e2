"""`python -m nucpath` is the `nucpath` command."""

import sys

from nucpath.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
