"""Prices as a table, and as rates in the layout of OpenEI's database.

A tariff of the paper's model gives a rate for each bus, and a plan's one for each class and tier.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fairtariff.arrays import Flags, Floats
from fairtariff.cases.calendar import DAYS, Calendar, Year
from fairtariff.impacts.exhibits import group_name
from fairtariff.impacts.given import Given
from fairtariff.impacts.households import Charges, Households
from fairtariff.impacts.rate_impacts import Bills
from fairtariff.model.rates import FIXED, PRICE, SURCHARGE, Schedule
from fairtariff.terms.base import OpeneiFields, Stated
from fairtariff.terms.help import Credit, EnergyDiscount

_PYSAM_PERIODS = 36
DECIMALS = 10  # of a dollar per kWh: far below a cent a month, and above the noise of averaging
_PAID_OUT = "Exports are netted at the retail price, and a credit is paid out in its month."
_BANKED = "Under net metering with blocks, PySAM banks a period's spare kWh where this rate pays for them."
_BY_ROW = "Rows of a class pay different prices today. The rate gives their mean."
_BY_PERIOD = "Exports earn each period's mean wholesale price, weighted by what customers export."
_BELOW_ZERO = (
    "A credit is written as a lower fixed charge, so it can take a bill below zero. Ours stop there."
)


def price_table(homes: Households, tariff: Given) -> pd.DataFrame:
    """The tariff as a table with a row for each bus and hour."""
    times = homes.case.hours[["day", "hour", "peak"]]
    table = pd.DataFrame({"bus": homes.buses}).merge(times, how="cross")
    return table.assign(usd_per_mwh=tariff.usd_per_mwh.T.ravel())


def openei_rates(homes: Households, tariff: Given) -> tuple[dict[str, Any], list[str]]:
    """The tariff as OpenEI's JSON, with a rate for each bus if they differ, and notes on what is lost."""
    prices, kwh = tariff.usd_per_mwh / 1000, homes.kwh(tariff.usd_per_mwh)
    schedules = [
        price_schedule(homes.year, homes.demand.peak, *pair) for pair in zip(prices.T, kwh.T, strict=True)
    ]
    is_kept = np.allclose(np.column_stack([homes.year.by_row(s) for s in schedules]), prices, rtol=1e-6)
    notes = layout_notes(homes.year, is_kept, max(len(np.unique(schedule)) for schedule in schedules))

    name = f"{homes.case.settings.name}: {tariff.name}"
    charges = [_charge_fields(tariff.charges.of(np.array([column]))) for column in range(len(schedules))]
    if all(
        np.array_equal(s, schedules[0]) and c == charges[0] for s, c in zip(schedules, charges, strict=True)
    ):
        return {"items": [_untiered_rate(name, schedules[0], notes) | charges[0]]}, notes
    by_bus = zip(homes.buses, schedules, charges, strict=True)
    return {
        "items": [{"bus": bus} | _untiered_rate(f"{name}, bus {bus}", s, notes) | c for bus, s, c in by_bus]
    }, notes


def layout_notes(year: Year, is_kept: bool, n_periods: int) -> list[str]:
    """Warnings of what OpenEI's layout loses. `is_kept` says whether its schedules hold every price."""
    notes = []
    if not is_kept:
        notes.append(
            "Days that fall in the same month have different prices. The rate gives their mean, weighted "
            "by use; the CSV export keeps them apart."
        )
    if len(set(year.clock)) < 24:
        notes.append("Hours of the clock that the case lacks take the mean off-peak price.")
    if n_periods > _PYSAM_PERIODS:
        notes.append(f"A rate has {n_periods} periods. PySAM takes {_PYSAM_PERIODS}: bill it month by month.")
    return notes


def price_schedule(year: Year, peak: Flags, usd_per_kwh: Floats, use: Floats) -> Floats:
    """Prices by month, kind of day and hour, as means weighted by use, which keeps the average bill."""
    weight = use + 1e-12
    total = year.schedule(weight)
    prices = np.full(total.shape, usd_per_kwh.mean() if peak.all() else usd_per_kwh[~peak].mean())
    np.divide(year.schedule(weight * usd_per_kwh), total, out=prices, where=total > 0)
    return prices.round(DECIMALS)


def periods_of(*schedules: Floats) -> tuple[list[list[float]], dict[str, Any]]:
    """Number the distinct tuples of these schedules' values as periods: the tuples, and OpenEI's fields."""
    prices, numbers = np.unique(np.column_stack([s.ravel() for s in schedules]), axis=0, return_inverse=True)
    weekday, weekend = (kind.tolist() for kind in numbers.reshape(schedules[0].shape).swapaxes(0, 1))
    return prices.tolist(), {"energyweekdayschedule": weekday, "energyweekendschedule": weekend}


def described(name: str, notes: list[str]) -> dict[str, Any]:
    """The fields that name and describe a rate in OpenEI's layout."""
    description = " ".join(["Written by fairtariff. Not a filed rate.", *notes])
    return {"name": name, "sector": "Residential", "servicetype": "Bundled", "description": description}


