"""Which rate to adopt and why, in plain words. Every figure and every verb follows from the results."""

from collections.abc import Iterator

import numpy as np

from fairtariff.impacts import words
from fairtariff.impacts.plans import ELASTICITY_FACTORS, PlanComparison
from fairtariff.impacts.rate_impacts import RateImpacts, customer_table
from fairtariff.impacts.report import Finding, designs_with_status
from fairtariff.impacts.sheet import at_range_ends, rate_in_brief
from fairtariff.impacts.tolerances import (
    AT_RANGE_END,
    HALF_CENT_USD,
    LEAD_THAT_MATTERS_USD,
    SAME_TOTAL,
)
from fairtariff.impacts.words import quoted, share_of, usd, yearly

POINTS_LISTED = 8


def reasons_for_advice(comparison: PlanComparison, outcome: RateImpacts) -> list[Finding]:
    """What to adopt or why nothing will do, what limits the rate `outcome`, and which help does most."""
    found = [_advice(comparison, comparison.advised)] if comparison.advised else []
    found += [] if comparison.within_cap else [_out_of_reach(comparison)]
    return [*found, *_withheld(comparison), *_range_ends(outcome), *_kinds_of_help(comparison)]


def advice_in_short(comparison: PlanComparison) -> str:
    """The advice as a short clause, such as "keep today's rate"."""
    if comparison.advised is None and comparison.withheld:
        return "no rate can be advised"
    if comparison.advised is None:
        is_proven = all(design.verdict.status == "infeasible" for design in comparison.designs)
        return "no plan can be met" if is_proven else "no rate was found"
    return (
        "keep today's rate"
        if comparison.advised is comparison.rescaled
        else f"adopt {quoted(comparison.advised.label)}"
    )


def _advice(comparison: PlanComparison, advised: RateImpacts) -> Finding:
    """The first finding: which rate to adopt, its terms, and its lead over the others."""
    best, threshold = comparison.best, usd(LEAD_THAT_MATTERS_USD)
    if advised is comparison.rescaled:
        lead_usd = comparison.lead_usd(best, advised)
        detail = (
            f"The best plan tried, {quoted(best.label)}, {'trails' if lead_usd < 0 else 'leads'} it by "
            f"{words.small_usd(abs(lead_usd))} a month for each customer. A change is advised only for a "
            f"lead of {threshold} or more."
        )
        if comparison.case.has_calendar and not customer_table(comparison.case)["tier"].any():
            detail += " No customer is in a `tier`, so no help could be designed."
        how = "" if comparison.is_at_equal_revenue else f", with {scaling_in_words(advised)}"
        headline = f"Keep today's rate{how}.{_sentence_on_wider_gap(comparison, advised)}"
        if (budget := best.terms.plan.help_budget_share) is not None and advised.help_share > budget:
            spent = words.percent(advised.help_share, 2)
            headline += f" Its help costs {spent} of revenue, above the budget of {words.cap(budget)}."
        return Finding(headline, " ".join([detail, *_sentences_on_unmet_plans(comparison)]))

    points, reasons = rate_in_brief(advised.billed), []
    beaten = [other for other in comparison.candidates if comparison.lead_usd(advised, other) > 0]
    runner_up = min(beaten, key=lambda other: comparison.lead_usd(advised, other), default=None)
    others = filter(None, [comparison.rescaled, runner_up])
    leads = {comparison.called(other): comparison.lead_usd(advised, other) for other in others}
    if ahead := [
        f"{name} by {usd(lead_usd)}" for name, lead_usd in leads.items() if lead_usd >= HALF_CENT_USD
    ]:
        goals = (
            "welfare, health, climate and the affordability gap"
            if comparison.gap_weight
            else "welfare, health and climate"
        )
        ahead[0] += " a month for each customer"
        reasons.append(f"On {goals} together, it leads {', and '.join(ahead)}.")
    if comparison.rescaled and comparison.rescaled.protected_above_cap:
        reasons.append("Today's rate, at equal revenue, misses the cap for protected households.")
    if advised is not best:
        lead = words.small_usd(comparison.lead_usd(best, advised))
        reasons.append(
            f"{quoted(best.label)} leads it by {lead} a month for "
            f"each customer, short of the {threshold} that would justify a harder rate."
        )
    headline = f"Adopt {quoted(advised.label)}, the one plan tried."
    if len(comparison.designs) > 1:
        headline = f"Of the {len(comparison.designs)} plans tried, adopt {quoted(advised.label)}."
    if len(points) > POINTS_LISTED:
        points[POINTS_LISTED - 1 :] = ["The tariff sheet below has the rest."]
    detail = " ".join([*reasons, *_proof_of_lead(comparison), *_sentences_on_unmet_plans(comparison)])
    return Finding(headline + _sentence_on_wider_gap(comparison, advised), detail, points)


