"""Outcomes in brief: as text for a terminal, and as a table for a paper."""

import numpy as np

from fairtariff.cases.calendar import DAYS_A_YEAR
from fairtariff.impacts import words
from fairtariff.impacts.advice import advice_in_short
from fairtariff.impacts.area_impacts import AreaAssessor, AreaImpacts
from fairtariff.impacts.comparison import Outcome
from fairtariff.impacts.exhibits import changes
from fairtariff.impacts.plans import PlanComparison
from fairtariff.impacts.rate_impacts import RateImpacts
from fairtariff.typeset import Table

_FAULTS_LISTED = 5


def describe_outcome(assessor: AreaAssessor, outcome: AreaImpacts) -> str:
    """A tariff's bills, burdens, revenue and harm to health, as a few lines for the terminal."""
    rows = []
    if not outcome.bills.empty:
        bus = outcome.bills["burden"].idxmax()
        rows.append(("Average bill", f"{words.usd(outcome.mean_bill_usd)} a month"))
        if outcome.tariff.charges:
            bills = outcome.bills
            charged_usd = np.average(bills["bill_usd"] - bills["energy_usd"], weights=bills["households"])
            rows.append(("", f"of which {words.usd(charged_usd)} is fixed and minimum charges"))
        rows.append(("Highest burden", f"{words.percent(outcome.highest_burden, 2)}, at bus {bus}"))
    count = f"about {words.about(outcome.above_cap)} households ({words.percent(outcome.share_above_cap)})"
    unknown = "not counted: the case has no households.csv"
    rows.append((f"Above {words.cap(assessor.cap)}", unknown if assessor.brackets is None else count))
    if outcome.accounts:
        rows.append(_revenue_row(outcome))
        sources = {f"at bus {bus}": usd for bus, usd in outcome.local_health_usd.items()}
        sources["by the wholesale market"] = outcome.wholesale_health_usd
        rows += [("Health damage", f"{words.usd(usd, 0)} a day, emitted {at}") for at, usd in sources.items()]
    rows += [("Not carried", charge) for charge in outcome.tariff.not_carried]
    return _laid_out(outcome, rows)


def _revenue_row(outcome: Outcome) -> tuple[str, str]:
    revenue, required = words.usd(outcome.revenue_usd, 0), words.usd(outcome.required_usd, 0)
    return "Revenue", f"{revenue} a day, against {required} required"


def _laid_out(outcome: Outcome, rows: list[tuple[str, str]]) -> str:
    """The outcome's name, then `rows` in two columns, then a few of the rules that it breaks."""
    rows = rows + [("Breaks a rule", fault) for fault in outcome.faults[-_FAULTS_LISTED:]]
    if (unlisted := len(outcome.faults) - _FAULTS_LISTED) > 0:
        rows.append(("Breaks a rule", f"and {unlisted} more"))
    return "\n".join([outcome.label, *(f"  {name:<15} {text}" for name, text in rows)])


def describe_rate(outcome: RateImpacts, today: RateImpacts) -> str:
    """A rate's bills by class, its gap, revenue and harm to health, as a few lines for the terminal."""
    rows = []
    for name, row in changes(outcome, today, outcome.bills["class"]).iterrows():
        change = "" if outcome is today else f" ({words.change(row['change_usd'])})"
        rows.append(("Average bill", f"{words.usd(row['after_usd'])} a month for {name}{change}"))
    if outcome.households:
        count, share = words.about(outcome.above_cap), words.percent(outcome.above_cap / outcome.households)
        rows.append((f"Above {words.cap(outcome.cap)}", f"about {count} households ({share})"))
        rows.append(("Gap", f"{words.usd(outcome.gap_usd)} a day above the cap"))
    if accounts := outcome.accounts:
        rows.append(_revenue_row(outcome))
        rows.append(("Health damage", f"{words.usd(accounts.health, 0)} a day"))
    return _laid_out(outcome, rows)


def plans_table(comparison: PlanComparison) -> Table:
    """A table of today's rate and each plan: households above the cap, gap, welfare, revenue and lead."""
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
        f"are over {comparison.called(baseline)}. The advice: {advice_in_short(comparison)}.",
    )
