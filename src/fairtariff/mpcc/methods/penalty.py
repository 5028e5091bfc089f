"""The l1 penalty: the sum of G * H over rho joins the objective, with rho falling until the pairs hold."""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from fairtariff.arrays import Floats
from fairtariff.mpcc.methods.homotopy import follow
from fairtariff.mpcc.nlp import Nlp, Request
from fairtariff.mpcc.problem import Equations, Mpcc
from fairtariff.mpcc.run import Run

RHOS = tuple(10.0**-power for power in range(9))


def penalty(problem: Mpcc, run: Run, rhos: Sequence[float] = RHOS, hasty: bool = False) -> Floats:
    def request_at(rho: float) -> Request:
        prices = np.full(len(problem.pairs), 1 / rho)
        return Request(problem.lower, problem.upper, np.append(problem.weights, prices), problem.start)

    return follow("penalty", problem, run, problem.equations.reformulated(penalised), rhos, request_at, hasty)


def penalised(equations: Equations) -> Nlp:
    """Its parameters are the objectives' weights, and then a price for each pair."""
    nlp, (first, second), prices = equations.nlp, equations.sides, ca.SX.sym("prices", len(equations.pairs))
    objective = nlp.objective + ca.dot(prices, first * second)
    return Nlp(nlp.x, ca.vertcat(nlp.parameters, prices), objective, nlp.rows)
