"""The report's content for the paper's households. Every figure and verb follows from the results."""

from collections.abc import Iterator
from typing import Any, cast

import numpy as np

from fairtariff.cases.calendar import DAYS_A_MONTH
from fairtariff.impacts import drawings, words
from fairtariff.impacts.area_impacts import AreaAssessor, AreaImpacts, impact_table
from fairtariff.impacts.comparison import Comparison
from fairtariff.impacts.households import pooled
from fairtariff.impacts.report import Content, Finding, calendar_caveats, designs_with_status
from fairtariff.impacts.tolerances import (
    LEAD_THAT_MATTERS_USD,
    NOTABLE_SHARE,
    SAME_BILL_USD,
    SAME_TOTAL,
    SAME_USD_PER_MWH,
)
from fairtariff.impacts.words import quoted

AreaComparison = Comparison[AreaImpacts]

_LOWER_USE = 0.75  # of the average, for a second count of the households above the cap
_HARDLY_ELASTIC = -0.05


def _assessor(comparison: AreaComparison) -> AreaAssessor:
    return cast(AreaAssessor, comparison.assessor)


def _described_outcome(comparison: AreaComparison) -> AreaImpacts | None:
    """The featured design's outcome, or today's if there is no such design."""
    return comparison.featured.outcome if comparison.featured else comparison.current


def findings(comparison: AreaComparison) -> list[Finding]:
    """What to adopt, what that changes for whom, and who stays above the cap. Then the reservations."""
    outcome = _described_outcome(comparison)
    found = [_advice(comparison, outcome) if outcome and comparison.within_cap else _out_of_reach(comparison)]
    if outcome:
        if not outcome.bills.empty:
            found += [
                *_finding_on_winners(comparison, outcome),
                _finding_on_those_above_cap(comparison, outcome),
            ]
        found += [
            *_finding_on_equal_revenue(comparison),
            _finding_on_demand(comparison, outcome),
            *_finding_on_health(comparison, outcome),
        ]
    return found


def _advice(comparison: AreaComparison, outcome: AreaImpacts) -> Finding:
    """The first finding: which tariff to adopt, at what prices, and its lead over the others."""
    prices = dict.fromkeys(words.cents(end(outcome.tariff.usd_per_mwh)) for end in (np.min, np.max))
    detail = [
        "It pays the utility's costs, and holds each area's benchmark household to "
        f"{words.cap(comparison.cap)} of income.",
        *_leads(comparison, outcome),
    ]
    by_hour, by_area = (np.ptp(outcome.tariff.usd_per_mwh, axis=axis).max() for axis in (0, 1))
    if by_hour < SAME_USD_PER_MWH <= by_area:
        detail.append("Its prices differ by area, but not by time of day.")
    if impossible := designs_with_status(comparison, "infeasible"):
        detail.append(f"{impossible} cannot meet the cap within the study's limits, and that is proven.")
    if undecided := designs_with_status(comparison, "failed"):
        detail.append(f"For {undecided} the question is undecided.")
    if outcome.highest_burden < 0.999 * comparison.cap:
        detail.append(f"The cap does not bind: the highest is {words.percent(outcome.highest_burden, 2)}.")
    headline = f"Of the tariffs tried, adopt {quoted(outcome.label)}, at {' to '.join(prices)} a kWh."
    return Finding(headline, " ".join(detail))


def _leads(comparison: AreaComparison, advised: AreaImpacts) -> Iterator[str]:
    """Sentences on the advised tariff's lead over the simplest, and the best one's lead over it."""
    simplest, best = comparison.within_cap[0], comparison.best
    if advised is not simplest:
        yield (
            f"On welfare, health and climate together it leads the simpler {quoted(simplest.label)} by "
            f"{words.usd(comparison.lead_usd(advised, simplest))} a month for each household."
        )
    if best is not advised:
        yield (
            f"{quoted(best.label)} scores best, but leads it by "
            f"{words.small_usd(comparison.lead_usd(best, advised))} a month for each household. Less than "
            f"{words.usd(LEAD_THAT_MATTERS_USD)} is not taken to be worth a harder tariff."
        )


def _out_of_reach(comparison: AreaComparison) -> Finding:
    """The first finding when no tariff meets the cap: whether that is proven, and the nearest tariff."""
    cap, featured = words.cap(comparison.cap), comparison.featured
    if undecided := designs_with_status(comparison, "failed"):
        headline = f"No tariff was found that meets a cap of {cap} of income."
        detail = f"For {undecided} the question is undecided."
    else:
        headline = (
            f"No tariff of the kinds tried can meet a cap of {cap} of income and pay the utility's costs."
        )
        detail = (
            "That is proven for the study's limits on prices and the grid, not just a search that failed."
        )
    if featured and featured.outcome and featured.shown:
        name, needed = comparison.called(featured.outcome), words.cap(featured.shown.burden)
        return Finding(headline, f"{detail} The nearest found is {name}, which meets a cap of {needed}.")
    return Finding(
        headline,
        f"{detail} No tariff was found at any other cap either. The certificate below gives the reasons.",
    )


