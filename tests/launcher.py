"""Snakemake in a process of its own, forked from one that has imported it: that takes seconds."""

import multiprocessing
import os
import sys
import tempfile

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["snakemake.cli", "snakemake_executor_plugin_slurm", "jsonschema"])


def _main(words, environment, log):
    from snakemake.cli import main

    os.environ.clear()
    os.environ.update(environment)
    with open(log, "w") as output:
        for stream in (1, 2):
            os.dup2(output.fileno(), stream)
    sys.argv = ["snakemake", *words]
    main(words)


def snakemake(words):
    """Return the exit code, and all that was printed."""
    with tempfile.NamedTemporaryFile("r") as log:
        process = _CONTEXT.Process(target=_main, args=(words, dict(os.environ), log.name))
        process.start()
        try:
            process.join()
        finally:
            process.kill()
        return process.exitcode, log.read()
