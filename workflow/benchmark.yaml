# docs/explanation/benchmarks.md lists the contenders. Ratios are to the first. One not installed is left out.
# The limits hold for each attempt, in processor time. An attempt that gives an answer is made `repeats` times.
suite: 3
quick:
  limits: {seconds: 15, memory_mb: 8000}
  repeats: 3
  contenders: &all
    [structured, plain-ipopt, plain-scholtes, plain-penalty, filtersqp, mpcc, gurobi, xpress,
     blvpy, scholtes, direct, penalty, smoothing, sos1, scholtes@uno, mpecss, pympcc]
hard:
  limits: {seconds: 15, memory_mb: 8000}
  contenders: *all
full:
  limits: {seconds: 30, memory_mb: 16000}
  contenders: [structured, plain-scholtes, plain-penalty, filtersqp]
fresh:
  limits: {seconds: 30, memory_mb: 8000}
  contenders: [structured, plain-ipopt, plain-scholtes, plain-penalty, filtersqp, global]

# The default method alone. Ratios are to the first instance.
scaling:
  limits: {seconds: 1200, memory_mb: 16000}
  instances: [30x1-locational-tou, 75x4-locational-tou, 1000x1-locational-tou]
