"""Reproduce Blomberg, Rojas and Wahlberg (arXiv 1504.05208). config.yaml sets what is run."""

import sys

from nucpath.workflow import rules as helpers
from nucpath.workflow.job import with_stamps


configfile: workflow.basedir + "/config.yaml"


PYTHON = sys.executable
plan = helpers.make_plan(config, workflow)

JOBS = [
    *plan.downloads(),  # the SLICOT benchmarks, verified
    *plan.responses(),  # g0[k] = C exp(A k Ts) B
    *plan.sweeps(),  # the true path on a dense grid, and eps_min
    *plan.paths(),  # Algorithms 1 and 2, for each benchmark and tolerance
    *plan.figures(),  # Figures 2 to 12
    *plan.tables(),  # Table 1, and its comparison with the printed one
    *plan.beyond(),  # the interpolated path, certified bands and reduced models
]


rule all:
    localrule: True
    input:
        with_stamps(plan.targets(), JOBS),


rule beyond:
    localrule: True
    input:
        with_stamps(plan.beyond_targets(), JOBS),


for job in JOBS:

    rule:
        name:
            job.name
        localrule: job.local
        input:
            with_stamps(job.inputs, JOBS),
        output:
            # update() keeps the earlier file should the job fail.
            [update(file) for file in job.outputs if file not in job.shown],
            [
                report(update(file), helpers.CAPTION, category, labels={"name": name})
                for file, (category, name) in job.shown.items()
            ],
            touch(job.stamp),
        log:
            job.log,
        params:
            task=job.argument,
            code=job.code_digest,
            caption=job.caption,
        threads: 1
        resources:
            mem_mb=job.megabytes,
            runtime=job.minutes,
        shell:
            "{PYTHON:q} -m nucpath.workflow {params.task:q} > {log:q} 2>&1"


onstart:
    helpers.lock_folder()
    helpers.check_cluster_paths(plan, workflow)


onsuccess:
    helpers.summarize(plan, workflow)