def _finding_on_those_above_cap(comparison: AreaComparison, outcome: AreaImpacts) -> Finding:
    """How many households stay above the cap, with the range that the income brackets allow."""
    assessor, rows = _assessor(comparison), outcome.brackets
    if assessor.brackets is None or rows.empty:
        return Finding(
            "How many households stay above the cap cannot be told from this case.",
            "It gives one income for each area. Poorer households in an area bear a higher burden than "
            "the one shown here, and counting them takes a table of incomes (households.csv).",
        )
    least, most = (words.about(rows[f"above_cap_at_{end}"].sum()) for end in ("least", "most"))
    thrifty = assessor.by_bracket(outcome.tariff, _LOWER_USE)
    detail = (
        f"That is under {comparison.called(outcome)}. The cap protects each area's benchmark household, not "
        f"those with less. Income brackets put the count between {least} and {most}. It assumes that homes "
        f"in an area use alike; if poorer ones use {1 - _LOWER_USE:.0%} less, it is about "
        f"{words.about(thrifty['above_cap'].sum())}."
    )
    if (baseline := comparison.baseline) and baseline is not outcome:
        detail += f" Under {comparison.called(baseline)} it is about {words.about(baseline.above_cap)}."
    return Finding(
        f"About {words.about(outcome.above_cap)} households, {words.share_of(outcome.share_above_cap)} "
        f"of all, would still pay more than {words.cap(assessor.cap)} of their income.",
        detail,
    )


def _finding_on_winners(comparison: AreaComparison, outcome: AreaImpacts) -> Iterator[Finding]:
    """Who pays less and who pays more than under the baseline."""
    baseline = comparison.baseline
    if baseline is None or baseline is outcome:
        return
    (less, more), changes = outcome.winners_and_losers(baseline), outcome.changes_usd(baseline)
    before, after = comparison.called(baseline), comparison.called(outcome)
    if not less and not more:
        yield Finding(
            f"Bills barely differ from those under {before}.",
            f"Under {after}, none of the bills counted changes by {words.usd(SAME_BILL_USD)} a month.",
        )
        return
    detail = [
        f"From {before} to {after}, the average bill goes from {words.usd(baseline.mean_bill_usd)} to "
        f"{words.usd(outcome.mean_bill_usd)} a month."
    ]
    if (shift_usd := _shift_to_other_load_usd(comparison, baseline, outcome)) is not None:
        detail.append(f"Shops, offices and other load pay {words.yearly_more_or_less(shift_usd)}.")
    for kind, moves in (("saving", -changes), ("rise", changes)):
        if moves.max() >= SAME_BILL_USD:
            bus = str(moves.idxmax())
            income = words.usd(outcome.bills["income_usd_per_year"][bus], 0)
            detail.append(
                f"The largest {kind} for a benchmark household is {words.usd(moves[bus])}, in area {bus} "
                f"(income {income})."
            )
    if baseline.tariff.not_carried:
        detail.append(f"Today's bills here leave out {words.listing(baseline.tariff.not_carried)}.")
    gain, lose = words.share_of(less), words.share_of(more)
    headline = f"{gain} of households would pay less than under {before}, and {lose} more."
    yield Finding(words.sentence(headline), " ".join(detail))


def _shift_to_other_load_usd(
    comparison: AreaComparison, before: AreaImpacts, after: AreaImpacts
) -> float | None:
    """A day's change in the revenue that is not households' bills, if it is large enough to mention."""
    case = comparison.case
    loaded = case.buses[case.buses["bus"].isin(case.loads["bus"])]
    has_other_load = ((loaded["residential_share"] < 1) | (loaded["population"] == 0)).any()
    if not (has_other_load and before.accounts and after.accounts):
        return None
    homes_usd = (after.mean_bill_usd - before.mean_bill_usd) * after.bills["households"].sum() / DAYS_A_MONTH
    shift_usd = after.revenue_usd - before.revenue_usd - homes_usd
    return shift_usd if abs(shift_usd) > NOTABLE_SHARE * after.revenue_usd else None


