"""A plan and its rate in words, as a tariff sheet gives them."""

import re
from calendar import month_name
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fairtariff.arrays import Flags, Floats
from fairtariff.cases.calendar import clock_hours
from fairtariff.cases.plans import ClassPlan, Plan
from fairtariff.checks import TOLERANCE
from fairtariff.impacts import words
from fairtariff.impacts.exhibits import class_and_tier
from fairtariff.impacts.rate_impacts import Bills, RateImpacts, customer_table
from fairtariff.impacts.tolerances import AT_RANGE_END
from fairtariff.model.rates import KeyPath
from fairtariff.model.structures import STRUCTURES
from fairtariff.terms import stated_in
from fairtariff.terms.base import Stated, dollars

_TRUSTED_RATIOS = 0.5, 2.0


class Line(NamedTuple):
    charge: str
    applies: str  # when, or to whom
    amount: str


def tariff_sheet(bills: Bills) -> dict[str, list[Line]]:
    """A schedule for each class, shared by classes that pay alike, and then the riders, by their titles."""
    billing, classes_by_lines = bills.billing, dict[tuple[Line, ...], list[str]]()
    for number, name in enumerate(billing.classes):
        charges = [
            Line(each.term.label, "every customer", _amount_in_words(each))
            for each in _effective_terms(bills, name, "class")
        ]
        classes_by_lines.setdefault((*charges, *_energy_lines(bills, number)), []).append(name)
    sheet = {f"Schedule for {words.listing(names)}": [*lines] for lines, names in classes_by_lines.items()}
    riders = [
        Line(each.term.label, "every class", _amount_in_words(each))
        for each in _effective_terms(bills, billing.classes[0], "plan")
    ]
    riders += [
        Line(f"Tier {tier}", words.listing(names), terms)
        for (tier, terms), names in _classes_by_help(bills).items()
    ]
    return sheet | ({"Riders": riders} if riders else {})


def rate_in_brief(bills: Bills) -> list[str]:
    """A sentence for each class whose charges the plan sets, for each tier's help, and for the surcharge."""
    billing, prices, said = bills.billing, bills.billing.class_prices(bills.rate), []
    for name, own in billing.plan.classes.items():
        columns = billing.column_classes == billing.classes.index(name)
        if own.energy != "today" or stated_in(own):
            terms = [each.words for each in _effective_terms(bills, name, "class")]
            said.append(
                f"{name}: {'; '.join([_cents_span(prices[:, columns], 1), *terms, *_blocks_in_words(own)])}."
            )
    for (tier, help_), names in _classes_by_help(bills, list(billing.plan.classes)).items():
        said.append(f"Tier {tier}, in {words.listing(names)}: {help_}.")
    riders = _effective_terms(bills, billing.classes[0], "plan")
    return said + [f"{each.term.label} on every class: {_amount_in_words(each)}." for each in riders]


def _effective_terms(bills: Bills, name: str, level: str, tier: str | None = None) -> list[Stated]:
    """Class `name`'s terms at `level` (plan, class or tier), less those that round to no effect."""
    found = bills.billing.stated(bills.rate, name, tier)
    return [s for s in found if s.term.level == level and s.term.has_effect(round(np.max(s.amount), 4))]


def _amount_in_words(stated: Stated) -> str:
    """A sum of dollars with the unit that its key names, or else the term's own wording."""
    unit = re.search(r"_usd_per_(mwh|day|month|year)$", stated.term.key)
    if not unit or stated.settings:
        return stated.words
    if unit[1] == "mwh":
        return _cents_span(np.array(stated.amount), 3)
    return f"{_span(np.array(stated.amount), words.usd)} a {unit[1]}"


def _classes_by_help(bills: Bills, classes: list[str] | None = None) -> dict[tuple[str, str], list[str]]:
    """For each (tier, its help in words), the classes in which it applies, among `classes` or all.

    A designed limit that no bill reaches could have any value, so a tier in which none gains gets "no help".
    """
    billing, found, order = bills.billing, dict[tuple[str, str], list[str]](), list(bills.billing.plan.tiers)
    gaining = {billing.tiers[number][1] for number in set(billing.tier_numbers[bills.help_usd != 0])}
    for name in billing.classes if classes is None else classes:
        for tier in (tier for own, tier in billing.tiers if own == name):
            terms = words.listing([each.words for each in _effective_terms(bills, name, "tier", tier)])
            found.setdefault((tier, terms if terms and tier in gaining else "no help"), []).append(name)
    return dict(sorted(found.items(), key=lambda item: [*order, item[0][0]].index(item[0][0])))