def _sentence_on_wider_gap(comparison: PlanComparison, advised: RateImpacts) -> str:
    """A sentence if the advised rate widens today's affordability gap, rescaled or not, and else ""."""
    baseline, today = comparison.baseline, comparison.current
    rise_usd, total_rise_usd = (advised.gap_usd - before.gap_usd for before in (baseline, today))
    noise_usd = SAME_TOTAL * max(baseline.gap_usd, 1)
    if rise_usd < -noise_usd and total_rise_usd > noise_usd:
        return (
            f" At equal revenue it narrows the affordability gap by {yearly(-rise_usd)} a year, but the "
            f"change in revenue leaves the gap {yearly(total_rise_usd)} wider than today's."
        )
    for before, wider_usd in ((baseline, rise_usd), (today, total_rise_usd)):
        if wider_usd > noise_usd:
            basis = "" if comparison.is_at_equal_revenue else f", against {comparison.called(before)}"
            return f" It widens the affordability gap by {yearly(wider_usd)} a year{basis}."
    return ""


def _proof_of_lead(comparison: PlanComparison) -> Iterator[str]:
    """Yield a sentence on whether the rival plans' lower bounds prove that the featured design is best."""
    featured, candidates = comparison.featured, comparison.candidates
    rivals = [d.verdict for d in comparison.designs if d.outcome in candidates and d is not featured]
    if not (featured and rivals and featured.outcome is comparison.best):
        return
    own = featured.verdict
    if own.objective is None or len({each.plan.gap_weight for each in (own, *rivals) if each.plan}) > 1:
        return  # their objectives cannot be compared
    if all(each.lower_bound is not None and each.lower_bound >= own.objective for each in rivals):
        yield "The bounds in the certificate prove that no rate under the plans that it beat scores better."
    else:
        yield "It leads the best rates found; the bounds in the certificate do not rule out a better one."


def _sentences_on_unmet_plans(comparison: PlanComparison) -> Iterator[str]:
    """Sentences that name the plans for which there is no rate."""
    for status, verdict in (("infeasible", "cannot be met, and that is proven"), ("failed", "got no answer")):
        if names := designs_with_status(comparison, status):
            yield f"{names} {verdict}."


def _out_of_reach(comparison: PlanComparison) -> Finding:
    """The first finding when no plan meets the cap, with the solver's proof or reason."""
    cap, featured, first = (
        words.cap(comparison.cap),
        comparison.featured,
        comparison.featured or comparison.designs[0],
    )
    subject = "No plan tried can" if len(comparison.designs) > 1 else f"{quoted(first.label)} cannot"
    headline = f"{subject} be met at a cap of {cap} of income." if featured else f"{subject} be met."
    if any(design.verdict.status == "failed" for design in comparison.designs):
        headline = f"No rate was found that meets a plan at a cap of {cap} of income."
    detail = [*_sentences_on_unmet_plans(comparison), f"Under {quoted(first.label)}:"]
    if len(comparison.designs) == 1:
        detail = ["That is proven."] * (first.verdict.status == "infeasible")
    detail.append(words.sentence(first.verdict.reason or ""))
    if featured and featured.shown:
        detail.append(f"The figures below are for its rate at a cap of {words.cap(featured.shown.burden)}.")
    return Finding(headline, " ".join(detail))


def _withheld(comparison: PlanComparison) -> Iterator[Finding]:
    """A finding that names the rates that cannot be advised, as they spread prices under budget demand."""
    if names := [quoted(outcome.label) for outcome in comparison.withheld]:
        yield Finding(
            f"{words.listing(names)} cannot be advised, because the case has `demand: budget`.",
            "That demand rewards prices that differ by hour or place even when every hour costs the same, so "
            "their lead is no evidence. Set `demand: linear` in case.yaml to judge such a spread of prices.",
        )


def _range_ends(outcome: RateImpacts) -> Iterator[Finding]:
    """Yield a finding that lists the designed prices and terms that sit at an end of their range."""
    if ends := at_range_ends(outcome.billed):
        yield Finding(
            f"At the end of the range allowed: {'; '.join(ends)}.",
            f"A limit of {quoted(outcome.label)} holds each such figure. A wider range might move it.",
            [f"{words.sentence(name)} is {end}." for name, end in ends.items()],
        )


