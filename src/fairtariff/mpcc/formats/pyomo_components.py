"""What a Pyomo model may hold. Any other active component is refused, since it may be a constraint."""

from collections.abc import Iterator
from typing import Any

from pyomo import core
from pyomo.core.base.block import BlockData
from pyomo.core.base.piecewise import Piecewise
from pyomo.mpec import Complementarity

from fairtariff.errors import InputError, some
from fairtariff.mpcc.formats.suffixes import HARMLESS_SUFFIXES, why_refused

_READ = (core.Block, core.Var, core.Objective, core.Constraint, Complementarity)
# These state nothing by themselves. An expression that uses one is judged in its own right.
_PASSIVE = (
    *(core.Set, core.SetOf, core.RangeSet, core.Param, core.Expression),
    *(core.BuildAction, core.BuildCheck, core.BooleanVar, core.ExternalFunction),
)
_TRANSFORMED = "is a Complementarity that has been transformed; pass the model as it was before"
_MOST_NAMED = 10


def check_components(model: Any) -> None:
    if not isinstance(model, BlockData):
        kind = type(model).__name__
        raise InputError(f"a problem is a file's path, or a Pyomo ConcreteModel or Block; got a {kind}")
    if not model.parent_component().is_constructed():
        raise refusal(model, None, "is abstract; pass the result of create_instance()")
    if not model.active:
        raise refusal(model, None, "is deactivated")
    if refusals := [str(refusal(model, component, cause)) for component, cause in _not_understood(model)]:
        raise InputError("\n".join(refusals[:_MOST_NAMED]))
    objectives = [each.name for each in model.component_data_objects(core.Objective, active=True)]
    if len(objectives) > 1:
        raise refusal(model, None, f"has several active objectives ({some(objectives)}); keep one")


def refusal(model: Any, component: Any, cause: str) -> InputError:
    return InputError.at(f"the model {model.name}", None if component is None else component.name, cause)


def _not_understood(block: Any) -> Iterator[tuple[Any, str]]:
    for component in block.component_objects(active=True, descend_into=False):
        kind = component.ctype
        if kind is core.Suffix:
            if component.export_enabled() and component and component.local_name not in HARMLESS_SUFFIXES:
                yield component, why_refused(component.local_name)
        elif kind not in _PASSIVE and not _is_discretised(component):
            parts = component.values() if component.is_indexed() else [component]
            if active := [part for part in parts if getattr(part, "active", True)]:
                yield from _not_understood_in(component, active)


def _not_understood_in(component: Any, active: list[Any]) -> Iterator[tuple[Any, str]]:
    kind = Piecewise if isinstance(component, Piecewise) else component.ctype
    if isinstance(component, Complementarity):
        # A transformation relabels a pair as a block, or fills it with rows that do not say all of it.
        holds_more = any(any(part.component_map(active=True)) for part in active)
        if kind is not Complementarity or holds_more:
            yield component, _TRANSFORMED
    elif kind not in _READ:
        yield component, f"is an active {kind.__name__}, which is not supported"
    elif kind is core.Block:
        for part in active:
            yield from _not_understood(part)
    elif kind is core.Constraint and any(hasattr(part, "_complementarity") for part in active):
        yield component, _TRANSFORMED


def _is_discretised(component: Any) -> bool:
    """A ContinuousSet is then a set like any other."""
    return hasattr(component, "get_discretization_info") and bool(component.get_discretization_info())
