"""The l1 penalty: the sum of G * H over rho joins the objective, with rho falling until the pairs hold."""

import casadi as ca
import numpy as np

from fairtariff.arrays import Floats
from fairtariff.mpcc.methods.homotopy import Homotopy
from fairtariff.mpcc.nlp import Nlp, Request
from fairtariff.mpcc.problem import Equations, Mpcc
from fairtariff.mpcc.run import Run

RHOS = tuple(10.0**-power for power in range(9))


def penalty(problem: Mpcc, run: Run) -> Floats:
    return penalty_homotopy(problem).follow(run, RHOS)


def penalty_homotopy(problem: Mpcc) -> Homotopy:
    def request_at(rho: float) -> Request:
        prices = np.full(len(problem.pairs), 1 / rho)
        return Request(problem.lower, problem.upper, np.append(problem.weights, prices), problem.start)

    return Homotopy("penalty", problem, problem.equations.reformulated(penalised), request_at)


def penalised(equations: Equations) -> Nlp:
    """Its parameters are the objectives' weights, and then a price for each pair."""
    nlp, (first, second), prices = equations.nlp, equations.sides, ca.SX.sym("prices", len(equations.pairs))
    objective = nlp.objective + ca.dot(prices, first * second)
    return Nlp(nlp.x, ca.vertcat(nlp.parameters, prices), objective, nlp.rows)
