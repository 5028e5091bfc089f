"""The fields of a proof of infeasibility, each against a proof made afresh."""

import math
import re

from fairtariff.audit import Audit, is_repeatable
from fairtariff.bilevel.solving import solve_game
from fairtariff.design import infeasibility as words
from fairtariff.design.designer import Designer
from fairtariff.design.infeasibility import CONFLICT
from fairtariff.design.result import Proof, Result
from fairtariff.design.tolerances import BURDEN_GAP
from fairtariff.errors import some

_CAUSES = words.FLOOR_TOO_HIGH, words.UNSERVED, words.INADEQUATE, words.TOO_MUCH, words.TOO_LITTLE, CONFLICT


def audit_proof(audit: Audit, designer: Designer, result: Result) -> None:
    """Prove the instance infeasible afresh, and judge each field of the result's proof against that."""
    decision, proof = designer.decide(result.burden, result.weights), result.proof
    if (ours := decision.proof) is None:
        found = "a feasible tariff exists" if decision.state else "we cannot prove infeasibility"
        audit.refute("status", f"{found} for this tariff structure and burden cap")
        return
    audit.confirm("status")
    if proof is None:
        return
    # Another release's relaxation may be weaker or stronger than this one's.
    if proof.kind == ours.kind or is_repeatable(result):
        audit.judge("proof.kind", proof.kind == ours.kind, f"the proof is of kind {ours.kind}")
    for key in ("binding_customers", "binding_terms"):  # a conflict need not be the only one
        stated, found_now = getattr(proof, key), getattr(ours, key)
        if sorted(stated) == sorted(found_now) or is_repeatable(result) or not found_now:
            audit.judge(
                f"proof.{key}",
                sorted(stated) == sorted(found_now),
                f"the proof names {some(found_now) or 'none'}",
            )
    _audit_buses(audit, designer, result, proof, ours)
    _audit_shortfall(audit, designer, result, proof, ours)
    _audit_lowest_burden(audit, designer, result, proof)
    _audit_explanation(audit, designer, result, proof, ours)
    audit.require("reason", result.reason in (None, proof.explanation), "differs from proof.explanation")
    if "proof.explanation" in audit.judged:
        audit.confirm("reason")


def _audit_buses(audit: Audit, designer: Designer, result: Result, proof: Proof, ours: Proof) -> None:
    """Judge the buses at which the proof says that the cap binds."""
    # The nearest tariff need not be unique, so other buses may bind at another.
    name, homes = "proof.binding_buses", designer.instance.burdens(designer.instance.game.leader.start)
    for bus in proof.binding_buses:
        audit.require(name, bus in homes, f"the case has no households at bus {bus}")
    is_same = sorted(proof.binding_buses) == sorted(ours.binding_buses)
    is_floor = ours.binding_buses and words.floor_too_high(designer.instance, result.burden, ours.kind)
    is_exact = is_repeatable(result) or (proof.binding_buses and is_floor)
    if is_same or is_exact:
        audit.judge(name, is_same, words.what_binds(ours.binding_buses))


def _audit_shortfall(audit: Audit, designer: Designer, result: Result, proof: Proof, ours: Proof) -> None:
    """Judge the stated least shortfall: confirm it if we prove as much, and refute it if it is too high."""
    name = "proof.revenue_shortfall_usd"
    stated = proof.revenue_shortfall_usd
    proven = ours.revenue_shortfall_usd
    size = designer.instance.model.sizes.revenue_usd
    if stated is None:
        return
    if not 0 < stated < math.inf:
        audit.refute(name, "is not a sum above zero")
    elif proven is not None and stated <= proven + BURDEN_GAP * size:
        audit.confirm(name)
    elif is_repeatable(result):
        audit.refute(name, f"the shortfall that can be proven is ${proven or 0:,.2f} a day")
    else:
        solve_game(task := words.nearest_to_adequacy(designer.instance, result.burden, designer.new_run()))
        least = task.best.objective * size if task.best else math.inf
        audit.require(
            name, stated <= least + BURDEN_GAP * size, f"a tariff misses by only ${least:,.2f} a day"
        )


