"""Prices by hour and bus, to and from the lists that results and users give."""

import gc
from collections.abc import Iterable, Sequence
from itertools import repeat
from operator import attrgetter

import numpy as np
import pandas as pd
from pydantic import TypeAdapter

from fairtariff.arrays import Floats
from fairtariff.cases import Case
from fairtariff.design.result import Price
from fairtariff.errors import InputError
from fairtariff.model.tariff import PriceMap, Tariff

Prices = float | tuple[float, float] | Sequence[Price]
PRICE_COLUMNS = ["bus", "day", "hour", "usd_per_mwh"]
price_row = attrgetter(*PRICE_COLUMNS)

_PRICES = TypeAdapter(list[Price])


def structure_of(prices: Prices) -> str:
    if isinstance(prices, int | float):
        return "flat"
    return "locational-hourly" if any(isinstance(price, Price) for price in prices) else "tou"


def tariff_from(
    prices: Prices, case: Case, buses: Sequence[str], price_map: PriceMap, structure: str
) -> Tariff:
    """From one price, a peak and an off-peak one, or a list."""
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
    """Dollars per MWh by hour and bus, from rows of `PRICE_COLUMNS` that name each of their hours once."""
    listed = pd.DataFrame(rows, columns=PRICE_COLUMNS).astype({"hour": float})
    times = pd.MultiIndex.from_frame(case.hours[["day", "hour"]].astype({"hour": float}))
    row = times.get_indexer(pd.MultiIndex.from_frame(listed[["day", "hour"]]))
    column = pd.Index(buses).get_indexer(pd.Index(listed["bus"]))
    for wrong, cause in (
        (listed.duplicated(PRICE_COLUMNS[:3]).to_numpy(), "two prices"),
        ((row < 0) | (column < 0), "a price, but no load"),
    ):
        for bus, day, hour, _ in listed[wrong].head(1).itertuples(index=False):
            raise InputError(f"bus {bus} has {cause} on day {day}, hour {hour:g}")
    matrix, is_absent = np.empty((len(times), len(buses))), np.ones((len(times), len(buses)), dtype=bool)
    matrix[row, column], is_absent[row, column] = listed["usd_per_mwh"], False
    for time, bus in np.argwhere(is_absent)[:1]:
        raise InputError(f"bus {buses[bus]} has no price on day {times[time][0]}, hour {times[time][1]:g}")
    return matrix


def listed_prices(case: Case, bus_names: Sequence[str], usd_per_mwh: Floats) -> list[Price]:
    """There may be millions, so they are made without a loop of ours, and with no pause for garbage."""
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
