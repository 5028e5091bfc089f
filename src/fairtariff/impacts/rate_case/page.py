"""The content of the rate-case report."""

from typing import Any

import pandas as pd

from fairtariff.impacts.rate_case import subsidies, terms
from fairtariff.impacts.rate_case.bills import customer_table
from fairtariff.impacts.rate_case.caveats import caveats
from fairtariff.impacts.rate_case.comparison import ELASTICITY_FACTORS, PlanComparison
from fairtariff.impacts.rate_case.findings import advice_in_short, called, findings
from fairtariff.impacts.rate_case.frontier import chart, letter
from fairtariff.impacts.rate_case.groups import changes, class_and_tier, income_band, means
from fairtariff.impacts.rate_case.impacts import RateImpacts
from fairtariff.impacts.rate_case.revenue import proof_of_revenue
from fairtariff.impacts.rate_case.typical import typical_bills
from fairtariff.impacts.thresholds import LEAD_THAT_MATTERS_USD
from fairtariff.model.proration import capital_requirement_usd


def content(comparison: PlanComparison) -> dict[str, Any]:
    featured, points = comparison.featured, comparison.frontier
    focus = featured.outcome if featured else None
    names = ["as given", *ELASTICITY_FACTORS]
    found = {
        "cap": comparison.cap,
        "capped": "protected" if customer_table(comparison.case)["protected"].any() else None,
        "focus": focus,
        "called": lambda outcome: called(comparison, outcome),
        "findings": findings(comparison),
        "caveats": caveats(comparison),
        "lead_that_matters_usd": LEAD_THAT_MATTERS_USD,
        "plan_terms": terms.plan_terms,
        "rate_sheet": terms.rate_sheet,
        "peak_hours": terms.peak_hours(comparison.case.hours),
        "letter": letter,
        "chart": chart(points, 1 + bool(comparison.rescaled)) if comparison.traced else None,
        "frontier": points.dropna(subset="gap_weight").to_dict("records"),
        "elasticities": list(zip(names, (comparison, *comparison.at_other_elasticities), strict=False)),
        "advice_in_short": advice_in_short,
    }
    return found | (_tables(comparison, focus) if focus else {})


def _tables(comparison: PlanComparison, focus: RateImpacts) -> dict[str, Any]:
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
    alignments = [subsidies.bill_alignment(outcome) for outcome in (baseline, focus)]
    both = alignments[0].add_prefix("before_").join(alignments[1].add_prefix("after_"))
    tiered = groups.where(table.groupby("class")["tier"].transform("nunique") > 1)
    return {
        "area_prices": terms.area_prices(focus.billed),
        "typical": typical_bills([comparison.current, baseline, focus]),
        "by_class": by_class,
        "by_income": list(changes(focus, baseline, bands).iterrows()),
        "proof": proof_of_revenue(focus.billed),
        "capital_usd": capital_requirement_usd(comparison.case.settings),
        "alignment": [
            row for key in (tiered, bands, solar) for row in means(both, table["count"], key).iterrows()
        ],
        "solar": [(o, subsidies.solar_cost_shift(o)) for o in (baseline, focus)]
        if solar.notna().any()
        else [],
        "help": subsidies.cost_of_help(focus),
    }
