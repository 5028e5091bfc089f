# A contender is METHOD, METHOD@SOLVER or blvpy. Ratios are to the first.
# The limits hold for each attempt, in processor time. An attempt that gives an answer is made `repeats` times.
suite: 2
quick:
  limits: {seconds: 15, memory_mb: 8000}
  repeats: 3
  contenders: [structured, blvpy, scholtes, direct, penalty, smoothing, sos1, scholtes@uno, mpecss, pympcc]
full:
  limits: {seconds: 30, memory_mb: 16000}
  contenders: [structured, pympcc]

# The default method alone. Ratios are to the first instance.
scaling:
  limits: {seconds: 1200, memory_mb: 16000}
  instances: [30x1-locational-tou, 75x4-locational-tou, 1000x1-locational-tou]
