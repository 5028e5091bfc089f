"""A given tariff's outcome as text for a terminal."""

import numpy as np

from fairtariff.impacts import words
from fairtariff.impacts.outcome import Assessor, TariffImpacts

_FAULTS_LISTED = 5


def describe_outcome(assessor: Assessor, outcome: TariffImpacts) -> str:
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
    if supply := outcome.supply:
        revenue, required = words.usd(supply.revenue_usd, 0), words.usd(supply.required_usd, 0)
        rows.append(("Revenue", f"{revenue} a day, against {required} required"))
        sources = {f"at bus {bus}": usd for bus, usd in supply.local_health_usd.items()}
        sources["by the wholesale market"] = supply.wholesale_health_usd
        rows += [("Health damage", f"{words.usd(usd, 0)} a day, emitted {at}") for at, usd in sources.items()]
    rows += [("Not carried", charge) for charge in outcome.tariff.not_carried]
    return laid_out(outcome.label, rows, outcome.faults)


def laid_out(label: str, rows: list[tuple[str, str]], faults: list[str]) -> str:
    broken = faults[-_FAULTS_LISTED:] + [f"and {len(faults) - _FAULTS_LISTED} more"] * (
        len(faults) > _FAULTS_LISTED
    )
    rows = rows + [("Breaks a rule", fault) for fault in broken]
    return "\n".join([label, *(f"  {name:<15} {text}" for name, text in rows)])
