"""Prices and rates, to and from the lists that results and users give."""

import gc
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import product, repeat
from operator import attrgetter

import numpy as np
import pandas as pd
from pydantic import TypeAdapter

from fairtariff.arrays import Floats
from fairtariff.cases import Case
from fairtariff.checks import TOLERANCE
from fairtariff.design.result import ClassRate, Price, Result
from fairtariff.errors import InputError
from fairtariff.model.billing import Billing
from fairtariff.model.rates import FIXED, PRICE, SURCHARGE, Rate, entry_at
from fairtariff.model.structures import PriceMap, Tariff
from fairtariff.terms.help import Credit, EnergyDiscount

Prices = float | tuple[float, float] | Sequence[Price]
PRICE_COLUMNS = ["bus", "day", "hour", "usd_per_mwh"]
price_row = attrgetter(*PRICE_COLUMNS)

_PRICES = TypeAdapter(list[Price])


def structure_of(prices: Prices) -> str:
    """The structure that given prices imply: flat for a number, tou for a pair, else locational-hourly."""
    if isinstance(prices, int | float):
        return "flat"
    return "locational-hourly" if any(isinstance(price, Price) for price in prices) else "tou"


def tariff_from(
    prices: Prices, case: Case, buses: Sequence[str], price_map: PriceMap, structure: str
) -> Tariff:
    """A structure's Tariff from one price, a peak and an off-peak one, or a list. A misfit is refused."""
    peak, shape = case.hours["peak"].to_numpy(int), price_map.numbers.shape
    if isinstance(prices, int | float):
        tariff = np.full(shape, float(prices))
    elif listed := [price for price in prices if isinstance(price, Price)]:
        tariff = listed_matrix(map(price_row, listed), case, buses)
    elif len(prices) == 2:
        tariff = np.broadcast_to(np.array(prices, dtype=float)[1 - peak[:, None]], shape)
    else:
        raise InputError(
            "a tariff is one price, a peak and an off-peak price, or a price for each bus and hour"
        )
    if not (np.isfinite(tariff).all() and (tariff > 0).all()):
        raise InputError("every price must be a finite number above zero")
    if (fitted := price_map.fitted(tariff)) is None:
        raise InputError(f"the prices differ where a {structure} tariff has one price")
    return fitted


def listed_matrix(rows: Iterable[tuple], case: Case, buses: Sequence[str]) -> Floats:
    """Dollars per MWh by hour and bus, from rows of `PRICE_COLUMNS`. Each must be there exactly once."""
    listed = pd.DataFrame(rows, columns=PRICE_COLUMNS).astype({"hour": float})
    times = pd.MultiIndex.from_frame(case.hours[["day", "hour"]].astype({"hour": float}))
    row = times.get_indexer(pd.MultiIndex.from_frame(listed[["day", "hour"]]))
    column = pd.Index(buses).get_indexer(pd.Index(listed["bus"]))
    for wrong, cause in (
        (listed.duplicated(PRICE_COLUMNS[:3]).to_numpy(), "two prices"),
        ((row < 0) | (column < 0), "a price, but no load"),
    ):
        for bus, day, hour, _ in listed[wrong].head(1).itertuples(index=False):
            raise InputError(f"{f'bus {bus}' if bus else 'it'} has {cause} on day {day}, hour {hour:g}")
    matrix, is_absent = np.empty((len(times), len(buses))), np.ones((len(times), len(buses)), dtype=bool)
    matrix[row, column], is_absent[row, column] = listed["usd_per_mwh"], False
    for time, bus in np.argwhere(is_absent)[:1]:
        who = f"bus {buses[bus]}" if buses[bus] else "it"
        raise InputError(f"{who} has no price on day {times[time][0]}, hour {times[time][1]:g}")
    return matrix


def listed_prices(case: Case, bus_names: Sequence[str], usd_per_mwh: Floats) -> list[Price]:
    """A Price record for each bus and hour, from a matrix by hour and bus."""
    # There may be millions, so they are made without a loop of ours, and with no pause for garbage.
    hours, buses = case.hours, np.array(bus_names, dtype=object)
    columns = (
        buses.repeat(len(hours)).tolist(),
        hours["day"].tolist() * len(buses),
        hours["hour"].tolist() * len(buses),
        usd_per_mwh.T.ravel().tolist(),
    )
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        return _PRICES.validate_python(
            map(dict, map(zip, repeat(tuple(Price.model_fields)), zip(*columns, strict=True)))
        )
    finally:
        if was_collecting:
            gc.enable()


_ClassRates = dict[tuple[str, str | None], tuple[float, Floats]]


def listed_rates(billing: Billing, rate: Rate) -> list[ClassRate]:
    """A result's record of each class's rate, and of each tier's after its discount and credit."""
    hours, listed = billing.case.hours, []
    for (name, tier), (fixed_usd, prices) in _class_rates(billing, rate).items():
        places = product(
            _buses(billing, billing.classes.index(name)), zip(hours["day"], hours["hour"], strict=True)
        )
        entries = [
            {"bus": bus, "day": day, "hour": hour, "usd_per_mwh": price}
            for (bus, (day, hour)), price in zip(places, prices.T.ravel().tolist(), strict=True)
        ]
        listed.append(
            ClassRate.model_validate({"class": name, "tier": tier, FIXED: fixed_usd, "prices": entries})
        )
    return listed


