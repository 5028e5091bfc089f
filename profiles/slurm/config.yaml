# snakemake --profile profiles/slurm benchmark_full
# Add --default-resources slurm_partition=NAME slurm_account=NAME if the cluster has no defaults.
executor: slurm
jobs: 200
retries: 2
latency-wait: 60

# Minutes and megabytes. Each retry gets more. Benchmarks with limits of their own ask for those.
default-resources:
  runtime: 15 * attempt
  mem_mb: 1500 * attempt

set-resources:
  solve: {runtime: 20 * attempt, mem_mb: 1500 * attempt}
  solve_globally: {runtime: 40 * attempt, mem_mb: 3000 * attempt}
  vary: {runtime: 30 * attempt}
  benchmark_yardstick: {runtime: 20 * attempt}

# Jobs of a few seconds share an allocation. A solve job is already all instances of one structure.
groups:
  solve: solves
  near_optimal_prices: ranges
group-components:
  solves: 2
  ranges: 2
