"""A Pyomo model with `Complementarity` components."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import casadi as ca
import numpy as np
from pyomo.common.errors import PyomoException
from pyomo.core import Constraint, Objective, Var, maximize
from pyomo.core.expr.relational_expr import RelationalExpression
from pyomo.mpec import Complementarity

from fairtariff.mpcc.formats.mixed import Bounds, MixedMpcc, stack
from fairtariff.mpcc.formats.pyomo_components import check_components, refusal
from fairtariff.mpcc.formats.pyomo_expressions import Rewriter, finite

Part = TypeVar("Part")
Range = tuple[float, float]

_ANYWHERE: Range = (-math.inf, math.inf)
_NOWHERE: Range = (1.0, 0.0)
_NEARLY_WHOLE = 1e-6  # a value fixed from another solver's answer is seldom exact


def from_pyomo(model: Any) -> MixedMpcc:
    """Its variables are in the order of `model.component_data_objects(Var)`. The model is left as it is."""
    check_components(model)
    return _Reader(model).read()


class _Reader:
    def __init__(self, model: Any) -> None:
        self._model, self._variables = model, list(model.component_data_objects(Var))
        if not self._variables:
            raise refusal(model, None, "has no variables")
        self._x = ca.SX.sym("x", len(self._variables))
        self._symbols = dict(zip(map(id, self._variables), ca.vertsplit(self._x), strict=True))
        # A variable of a deactivated block matters only once an active expression uses it.
        self._matter = {id(variable) for variable in model.component_data_objects(Var, active=True)}
        self._rewrite = Rewriter(self._stand_in)

    def read(self) -> MixedMpcc:
        objectives = self._each(Objective, lambda each: (self._rewrite(each.expr), each.sense == maximize))
        objective, maximise = objectives[0] if objectives else (ca.SX(0), False)
        rows, pairs = self._each(Constraint, self._row), self._each(Complementarity, self._pair)
        return MixedMpcc(
            x=self._x,
            x_bounds=_as_arrays([self._named(self._range, variable) for variable in self._variables]),
            start=np.array([variable.value or 0.0 for variable in self._variables], dtype=float),
            objective=objective,
            rows=stack([body for body, _ in rows]),
            row_bounds=_as_arrays([within for _, within in rows]),
            held=stack([held for held, _, _ in pairs]),
            held_bounds=_as_arrays([within for _, within, _ in pairs]),
            partners=stack([partner for _, _, partner in pairs]),
            maximise=maximise,
        )

    def _each(self, kind: type, read: Callable[[Any], Part]) -> list[Part]:
        return [self._named(read, each) for each in self._model.component_data_objects(kind, active=True)]

    def _named(self, read: Callable[[Any], Part], component: Any) -> Part:
        try:
            return read(component)
        except (ValueError, TypeError, ArithmeticError, PyomoException) as error:  # Pyomo's own, and ours
            raise refusal(self._model, component, " ".join(str(error).split())) from error

    def _stand_in(self, variable: Any) -> ca.SX:
        if id(variable) not in self._symbols:
            least, most = _fixed_range(variable) if variable.fixed else _ANYWHERE
            if least != most:
                raise ValueError(f"uses the variable {variable.name}, which lies outside the model")
        self._matter.add(id(variable))
        return ca.SX(finite(variable.value, variable)) if variable.fixed else self._symbols[id(variable)]

    def _range(self, variable: Any) -> Range:
        if id(variable) not in self._matter:
            return _ANYWHERE
        if variable.fixed:
            return _fixed_range(variable)
        if not variable.is_continuous():
            raise ValueError(f"is not continuous: its domain is {variable.domain}")
        return _bounds(variable)

    def _row(self, constraint: Any) -> tuple[ca.SX, Range]:
        return self._rewrite(constraint.body), _bounds(constraint)

    def _pair(self, pair: Any) -> tuple[ca.SX, Range, ca.SX]:
        """AMPL's rule: the two sides have two finite bounds between them."""
        if not hasattr(pair, "_args"):
            raise ValueError("has no condition")
        sides = sorted(map(self._side, pair._args), key=lambda side: sum(map(math.isinf, side[1])))
        (held, (least, most)), (other, (other_least, other_most)) = sides
        if sum(map(math.isfinite, (least, most, other_least, other_most))) != 2:
            raise ValueError("a pair must have exactly two finite bounds")
        if math.isfinite(least) and math.isfinite(most):
            return held, (least, most), other
        slack = other - other_least if math.isfinite(other_least) else other_most - other
        return held, (least, most), slack if math.isfinite(least) else -slack

    def _side(self, expression: Any) -> tuple[ca.SX, Range]:
        if not isinstance(expression, tuple | RelationalExpression):
            return self._rewrite(expression), _ANYWHERE
        constraint = Constraint(expr=expression)
        constraint.construct()
        return self._row(constraint)


def _bounds(component: Any) -> Range:
    least, most = component.lb, component.ub
    return (
        -math.inf if least is None else finite(least, "its lower bound"),
        math.inf if most is None else finite(most, "its upper bound"),
    )


def _fixed_range(variable: Any) -> Range:
    """The fixed value, or crossed bounds if the variable's bounds or its domain forbid that value."""
    fixed, (least, most) = finite(variable.value, f"the fixed variable {variable.name}"), _bounds(variable)
    whole = round(fixed) if abs(fixed - round(fixed)) <= _NEARLY_WHOLE else fixed
    if not variable.is_continuous():
        return (fixed, fixed) if whole in variable.domain and least <= whole <= most else _NOWHERE
    return max(fixed, least), min(fixed, most)


def _as_arrays(ranges: list[Range]) -> Bounds:
    lower, upper = np.array(ranges, dtype=float).reshape(-1, 2).T
    return lower.copy(), upper.copy()
