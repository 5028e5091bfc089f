"""The report's content for rows of customers: the figures of its sections, and its caveats."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from fairtariff.cases.case import PAPER_DEMAND_KEYS, capital_requirement_usd
from fairtariff.impacts import exhibits, sheet, words
from fairtariff.impacts.advice import advice_in_short
from fairtariff.impacts.drawings import FRONTIER, GAP_BY_BUDGET, chart, letter
from fairtariff.impacts.exhibits import changes, class_and_tier, income_band, means
from fairtariff.impacts.plans import ELASTICITY_FACTORS, MOST_ELASTIC, PlanComparison
from fairtariff.impacts.rate_findings import caps_in_words, findings
from fairtariff.impacts.rate_impacts import RateImpacts, customer_bills, customer_table
from fairtariff.impacts.report import Content, calendar_caveats


def _template_values(comparison: PlanComparison) -> dict[str, Any]:
    """The values that the page's template needs, by name."""
    featured, points = comparison.featured, comparison.frontier
    focus = featured.outcome if featured else None
    names, n_todays = ["as given", *ELASTICITY_FACTORS], 1 + bool(comparison.rescaled)
    found = {
        "capped": "protected" if customer_table(comparison.case)["protected"].any() else None,
        "focus": focus,
        "unused_settings": PAPER_DEMAND_KEYS,
        "plan_terms": sheet.plan_terms,
        "tariff_sheet": sheet.tariff_sheet,
        "caps": caps_in_words(comparison),
        "letter": letter,
        "chart": chart(points, FRONTIER, n_todays) if comparison.traced else None,
        "budget_chart": chart(comparison.gap_by_budget, GAP_BY_BUDGET, n_todays)
        if comparison.by_budget
        else None,
        "frontier": points.dropna(subset="gap_weight").to_dict("records"),
        "elasticities": list(zip(names, (comparison, *comparison.at_other_elasticities), strict=False)),
        "advice_in_short": advice_in_short,
    }
    return found | (_tables(comparison, focus) if focus else {})


def _tables(comparison: PlanComparison, focus: RateImpacts) -> dict[str, Any]:
    """The tables that describe the featured rate against the baseline, by their names in the template."""
    table, baseline = customer_table(comparison.case), comparison.baseline
    groups, bands = class_and_tier(table), income_band(table)
    solar = pd.Series("With solar", table.index).where(table["solar_kw"] > 0)
    classes = table["class"].astype(pd.CategoricalDtype(table["class"].unique()))
    whole_classes = changes(focus, baseline, classes)
    by_class = [
        row
        for name in whole_classes.index
        for row in (
            *whole_classes.loc[[name]].iterrows(),
            *changes(focus, baseline, groups.where((classes == name) & (groups != name))).iterrows(),
        )
    ]
    alignments = [exhibits.bill_alignment(outcome) for outcome in (baseline, focus)]
    both = alignments[0].add_prefix("before_").join(alignments[1].add_prefix("after_"))
    tiered = groups.where(table.groupby("class")["tier"].transform("nunique") > 1)
    return {
        "area_prices": sheet.area_prices(focus.billed),
        "typical": exhibits.typical_bills([comparison.current, baseline, focus]),
        "by_class": by_class,
        "by_income": list(changes(focus, baseline, bands).iterrows()),
        "proof": exhibits.proof_of_revenue(focus.billed),
        "capital_usd": capital_requirement_usd(comparison.case.settings),
        "alignment": [
            row for key in (tiered, bands, solar) for row in means(both, table["count"], key).iterrows()
        ],
        "solar": [(o, exhibits.solar_cost_shift(o)) for o in (baseline, focus)]
        if solar.notna().any()
        else [],
        "help": exhibits.cost_of_help(focus, baseline),
    }


def _all_caveats(comparison: PlanComparison) -> list[str]:
    warnings = sheet.price_warnings(comparison.outcomes)
    return [
        *_caveats_on_choices(comparison),
        *_caveats_on_customers(comparison),
        *warnings,
        *_caveats_on_limits(comparison),
    ]


def _caveats_on_choices(comparison: PlanComparison) -> Iterator[str]:
    welfare, health, climate = comparison.weights
    yield (
        f"The cap of {caps_in_words(comparison)} covers electricity alone. It is a policy choice, as are "
        f"the weights: {welfare:g} on welfare, {health:g} on health, {climate:g} on climate and "
        f"{comparison.gap_weight:g} on the affordability gap."
    )
    if len({design.plan.gap_weight for design in comparison.designs if design.plan}) > 1:
        yield "Each plan is designed with its own weight on the gap, and all are scored with the highest."
    if comparison.has_standard_plans:
        yield "No plan was given, so the report tried its standard ones. Their limits are not a commission's."


def _caveats_on_customers(comparison: PlanComparison) -> Iterator[str]:
    table = customer_table(comparison.case)
    yield (
        f"{words.about(table['count'].sum())} customers are given as {len(table):,} rows. Those of a row "
        "are taken to be alike, so they share an income bracket and cross the cap together. A small change "
        "in a rate can move a count by a row, and single customers' bills vary more than the rows'."
    )
    yield "Households are the customers whose income is given. One who pays through the rent is no customer."
    has_income = table["income_usd_per_year"].notna()
    if unknown := table["count"][~has_income & table["class"].isin(table["class"][has_income])].sum():
        yield f"{words.about(unknown)} customers in classes of households have no known income or burden."
    low, high = table["elasticity"].min(), table["elasticity"].max()
    span = " to ".join(dict.fromkeys(f"{-10 * end:z.2g}%" for end in (high, low)))
    yield f"A price 10% higher cuts use in the same hour by about {span}. No use moves from hour to hour."
    if 2 * low < MOST_ELASTIC:
        yield f"Twice an elasticity is held to {MOST_ELASTIC:g}, beyond which the model has no demand."
    if comparison.case.today is None:
        yield "Today's rate is each row's one price and fixed charge, with net metering."
    credits = (
        "No bill is negative." if comparison.case.has_calendar else "A credit above the bill is paid out."
    )
    yield f"Each customer's exports and block are fixed at today's use. {credits}"
    if (table["tier"] != "").any():
        yield "Who is in each tier is given. No more enrol if help grows, and running it costs nothing."
    if any(term.needs_income for outcome in comparison.outcomes for term in outcome.billed.billing.terms):
        yield (
            "A share of income has an edge by construction: it is set on the very incomes that measure the "
            "gap, and the utility would have to verify them. It is taken as a credit fixed for the year, so "
            "use still answers to the full price."
        )


def _caveats_on_limits(comparison: PlanComparison) -> Iterator[str]:
    yield from calendar_caveats(comparison.case, " No bill has taxes.")
    if not comparison.case.hours["delivery_usd_per_mwh"].any():
        yield "The case has no marginal cost of delivery, so no rate is credited with saving capacity."
    yield "The model of the grid has no losses."
    if len(comparison.case.buses) > 1:
        yield "Designs count congestion. The marginal costs of solar and bill alignment do not."
    if comparison.extras.assumptions is None:
        yield "The case does not say where its figures come from (assumptions.csv)."
    if comparison.extras.households is not None:
        yield "Incomes come from customers.csv, so households.csv is not used."
    if comparison.extras.outlines is not None:
        yield "This report has no map, so outlines.geojson is not used."


RATE_REPORT = Content(
    template="rates.html",
    figures=_template_values,
    findings=findings,
    caveats=_all_caveats,
    warnings=lambda comparison: sheet.price_warnings(comparison.outcomes),
    bills=lambda comparison: customer_bills(comparison.outcomes, comparison.rescaled),
)
