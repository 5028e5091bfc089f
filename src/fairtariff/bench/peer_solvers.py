"""Other solvers on the textbook form: Uno, and Gurobi and Xpress with each pair as a special ordered set."""

from collections.abc import Callable, Iterator
from typing import Any

import casadi as ca
import numpy as np

from fairtariff.arrays import Floats
from fairtariff.bench.baselines import without_pairs
from fairtariff.mpcc.formats.mixed import MixedMpcc
from fairtariff.mpcc.interpret import interpret
from fairtariff.mpcc.nlp import Compiled, Nlp

_GAP = 1e-6  # absolute, as the objective is scaled: a relative gap would drown in its constant part
_FEASIBILITY = 1e-7  # under the judge's tolerance


class LicenceRefusal(Exception):
    """The solver's licence does not cover this problem, which is no failure of the solver."""


def filter_sqp(problem: MixedMpcc) -> Floats:
    """Uno's filter SQP method, with the pairs as the one row sum(G * H) <= 0."""
    import unopy

    rows, bounds = without_pairs(problem)
    rows = ca.vertcat(rows, ca.dot(problem.partners, problem.held))
    nlp, none = Nlp(problem.x, ca.SX(0, 1), problem.objective, rows), np.zeros(0)

    def filling(function: Compiled) -> Callable[..., None]:
        """The function as a callback for Uno, which passes last the array that takes the result."""
        return lambda x, *others: np.copyto(others[-1], function(x, none, *others[:-1]))

    def nonzero_rows_and_columns(function: Compiled) -> list[list[int]]:
        return [indices.tolist() for indices in function.pattern]

    model = unopy.Model(unopy.PROBLEM_NONLINEAR, nlp.n_variables, unopy.ZERO_BASED_INDEXING)
    model.set_variables_lower_bounds(bounds["lbx"].tolist())
    model.set_variables_upper_bounds(bounds["ubx"].tolist())
    model.set_objective(unopy.MINIMIZE, lambda x: nlp.objective_at(x, none)[0], filling(nlp.gradient_at))
    jacobian, hessian = nonzero_rows_and_columns(nlp.jacobian_at), nonzero_rows_and_columns(nlp.hessian_at)
    limits = [*bounds["lbg"], -np.inf], [*bounds["ubg"], 0]
    model.set_constraints(
        nlp.n_rows, filling(nlp.rows_at), *limits, len(jacobian[0]), *jacobian, filling(nlp.jacobian_at)
    )
    model.set_lagrangian_hessian(len(hessian[0]), unopy.LOWER_TRIANGLE, *hessian, filling(nlp.hessian_at))
    model.set_lagrangian_sign_convention(unopy.MULTIPLIER_POSITIVE)
    model.set_initial_primal_iterate(problem.start.tolist())
    solver = unopy.UnoSolver()
    solver.set_preset("filtersqp")
    solver.set_option("logger", "SILENT")
    return np.array(solver.optimize(model).primal_solution)[: nlp.n_variables]


def gurobi(problem: MixedMpcc, seconds: float, most_nodes: float = np.inf) -> Floats | None:
    """Gurobi's best point of the MPCC within the seconds, or None."""
    import gurobipy as gp

    try:
        model = gp.Model(env=gp.Env(params={"OutputFlag": 0}))
        x = [model.addVar(least, most) for least, most in zip(*problem.x_bounds, strict=True)]
        cost, rows, pairs = _restated(problem, x, gp.nlfunc, model.addVar)
        for row, least, most in rows:
            if isinstance(row, gp.NLExpr):  # it may only define a variable
                model.addConstr(model.addVar(least, most) == row)
            else:
                for constraint in _bound_constraints(row, least, most):
                    model.addConstr(constraint)
        for pair in pairs:
            model.addSOS(gp.GRB.SOS_TYPE1, pair)
        model.addConstr((objective := model.addVar(-np.inf)) == cost)
        model.setObjective(objective)
        options = {
            "Threads": 1,
            "TimeLimit": seconds,
            "MIPGap": 0,
            "MIPGapAbs": _GAP,
            "NodeLimit": most_nodes,
        }
        for name, value in (options | dict.fromkeys(("FeasibilityTol", "IntFeasTol"), _FEASIBILITY)).items():
            model.setParam(name, value)
        model.optimize()
    except gp.GurobiError as error:
        if error.errno in (gp.GRB.Error.SIZE_LIMIT_EXCEEDED, gp.GRB.Error.NO_LICENSE):
            raise LicenceRefusal("Gurobi's licence does not cover this instance") from error
        raise
    return np.array(model.getAttr("X", x)) if model.SolCount else None


def xpress(problem: MixedMpcc, seconds: float) -> Floats | None:
    """Xpress's best point of the MPCC within the seconds, or None."""
    import xpress as xp

    try:
        model = xp.problem()
        x = [model.addVariable(lb=least, ub=most) for least, most in zip(*problem.x_bounds, strict=True)]
        cost, rows, pairs = _restated(problem, x, xp, model.addVariable)
        model.addConstraint([each for row in rows for each in _bound_constraints(*row)])
        for pair in pairs:
            model.addSOS(pair, [1, 2], type=1)
        model.setObjective(cost)
        options = {"threads": 1, "timelimit": seconds, "miprelstop": 0, "mipabsstop": _GAP}
        model.setControl(options | dict.fromkeys(("feastol", "miptol", "sosreftol"), _FEASIBILITY))
        _, status = model.optimize()
    except (xp.SolverError, xp.InterfaceError, RuntimeError) as error:
        if "licen" in str(error).lower() or "too many rows" in str(error):
            raise LicenceRefusal("Xpress's licence does not cover this instance") from error
        raise
    has_point = status in (xp.SolStatus.OPTIMAL, xp.SolStatus.FEASIBLE)
    return np.array(model.getSolution(x)) if has_point else None


def _restated(
    problem: MixedMpcc, x: list[Any], library: Any, new_slack: Callable[[], Any]
) -> tuple[Any, list[tuple[Any, float, float]], list[list[Any]]]:
    """The objective, each row with its bounds, and each pair as two variables, in the library's algebra."""
    functions = {name: getattr(library, name) for name in ("exp", "log", "sqrt")}
    expressions = ca.vertcat(problem.objective, problem.rows, problem.partners, problem.held)
    cost, *others = interpret(problem.x, expressions, x, functions)
    n_rows, n_pairs = problem.rows.numel(), problem.held.numel()
    rows, sides = list(zip(others[:n_rows], *problem.row_bounds, strict=True)), others[n_rows:]
    nonnegative = {id(variable) for variable, least in zip(x, problem.x_bounds[0], strict=True) if least == 0}
    for place, side in enumerate(sides):
        if id(side) not in nonnegative:  # free licences count variables, so add none needlessly
            sides[place] = new_slack()
            rows.append((side - sides[place], 0, 0))
    return cost, rows, [sides[pair::n_pairs] for pair in range(n_pairs)]


def _bound_constraints(row: Any, least: float, most: float) -> Iterator[Any]:
    if least == most:
        yield row == float(least)
        return
    if least > -np.inf:
        yield row >= float(least)
    if most < np.inf:
        yield row <= float(most)