def _untiered_rate(name: str, usd_per_kwh: Floats, notes: list[str]) -> dict[str, Any]:
    prices, schedules = periods_of(usd_per_kwh)
    structure = [[{"rate": price, "unit": "kWh"}] for [price] in prices]
    return described(name, notes) | {"energyratestructure": structure} | schedules


def _charge_fields(charges: Charges) -> dict[str, Any]:
    """One bus's fixed and minimum charges as fields of OpenEI's layout."""
    fields = {"fixedchargefirstmeter": charges.fixed_usd_per_month.item(), "fixedchargeunits": "$/month"}
    monthly_usd, yearly_usd = charges.minimum_usd_by_month[:, 0], charges.minimum_usd_per_year.item()
    if not monthly_usd.any():
        return fields | ({"mincharge": yearly_usd, "minchargeunits": "$/year"} if yearly_usd else {})
    if np.ptp(monthly_usd):  # a daily minimum binds in January, and a monthly one may in February
        fields |= {"mincharge": monthly_usd[0] / DAYS[0].sum(), "minchargeunits": "$/day"}
        fields |= {"minmonthlycharge": monthly_usd[1]}
    else:
        fields |= {"mincharge": monthly_usd[0], "minchargeunits": "$/month"}
    return fields | ({"annualmincharge": yearly_usd} if yearly_usd else {})


@dataclass(frozen=True, eq=False)
class _Entry:
    """What one class and tier pays, at one bus or at all."""

    keys: dict[str, str | None]
    number: int  # of the class
    schedule: Schedule
    stated: list[Stated]
    usd_per_mwh: Floats  # by hour and block, before any term
    bought_mw: Floats  # by all its class there, at today's use
    sold_mw: Floats


def _entries(bills: Bills) -> Iterator[_Entry]:
    """Yield what each class and tier pays, and at each bus if its prices differ by place."""
    billing, rate, customers = bills.billing, bills.rate, bills.billing.customers
    bought_mw, sold_mw = np.zeros((2, *billing.price_map.numbers.shape))
    for column, rows in customers.batches(billing.columns):
        bought_mw[:, column] += customers.count[rows] @ customers.use_mw(rows)
        sold_mw[:, column] += customers.count[rows] @ customers.exports_mw(rows)
    for number, (name, schedule) in enumerate(zip(billing.classes, billing.schedules, strict=True)):
        columns = np.flatnonzero(billing.column_classes == number)
        buses = customers.case.buses["bus"].to_numpy()[billing.column_buses[columns]]
        by_bus = [(bus, columns[[place]]) for place, bus in enumerate(buses)]
        is_locational = schedule.structure and schedule.structure.is_locational
        for tier in (None, *(tier for own, tier in billing.tiers if own == name)):
            stated = billing.stated(rate, name) + (billing.stated(rate, name, tier) if tier else [])
            for bus, own in by_bus if is_locational else [(None, columns)]:
                keys = {"class": name, "tier": tier} | ({"bus": bus} if bus else {})
                flows_mw = bought_mw[:, own].sum(axis=1), sold_mw[:, own].sum(axis=1)
                yield _Entry(keys, number, schedule, stated, billing.block_prices(rate, own[0]), *flows_mw)


def class_price_table(bills: Bills) -> pd.DataFrame:
    """A row for each class, tier, hour and block, after the surcharge and the tier's discount and credit.

    `bus` is empty where a class pays the same at all. Any other term has a column of its own.
    """
    hours, tables = bills.billing.case.hours, []
    for entry in _entries(bills):
        values = defaultdict(float, {each.term.key: float(np.mean(each.amount)) for each in entry.stated})
        values |= {key: value for each in entry.stated for key, value in each.settings.items() if value}
        paid = (1 - values.pop(EnergyDiscount.key, 0)) * (entry.usd_per_mwh + values.pop(SURCHARGE, 0))
        fixed_usd = values.pop(FIXED, 0.0) - values.pop(Credit.key, 0)
        for ends_kwh, prices in zip(entry.schedule.ends_kwh.T, paid.T, strict=True):
            table = pd.DataFrame({"class": None, "tier": None, "bus": None} | entry.keys, hours.index)
            tables.append(
                table.join(hours[["day", "hour", "peak"]]).assign(
                    block_end=np.where(np.isfinite(ends_kwh), ends_kwh, np.nan),
                    usd_per_mwh=prices,
                    export_usd_per_mwh=hours["lmp_usd_per_mwh"] if entry.schedule.is_net_billing else prices,
                    fixed_usd_per_month=fixed_usd,
                    **values,
                )
            )
    names = {"block_end": "up_to_kwh_per_month", "up_to_kwh_per_month": "discount_up_to_kwh_per_month"}
    return pd.concat(tables).rename(columns=names).drop_duplicates()


