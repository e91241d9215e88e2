"""Other settings than the paper's, and what goes past it."""

STUDIES = expand(
    "results/beyond/{name}.png", name=["algorithm3", "own_method", "gaps", "input_output", "structures"]
)


use rule figures03_to_12 as plot with:
    output:
        "results/notebooks/plot_{subject}{pair}{variant}.ipynb",
        figure_files=picture("results/plots/{subject}{pair}{variant}"),
    log: "results/logs/plot_{subject}{pair}{variant}.log",


use rule table1 as other_table with:
    output: "results/notebooks/table_{tag}.ipynb", **table("results/tables/{tag}"),
    log: "results/logs/table_{tag}.log",


rule beyond:
    input:
        lambda _: hooks.with_siblings([*plan.beyond_targets(), *STUDIES], workflow),


rule algorithm3:
    """Frank-Wolfe's W, beside W = 0 and the solver's own dual."""
    input: source("algorithm3"),
    output:
        "results/notebooks/algorithm3.ipynb",
        figure_file="results/beyond/algorithm3.png",
        solves_file="results/beyond/algorithm3.md",
    log: "results/logs/algorithm3.log",
    params: **job(lambda _: {}), code=code("algorithm3"),
    resources: **HEAVY,
    shell: RUN


rule own_method:
    """A uniform grid, Algorithm 1 and the interpolated path, at equal solves."""
    input: source("own_method"),
    output: "results/notebooks/own_method.ipynb", figure_file="results/beyond/own_method.png",
    log: "results/logs/own_method.log",
    params: **job(lambda _: {}), code=code("own_method"),
    resources: **HEAVY,
    shell: RUN


rule interpolated_path:
    """Far fewer solves, and certified bands."""
    input: source("interpolated_path"), response_file=rules.discretize.output[0],
    output:
        "results/notebooks/interpolated_path_{subject}{variant}.ipynb",
        path_file="results/beyond/{subject}{variant}_path.npz",
        solves_file="results/beyond/{subject}{variant}_solves.png",
        bands_file="results/beyond/{subject}{variant}_bands.png",
    log: "results/logs/interpolated_path_{subject}{variant}.log",
    params: **job(plan.options("interpolated_path")), code=code("interpolated_path"),
    resources: **HEAVY,
    shell: RUN


rule reduced_models:
    """Error against order, a model and its modes."""
    input: source("reduced_models"), response_file=rules.discretize.output[0],
    output:
        "results/notebooks/reduced_models_{subject}{variant}.ipynb",
        model_file="results/beyond/{subject}{variant}_model.mat",
        modes_file="results/beyond/{subject}{variant}_modes.csv",
        orders_file="results/beyond/{subject}{variant}_orders.png",
        bode_file="results/beyond/{subject}{variant}_bode.png",
    log: "results/logs/reduced_models_{subject}{variant}.log",
    params: **job(plan.model), code=code("reduced_models"),
    resources: **HEAVY,
    shell: RUN


rule identify:
    """The system behind one of your own measurements, and its modes."""
    input: source("identify"), plan.identify_inputs,
    output:
        "results/notebooks/identify_{subject}.ipynb",
        model_file="results/identified/{subject}_model.mat",
        modes_file="results/identified/{subject}_modes.csv",
        notes_file="results/identified/{subject}_notes.txt",
        figure_file="results/identified/{subject}_model.png",
        poles_file="results/identified/{subject}_poles.png",
    log: "results/logs/identify_{subject}.log",
    params: **job(plan.identify), code=code("identify"),
    resources: **HEAVY,
    shell: RUN


rule input_output:
    """The path, the order and a validated model of a made-up log."""
    input: source("input_output"),
    output: "results/notebooks/input_output.ipynb", figure_file="results/beyond/input_output.png",
    log: "results/logs/input_output.log",
    params: **job(lambda _: {}), code=code("input_output"),
    resources: **LIGHT,
    shell: RUN


rule gaps:
    """Paths, models and filled samples of a made-up record with gaps."""
    input: source("gaps"),
    output: "results/notebooks/gaps.ipynb", figure_file="results/beyond/gaps.png",
    log: "results/logs/gaps.log",
    params: **job(lambda _: {}), code=code("gaps"),
    resources: **LIGHT,
    shell: RUN


rule structures:
    """Complex samples, a grid, a plain matrix and a solver of ten lines, on made-up data."""
    input: source("structures"),
    output: "results/notebooks/structures.ipynb", figure_file="results/beyond/structures.png",
    log: "results/logs/structures.log",
    params: **job(lambda _: {}), code=code("structures"),
    resources: **LIGHT,
    shell: RUN
