"""Run the benchmarks on one BLAS thread, and write their page and figures."""

import argparse
import os
from pathlib import Path

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small cases, into results/bench/")
    parser.add_argument("--limit", type=float, help="seconds for one run of CVXPY or SCS")
    parser.add_argument("--only", nargs="+", default=[], help="the sections to renew, such as fill")
    options = parser.parse_args()
    # The BLAS reads these when it loads, so NumPy must not be imported before.
    os.environ.update(dict.fromkeys([*THREAD_VARIABLES, "VECLIB_MAXIMUM_THREADS"], "1"))
    os.environ["NUCPATH_PROGRESS"] = "0"
    from benchmarks import page

    folder = Path("results/bench" if options.quick else "docs")
    page.write(folder, options.quick, options.limit or (5 if options.quick else 60), options.only)


if __name__ == "__main__":
    main()