def class_openei_rates(bills: Bills) -> tuple[dict[str, Any], list[str]]:
    """OpenEI's JSON with a rate for each class and tier (and bus, if locational), and notes on losses."""
    billing, year, items, all_notes = bills.billing, Year(bills.billing.case.hours), [], []
    for entry in _entries(bills):
        rate, notes = _energy_fields(bills, year, entry)
        for each in entry.stated:
            if not each.term.export(float(np.mean(each.amount)), each.settings, rate):
                notes.append(
                    f"OpenEI's layout cannot hold {each.words} as this rate has it, so bills will differ."
                )
        is_net_billing, has_calendar = entry.schedule.is_net_billing, billing.case.has_calendar
        for block in (block for blocks in rate["energyratestructure"] for block in blocks):
            block["rate"] = round(block["rate"], DECIMALS)
            block.setdefault("sell", block["rate"])
        # OpenEI's "Net Metering" banks spare kWh, and fills blocks with a month's net use.
        has_blocks, sells = entry.usd_per_mwh.shape[1] > 1, entry.sold_mw.any()
        banks = not (is_net_billing and sells) if has_calendar else has_blocks and not is_net_billing
        notes += [_BANKED] * bool(banks and sells)
        notes += [_BELOW_ZERO] * (has_calendar and rate["fixedchargefirstmeter"] < 0)
        notes += [_BY_ROW] * bool(np.ptp(billing.row_prices[billing.class_numbers == entry.number]))
        name = group_name(str(entry.keys["class"]), entry.keys["tier"])
        name += f", bus {entry.keys['bus']}" if "bus" in entry.keys else ""
        remarks = notes if is_net_billing or has_calendar else [_PAID_OUT, *notes]
        has_incomes = ~np.isnan(billing.customers.income_usd[billing.class_numbers == entry.number])
        items.append(
            entry.keys
            | described(f"{billing.case.settings.name}: {billing.plan.name}, {name}", remarks)
            | {"sector": "Residential" if has_incomes.any() else "Commercial"}
            | {"dgrules": "Net Metering" if banks else "Net Billing Instantaneous"}
            | rate
        )
        all_notes += notes
    return {"items": items}, list(dict.fromkeys(all_notes))


def _energy_fields(bills: Bills, year: Year, entry: _Entry) -> tuple[OpeneiFields, list[str]]:
    """The entry's energy prices as an OpenEI rate with no other charge, and notes on what is lost."""
    billing, schedule, notes = bills.billing, entry.schedule, []
    if schedule.follows_calendar:  # so it also has prices for the kinds of day that the case lacks
        schedule, is_kept = billing.schedule_on(Calendar.whole_year(), billing.classes[entry.number]), True
        first = billing.first_prices[entry.number]
        prices = (
            bills.rate[PRICE][first : first + len(schedule.allowed)][schedule.periods, None]
            if schedule.allowed
            else 1
        )
        buy, ends_kwh = (
            each.T.reshape(-1, 12, 2, 24) for each in (schedule.factors * prices / 1000, schedule.ends_kwh)
        )
        notes += ["Hours of the year that fit no period take the last one's price."] * bool(
            schedule.periods.min() < 0
        )
    else:
        buy = np.array(
            [price_schedule(year, billing.peak, each / 1000, entry.bought_mw) for each in entry.usd_per_mwh.T]
        )
        ends_kwh = np.broadcast_to(schedule.ends_kwh[0, :, None, None, None], buy.shape)
        is_kept = np.allclose(year.by_row(buy[-1]), entry.usd_per_mwh[:, -1] / 1000)
    sell, wholesale = np.zeros(buy.shape[1:]), billing.case.hours["lmp_usd_per_mwh"].to_numpy(float) / 1000
    if schedule.is_net_billing:
        sell = price_schedule(year, billing.peak, wholesale, entry.sold_mw)
        if billing.case.has_calendar:  # a period for each hour of each month would be more than PySAM takes
            period = np.unique(buy.reshape(len(buy), -1), axis=1, return_inverse=True)[1]
            weights = (DAYS[:, :, None] * year.schedule(entry.sold_mw)).ravel() + 1e-12
            sell = (np.bincount(period, weights * sell.ravel()) / np.bincount(period, weights))[
                period
            ].reshape(sell.shape)
            notes.append(_BY_PERIOD)
        else:
            is_kept = is_kept and np.allclose(year.by_row(sell), wholesale)
    periods, schedules = periods_of(*buy[::-1], sell, *ends_kwh)
    structure = [
        [
            {"rate": price, "unit": "kWh"}
            | ({"sell": each[len(buy)]} if schedule.is_net_billing else {})
            | ({"max": end_kwh} if end_kwh < np.inf else {})
            for price, end_kwh in [*zip(each[len(buy) - 1 :: -1], each[-len(buy) :], strict=True)][
                : each[-len(buy) :].index(np.inf) + 1
            ]
        ]
        for each in periods
    ]
    charges = {"fixedchargefirstmeter": 0.0, "fixedchargeunits": "$/month"}
    return {"energyratestructure": structure, **schedules, **charges}, layout_notes(
        year, is_kept, len(periods)
    ) + notes