def _kinds_of_help(comparison: PlanComparison) -> Iterator[Finding]:
    """Yield a finding that ranks plans by their affordability gap, if they share one budget for help."""
    budgets = {o: o.terms.plan.help_budget_share for o in comparison.within_cap}
    rates, baseline = sorted((o for o in budgets if budgets[o]), key=lambda o: o.gap_usd), comparison.baseline
    if len({budgets[outcome] for outcome in rates}) != 1 or not baseline.gap_usd:
        return
    budget, points = budgets[rates[0]] or 0, []
    for outcome in rates:
        change = outcome.gap_usd / baseline.gap_usd - 1
        is_spent = outcome.spends(budget)
        points.append(
            f"{outcome.label}: a gap of {yearly(outcome.gap_usd)}, {words.percent(abs(change), 0)} "
            f"{words.more_or_less(change)}, among {words.about(outcome.above_cap)} households. It spends "
            f"{'the whole budget' if is_spent else f'only {words.percent(outcome.help_share, 2)}'}, and "
            f"{share_of(outcome.share_closing_gap)} of that brings bills down towards the cap."
        )
    remark = ""
    if (
        rates[0].share_closing_gap > 1 - AT_RANGE_END
        and rates[0].spends(budget)
        and len(rates[0].terms.plan.tiers) > 1
    ):
        remark = " Where every dollar closes the gap, any other such split among the tiers closes as much."
    if comparison.advised in rates[1:]:
        remark += " The advice differs, because it also weighs welfare, health, climate and simplicity."
    verb = "narrows the gap most" if rates[0].gap_usd < baseline.gap_usd else "widens the gap least"
    if len(rates) == 1:
        verb = f"leaves a gap of {yearly(rates[0].gap_usd)} a year"
    yield Finding(
        f"For a budget of {words.cap(budget)} of revenue, {quoted(rates[0].label)} {verb}.",
        f"Under {comparison.called(baseline)}, help is {words.percent(baseline.help_share, 2)} of revenue "
        f"and the gap is {yearly(baseline.gap_usd)} a year. Households that are not eligible or not enrolled "
        f"have {share_of(baseline.gap_outside_tiers_usd, baseline.gap_usd)} of that gap.{remark}",
        points,
    )


def sensitivity_to_elasticity(comparison: PlanComparison) -> Iterator[Finding]:
    """Yield a finding on whether the advice holds at half and twice the elasticity, if those were run."""
    others = dict(zip(ELASTICITY_FACTORS, comparison.at_other_elasticities, strict=False))
    if not others:
        return
    unsettled = [
        name for name, other in others.items() if any(d.verdict.status == "failed" for d in other.designs)
    ]
    differs = [
        name for name, other in others.items() if advice_in_short(other) != advice_in_short(comparison)
    ]
    headline = "The advice holds at half and at twice the elasticity."
    if unsettled:
        headline = f"At {' and at '.join(unsettled)} the elasticity, not every plan got an answer."
    elif differs:
        headline = f"The advice changes at {' and at '.join(differs)} the elasticity."
    retested = [quoted(design.label) for design in comparison.at_other_elasticities[0].designs]
    which = "each plan" if len(retested) == len(comparison.designs) else words.listing(retested)
    detail = f"Elasticity is how strongly use answers to price. At each, the report designs {which} anew."
    if comparison.advised is not comparison.rescaled:
        surpluses_usd = [outcome.surplus_usd for outcome in comparison.misjudged]
        if np.isnan(surpluses_usd).any():
            detail += " At one of them, the grid cannot serve the load under the rate advised here."
        else:
            half, twice = (f"{yearly(abs(each))} {'over' if each > 0 else 'short'}" for each in surpluses_usd)
            detail += f" Unchanged, the rate leaves a year's revenue {half} at half, and {twice} at twice."
    points = [f"At {name}: {advice_in_short(other)}." for name, other in others.items()]
    yield Finding(headline, detail, points)


def scaling_in_words(outcome: RateImpacts) -> str:
    """How today's rate was brought to equal revenue."""
    if outcome.case.has_calendar:
        return f"a surcharge of {words.cents(outcome.billed.surcharge_usd_per_mwh, 3)} a kWh"
    return f"every price and charge {words.cut_or_raised(outcome.terms.todays_factor)}"
