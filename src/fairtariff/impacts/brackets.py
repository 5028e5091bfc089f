"""Bills and burdens across incomes, where the model sees only one income at each bus."""

import numpy as np
import pandas as pd

from fairtariff.impacts.households import Bills

COUNTS = ["households", "above_cap", "above_cap_at_least", "above_cap_at_most"]

_TOLERANCE = 1e-6  # the model's own, so that a household at the cap is not above it


def by_bracket(bills: Bills, brackets: pd.DataFrame | None, cap: float) -> pd.DataFrame:
    """A row for each area and bracket; without brackets, one for each bus at its own income.

    Every household at a bus has the same inflexible load and, as in the model, spends a fixed
    share of its income on flexible load. Incomes are spread evenly over a bracket, and over the top one up
    to twice its floor. The counts "at least" and "at most" hold however they are spread.
    """
    homes = bills.homes
    buses = pd.Index(homes.buses)
    if brackets is None:
        income = homes.income_usd_per_year
        brackets = pd.DataFrame({"bus": buses, "households": homes.count, "area": ""})
        brackets = brackets.assign(income_from_usd=income, income_to_usd=income)
    rows = brackets[brackets["bus"].isin(buses[homes.count > 0]) & (brackets["households"] > 0)]
    columns = buses.get_indexer(pd.Index(rows["bus"]))
    low, top = rows["income_from_usd"], rows["income_to_usd"]
    high = top.fillna(2 * low)

    needed_usd = pd.Series(bills.income_needed_usd(cap * (1 + _TOLERANCE))[columns], rows.index)
    share_above = ((needed_usd - low) / (high - low)).clip(0, 1).where(high > low, (needed_usd > low) * 1.0)

    middle_usd = (low + high) / 2
    bill_usd = bills.of(columns).at(middle_usd.to_numpy(float))
    return rows.assign(
        bill_usd=bill_usd,
        burden=bill_usd / (middle_usd * homes.monthly_share),
        above_cap=rows["households"] * share_above,
        above_cap_at_least=rows["households"] * (needed_usd >= top.fillna(np.inf)),
        above_cap_at_most=rows["households"] * (needed_usd > low),
    )


def pooled(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Counts summed, and bills and burdens averaged over households, for each value of `keys`."""
    means = ["bill_usd", "burden"]
    weighted = rows.assign(**{name: rows[name] * rows["households"] for name in means})
    totals = weighted.groupby(keys, dropna=False)[COUNTS + means].sum()
    totals[means] = totals[means].div(totals["households"], axis=0)
    return totals.assign(share_above_cap=totals["above_cap"] / totals["households"])