def _finding_on_equal_revenue(comparison: AreaComparison) -> Iterator[Finding]:
    """How today's tariff was brought to equal revenue, or that it could not be."""
    current, rescaled = comparison.current, comparison.rescaled
    if current is None:
        return
    unequal = "The comparison with today is not at equal revenue."
    surplus_breaks_rule = current.surplus_usd < 0 or comparison.case.settings.revenue_rule == "exact"
    if current.accounts is None:
        yield Finding(unequal, "In this model the grid cannot serve the load at today's prices.")
    elif rescaled:
        excess = words.yearly_more_or_less(current.revenue_usd - rescaled.revenue_usd)
        factor = rescaled.tariff.usd_per_mwh.max() / current.tariff.usd_per_mwh.max()
        yield Finding(
            f"Today's tariff raises {excess} than this study calls for.",
            "Changes are therefore measured from today's prices and charges, all "
            f"{words.cut_or_raised(factor)}. That alone takes the average bill from "
            f"{words.usd(current.mean_bill_usd)} to {words.usd(rescaled.mean_bill_usd)} a month, whatever "
            "the design.",
        )
    elif abs(current.surplus_usd) > NOTABLE_SHARE * current.revenue_usd and surplus_breaks_rule:
        yield Finding(
            unequal,
            f"Today's tariff raises {words.yearly_more_or_less(current.surplus_usd)} than the utility needs, "
            "and no multiple of it was found that mends that. Part of each change in bills comes from the "
            "total collected.",
        )


def _finding_on_demand(comparison: AreaComparison, outcome: AreaImpacts) -> Finding:
    """A finding on how little the paper's demand can show of customers' response."""
    elasticity = _assessor(comparison).homes.elasticity(outcome.tariff.usd_per_mwh)
    detail = f"Here a price 10% higher cuts use by about {-10 * elasticity:z.2g}%."
    if elasticity > _HARDLY_ELASTIC:
        detail += " So the study says little of what prices by time of day would save."
    return Finding(
        "This study cannot show how real customers would respond, or what help would do.",
        f"{detail} Each area has one kind of household, and its welfare is counted in energy, not dollars. "
        "The designs have no classes, fixed charges or low-income discounts. Those take a table of customers "
        "(customers.csv).",
    )


def _finding_on_health(comparison: AreaComparison, outcome: AreaImpacts) -> Iterator[Finding]:
    """The harm to health, its sources, and its change from the baseline."""
    if outcome.accounts is None or (health_usd := outcome.accounts.health) <= 0:
        return
    local_usd, baseline, detail = outcome.local_health_usd, comparison.baseline, []
    if (share := sum(local_usd.values()) / health_usd) >= NOTABLE_SHARE:
        bus = max(local_usd, key=local_usd.__getitem__)
        detail.append(f"Local plants cause {share:.0%} of it, those in area {bus} the most.")
    else:
        detail.append("All or nearly all of it comes from plants outside the local grid.")
    if baseline and baseline.accounts and baseline is not outcome:
        rise_usd = health_usd - baseline.accounts.health
        is_same = abs(rise_usd) <= SAME_TOTAL * health_usd
        amount = "about the same as" if is_same else f"{words.yearly_more_or_less(rise_usd)} than"
        detail.append(f"The total is {amount} under {comparison.called(baseline)}.")
    headline = (
        f"Air pollution from power plants would do {words.yearly(health_usd)} of harm to health a year."
    )
    yield Finding(headline, " ".join(detail))


def _all_caveats(comparison: AreaComparison) -> list[str]:
    return [
        *_caveats_on_choices(comparison),
        *_caveats_on_households(comparison),
        *_caveats_on_limits(comparison),
    ]


def _caveats_on_choices(comparison: AreaComparison) -> Iterator[str]:
    """Caveats on what the user chose: the cap, the weights and today's tariff."""
    welfare, health, climate = comparison.weights
    yield (
        f"The cap of {words.cap(comparison.cap)} is a policy choice, and covers electricity alone. "
        f"So are the weights: {welfare:g} on welfare, {health:g} on health and {climate:g} on climate."
    )
    if current := comparison.current:
        yield f"Today's tariff is {current.tariff.name}. It is charged to all load, homes or not."
        yield from current.tariff.warnings
        if current.tariff.charges:
            yield "Its fixed and minimum charges are paid by each household, and by no other load."
    elif baseline := comparison.baseline:
        yield f"Today's tariff was not given, so changes are measured from {comparison.called(baseline)}."


