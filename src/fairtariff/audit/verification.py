"""Rechecking a stored result against its case. Nothing in the result is believed."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from pydantic import BaseModel

from fairtariff.audit import Audit
from fairtariff.audit.proof import audit_proof
from fairtariff.audit.solved import audit_tariff
from fairtariff.cases import Case
from fairtariff.cases.plans import Plan
from fairtariff.design.designer import Approach, Designer
from fairtariff.design.problem import checked_burden, checked_weights
from fairtariff.design.result import Result
from fairtariff.errors import InputError
from fairtariff.mpcc.records import Stationarity

# What any result may state. Every other field is about a tariff, which an infeasible instance lacks.
_OF_ANY_RESULT = {
    *("format", "case", "tariff", "plan", "burden", "weights", "method", "solver", "binding"),
    *("status", "reason", "proof", "seconds", "steps", "provenance"),
}


@dataclass(frozen=True)
class Verification:
    """The result stands if there are no `faults`. The rest is recomputed, not copied.

    `unchecked` names the fields that the result states, and that the case can neither confirm nor refute.
    """

    faults: list[str]
    objective: float | None = None
    stationarity: Stationarity = field(default_factory=Stationarity)
    unchecked: list[str] = field(default_factory=list)


def verify(case: Case, result: Result, plan: Plan | None = None) -> Verification:
    """Recheck a result, ours or another solver's. Its prices suffice; all else that it states must agree.

    `plan` is the one that it must keep to, if it does not hold its own or is not trusted to.
    """
    checked_burden(result.burden), checked_weights(result.weights)
    if result.status == "failed":
        return Verification(["status: the result claims neither a tariff nor infeasibility"])
    if not (plan or result.plan or result.tariff):
        raise InputError("the result names no tariff structure and holds no plan; give its plan")
    if case.customers is None and result.plan and not plan:
        return Verification(["plan: a case of format 1 has no customers for a plan"])
    audit, stated = Audit(), list(stated_fields(result))
    designer = Designer(case, plan or result.plan or result.tariff, Approach())
    if plan and result.plan:
        is_same = plan == result.plan.model_copy(update={"name": plan.name})
        audit.require("plan", is_same, "differs from the plan that was given")
    if result.plan:
        audit.require("tariff", result.tariff in ("", result.plan.name), "is not the plan's name")
    _audit_origin(audit, designer, result)
    objective, stationarity = None, Stationarity()
    if result.status == "infeasible":
        for name in stated:
            audit.require(
                name,
                name.partition(".")[0] in _OF_ANY_RESULT | set(result.model_extra or ()),
                "an infeasible instance has none",
            )
        audit_proof(audit, designer, result)
    else:
        audit.require("proof", result.proof is None, "a solved instance has none, whatever its status says")
        audit.require("reason", result.reason is None, "a solved instance has none")
        objective, stationarity = audit_tariff(audit, designer, result)
    # The instance's own arguments are the question, and every other verdict rests on them.
    audit.confirm("tariff", "plan", "burden", "weights")
    return Verification(
        audit.faults, objective, stationarity, [name for name in stated if name not in audit.judged]
    )


def stated_fields(record: BaseModel) -> Iterator[str]:
    """Yield the dotted name of each field that is not at its default, nested and unknown ones included."""
    declared = type(record).model_fields
    for key, value in record:
        name = (key in declared and declared[key].serialization_alias) or key
        if isinstance(value, BaseModel) and not isinstance(value, Plan):
            yield from (f"{name}.{inner}" for inner in stated_fields(value))
        elif key not in declared or value != declared[key].default:
            yield name


def _audit_origin(audit: Audit, designer: Designer, result: Result) -> None:
    """Check that the result's account of its origin is possible: case, hash, method, times and steps."""
    name = designer.instance.case.settings.name
    audit.judge("format", result.format == 1, "is not 1")
    audit.judge("case", result.case in ("", name), f"the case is named {name!r}, not {result.case!r}")
    if (origin := result.provenance) is not None:
        is_same = origin.case_sha256 == designer.instance.case_sha256
        audit.judge(
            "provenance.case_sha256", is_same, "the case's hash differs, so this is another case's result"
        )
        for key in ("method", "solver"):
            used = origin.options.get(key, getattr(result, key))
            audit.require(key, getattr(result, key) in ("", used), f"provenance.options says {used!r}")
    for key, seconds in result.seconds:
        audit.require(f"seconds.{key}", 0 <= seconds < math.inf, "is not a length of time")
    for step in result.steps:
        amounts = step.iterations, step.seconds, step.infeasibility, step.complementarity
        audit.require(
            "steps", all(0 <= amount < math.inf for amount in amounts), "holds an impossible amount"
        )
    if (looser := result.reused_from_burden) is not None:
        is_reused = result.burden < looser <= 1 and not result.steps
        audit.require(
            "reused_from_burden", is_reused, "only a looser cap's answer is reused, and it takes no steps"
        )
