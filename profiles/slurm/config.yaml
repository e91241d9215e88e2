# snakemake --profile profiles/slurm
# Add your site's settings: --default-resources slurm_account=... slurm_partition=...
executor: slurm
jobs: 30
latency-wait: 60
