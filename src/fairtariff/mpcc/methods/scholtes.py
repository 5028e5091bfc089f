"""The paper's algorithm: the relaxation G * H <= rho, with rho falling to zero (Scholtes, 2001)."""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from fairtariff.arrays import Floats
from fairtariff.mpcc.methods.homotopy import Homotopy
from fairtariff.mpcc.nlp import Nlp, Request
from fairtariff.mpcc.problem import Equations, Mpcc
from fairtariff.mpcc.run import Run

RHOS = tuple(10.0**-power for power in range(15))
_DIRECT_RHO = 1e-8  # at zero the feasible set has no interior, and an interior-point solver crawls


def scholtes(problem: Mpcc, run: Run, rhos: Sequence[float] = RHOS) -> Floats:
    """The point reached by solving with G * H <= rho for each rho in turn, and then on the nearest branch."""
    return scholtes_homotopy(problem).follow(run, rhos)


def scholtes_homotopy(problem: Mpcc) -> Homotopy:
    """The programs with G * H <= rho in place of each pair."""

    def request_at(rho: float) -> Request:
        lower = np.append(problem.lower, np.full(len(problem.pairs), -np.inf))
        upper = np.append(problem.upper, np.full(len(problem.pairs), rho))
        return Request(lower, upper, problem.weights, problem.start)

    return Homotopy("scholtes", problem, problem.equations.reformulated(_with_product_rows), request_at)


def _with_product_rows(equations: Equations) -> Nlp:
    nlp, (first, second) = equations.nlp, equations.sides
    return Nlp(nlp.x, nlp.parameters, nlp.objective, ca.vertcat(nlp.rows, first * second))


def direct(problem: Mpcc, run: Run) -> Floats:
    """The direct method: one solve with G * H <= 1e-8, and then one on the branch that it reaches."""
    return scholtes(problem, run, rhos=(_DIRECT_RHO,))
