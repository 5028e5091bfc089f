"""EASIUR's damage per tonne at each of Manhattan's buses."""

import pandas as pd

from fairtariff.sources.easiur import BASE_YEAR
from fairtariff.studies.raw import RawInputs


def damages_by_bus(
    places: pd.DataFrame, weight: str, raw: RawInputs, *, stack: str, year: int, factor: float
) -> pd.DataFrame:
    """The mean over a bus's places, by their column `weight`. A bus with none takes the mean over all."""
    cells = raw.join(places.assign(stack=stack), "damages", ["cell_x", "cell_y", "stack"])
    growth = cells["growth_per_year"] ** (year - BASE_YEAR)
    cells["weighted_usd_per_t"] = cells[weight] * cells["usd_per_t"] * growth * factor
    sums = cells.groupby(["bus", "pollutant"])[["weighted_usd_per_t", weight]].sum()
    totals = sums.groupby("pollutant").sum()
    by_bus = (sums["weighted_usd_per_t"] / sums[weight]).unstack().reindex(raw["manhattan_buses"]["bus"])
    return by_bus.fillna(totals["weighted_usd_per_t"] / totals[weight]).add_suffix("_usd_per_t")
