"""Every bill, worked out hour by hour. Of the model, only the layout of the rate is used.

This states demand and the bill a second time on purpose: a slip in the solver's sums cannot pass here too.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from fairtariff.arrays import Flags, Floats, Ints
from fairtariff.checks import TOLERANCE
from fairtariff.model.demand import Customers
from fairtariff.model.rates import PRICE, Rate, RateLayout
from fairtariff.terms.tolerances import ROUNDING

_Terms = dict[str, Floats]  # each row's value under each key of a plan, as a column; NaN where it has none


@dataclass(frozen=True, eq=False)
class Metered:
    """Dollars a day for one customer of each row, and all customers' load by hour and bus."""

    before_help_usd: Floats
    bills_usd: Floats
    load_mw: Floats
    has_negative_use: Flags


def meter(customers: Customers, layout: RateLayout, rate: Rate) -> Metered:
    """Work out every row's daily bill before and after help, the load, and whose use would be negative."""
    case, calendar, today = customers.case, layout.calendar, customers.today
    todays_rate, wholesale = today.given_rate(), case.hours["lmp_usd_per_mwh"].to_numpy(float)
    terms, todays_terms = _term_values(layout, rate), _term_values(today, todays_rate)
    kwh, energy_usd, exports_usd = np.zeros((3, len(customers), calendar.n_months))
    load_mw, is_negative = np.zeros((len(case.hours), len(case.buses))), np.zeros(len(customers), bool)
    for column, rows in customers.batches(layout.columns):
        billed_mw, last, mean, paid = _prices(customers, layout, rate, terms, rows)
        paid_today, use_mw = (
            _prices(customers, today, todays_rate, todays_terms, rows)[-1],
            customers.use_mw(rows),
        )
        ratio = np.divide(paid, paid_today, out=np.ones(paid.shape), where=paid_today > 0)
        change = ratio - 1 if case.settings.demand == "linear" else 1 - 1 / ratio
        change_mw, net_mw = (
            customers.elasticity[rows, None] * change * use_mw,
            use_mw - customers.solar_mw(rows),
        )
        kwh[rows] = 1000 * calendar.monthly(billed_mw)
        energy_usd[rows] = calendar.monthly(mean * billed_mw + last * change_mw)
        exports_usd[rows] = calendar.monthly(wholesale * (billed_mw - net_mw))
        load_mw[:, layout.column_buses[column]] += customers.count[rows] @ (net_mw + change_mw)
        is_negative[rows] = (use_mw + change_mw < -TOLERANCE * use_mw).any(axis=1)
    before_usd, after_usd = _yearly_bills(layout, terms, kwh, energy_usd, exports_usd)
    return Metered(before_usd / 365, after_usd / 365, load_mw, is_negative)


def _yearly_bills(
    layout: RateLayout, terms: _Terms, kwh: Floats, energy_usd: Floats, exports_usd: Floats
) -> tuple[Floats, Floats]:
    """Each row's yearly bill in dollars, before help and after it. Each term of a rate has its line here."""
    table, has_calendar, given = layout.table, layout.case.has_calendar, np.nan_to_num
    if has_calendar:
        energy_usd, exports_usd = energy_usd - exports_usd, np.zeros(1)
        charged = np.maximum(energy_usd, 0).sum(axis=1, keepdims=True)
        owed = np.maximum(energy_usd.sum(axis=1, keepdims=True), 0)
        energy_usd = np.maximum(energy_usd, 0) * owed / np.where(charged > 0, charged, 1)
    before = energy_usd - exports_usd + given(terms["fixed_usd_per_month"])
    before = np.fmax(before, terms["minimum_usd_per_month"])
    before += np.fmax(terms["minimum_usd_per_year"] / 12 - before.mean(axis=1, keepdims=True), 0)

    covered = np.fmin(1, terms["up_to_kwh_per_month"] / np.where(kwh > 0, kwh, np.nan))
    after = (before - given(terms["discount"]) * energy_usd) * (1 - given(terms["bill_discount"]) * covered)
    after = np.maximum(after - given(terms["credit_usd_per_month"]), 0 if has_calendar else -np.inf)
    of_income = terms["income_share"] * table[["income_usd_per_year"]].to_numpy(float)
    payment = np.maximum(of_income, 12 * given(terms["least_usd_per_month"]))
    return 12 * before.mean(axis=1), np.fmin(12 * after.mean(axis=1), payment[:, 0])


def _term_values(layout: RateLayout, rate: Rate) -> _Terms:
    """Each term's value and settings by key, as a column by row, with NaN where it does not apply."""
    terms: _Terms = defaultdict(lambda: np.full((len(layout.table), 1), np.nan))
    for term in layout.terms:
        value, applies, settings = layout.applied(term, rate[term.key])
        terms |= {term.key: np.where(applies | (value != 0), value, np.nan), **settings}
    return terms


def _prices(
    customers: Customers, layout: RateLayout, rate: Rate, terms: _Terms, rows: Ints
) -> tuple[Floats, Floats, Floats, Floats]:
    """By row and hour: billed MW, and in $/MWh the last block's price, the mean, and the last after help."""
    schedule, calendar = layout.schedules[layout.class_numbers[rows[0]]], layout.calendar
    billed_mw = customers.use_mw(rows) - customers.solar_mw(rows)
    billed_mw = np.maximum(billed_mw, 0) if schedule.is_net_billing else billed_mw
    kwh = np.maximum(1000 * calendar.monthly(billed_mw), 1e-100)[:, calendar.month]
    last, mean, start = np.zeros(kwh.shape), np.zeros(kwh.shape), 0
    for end, factor in zip(schedule.ends_kwh.T * (1 + ROUNDING), schedule.factors.T, strict=True):
        last += factor * ((start < kwh) & (kwh <= end))
        mean += factor * np.maximum(np.minimum(kwh, end) - start, 0) / kwh
        start = end
    price = np.append(rate[PRICE], 1)[layout.price_map.numbers[:, layout.columns[rows[0]]]]
    keys = "surcharge_usd_per_mwh", "discount", "bill_discount"
    surcharge, discount, bill_discount = (np.nan_to_num(terms[key][rows]) for key in keys)
    last, mean = (each * price * layout.row_prices[rows, None] + surcharge for each in (last, mean))
    is_covered = ~(kwh > terms["up_to_kwh_per_month"][rows] * (1 + ROUNDING))
    return billed_mw, last, mean, last * (1 - discount) * (1 - bill_discount * is_covered)