def _energy_lines(bills: Bills, number: int) -> Iterator[Line]:
    """A class's price in each period and block, and what it is paid for exports."""
    billing, schedule = bills.billing, bills.billing.schedules[number]
    columns = np.flatnonzero(billing.column_classes == number)
    prices = np.stack([billing.block_prices(bills.rate, k) for k in columns.tolist()], axis=-1)
    is_level = not (np.ptp(prices, axis=0).any() or (schedule.ends_kwh != schedule.ends_kwh[0]).any())
    periods = np.zeros_like(schedule.periods) if is_level else schedule.periods
    for period in np.unique(periods):
        hours, name = periods == period, f"Energy, {schedule.names[period]}" if periods.any() else "Energy"
        applies, start = hours_in_words(billing.case.hours, hours), ""
        for block, ends_kwh in enumerate(schedule.ends_kwh[hours].T):
            end = "" if np.isinf(ends_kwh).all() else f"up to {_span(ends_kwh, '{:,.0f}'.format)}"
            limits = " and ".join(filter(None, [start, end]))
            yield Line(
                f"{name}, {limits} kWh a month" if limits else name,
                applies,
                _cents_span(prices[hours, block], 3),
            )
            if not end:
                break
            start = end.replace("up to", "over")
    if billing.table["solar_kw"][billing.class_numbers == number].any():
        price = "the hour's wholesale price" if schedule.is_net_billing else "the retail price (net metering)"
        yield Line("Exports", "customers with solar", price)


def area_prices(bills: Bills) -> list[tuple[str, str, str]]:
    """The class, the bus and its prices, for each class whose prices differ from place to place."""
    billing, prices = bills.billing, bills.billing.class_prices(bills.rate)
    buses = billing.customers.case.buses["bus"].to_numpy()
    return [
        (billing.classes[number], buses[bus], _cents_span(prices[:, column], 3))
        for column, (number, bus) in enumerate(zip(billing.column_classes, billing.column_buses, strict=True))
        if np.ptp(prices[:, billing.column_classes == number], axis=1).any()
    ]


def _span(values: Floats, worded: Callable[[float], str]) -> str:
    """The lowest to the highest, or one value if they read alike."""
    return " to ".join(dict.fromkeys(worded(end(values)) for end in (np.min, np.max)))


def _cents_span(usd_per_mwh: Floats, decimals: int) -> str:
    """The lowest to the highest of prices in $/MWh, in words as cents a kWh."""
    return f"{_span(usd_per_mwh, lambda price: words.cents(price, decimals))} a kWh"


def _blocks_in_words(terms: ClassPlan) -> list[str]:
    return [
        f"{words.cap(abs(block.discount))} {'off' if block.discount >= 0 else 'more on'} the block up to "
        f"{block.up_to_kwh_per_month:,.10g} kWh a month"
        for block in terms.blocks or ()
    ]


def hours_in_words(hours: pd.DataFrame, applies: Flags) -> str:
    """When the marked rows of hours.csv fall, such as "16:00 to 21:00 on weekdays, June to September"."""
    table = hours.assign(clock=clock_hours(hours), applies=applies)

    def clock_spans(rows: pd.DataFrame) -> str:
        runs = _runs(set(rows["clock"][rows["applies"]]), 24)
        return (
            "all hours"
            if rows["applies"].all()
            else words.listing([f"{a}:00 to {b + 1}:00" for a, b in runs])
        )

    found, has_months = dict[str, list[Any]](), "month" in table
    for name, rows in table.groupby("month" if has_months else "day", sort=False):
        kinds = rows["weekend"].map({0: "weekdays", 1: "weekends"}) if has_months else rows["day"]
        own = {kind: clock_spans(same) for kind, same in rows.groupby(kinds)}
        by_kind = ", and ".join(f"{text} on {kind}" for kind, text in own.items() if text)
        found.setdefault(by_kind if len(set(own.values())) > 1 else clock_spans(rows), []).append(name)
    if len(found) == 1:
        return next(iter(found))
    if not has_months:
        return "; ".join(f"{text} on {words.listing(days)}" for text, days in found.items() if text)
    return "; ".join(f"{text}, {_months_in_words(months)}" for text, months in found.items() if text)


def _months_in_words(months: list[int]) -> str:
    runs = _runs({month - 1 for month in months}, 12)
    return words.listing([" to ".join(dict.fromkeys(month_name[end + 1] for end in run)) for run in runs])


def _runs(members: set[int], size: int) -> list[tuple[int, int]]:
    """The first and last of each run of consecutive numbers on a circle, such as the hours of a clock."""
    starts = sorted(each for each in members if (each - 1) % size not in members)
    ends = [each for each in members if (each + 1) % size not in members]
    return [(start, min(ends, key=lambda end: (end - start) % size)) for start in starts]


def plan_terms(plan: Plan) -> list[tuple[str, list[str]]]:
    """What a plan gives or leaves open, for each class, for each of its shared tiers, and for all."""
    found = [(name, _class_terms(own)) for name, own in plan.classes.items()]
    found += [(f"Tier {name}", [each.words for each in stated_in(tier)]) for name, tier in plan.tiers.items()]
    shared = [each.words for each in stated_in(plan)]
    if plan.help_budget_share is not None:
        shared.append(f"help of at most {words.cap(plan.help_budget_share)} of revenue")
    shared += ["no tier gets more than an earlier one"] * plan.ordered_tiers
    return [*found, ("All classes", [*shared, f"a weight of {plan.gap_weight:g} on the gap"])]


