"""Writing AMPL's .nl text format through Pyomo: with complementarity rows, or as a plain NLP."""

from io import StringIO
from pathlib import Path
from typing import Any, TextIO

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements
from pyomo.repn.plugins.nl_writer import NLWriter

from fairtariff.files.text import replacing, write_text
from fairtariff.mpcc.formats.mixed import Bounds, textbook_form
from fairtariff.mpcc.interpret import interpret
from fairtariff.mpcc.problem import Mpcc

_FUNCTIONS = {name: getattr(pyo, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tan")}


def write_nl(problem: Mpcc, path: Path, product_bound: float | None = None) -> None:
    """Write an .nl file. With a `product_bound`, pairs become rows G * H <= bound, for any NLP solver.

    The format orders variables its own way, so a .col file beside it names them. `x[i]` is the problem's
    variable i. `pair[k].bv` is the first side of pair k, which a row defines.
    """
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="\n") as file:
        names = _write(problem, file, product_bound)
    write_text(path.with_suffix(".col"), "".join(f"{name}\n" for name in names))


def nl_columns(problem: Mpcc, *, plain: bool) -> list[str]:
    """The variables' names in the .nl file's order: with pairs as products if `plain`. It writes no file."""
    return _write(problem, StringIO(), 0.0 if plain else None)


def _write(problem: Mpcc, file: TextIO, product_bound: float | None) -> list[str]:
    """Write the .nl text to `file`, and give the variables' names in its order."""
    model = (
        _pyomo_with_complementarities(problem)
        if product_bound is None
        else _with_products(problem, product_bound)
    )
    written = NLWriter().write(model, file, linear_presolve=False, scale_model=False)
    return [variable.name for variable in written.variables]


def _pyomo_with_complementarities(problem: Mpcc) -> Any:
    stated = textbook_form(problem)
    model, first, second = _as_pyomo(problem, stated.rows, stated.row_bounds)
    # The format takes a pair's bounds from its variable, so any further bound would change the pair.
    if not all(side.is_variable_type() and side.bounds == (0, None) for side in second):
        raise NotImplementedError("each pair's second side must be a variable with no bound but zero")
    model.pair = Complementarity(
        range(len(first)), rule=lambda _, k: complements(first[k] >= 0, second[k] >= 0)
    )
    pyo.TransformationFactory("mpec.nl").apply_to(model)
    return model


def _with_products(problem: Mpcc, bound: float) -> Any:
    """A Pyomo model with a row G * H <= `bound` for each pair. Other bounds keep G and H nonnegative."""
    n = len(problem.start)
    model, first, second = _as_pyomo(problem, problem.equations.rows, (problem.lower[n:], problem.upper[n:]))
    model.pair = pyo.Constraint(range(len(first)), rule=lambda _, k: first[k] * second[k] <= bound)
    return model


def _as_pyomo(problem: Mpcc, stated_rows: ca.SX, row_bounds: Bounds) -> tuple[Any, list, list]:
    """A Pyomo model of the objective, bounds and these rows, and the lists of the pairs' sides G and H."""
    model, equations, n = pyo.ConcreteModel(), problem.equations, len(problem.start)
    lower, upper, start = problem.lower[:n].tolist(), problem.upper[:n].tolist(), problem.start.tolist()
    model.x = pyo.Var(range(n), bounds=lambda _, i: (lower[i], upper[i]), initialize=lambda _, i: start[i])
    parts = [ca.dot(ca.DM(problem.weights), equations.objectives), stated_rows, *equations.sides]
    expressions = iter(interpret(equations.x, ca.vertcat(*parts), list(model.x.values()), _FUNCTIONS))
    (objective,), rows, first, second = ([next(expressions) for _ in range(part.numel())] for part in parts)

    least, most = (np.where(np.isfinite(bound), bound, np.array(None)) for bound in row_bounds)
    model.objective = pyo.Objective(expr=objective)
    model.row = pyo.Constraint(range(len(rows)), rule=lambda _, i: (least[i], rows[i], most[i]))
    return model, first, second
