# Snakemake applies this profile by itself.
__use_yte__: true
__definitions__:
  - from nucpath.workflow import one_letter_keys
  - one_letter_keys.allow()

cores: all
# The default scheduler starts an LP solver, which fails on some machines.
scheduler: greedy
# A killed run resumes. The Snakefile holds a lock that ends with the process.
rerun-incomplete: true
nolock: true
show-failed-logs: true
