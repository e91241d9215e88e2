"""A name for each result of this config, as in `snakemake algorithm1_pde_eps0_2`."""

for alias, file in plan.aliases().items():

    rule:
        name: alias
        input: file,
