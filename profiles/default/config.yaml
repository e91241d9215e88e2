# Snakemake applies this profile by itself.

# Snakemake refuses config keys of one letter before it reads the Snakefile, so `M=` is turned
# into `Ms=` here. In place, because that very list is handed on to cluster jobs.
__use_yte__: true
__definitions__:
  - |
    from snakemake import cli

    def parse_config(entries, original=cli.parse_config):
        for index, entry in enumerate(entries or []):
            if entry.startswith("M="):
                entries[index] = "Ms" + entry[1:]
        return original(entries)

    cli.parse_config = parse_config

cores: all
# The default scheduler starts an LP solver, which fails on some machines.
scheduler: greedy
# A killed run resumes. The Snakefile holds a lock that ends with the process.
rerun-incomplete: true
nolock: true
show-failed-logs: true