def _audit_lowest_burden(audit: Audit, designer: Designer, result: Result, proof: Proof) -> None:
    """Judge the cap at which the proof says that a tariff exists, against our own lowest cap and bound."""
    name, stated, lowest = "proof.lowest_burden", proof.lowest_burden, designer.lowest_burden
    if stated is None:
        return
    if not max(lowest.bound * (1 - BURDEN_GAP), result.burden) <= stated < math.inf:
        audit.refute(name, f"no tariff exists at a burden cap of {stated:.4%}")
    elif lowest.attained is not None and stated >= lowest.attained * (1 - BURDEN_GAP):
        is_lowest = stated <= lowest.attained * 1.001 or not is_repeatable(result)
        audit.judge(name, is_lowest, f"a tariff exists at {lowest.attained:.4%} already")
    elif (found := designer.optimum(stated * (1 + BURDEN_GAP), result.weights)) or is_repeatable(result):
        audit.judge(name, found, f"no tariff was found at {stated:.4%}")


def _audit_explanation(audit: Audit, designer: Designer, result: Result, proof: Proof, ours: Proof) -> None:
    """Judge the proof's sentence against its other fields. Another solver's own words cannot be checked."""
    name, text = "proof.explanation", proof.explanation
    found = next(((cause, parts) for cause in _CAUSES if (parts := _match_template(cause, text))), None)
    if found is None:
        audit.require(name, result.provenance is None, "is not a sentence that fairtariff writes")
        return
    (cause, parts), n_faults, lowest = found, len(audit.faults), designer.lowest_burden

    def require_agreement(key: str, said: object, meant: object) -> None:
        audit.require(f"proof.{key}", said == meant, f"differs from what {name} says")

    cap = proof.lowest_burden
    require_agreement("lowest_burden", parts["cap"], None if cap is None else words.cap_in_words(cap))
    audit.require(name, not parts["hopeless"] or lowest.attained is None, "a burden cap would help")
    shortfall, amount = proof.revenue_shortfall_usd, parts.groupdict().get("amount", "")
    is_proven = cause == words.TOO_LITTLE and not amount.startswith("about")
    require_agreement(
        "revenue_shortfall_usd", amount if is_proven else None, shortfall and words.at_least(shortfall)
    )
    if cause == words.FLOOR_TOO_HIGH or (cause == CONFLICT and is_repeatable(result)):
        audit.require(name, ours.explanation.startswith(parts["head"]), f"the case gives: {ours.explanation}")
    else:
        require_agreement(
            "binding_buses",
            parts.groupdict().get("cause", words.what_binds([])),
            words.what_binds(proof.binding_buses),
        )

    is_ours = _match_template(cause, ours.explanation) is not None
    audit.require(name, is_ours or not is_repeatable(result), f"the case gives: {ours.explanation}")
    repeated = {
        "revenue_shortfall_usd": shortfall,
        "binding_buses": proof.binding_buses,
        "lowest_burden": cap,
    }
    is_shown = is_proven and is_ours and not parts["hopeless"]
    is_shown &= all(f"proof.{key}" in audit.judged for key, value in repeated.items() if value)
    if len(audit.faults) == n_faults and (is_shown or text == ours.explanation):
        audit.confirm(name)


def _match_template(cause: str, explanation: str) -> re.Match[str] | None:
    """Match an explanation against the template `cause` and a remedy. Its blanks are the groups."""

    def template_as_regex(sentence: str) -> str:
        return re.sub(r"\\\{(\w+)\\\}", r"(?P<\1>.+?)", re.escape(sentence))

    remedy = f"(?:{template_as_regex(words.REMEDY)}|(?P<hopeless>{template_as_regex(words.NO_REMEDY)}))?"
    return re.fullmatch(f"(?P<head>{template_as_regex(cause)}){remedy}", explanation, re.DOTALL)
