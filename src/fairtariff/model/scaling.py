"""Typical sizes, so that solvers see numbers near 1 whatever the size of the feeder."""

import math
from dataclasses import dataclass

import numpy as np

from fairtariff.arrays import Floats
from fairtariff.cases.case import Case
from fairtariff.model.proration import capital_requirement_usd


@dataclass(frozen=True)
class Sizes:
    power_mw: float  # between one bus's load and the feeder's, since flows span both
    cost_usd_per_mwh: float
    price_usd_per_mwh: float  # near break-even
    revenue_usd: float
    voltage_squared_pu: float = 0.5
    burden: float = 0.05


def typical_sizes(case: Case, load_mw: Floats) -> Sizes:
    """`load_mw` is by hour and bus with load."""
    settings, total_mw = case.settings, load_mw.sum(axis=1)
    power_mw = float(total_mw.max()) / math.sqrt(load_mw.shape[1])
    costs = np.append(case.hours["lmp_usd_per_mwh"], case.generators["cost_usd_per_mwh"])
    cost_usd_per_mwh = max(float(np.abs(costs).mean()), 1)
    energy_mwh = float(case.hours["weight"].to_numpy(float) @ total_mw) or power_mw
    break_even = capital_requirement_usd(settings) / energy_mwh + cost_usd_per_mwh
    ceiling = min(settings.tariff_max_usd_per_mwh, settings.tariff_mean_max_usd_per_mwh)
    price = max(min(break_even, ceiling), settings.tariff_min_usd_per_mwh)
    return Sizes(power_mw, cost_usd_per_mwh, price, price * energy_mwh)
