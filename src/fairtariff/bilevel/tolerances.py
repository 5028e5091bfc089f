"""The tolerances of the bilevel solver. Variables and rows are scaled to about 1, so they have no units."""

ROUNDING = 1e-12  # a limit that is missed by less counts as met, even in a proof
BROKEN = 1e-9  # a point that is to be certified may miss a limit, or use a slack, by no more
SAME_OBJECTIVE = 1e-7  # a smaller gain is the solver's noise, and no reason to move
REACHED = 1e-7  # our interior-point method stops nearer than this to a limit that matters
FEASIBILITY = 1e-6  # what the checker allows, and so what any solver's point is held to
TIE = 1e-5  # a cost or a distance this near to zero cannot be told from it, at a solver's accuracy
NEAR = 1e-3  # a limit this near to a point belongs to the point's MPCC

# What Clarabel is asked for. Its duals on a cone are only as good as the square root of this.
FOLLOWER_ACCURACY = 1e-11  # the multipliers name the regime, and start the certificate
BOUND_ACCURACY = 1e-9  # a bound loses the dual residual times the width of the box
NODE_ACCURACY = 1e-7  # nodes of the regime search are only ranked

START_ACCURACY = 1e-4  # asked of the interior-point method; a descent improves a start in any case

# log(price * reciprocal). From a relaxed point this near to its hyperbola, a descent finds the same optimum.
NEARLY_ON_HYPERBOLA = 0.1
