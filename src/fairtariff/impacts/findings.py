"""What a comparison shows, in plain words. Every figure and every verb follows from the results."""

from collections.abc import Iterator
from typing import NamedTuple

from fairtariff.impacts import words
from fairtariff.impacts.brackets import by_bracket
from fairtariff.impacts.comparison import SAME_BILL_USD, Comparison, Design
from fairtariff.impacts.outcome import TariffImpacts
from fairtariff.model.proration import DAYS_A_YEAR

_LOWER_USE = 0.75
_NOTABLE = 0.005


class Finding(NamedTuple):
    headline: str
    detail: str


def findings(comparison: Comparison) -> list[Finding]:
    found = [_reach(comparison)]
    featured = comparison.featured
    if outcome := (featured.outcome if featured else comparison.current):
        if not outcome.bills.empty:
            found += [_left_above(comparison, outcome), *_winners(comparison, outcome)]
        found += [*_today(comparison), *_health(comparison, outcome)]
    return found


def called(comparison: Comparison, outcome: TariffImpacts) -> str:
    return "today's tariff" if outcome is comparison.current else f"the \u201c{outcome.label}\u201d tariff"


def _reach(comparison: Comparison) -> Finding:
    cap, featured = words.cap(comparison.assessor.cap), comparison.featured
    by_status = {
        status: [f"\u201c{d.label}\u201d" for d in comparison.designs if d.verdict.status == status]
        for status in ("solved", "infeasible", "failed")
    }
    solved, impossible, undecided = by_status.values()
    detail = []
    if solved:
        count, total = len(solved), len(comparison.designs)
        headline = f"A cap of {cap} of income can be met for every area's benchmark household."
        detail.append(
            f"Of the kinds of tariff tried, {count} of {total} can meet it and pay the utility's costs."
        )
        if impossible:
            detail.append(f"{words.listing(impossible)} cannot, and that is proven.")
    elif undecided:
        headline = f"No tariff was found that meets a cap of {cap} of income."
    else:
        headline = (
            f"No tariff of the kinds tried can meet a cap of {cap} of income and pay the utility's costs."
        )
        detail.append("That is proven, not just a search that failed.")
    if undecided:
        detail.append(f"For {words.listing(undecided)} the question is undecided.")

    if not (featured and featured.outcome and featured.shown):
        detail.append("No tariff was found at any other cap either. The certificate below gives the reasons.")
    elif solved:
        name = called(comparison, featured.outcome)
        if len(solved) > 1:
            detail.append(f"None scores better than {name} on welfare, health and climate together.")
            detail += _margin(comparison, featured)
        if featured.outcome.highest_burden < 0.999 * comparison.assessor.cap:
            highest = words.percent(featured.outcome.highest_burden, 2)
            detail.append(f"The cap does not bind: the highest burden is {highest}.")
    else:
        name = called(comparison, featured.outcome)
        detail.append(f"The nearest is {name}, which needs a cap of {words.cap(featured.shown.burden)}.")
    return Finding(headline, " ".join(detail))


def _margin(comparison: Comparison, best: Design) -> Iterator[str]:
    """A small gain in the objective can move bills a long way, so the reader is told its size."""
    simplest = next(design for design in comparison.designs if design.verdict.status == "solved")
    gain_usd = (simplest.verdict.objective or 0) - (best.verdict.objective or 0)
    if simplest is not best and best.verdict.revenue:
        share = gain_usd / best.verdict.revenue
        yield (
            f"Its lead over \u201c{simplest.label}\u201d is worth {words.large_usd(gain_usd * DAYS_A_YEAR)} "
            f"a year, {'under 0.1%' if share < 1e-3 else words.percent(share)} of revenue."
        )


def _left_above(comparison: Comparison, outcome: TariffImpacts) -> Finding:
    assessor, rows = comparison.assessor, outcome.brackets
    if assessor.brackets is None or rows.empty:
        return Finding(
            "How many households stay above the cap cannot be told from this case.",
            "It gives one income for each area. Poorer households in an area bear a higher burden than "
            "the one shown here, and counting them takes a table of incomes (households.csv).",
        )
    least, most = (words.about(rows[f"above_cap_at_{end}"].sum()) for end in ("least", "most"))
    thrifty = by_bracket(assessor.customers, outcome.bills, assessor.brackets, assessor.cap, _LOWER_USE)
    detail = (
        f"That is under {called(comparison, outcome)}. The cap protects each area's benchmark household, not "
        f"those with less. Income brackets put the count between {least} and {most}. It assumes that homes "
        f"in an area use alike; if poorer ones use {1 - _LOWER_USE:.0%} less, it is about "
        f"{words.about(thrifty['above_cap'].sum())}."
    )
    if (baseline := comparison.baseline) and baseline is not outcome:
        detail += f" Under {called(comparison, baseline)} it is about {words.about(baseline.above_cap)}"
        detail += ", on energy charges alone." if baseline.tariff.not_carried else "."
    return Finding(
        f"About {words.about(outcome.above_cap)} households, {words.percent(outcome.share_above_cap, 0)} "
        f"of all, would pay more than {words.cap(assessor.cap)} of their income.",
        detail,
    )