def _class_rates(billing: Billing, rate: Rate) -> _ClassRates:
    """The fixed charge, and the prices by hour and bus with the surcharge, of each class and tier."""
    all_prices, found = billing.class_prices(rate) + np.sum(rate.get(SURCHARGE, 0)), {}
    for number, name in enumerate(billing.classes):
        prices = all_prices[:, billing.column_classes == number][:, : len(_buses(billing, number))]
        for tier in (None, *(tier for own, tier in billing.tiers if own == name)):
            stated = billing.stated(rate, name) + (billing.stated(rate, name, tier) if tier else [])
            values = defaultdict(float, {each.term.key: float(np.mean(each.amount)) for each in stated})
            found[name, tier] = values[FIXED] - values[Credit.key], (1 - values[EnergyDiscount.key]) * prices
    return found


def rate_from(billing: Billing, result: Result) -> Rate:
    """The rate that a result states in `settled_plan` or `rates`, refused if they lack or disagree on it.

    `rates` holds only prices, fixed charges and credits. Where bills are linear, it is required and wins.
    """
    is_settled = result.settled_plan and not billing.is_linear
    if not (result.rates or is_settled):
        raise InputError("a result whose status is solved must list its rates")
    rate = {
        key: np.where(np.ptp(ends := billing.bounds(key), axis=0), np.nan, ends[0]) for key in billing.figures
    }
    listed = _listed(billing, result.rates) if result.rates else {}
    for key, figures in billing.figures.items() if result.settled_plan else ():
        for number, figure in enumerate(figures):
            with suppress(LookupError, TypeError, ValueError):  # the figure then stays unknown
                rate[key][number] = float(entry_at(result.settled_plan, figure.path))
    if listed:
        for key, values in _read_listed(billing, listed, rate).items():
            rate[key] = np.where(np.isnan(rate[key]) if is_settled else ~np.isnan(values), values, rate[key])
    for key in (key for key, values in rate.items() if not np.isfinite(values).all()):
        raise InputError(f"the result gives no number for a {key} that the plan designs; see settled_plan")
    for (name, tier), (fixed_usd, prices) in _class_rates(billing, rate).items() if listed else ():
        whose = f"class {name}, tier {tier}" if tier else f"class {name}"
        if not np.allclose(listed[name, tier][1], prices, rtol=TOLERANCE, atol=0):
            meant = "the class's less the tier's discount" if tier else "those of its plan"
            raise InputError(f"the prices of {whose} are not {meant}")
        if not math.isclose(listed[name, tier][0], fixed_usd, rel_tol=TOLERANCE, abs_tol=TOLERANCE):
            raise InputError(f"the fixed charge of {whose} is not that of its plan")
    return rate


def _listed(billing: Billing, listed: Sequence[ClassRate]) -> _ClassRates:
    """A result's fixed charge and prices for each class and tier. Missing or extra ones are refused."""
    entries, found = {(entry.name, entry.tier): entry for entry in listed}, {}
    wanted = {*((name, None) for name in billing.classes), *billing.tiers}
    for name, tier in sorted(entries.keys() ^ wanted, key=str):
        cause = "no rate is given for" if (name, tier) in wanted else "the case has no customer in"
        raise InputError(f"{cause} class {name}{f', tier {tier}' if tier else ''}")
    if len(entries) < len(listed):
        raise InputError("a class or a tier has two rates")
    for (name, tier), entry in entries.items():
        rows = [(price.bus or "", price.day, price.hour, price.usd_per_mwh) for price in entry.prices]
        buses = [bus or "" for bus in _buses(billing, billing.classes.index(name))]
        try:
            found[name, tier] = entry.fixed_usd_per_month, listed_matrix(rows, billing.case, buses)
        except InputError as error:
            raise InputError(f"class {name}: {error}") from error
    return found


def _read_listed(billing: Billing, listed: _ClassRates, known: Rate) -> Rate:
    """The prices, fixed charges and credits of a result's `rates`, NaN if absent. Bad prices are refused."""
    rate = {key: np.full(len(known[key]), np.nan) for key in (PRICE, FIXED, Credit.key) if key in known}
    for number, name in enumerate(billing.classes):
        if billing.schedules[number].allowed:
            numbers, prices = billing.class_map(number).numbers, listed[name, None][1]
            if not (np.isfinite(prices) & ((prices > 0) | (billing.customers.curve.exponent > 0))).all():
                raise InputError("every price must be a finite number above zero")
            if billing.class_map(number).fitted(np.broadcast_to(prices, numbers.shape)) is None:
                raise InputError("a class's prices differ where its energy structure has one price")
            rate[PRICE][numbers] = prices - np.sum(known.get(SURCHARGE, 0))
    for (name, tier), (fixed_usd, _) in listed.items():
        key, usd = (Credit.key, listed[name, None][0] - fixed_usd) if tier else (FIXED, fixed_usd)
        if (number := billing.figure_number(key, name, tier)) >= 0:
            rate[key][number] = usd
    return rate


def _buses(billing: Billing, number: int) -> list[str] | list[None]:
    """The buses at which a class has prices of its own, or [None] if its prices are the same everywhere."""
    if not ((structure := billing.schedules[number].structure) and structure.is_locational):
        return [None]
    return (
        billing.customers.case.buses["bus"]
        .iloc[billing.column_buses[billing.column_classes == number]]
        .tolist()
    )
