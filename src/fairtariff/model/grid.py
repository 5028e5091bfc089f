"""The feeder as arrays, its dispatch and shadow prices, and the typical sizes that scale them."""

import math
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from fairtariff.arrays import Floats, Ints
from fairtariff.bilevel.followers import Followers
from fairtariff.cases.case import Case, capital_requirement_usd


class Network:
    def __init__(self, case: Case) -> None:
        self.settings = case.settings
        self.buses = case.buses
        self.lines = case.lines
        self.units = case.generators
        number = pd.Index(case.buses["bus"]).get_indexer
        self.root = int(number(pd.Index([case.settings.root_bus]))[0])
        self.sites: Ints = number(pd.Index(case.generators["bus"]))
        self.starts: Ints = number(pd.Index(case.lines["from_bus"]))
        self.ends: Ints = number(pd.Index(case.lines["to_bus"]))
        self.limits_mva: Floats = np.nan_to_num(case.lines["limit_mva"].to_numpy(float), nan=np.inf)


@dataclass(frozen=True, eq=False)
class Dispatch:
    """Each field is a variable of the hour's model, with a column for each unit, line or bus."""

    generation_mw: Floats
    generation_mvar: Floats
    import_mw: Floats
    import_mvar: Floats
    flow_mw: Floats
    flow_mvar: Floats
    voltage_squared_pu: Floats

    @classmethod
    def of(cls, hours: Followers, x: Floats) -> "Dispatch":
        """The dispatch, in the case's units, from the followers' scaled variables."""
        values = x * hours.one.sizes
        return cls(*(values[:, hours.one.columns[field.name]] for field in fields(cls)))


@dataclass(frozen=True, eq=False)
class ShadowPrices:
    """What one more on the right side of each of the hour's equations would cost the utility."""

    active_balance: Floats
    reactive_balance: Floats
    voltage_drop: Floats

    @classmethod
    def of(cls, hours: Followers, duals: Floats) -> "ShadowPrices":
        """The shadow prices, in the case's units, from the multipliers of the followers' limits."""
        values = hours.shadow_prices(duals) * hours.one.cost_size / hours.one.row_sizes
        return cls(*(values[:, hours.one.rows[field.name]] for field in fields(cls)))


def column_names(case: Case) -> dict[str, list[str]]:
    """The names of the units, lines or buses that the columns of each field of a `Dispatch` stand for."""
    lines = (case.lines["from_bus"] + "->" + case.lines["to_bus"]).tolist()
    units, root = case.generators["generator"].tolist(), [case.settings.root_bus]
    return {
        **{"generation_mw": units, "generation_mvar": units, "import_mw": root, "import_mvar": root},
        **{"flow_mw": lines, "flow_mvar": lines, "voltage_squared_pu": case.buses["bus"].tolist()},
    }


@dataclass(frozen=True)
class Sizes:
    power_mw: float  # between one bus's load and the feeder's, since flows span both
    cost_usd_per_mwh: float
    price_usd_per_mwh: float  # near break-even
    revenue_usd: float
    voltage_squared_pu: float = 0.5
    burden: float = 0.05


def typical_sizes(case: Case, load_mw: Floats) -> Sizes:
    """A typical power, cost, price and revenue to scale by. `load_mw` is by hour and bus with load."""
    settings, total_mw = case.settings, load_mw.sum(axis=1)
    power_mw = float(total_mw.max()) / math.sqrt(load_mw.shape[1])
    costs = np.append(case.hours["lmp_usd_per_mwh"], case.generators["cost_usd_per_mwh"])
    cost_usd_per_mwh = max(float(np.abs(costs).mean()), 1)
    energy_mwh = float(case.hours["weight"].to_numpy(float) @ total_mw) or power_mw
    break_even = capital_requirement_usd(settings) / energy_mwh + cost_usd_per_mwh
    ceiling = min(settings.tariff_max_usd_per_mwh, settings.tariff_mean_max_usd_per_mwh)
    price = max(min(break_even, ceiling), settings.tariff_min_usd_per_mwh)
    return Sizes(power_mw, cost_usd_per_mwh, price, price * energy_mwh)
