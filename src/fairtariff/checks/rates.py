"""Whether prices and bills keep to the regulator's rules and to the plan."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fairtariff.arrays import Flags, Floats
from fairtariff.cases.case import CaseSettings, capital_requirement_usd
from fairtariff.checks import ROUNDING_USD, TOLERANCE, Kind, Violation, exceeds
from fairtariff.checks.bills import Metered, meter
from fairtariff.errors import some
from fairtariff.model.demand import MONTHS_A_DAY, Customers
from fairtariff.model.rates import PRICE, Rate, RateLayout
from fairtariff.terms.base import Range


def revenue_violations(settings: CaseSettings, revenue_usd: float, cost_usd: float) -> Iterator[Violation]:
    """Yield a violation if a day's revenue misses its cost and the capital requirement (1f)."""
    surplus_usd = revenue_usd - cost_usd - capital_requirement_usd(settings)
    if -surplus_usd > TOLERANCE * revenue_usd:
        yield Violation(Kind.REVENUE_SHORTFALL, size=-surplus_usd)
    if surplus_usd > TOLERANCE * revenue_usd and settings.revenue_rule == "exact":
        yield Violation(Kind.REVENUE_SURPLUS, size=surplus_usd)


def bound_violations(settings: CaseSettings, usd_per_mwh: Floats) -> Iterator[Violation]:
    """Yield a violation if a price is under the case's floor or above its ceiling (1g)."""
    if exceeds(floor := settings.tariff_min_usd_per_mwh, lowest := usd_per_mwh.min(initial=np.inf)):
        yield Violation(Kind.PRICE_FLOOR, size=lowest, limit=floor)
    if exceeds(highest := usd_per_mwh.max(initial=0), ceiling := settings.tariff_max_usd_per_mwh):
        yield Violation(Kind.PRICE_CEILING, size=highest, limit=ceiling)


def period_violations(
    settings: CaseSettings, buses: list[str], peak: Flags, tariff: Floats, obeys_peak_ratio: bool
) -> Iterator[Violation]:
    """Yield violations of the mean price's cap and the peak ratio (1h, 1j), for prices by hour and bus."""
    means = [tariff[period].mean(axis=0) for period in (peak, ~peak) if period.any()]
    if exceeds(mean := float(np.mean(means)), settings.tariff_mean_max_usd_per_mwh):
        yield Violation(Kind.MEAN_CAP, size=mean, limit=settings.tariff_mean_max_usd_per_mwh)
    if len(means) == 2 and obeys_peak_ratio:
        for bus in np.flatnonzero(exceeds(settings.peak_ratio * means[1], means[0])):
            yield Violation(Kind.PEAK_RATIO, buses[bus], means[0][bus] / means[1][bus], settings.peak_ratio)


def plan_violations(
    customers: Customers, layout: RateLayout, rate: Rate, burden: float
) -> tuple[list[Violation], Floats, float]:
    """The rules that a rate breaks under the cap `burden`, the MW by hour and bus, and a day's revenue."""
    metered, plan, found = meter(customers, layout, rate), layout.plan, []
    names, bills_usd = customers.table["customer"].to_numpy(), metered.bills_usd
    revenue_usd = float(customers.count @ bills_usd)
    excess_usd = bills_usd - burden * customers.capped_income_usd
    above = exceeds(bills_usd - ROUNDING_USD, burden * customers.capped_income_usd)
    if (above := above & customers.table["protected"].to_numpy(bool)).any():
        found.append(Violation(Kind.BURDEN, some(names[above]), excess_usd[above].max(), burden))
    if metered.has_negative_use.any():
        found.append(Violation(Kind.NEGATIVE_USE, some(names[metered.has_negative_use])))
    for number, name in enumerate(layout.classes):
        own = *_price_violations(layout, number, rate), *_bill_violations(customers, layout, number, metered)
        found += [replace(each, customer_class=name) for each in own]
    found += _term_violations(layout, rate)
    share = customers.count @ (metered.before_help_usd - bills_usd) / (revenue_usd or 1)
    if plan.help_budget_share is not None and exceeds(share - ROUNDING_USD, plan.help_budget_share):
        found.append(Violation(Kind.HELP_BUDGET, size=float(share), limit=plan.help_budget_share))
    return found, metered.load_mw, revenue_usd


