"""Results in a few lines, for the terminal."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from fairtariff.design.result import Result
from fairtariff.mpcc.records import Stationarity
from fairtariff.terms import TERMS
from fairtariff.terms.charges import FixedCharge
from fairtariff.typeset import Cell, Row, Table, dollars, merge_burdens, percent, price, weighting

if TYPE_CHECKING:  # each command loads only its own half of the package
    from fairtariff.audit.verification import Verification
    from fairtariff.mpcc.api import MpccResult


def name_instance(result: Result) -> str:
    what = f"plan {result.tariff}" if result.plan or result.rates else f"{result.tariff} tariff"
    return f"{what}, burden cap {percent(result.burden)}, weights {weighting(result.weights)}"


def describe(result: Result) -> str:
    """The verdict on one instance, and its main figures."""
    facts = {"Status": str(result.status)}
    if result.status == "solved":
        facts |= (
            (_rate_facts if result.rates else _tariff_facts)(result)
            | _money_facts(result)
            | _optimality_facts(result.stationarity)
        )
        if result.gap is not None:
            facts["Optimality gap"] = f"{result.gap:.1e} of the larger of revenue and the objective"
    elif result.proof:
        facts["Proof"] = result.proof.explanation
        if result.proof.lowest_burden is not None:
            # Rounded up, so that the cap shown is feasible too.
            facts["Feasible at"] = f"a burden cap of {math.ceil(result.proof.lowest_burden * 1e4) / 1e4:.2%}"
    elif result.reason:
        facts["Reason"] = result.reason
    seconds = result.seconds.build + result.seconds.solve + result.seconds.certify
    binding = f" through {result.binding}" if result.binding else ""
    facts["Method"] = f"{result.method}{binding}, {seconds:.2f} s"
    return _listing(f"{result.case}: {name_instance(result)}", facts)


def describe_verification(result: Result, verification: "Verification") -> str:
    facts = {"Verdict": "does not stand" if verification.faults else f"stands: {result.status}"}
    facts |= {f"Fault {number}": fault for number, fault in enumerate(verification.faults, 1)}
    if verification.unchecked and not verification.faults:
        facts["Unchecked"] = ", ".join(verification.unchecked)
    if verification.objective is not None:
        facts["Objective"] = f"{verification.objective:,.2f} $/day"
        facts |= _optimality_facts(verification.stationarity)
    return _listing(name_instance(result), facts)


def describe_mpcc(result: "MpccResult") -> str:
    figures = {
        "Objective": result.objective,
        "Lower bound": result.lower_bound,
        "Upper bound": result.upper_bound,
    }
    facts = {name: f"{value:.10g}" for name, value in figures.items() if value is not None}
    if result.status == "solved":
        facts |= {"Violation": f"{result.violation:.1e}"} | _optimality_facts(result.stationarity)
    return _listing(result.status, facts | ({"Reason": result.reason} if result.reason else {}))


def _listing(heading: str, facts: dict[str, str]) -> str:
    """The heading, and under it each fact on an aligned line after its name."""
    width = max(map(len, facts))
    return "\n".join([heading, *(f"  {name:<{width}}  {fact}" for name, fact in facts.items())])


def sweep_table(results: Sequence[Result]) -> Table:
    runs: dict[tuple[str, str], dict[float, Row]] = {}
    for result in results:
        runs.setdefault((result.tariff, weighting(result.weights)), {})[result.burden] = _sweep_row(result)
    return Table(
        caption=f"{results[0].case}: mean tariffs in dollars per MWh; objective and profit in dollars a day",
        label="sweep",
        alignment="lllrrrr",
        header=[["Tariff", "Weights", "Burden", "Peak", "Off-peak", "Objective", "Profit"]],
        groups=[[[*run, *row] for row in merge_burdens(rows)] for run, rows in runs.items()],
    )


def _sweep_row(result: Result) -> Row:
    if result.status != "solved":
        return [Cell(result.status, span=4)]
    prices = map(price, (result.peak_usd_per_mwh, result.off_peak_usd_per_mwh))
    return [*prices, dollars(result.objective), dollars(result.profit)]


def _tariff_facts(result: Result) -> dict[str, str]:
    periods = {"peak": result.peak_usd_per_mwh, "off-peak": result.off_peak_usd_per_mwh}
    means = {period: mean for period, mean in periods.items() if mean is not None}
    tariff = ", ".join(f"{price(mean)} $/MWh {period}" for period, mean in means.items())
    if result.tariff == "flat":
        facts = {"Tariff": f"{price(max(means.values(), default=None))} $/MWh"}
    elif result.tariff == "tou":
        facts = {"Tariff": tariff}
    else:
        prices = [entry.usd_per_mwh for entry in result.tariffs]
        lowest, highest = min(prices, default=None), max(prices, default=None)
        facts = {"Mean tariff": tariff, "Tariff range": f"{price(lowest)} to {price(highest)} $/MWh"}
    if result.burdens:
        bus = max(result.burdens, key=result.burdens.__getitem__)
        facts["Highest burden"] = f"{result.burdens[bus]:.2%} of income, at bus {bus}"
    return facts


def _rate_facts(result: Result) -> dict[str, str]:
    facts = dict[str, str]()
    for rate in result.rates:
        prices = sorted(
            {price(entry.usd_per_mwh) for entry in rate.prices}, key=lambda text: float(text.replace(",", ""))
        )
        energy = " and ".join(prices) if len(prices) <= 2 else f"{prices[0]} to {prices[-1]}"
        kind = "a credit" if rate.fixed_usd_per_month < -0.005 else "a charge"
        charge = f"{kind} of ${abs(rate.fixed_usd_per_month):,.2f} a month"
        if (fact := f"{energy} $/MWh, and {charge}") != facts.get(f"Rate for {rate.name}"):
            facts[f"Rate for {rate.name}{f', {rate.tier}' if rate.tier else ''}"] = fact
    return facts | _term_facts(result.settled_plan or {})


def _term_facts(plan: Mapping[str, Any]) -> dict[str, str]:
    """What a settled plan's prices and fixed charges do not show: the tiers' help, minimums and surcharge."""
    records = {f"Help for {tier}": help_ for tier, help_ in plan.get("tiers", {}).items()}
    for name, own in plan.get("classes", {}).items():
        records[f"Also for {name}"] = {key: own[key] for key in own if key != FixedCharge.key}
        records |= {f"Help for {name}, {tier}": help_ for tier, help_ in own.get("tiers", {}).items()}
    facts = {}
    for name, record in (records | {"In every price": plan}).items():
        given = [(term, record[term.key]) for term in TERMS if isinstance(record.get(term.key), int | float)]
        if said := [
            term.wording(amount, {key: record.get(key) for key in term.settings})
            for term, amount in given
            if term.has_effect(round(amount, 4))
        ]:
            facts[name] = "; ".join(said)
    return facts


def _money_facts(result: Result) -> dict[str, str]:
    amounts = {
        "Objective": dollars(result.objective),
        "Welfare": dollars(result.welfare),
        "Health damage": dollars(result.health),
        "Climate damage": dollars(result.climate),
        "Utility's profit": dollars(result.profit),
    }
    if result.affordability_gap is not None:
        amounts["Affordability gap"] = dollars(result.affordability_gap)
    if result.lower_bound is not None:
        amounts["Lower bound"] = dollars(result.lower_bound)
    width = max(map(len, amounts.values()))
    return {name: f"{amount:>{width}} $/day" for name, amount in amounts.items()}


def _optimality_facts(point: Stationarity) -> dict[str, str]:
    shown = ["no class shown" if point.strongest == "none" else f"{point.strongest}-stationary"]
    if point.b_stationary is not None:
        shown.append("B-stationary" if point.b_stationary else "not B-stationary")
    if point.biactive_pairs is not None:
        shown.append(f"biactive pairs: {point.biactive_pairs}")
    return {"Stationarity": ", ".join(shown)}
