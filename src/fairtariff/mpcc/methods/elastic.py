"""The elastic mode: G * H <= s, where s joins the objective at a price of 1 / rho.

Unlike Scholtes's, its programs share one feasible set, so each starts from a feasible point.
"""

import casadi as ca
import numpy as np

from fairtariff.mpcc.methods.homotopy import Homotopy
from fairtariff.mpcc.nlp import Nlp, Request
from fairtariff.mpcc.problem import Equations, Mpcc

_MOST_SLACK = 1e3  # or a low price could leave the program unbounded


def elastic_homotopy(problem: Mpcc) -> Homotopy:
    n, zeros = len(problem.start), np.zeros(len(problem.pairs))
    lower = np.append(np.insert(problem.lower, n, 0), zeros - np.inf)
    upper = np.append(np.insert(problem.upper, n, _MOST_SLACK), zeros)

    def request_at(rho: float) -> Request:
        return Request(lower, upper, np.append(problem.weights, 1 / rho), np.append(problem.start, rho))

    return Homotopy("elastic", problem, problem.equations.reformulated(_with_slack), request_at)


def _with_slack(equations: Equations) -> Nlp:
    nlp, (first, second), slack, price = equations.nlp, equations.sides, ca.SX.sym("s"), ca.SX.sym("price")
    x, rows = ca.vertcat(nlp.x, slack), ca.vertcat(nlp.rows, first * second - slack)
    return Nlp(x, ca.vertcat(nlp.parameters, price), nlp.objective + price * slack, rows)
