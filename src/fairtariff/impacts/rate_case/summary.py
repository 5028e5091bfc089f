"""Rates in brief: as text for a terminal, and as a table for a paper."""

from fairtariff.impacts import words
from fairtariff.impacts.rate_case.comparison import PlanComparison
from fairtariff.impacts.rate_case.findings import advice_in_short, called
from fairtariff.impacts.rate_case.groups import changes
from fairtariff.impacts.rate_case.impacts import RateImpacts
from fairtariff.impacts.summary import laid_out
from fairtariff.model.proration import DAYS_A_YEAR
from fairtariff.report.table import Table


def describe_rate(outcome: RateImpacts, today: RateImpacts) -> str:
    rows = [
        ("Average bill", f"{words.usd(row['after_usd'])} a month for {name}")
        if outcome is today
        else (
            "Average bill",
            f"{words.usd(row['after_usd'])} a month for {name} ({words.change(row['change_usd'])})",
        )
        for name, row in changes(outcome, today, outcome.bills["class"]).iterrows()
    ]
    if outcome.households:
        share = words.percent(outcome.above_cap / outcome.households)
        rows.append(
            (
                f"Above {words.cap(outcome.cap)}",
                f"about {words.about(outcome.above_cap)} households ({share})",
            )
        )
        rows.append(("Gap", f"{words.usd(outcome.gap_usd)} a day above the cap"))
    if accounts := outcome.accounts:
        revenue, required = (words.usd(outcome.revenue_usd - less, 0) for less in (0, outcome.surplus_usd))
        rows.append(("Revenue", f"{revenue} a day, against {required} required"))
        rows.append(("Health damage", f"{words.usd(accounts.health, 0)} a day"))
    return laid_out(outcome.label, rows, outcome.faults)


def plans_table(comparison: PlanComparison) -> Table:
    baseline, weights, name = comparison.baseline, comparison.weights, comparison.case.settings.name

    def row(outcome: RateImpacts) -> list[str]:
        gain_usd = outcome.net_welfare_usd(weights) - baseline.net_welfare_usd(weights)
        thousands = (
            f"{DAYS_A_YEAR * usd / 1000:z,.0f}" for usd in (outcome.gap_usd, gain_usd, outcome.revenue_usd)
        )
        lead = f"{comparison.lead_usd(outcome, baseline):z.2f}"
        return [outcome.label, f"{outcome.above_cap:,.0f}", *thousands, lead]

    todays = [row(outcome) for outcome in (comparison.current, comparison.rescaled) if outcome]
    plans = [
        row(design.outcome)
        if design.outcome and design.verdict.status == "solved"
        else [design.label, design.verdict.status, *[""] * 4]
        for design in comparison.designs
    ]
    return Table(
        f"Rate plans for {name}, at a cap of {words.cap(comparison.cap)} of income",
        f"plans-{name}",
        "lrrrrr",
        [["Rate", "Above the cap", "Gap", "Welfare", "Revenue", "Lead"]],
        [todays, plans],
        "Households above the cap are counted. The affordability gap, the welfare gained and the revenue are "
        "in thousands of dollars a year, and the lead in dollars a month for each customer. Gains and leads "
        f"are over {called(comparison, baseline)}. The advice: {advice_in_short(comparison)}.",
    )
