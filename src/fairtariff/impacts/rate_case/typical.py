"""Typical bills: what a customer of each class and tier pays at several levels of use."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from fairtariff.impacts.rate_case.bills import customer_table
from fairtariff.impacts.rate_case.groups import class_and_tier
from fairtariff.impacts.rate_case.impacts import RateImpacts
from fairtariff.impacts.year import DAYS_A_MONTH

_ROUND_LEVELS = np.array([1, 1.5, 2, 2.5, 3, 4, 5, 6, 7.5, 10])


def typical_bills(outcomes: Sequence[RateImpacts]) -> pd.DataFrame:
    """Monthly bills by group and kWh a month, with a column for each rate's place in `outcomes`.

    Use is held fixed, as in a filing, and there is no solar.
    """
    case = outcomes[0].case
    table = customer_table(case)
    typical = pd.concat(_typical_rows(table.assign(group=class_and_tier(table))))
    # A rate's terms are numbered by the classes, tiers and buses that have customers.
    rows = pd.concat([typical, table.drop_duplicates(["class", "tier", "bus"])], ignore_index=True)
    billed = [outcome.terms.bills(replace(case, customers=rows[table.columns])) for outcome in outcomes]
    index = pd.MultiIndex.from_arrays(
        [typical["group"], typical["kwh_per_year"] / 12], names=["group", "kwh"]
    )
    return pd.DataFrame(DAYS_A_MONTH * np.column_stack([b.total_usd for b in billed])[: len(typical)], index)


def _typical_rows(table: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Each has its class's commonest shape and bus, and the rate that most of its tier pay today."""
    for _, rows in table[table["count"] > 0].groupby("class", sort=False):
        usual = {name: str(rows.groupby(name)["count"].sum().idxmax()) for name in ("shape", "bus")}
        kwh_per_year = 12 * _levels(rows)
        for _, own in rows.groupby("group", observed=True):
            today = own.groupby(["price_usd_per_mwh", "fixed_usd_per_month_today"])["count"].transform("sum")
            model = own.iloc[[int(today.argmax())] * len(kwh_per_year)]
            yield model.assign(**usual, kwh_per_year=kwh_per_year, elasticity=0.0, solar_kw=0.0)


def _levels(rows: pd.DataFrame) -> np.ndarray:
    """Round figures near half, once and twice the median use, and near the two ends of the class."""
    kwh, count = rows["kwh_per_year"].to_numpy(float) / 12, rows["count"].to_numpy(float)
    low, median, high = np.quantile(kwh, [0.02, 0.5, 0.98], weights=count, method="inverted_cdf")
    return np.unique([_rounded(level) for level in (low, median / 2, median, 1.5 * median, 2 * median, high)])


def _rounded(kwh: float) -> float:
    levels = _ROUND_LEVELS * 10 ** math.floor(math.log10(max(kwh, 10)))
    return float(levels[np.abs(levels - kwh).argmin()])
