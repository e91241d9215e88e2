"""Reproduce Blomberg, Rojas and Wahlberg (arXiv 1504.05208). config.yaml sets what is run.

A {subject} is a benchmark or one of your own systems. A {variant} is empty for the paper's solver
settings, and otherwise spells them out, as in results/sweeps/pde_admm.npz.
"""


configfile: workflow.basedir + "/config.yaml"


include: "rules/setup.smk"


rule all:
    input: lambda _: hooks.with_siblings(plan.targets(), workflow),


rule download:
    """A model of the SLICOT collection, verified."""
    output: "results/downloads/{name}.mat",
    log: "results/logs/download_{name}.log",
    params: **job(lambda w: {"action": "download", **w, "entry": plan.settings.catalog[w.name]}),
    localrule: True  # Nodes may lack a network.
    shell: RUN


rule discretize:
    """The response g0[k] = C exp(A k Ts) B: from the model, or else as stored."""
    input: plan.response_inputs,
    output: "results/responses/{subject}.npz",
    log: "results/logs/discretize_{subject}.log",
    params: **job(plan.response),
    resources: **HEAVY,
    shell: RUN


rule sweep:
    """The true path on a dense grid, and eps_min."""
    input: source("sweep"), response_file=rules.discretize.output[0],
    output:
        "results/notebooks/sweep_{subject}{variant}.ipynb",
        sweep_file="results/sweeps/{subject}{variant}.npz",
    log: "results/logs/sweep_{subject}{variant}.log",
    params: **job(plan.options("sweep")), code=code("sweep"),
    resources: **HEAVY,
    shell: RUN


rule algorithm1:
    """A guarantee on the cost."""
    input: source("algorithm1"), response_file=rules.discretize.output[0],
    output:
        "results/notebooks/algorithm1_{subject}_eps{eps}{variant}.ipynb",
        path_file="results/paths/algorithm1_{subject}_eps{eps}{variant}.npz",
    log: "results/logs/algorithm1_{subject}_eps{eps}{variant}.log",
    params: **job(plan.options("algorithm1"), max_solves=plan.settings.max_solves), code=code("algorithm1"),
    resources: **HEAVY,
    shell: RUN


rule algorithm2:
    """A guarantee on the singular values."""
    input: source("algorithm2"), response_file=rules.discretize.output[0],
    output:
        "results/notebooks/algorithm2_{subject}_M{M}{variant}.ipynb",
        path_file="results/paths/algorithm2_{subject}_M{M}{variant}.npz",
    log: "results/logs/algorithm2_{subject}_M{M}{variant}.log",
    params: **job(plan.options("algorithm2"), max_solves=plan.settings.max_solves), code=code("algorithm2"),
    resources: **HEAVY,
    shell: RUN


rule figure02:
    """True errors inside their certified zones, for the benchmark build."""
    input:
        source("figure_errors"),
        response_file="results/responses/build.npz",
        sweep_file="results/sweeps/build.npz",
        algorithm1_file="results/paths/algorithm1_build_eps0.3.npz",
        algorithm2_file="results/paths/algorithm2_build_M30.npz",
    output: "results/notebooks/figure02.ipynb", figure_files=picture("figures/figure02"),
    log: "results/logs/figure02.log",
    params: **job(lambda _: {"benchmark": "build", "eps": 0.3, "M": 30}), code=code("figure_errors"),
    resources: **LIGHT,
    shell: RUN


rule figures03_to_12:
    """Singular values along the path, with the grid points of both algorithms."""
    input: source("figure_singular_values"), unpack(plan.figure_inputs),
    output:
        "results/notebooks/figure{number}.ipynb",
        figure_files=picture("figures/figure{number}"),
    log: "results/logs/figure{number}.log",
    params: **job(plan.figure), about=plan.figure, code=code("figure_singular_values"),
    resources: **LIGHT,
    shell: RUN


rule table1:
    """Solves and their bounds, with each cell beside the printed one."""
    input: source("table"), plan.table_inputs,
    output: "results/notebooks/table1.ipynb", **table("figures/table1"),
    log: "results/logs/table1.log",
    params: **job(plan.table), code=code("table"),
    resources: **LIGHT,
    shell: RUN


include: "rules/beyond.smk"
include: "rules/names.smk"


onstart:
    hooks.lock_folder()
    hooks.check_cluster_paths(plan, workflow)


onsuccess:
    hooks.summarize(plan, workflow)