def _caveats_on_households(comparison: AreaComparison) -> Iterator[str]:
    """Caveats on how households and their incomes are counted."""
    homes, brackets = _assessor(comparison).homes, comparison.extras.households
    peopled = homes.case.buses[homes.case.buses["population"] > 0]
    billed = peopled[peopled["bus"].isin(homes.buses)]
    if brackets is None:
        yield "The case has no income brackets, so every household is given its area's income."
    else:
        yield (
            "All households in an area use the same electricity, apart from a flexible part that grows with "
            "income. If poorer households use less, their bills and burdens are overstated here."
        )
        yield (
            "Incomes are spread evenly within a bracket, and in the top one up to twice its floor. "
            "A bracket's bill and burden are those at its middle."
        )
        if absent := billed.loc[~billed["bus"].isin(brackets["bus"]), "bus"].tolist():
            yield f"Counts of households leave out areas that have no brackets: {words.listing(absent)}."
    if unbilled := peopled.loc[~peopled["bus"].isin(homes.buses), "bus"].tolist():
        yield f"Areas with people but no load have no bill, and are left out: {words.listing(unbilled)}."
    if not billed.empty and (billed["residential_share"] == 1).all():
        yield "Households pay for all their area's load. If some is businesses', bills are overstated."


def _caveats_on_limits(comparison: AreaComparison) -> Iterator[str]:
    """Caveats on what the model and the case leave out."""
    settings = comparison.case.settings
    yield from calendar_caveats(comparison.case)
    if settings.discount_rate:
        yield (
            f"As in the cap, income carries a year's interest at {words.cap(settings.discount_rate)}. "
            f"A bill over plain income is {1 + settings.discount_rate:g} times the burden shown."
        )
    if settings.burden_basis == "mean_tariff":
        yield "As in this case's cap, a household's inflexible use is billed at the day's mean price."
    if settings.dispatcher == "regulator":
        yield "In this case the regulator chooses the dispatch, which need not be the cheapest."
    yield "The model of the grid has no losses."
    yield "Designed tariffs have a price for energy only. No bill has taxes or assistance programmes."
    yield "Harm to health is counted where the pollution is emitted, not where it is breathed."
    if comparison.extras.assumptions is None:
        yield "The case does not say where its figures come from (assumptions.csv)."
    if comparison.extras.outlines is None:
        yield "The case has no outlines (outlines.geojson), so there is no map."


def _template_values(comparison: AreaComparison) -> dict[str, Any]:
    """The values that the page's template needs, by name."""
    focus = _described_outcome(comparison)
    figures = {
        "capped": "benchmark",
        "unused_settings": ("demand",),
        "base": int(comparison.rescaled is not None),  # the baseline's place among the outcomes
        "focus": focus,
        "buses": [],
        "maps": [],
    }
    return figures | (_charts(comparison, focus) if focus else {})


def _charts(comparison: AreaComparison, focus: AreaImpacts) -> dict[str, Any]:
    """The price curves, the tables by income bracket, and the maps."""
    homes, outcomes = _assessor(comparison).homes, comparison.outcomes
    buses = focus.bills.sort_values("income_usd_per_year", kind="stable").index.tolist()
    drawn = list(dict.fromkeys(buses[:1] + buses[-1:])) or homes.buses[:1]
    top_usd_per_mwh = words.round_up(1.02 * max(o.tariff.usd_per_mwh.max() for o in outcomes))
    figures: dict[str, Any] = {
        "buses": buses,
        "drawn_buses": drawn,
        "clock": sorted(set(homes.year.clock.tolist())),
        "top_usd_per_mwh": top_usd_per_mwh,
        "curves": [drawings.curve(homes, o.tariff.usd_per_mwh, drawn, top_usd_per_mwh) for o in outcomes],
        "top_burden": 1.1 * max(comparison.cap, *(o.highest_burden for o in outcomes)),
        "brackets": [],
    }
    if comparison.extras.households is not None and not focus.brackets.empty:
        figures["brackets"] = _bracket_rows(outcomes, focus.brackets["bus"].unique().tolist())
        figures["brackets_at"] = lambda bus: _bracket_rows(outcomes, [bus])
    if features := (comparison.extras.outlines or {}).get("features"):
        figures["view_box"], figures["paths"] = drawings.outline_paths(features)
        figures |= {"features": features, "maps": drawings.maps(comparison, focus, features)}
    return figures


def _bracket_rows(outcomes: list[AreaImpacts], buses: list[str]) -> list[tuple[str, list[dict]]]:
    """Each bracket's name, and its figures under each tariff."""
    keys = ["income_from_usd", "income_to_usd"]
    tables = [pooled(o.brackets[o.brackets["bus"].isin(buses)], keys) for o in outcomes]
    records = zip(*(table.to_dict("records") for table in tables), strict=True)
    return [(words.bracket(*ends), list(row)) for ends, row in zip(tables[0].index, records, strict=True)]


def _todays_warnings(comparison: AreaComparison) -> list[str]:
    return comparison.current.tariff.warnings if comparison.current else []


AREA_REPORT = Content(
    template="areas.html",
    figures=_template_values,
    findings=findings,
    caveats=_all_caveats,
    warnings=_todays_warnings,
    bills=lambda comparison: impact_table(comparison.outcomes, comparison.rescaled),
)
