"""The findings on plans: the advice, then what it does to customers, in plain words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fairtariff.impacts import words
from fairtariff.impacts.advice import (
    POINTS_LISTED,
    reasons_for_advice,
    scaling_in_words,
    sensitivity_to_elasticity,
)
from fairtariff.impacts.exhibits import changes, class_and_tier, cost_of_help
from fairtariff.impacts.plans import PlanComparison
from fairtariff.impacts.rate_impacts import RateImpacts, customer_table
from fairtariff.impacts.report import Finding
from fairtariff.impacts.sheet import price_warnings
from fairtariff.impacts.tolerances import (
    NOTABLE_SHARE,
    SAME_BILL_USD,
    SAME_TOTAL,
)
from fairtariff.impacts.words import quoted, share_of, usd, yearly


def findings(comparison: PlanComparison) -> list[Finding]:
    """What to adopt, what that changes for whom, and who stays above the cap. Then the reservations."""
    advised, featured = comparison.advised, comparison.featured
    outcome = advised or (featured and featured.outcome) or comparison.current
    is_new = outcome not in (comparison.current, comparison.rescaled)
    found = reasons_for_advice(comparison, outcome)
    found += [_who_pays(comparison, outcome)] if is_new else []
    found += [_finding_on_those_above_cap(comparison, outcome), *_finding_on_help(comparison, outcome)]
    found += [*sensitivity_to_elasticity(comparison), *_finding_on_equal_revenue(comparison)]
    for warning in price_warnings([outcome]):
        found.append(Finding("Some prices lie too far from today's for the model to judge.", warning))
    return found


def _who_pays(comparison: PlanComparison, outcome: RateImpacts) -> Finding:
    """Who pays less and who pays more than under the baseline."""
    bills, baseline = outcome.bills, comparison.baseline
    is_household = bills["income_usd_per_year"].notna()
    who, rows = ("households", is_household) if outcome.households else ("customers", ~is_household)
    total, from_today = (
        changes(outcome, base, pd.Series(who, bills.index).where(rows)).iloc[0]
        for base in (baseline, comparison.current)
    )
    groups = changes(outcome, baseline, class_and_tier(bills))
    largest = groups["change_usd"].abs().nlargest(POINTS_LISTED).index
    moves = [
        f"{name}: {words.change(row['change_usd'])} a month"
        + (
            f" ({words.signed_percent(row['change_usd'] / row['before_usd'])})"
            if row["before_usd"] > 0
            else ""
        )
        for name, row in groups[groups.index.isin(largest)].iterrows()
    ]
    detail = f"Those are mean changes from {comparison.called(baseline)}."
    before_kwh, after_kwh = (
        bills["count"][rows] @ each.bills["kwh_per_month"][rows] for each in (baseline, outcome)
    )
    if before_kwh > 0 and abs(growth := after_kwh / before_kwh - 1) >= NOTABLE_SHARE:
        amount = f"{words.percent(abs(growth))} {words.more_or_less(growth)}"
        detail += f" They include {amount} electricity bought by {who}."
    lost_usd = baseline.billed.help_usd - outcome.billed.help_usd
    if (losing := bills["count"] * (lost_usd >= SAME_BILL_USD)).any():
        detail += (
            f" About {words.about(losing.sum())} customers get less help than today, by "
            f"{usd(np.average(lost_usd, weights=losing))} a month on average."
        )
    if total["most_usd"] >= SAME_BILL_USD:
        detail += f" The largest rise for any group of like {who} is {usd(total['most_usd'])} a month."
    if not comparison.is_at_equal_revenue:
        less, more = share_of(from_today["pay_less"]), share_of(from_today["pay_more"])
        detail += f" Against today's rate as it stands, {less} pay less and {more} more."
    less, more = share_of(total["pay_less"]), share_of(total["pay_more"])
    name = quoted(outcome.label) if comparison.within_cap else "the nearest rate"
    basis = "" if comparison.is_at_equal_revenue else ", at equal revenue"
    return Finding(f"Under {name}, {less} of {who} pay less and {more} pay more{basis}.", detail, moves)


def caps_in_words(comparison: PlanComparison) -> str:
    """Such as "3%", or "3% or 6%" where households differ in `cap_multiple`."""
    households = customer_table(comparison.case).dropna(subset="income_usd_per_year")
    multiples = sorted(set(households.get("cap_multiple", []))) or [1]
    caps = [words.cap(comparison.cap * multiple) for multiple in dict.fromkeys([multiples[0], multiples[-1]])]
    return (" or " if len(multiples) == 2 else " to ").join(caps)


def _finding_on_those_above_cap(comparison: PlanComparison, outcome: RateImpacts) -> Finding:
    """How many households stay above the cap, and by how much in all."""
    cap, baseline = caps_in_words(comparison), comparison.baseline
    if not outcome.households:
        return Finding("How many households are above the cap cannot be told.", "The case gives no income.")
    count, share = words.about(outcome.above_cap), share_of(outcome.above_cap, outcome.households)
    headline = f"About {count} households, {share} of all, stay above {cap} of their income."
    detail = [f"Their bills exceed the cap by {yearly(outcome.gap_usd)} a year: the affordability gap."]
    if (helped := outcome.bills["above_cap"] * (outcome.billed.help_usd > 0)).any():
        excess_usd = np.average(outcome.bills["gap_usd_per_month"].fillna(0), weights=helped)
        detail.append(
            f"About {words.about(helped.sum())} of them get help, and exceed it by {usd(excess_usd)} a month."
        )
    if not outcome.above_cap:
        headline, detail = f"No household of this case pays more than {cap} of its income.", []
    if outcome is comparison.current:
        headline = f"Today, about {count} households, {share} of all, pay more than {cap} of their income."
    elif outcome is not baseline:
        if words.about(baseline.above_cap) != count and outcome.above_cap > baseline.above_cap:
            who = "The gap narrows, but households" if outcome.gap_usd < baseline.gap_usd else "Households"
            headline = f"{who} above {cap} of their income rise to about {count}, {share} of all."
        detail.append(
            f"Under {comparison.called(baseline)}, about {words.about(baseline.above_cap)} are above the "
            f"cap, and the gap is {yearly(baseline.gap_usd)}."
        )
    if (
        outcome is not comparison.current
        and comparison.current.above_cap
        and not comparison.is_at_equal_revenue
    ):
        detail.append(
            f"Today's rate as it stands leaves about {words.about(comparison.current.above_cap)} above it."
        )
    table = customer_table(comparison.case)
    protected = float(table["count"] @ table["protected"])
    if not protected:
        detail.append("The case protects no household, so the cap limits no bill.")
    elif outcome.protected_above_cap:
        detail.append(
            f"Of the protected households, {words.about(outcome.protected_above_cap)} are above it."
        )
    elif protected < outcome.households:
        detail.append(f"The cap is a limit only for the {words.about(protected)} that the case protects.")
    return Finding(headline, " ".join(detail))


def _finding_on_help(comparison: PlanComparison, outcome: RateImpacts) -> Iterator[Finding]:
    """What help costs, and who pays for it."""
    if (cost := cost_of_help(outcome, comparison.baseline)).usd <= 0 or outcome is comparison.baseline:
        return
    detail = [
        f"Help costs {words.large_usd(cost.usd)} a year, {words.percent(outcome.help_share)} of revenue. It "
        f"gives about {words.about(cost.receivers)} customers {usd(cost.usd / 12 / cost.receivers)} a month "
        "on average."
    ]
    surcharge, payers = cost.surcharge_usd_per_mwh, cost.payers
    if surcharge is None:
        detail.append("The cost is shared here in proportion to bills, theirs included.")
    else:
        detail.append(
            f"Every class pays a surcharge of {words.cents(abs(surcharge), 3)} a kWh "
            f"{words.more_or_less(surcharge)} than under {comparison.called(comparison.baseline)}."
        )
        before, after = (o.bills["count"] @ o.bills["kwh_per_month"] for o in (comparison.baseline, outcome))
        if before > 0 and round(growth := after / before - 1, 3):
            detail.append(f"That also covers a change of {words.signed_percent(growth)} in all sales.")
    if payers.empty:
        yield Finding("Those who get help also pay for it, through their other charges.", " ".join(detail))
        return
    if cost.payers_above_cap:
        detail.append(f"Of those who only pay, about {words.about(cost.payers_above_cap)} are above the cap.")
    others, mean_usd = (
        words.about(payers["count"].sum()),
        np.average(payers["pays_usd"], weights=payers["count"]),
    )
    headline = f"Help costs {others} other customers {usd(mean_usd)} a month on average."
    if surcharge is not None:
        amount = f"{usd(abs(mean_usd))} a month {words.more_or_less(mean_usd)}"
        headline = f"The {others} customers who get no help pay {amount} in the surcharge, on average."
    points = [
        f"{name}: {words.change(row['pays_usd'])} a month, "
        f"{words.percent(abs(row['pays_usd']) / row['bill_usd'])} of the bill"
        for name, row in payers.iterrows()
        if len(payers) > 1 and row["bill_usd"] > 0
    ]
    yield Finding(headline, " ".join(detail), points)


def _finding_on_equal_revenue(comparison: PlanComparison) -> Iterator[Finding]:
    """How today's rate was brought to equal revenue, or that it could not be."""
    current, rescaled = comparison.current, comparison.rescaled
    if rescaled is None:
        cause = "No multiple of today's prices and charges was found that pays the utility's costs."
        yield Finding(
            "The comparison with today is not at equal revenue.",
            cause if current.accounts else "In this model the grid cannot serve today's load.",
        )
    elif not comparison.is_at_equal_revenue:
        excess_usd = current.surplus_usd - rescaled.surplus_usd
        what = "the plans do" if rescaled.surplus_usd > SAME_TOTAL * rescaled.revenue_usd else "it requires"
        yield Finding(
            f"Today's rate leaves the utility {words.yearly_more_or_less(excess_usd)} than {what}.",
            f"So changes are measured from today's rate with {scaling_in_words(rescaled)}. Customers "
            "see that change as well, whatever the design. It includes any rise in revenue that the "
            "case asks for.",
        )