def _price_violations(layout: RateLayout, number: int, rate: Rate) -> Iterator[Violation]:
    """Yield what the prices of the class of this number break: bounds, period rules or the plan's range."""
    case, schedule, numbers = layout.case, layout.schedules[number], layout.class_map(number).numbers
    if not schedule.allowed:
        return
    prices, (least, most) = rate[PRICE][numbers], np.array(schedule.allowed)[schedule.periods].T
    yield from bound_violations(case.settings, prices[(least < most) | (not case.has_calendar)])
    if schedule.structure and (schedule.structure.obeys_peak_ratio or not case.has_calendar):
        buses = case.buses["bus"].iloc[layout.column_buses[layout.column_classes == number]].tolist()
        yield from period_violations(
            case.settings, buses, layout.peak, prices, schedule.structure.obeys_peak_ratio
        )
    if any(
        _is_out_of_range(prices[schedule.periods == k], allowed) for k, allowed in enumerate(schedule.allowed)
    ):
        yield Violation(Kind.PRICE_RANGE)


def _bill_violations(
    customers: Customers, layout: RateLayout, number: int, metered: Metered
) -> Iterator[Violation]:
    """Yield what the bills of the class of this number break: its revenue share, or its limit on a rise."""
    if (terms := layout.plan.classes.get(layout.classes[number])) is None:
        return
    own, paid_usd = layout.class_numbers == number, customers.count * metered.bills_usd
    share = paid_usd[own].sum() / (paid_usd.sum() or 1)
    if terms.revenue_share is not None and abs(share - terms.revenue_share) > TOLERANCE:
        yield Violation(Kind.REVENUE_SHARE, size=share, limit=terms.revenue_share)
    if terms.max_bill_rise is not None or terms.max_bill_rise_usd_per_month is not None:
        today_usd = meter(customers, customers.today, customers.today.given_rate()).bills_usd
        by_sum = (terms.max_bill_rise_usd_per_month or 0) * MONTHS_A_DAY
        most_usd = today_usd + np.maximum((terms.max_bill_rise or 0) * np.abs(today_usd), by_sum)
        if (too_high := own & exceeds(metered.bills_usd - ROUNDING_USD, most_usd)).any():
            names = some(customers.table["customer"].to_numpy()[too_high])
            yield Violation(Kind.BILL_RISE, names, (metered.bills_usd - most_usd)[too_high].max())


def _term_violations(layout: RateLayout, rate: Rate) -> Iterator[Violation]:
    """Yield each term that is outside the plan's range, or more generous than an earlier tier's."""
    for term in layout.terms:
        values, label = rate[term.key], term.label.lower()
        for name, tier in layout.tiers if term.level == "tier" else [(name, "") for name in layout.classes]:
            number = layout.figure_number(term.key, name, tier)
            if number >= 0 and _is_out_of_range(values[number], layout.figures[term.key][number].allowed):
                place = f"{label} of tier {tier}" if tier else label
                yield Violation(Kind.TERM_RANGE, place, values[number], customer_class=name)
        paths, stingiest = [figure.path for figure in layout.figures[term.key]], np.inf
        for tier in layout.plan.tiers if layout.plan.ordered_tiers else ():
            if (path := ("tiers", tier, term.key)) in paths:
                generosity = term.generosity * values[paths.index(path)]
                if exceeds(generosity - TOLERANCE, stingiest):
                    yield Violation(Kind.TIER_ORDER, f"{label} of tier {tier}", generosity - stingiest)
                stingiest = min(stingiest, generosity)


def _is_out_of_range(values: Floats | float, allowed: Range) -> bool:
    return bool(np.any(exceeds(values - TOLERANCE, allowed[1]) | exceeds(allowed[0] - TOLERANCE, values)))