def _class_terms(terms: ClassPlan) -> list[str]:
    """What a class's plan gives or leaves open, as a list of phrases."""
    source = {"today": "today's tariff", "periods": "prices by period", None: f"the tariff in {terms.tariff}"}
    found = [source.get(terms.energy) or STRUCTURES.load(str(terms.energy)).label]
    prices = terms.price_usd_per_mwh, terms.peak_usd_per_mwh, terms.off_peak_usd_per_mwh
    named = dict(zip(("price", "peak price", "off-peak price"), prices, strict=True))
    named |= {period.name: period.price_usd_per_mwh for period in terms.periods}
    found += [f"{name} {dollars(price)} a MWh" for name, price in named.items() if price is not None]
    for whom, own in [("", terms), *((f" for tier {name}", tier) for name, tier in terms.tiers.items())]:
        found += [each.words + whom for each in stated_in(own) if each.term.has_effect(each.amount)]
    found += [*_blocks_in_words(terms), *(["net billing"] * (terms.exports == "wholesale"))]
    found += [] if terms.revenue_share is None else [f"{words.cap(terms.revenue_share)} of revenue"]
    limits = [] if terms.max_bill_rise is None else [words.cap(terms.max_bill_rise)]
    if terms.max_bill_rise_usd_per_month is not None:
        limits.append(f"{dollars(terms.max_bill_rise_usd_per_month)} a month")
    return [*found, f"a bill may rise by {' or '.join(limits)}" if limits else "no limit on a bill's rise"]


def at_range_ends(bills: Bills) -> dict[str, str]:
    """Each designed figure that sits at an end of its range: its name, and which end in words."""
    billing, found = bills.billing, {}
    labels = {term.key: term.label.lower() for term in billing.terms}
    for key, figures in billing.figures.items():
        for figure, value in zip(figures, bills.rate[key], strict=True):
            least, most = figure.allowed
            if least < most and min(value - least, most - value) <= AT_RANGE_END * (most - least):
                name = _figure_name(billing.plan, figure.path, labels.get(key))
                end, limit = ("lowest", least) if value - least < most - value else ("highest", most)
                amount = _cents_span(np.array(limit), 1) if key.endswith("mwh") else words.usd(limit)
                found[name] = f"the {end} allowed, {amount if 'usd' in key else words.cap(limit)}"
    return found


def _figure_name(plan: Plan, path: KeyPath, label: str | None) -> str:
    """A designed figure's name in words, from its path in the plan's file. A price has no `label`."""
    match path:
        case ("classes", str(name), "periods", int(period), _):
            return f"the {plan.classes[name].periods[period].name} price for {name}"
        case ("classes", name, "tiers", tier, _):
            return f"the {label} for {name}, tier {tier}"
        case ("classes", name, str(key)):
            when = key.removesuffix("_usd_per_mwh").removesuffix("price").replace("_", "-")
            return f"the {label or f'{when} price'.strip()} for {name}"
        case ("tiers", tier, _):
            return f"the {label} for tier {tier}"
    return f"the {label}" if label else "a price by area"


def price_warnings(outcomes: Iterable[RateImpacts]) -> list[str]:
    return list(filter(None, map(_price_warning, outcomes)))


def _price_warning(outcome: RateImpacts) -> str | None:
    """A warning if prices stray far from today's, at which alone the demand curve is fitted."""
    billing, table = outcome.billed.billing, customer_table(outcome.case)
    lowest, highest = np.ones((2, len(table)))
    for _, own in billing.customers.batches(billing.columns):
        today = billing.customers.todays_usd_per_mwh(own)
        by_hour = np.divide(
            billing.paid_usd_per_mwh(outcome.billed.rate, own),
            today,
            out=np.ones(today.shape),
            where=today > 0,
        )
        lowest[own], highest[own] = by_hour.min(axis=1), by_hour.max(axis=1)
    is_outside = (lowest < _TRUSTED_RATIOS[0] - TOLERANCE) | (highest > _TRUSTED_RATIOS[1] + TOLERANCE)
    if not (rows := is_outside & (table["count"] > 0) & (table["elasticity"] < 0)).any():
        return None
    ratios = dict.fromkeys(f"{ratio:.2f}" for ratio in (lowest[rows].min(), highest[rows].max()))
    bias = ", and it overstates the response to a large cut" * (outcome.case.settings.demand == "budget")
    groups = "; ".join(class_and_tier(table)[rows].sort_values().unique())
    return (
        f"Under {words.quoted(outcome.label)}, {words.about(table['count'][rows].sum())} customers "
        f"({groups}) pay {' to '.join(ratios)} times today's price for one more kWh. Outside half to twice "
        f"today's price the model's demand is a guess{bias}."
    )
