"""The elastic mode: G * H <= s, where s joins the objective at a price of 1 / rho.

Unlike Scholtes's, its programs share one feasible set, so each starts from a feasible point.
"""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from fairtariff.arrays import Floats
from fairtariff.mpcc.methods.homotopy import follow
from fairtariff.mpcc.nlp import Nlp, Request
from fairtariff.mpcc.problem import Equations, Mpcc
from fairtariff.mpcc.run import Run

RHOS = tuple(10.0**-power for power in range(9))
_MOST_SLACK = 1e3  # or a low price could leave the program unbounded


def elastic(problem: Mpcc, run: Run, rhos: Sequence[float] = RHOS, hasty: bool = False) -> Floats:
    n, zeros = len(problem.start), np.zeros(len(problem.pairs))
    lower = np.append(np.insert(problem.lower, n, 0), zeros - np.inf)
    upper = np.append(np.insert(problem.upper, n, _MOST_SLACK), zeros)

    def request_at(rho: float) -> Request:
        return Request(lower, upper, np.append(problem.weights, 1 / rho), np.append(problem.start, rhos[0]))

    return follow(
        "elastic", problem, run, problem.equations.reformulated(_with_slack), rhos, request_at, hasty
    )


def _with_slack(equations: Equations) -> Nlp:
    nlp, (first, second), slack, price = equations.nlp, equations.sides, ca.SX.sym("s"), ca.SX.sym("price")
    x, rows = ca.vertcat(nlp.x, slack), ca.vertcat(nlp.rows, first * second - slack)
    return Nlp(x, ca.vertcat(nlp.parameters, price), nlp.objective + price * slack, rows)