def _winners(comparison: Comparison, outcome: TariffImpacts) -> Iterator[Finding]:
    baseline = comparison.baseline
    if baseline is None or baseline is outcome:
        return
    (less, more), changes = comparison.winners_and_losers(outcome), comparison.changes_usd(outcome)
    before, after = called(comparison, baseline), called(comparison, outcome)
    if not less and not more:
        yield Finding(
            "Bills barely move.",
            f"From {before} to {after}, no area's bill changes by {words.usd(SAME_BILL_USD)} a month.",
        )
        return
    detail = [
        f"From {before} to {after}, the average bill goes from {words.usd(baseline.mean_bill_usd)} to "
        f"{words.usd(outcome.mean_bill_usd)} a month."
    ]
    for kind, bus, share in (("saving", str(changes.idxmin()), less), ("rise", str(changes.idxmax()), more)):
        if share:
            income = words.usd(outcome.bills["income_usd_per_year"][bus], 0)
            detail.append(
                f"The largest {kind} is {words.usd(abs(changes[bus]))}, in area {bus} (income {income})."
            )
    if fixed_usd := baseline.tariff.fixed_usd_per_month:
        detail.append(
            f"Counting today's fixed charge, the average starts at "
            f"{words.usd(baseline.mean_bill_usd + fixed_usd)}, and "
            f"{comparison.winners_and_losers(outcome, fixed_usd)[0]:.0%} would pay less."
        )
    what = " for energy" if baseline.tariff.not_carried else ""
    yield Finding(f"{less:.0%} of households would pay less{what}, and {more:.0%} more.", " ".join(detail))


def _today(comparison: Comparison) -> Iterator[Finding]:
    if (current := comparison.current) is None:
        return
    detail = []
    if (supply := current.supply) is None:
        detail.append("In this model the grid cannot serve the load at today's prices.")
    elif abs(excess_usd := supply.revenue_usd - supply.required_usd) > _NOTABLE * supply.revenue_usd:
        detail.append(
            f"Charged to all load, today's prices raise {words.large_usd(abs(excess_usd) * DAYS_A_YEAR)} a "
            f"year {'more' if excess_usd > 0 else 'less'} than the "
            f"{words.large_usd(supply.required_usd * DAYS_A_YEAR)} that this study says the utility needs. "
            "So part of each change in bills comes from the total collected, not from the tariff's design."
        )
    if current.tariff.not_carried:
        detail.append(f"Today's bills here leave out {words.listing(current.tariff.not_carried)}.")
    if detail:
        yield Finding("The comparison with today is not like for like.", " ".join(detail))


def _health(comparison: Comparison, outcome: TariffImpacts) -> Iterator[Finding]:
    supply, baseline = outcome.supply, comparison.baseline
    if supply is None or supply.health_usd <= 0:
        return
    local_usd, detail = supply.local_health_usd, []
    if (share := sum(local_usd.values()) / supply.health_usd) >= _NOTABLE:
        bus = max(local_usd, key=local_usd.__getitem__)
        detail.append(f"Local plants cause {share:.0%} of it, those in area {bus} the most.")
    else:
        detail.append("All or nearly all of it comes from plants outside the local grid.")
    if baseline and baseline.supply and baseline is not outcome:
        rise_usd = supply.health_usd - baseline.supply.health_usd
        amount = (
            f"{words.large_usd(abs(rise_usd) * DAYS_A_YEAR)} a year {'more' if rise_usd > 0 else 'less'} than"
        )
        amount = amount if abs(rise_usd) > 1e-4 * supply.health_usd else "about the same as"
        detail.append(f"The total is {amount} under {called(comparison, baseline)}.")
    yield Finding(
        f"Air pollution from power plants would do {words.large_usd(supply.health_usd * DAYS_A_YEAR)} "
        "of harm to health a year.",
        " ".join(detail),
    )
