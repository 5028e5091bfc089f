"""The regulator's objectives and constraints (1), as rows over its variables. Money is in dollars a day."""

from dataclasses import dataclass
from itertools import takewhile

import numpy as np
import pandas as pd
from scipy import sparse

from fairtariff.arrays import Flags, Floats, Ints
from fairtariff.bilevel.leader import SLACK, Leader
from fairtariff.bilevel.quadratic import Curve, Objectives
from fairtariff.cases.case import CaseSettings
from fairtariff.model.linear import Linear
from fairtariff.model.proration import capital_requirement_usd
from fairtariff.model.scaling import Sizes
from fairtariff.model.tariff import PriceMap

PRICE, RECIPROCAL, BURDEN_CAP = "price_usd_per_mwh", "mwh_per_usd", "burden_cap"
ADEQUACY, SHORTFALL, SURPLUS = "revenue_adequacy", "shortfall_usd", "surplus_usd"
LOST_WELFARE, HEALTH, CLIMATE = "lost_welfare", "health", "climate"
# Expressions of the utility's hour, summed over the day.
COST_USD, HEALTH_USD, CLIMATE_USD, CARBON_TAX_USD = TOTALS = (
    "cost_usd",
    "health_usd",
    "climate_usd",
    "carbon_tax_usd",
)


@dataclass(frozen=True, eq=False)
class _Variables:
    count: int
    size: float
    least: Floats | float
    most: Floats | float
    start: float


class Regulator:
    """Collects variables, rows and objectives in the case's units, and scales them into a `Leader`."""

    def __init__(self) -> None:
        self._variables: dict[str, _Variables] = {}
        self._rows: dict[str, tuple[Linear, float]] = {}  # each with its floor
        self.objectives: dict[str, Linear] = {}

    def add_variables(
        self,
        name: str,
        count: int,
        size: float,
        least: Floats | float,
        most: Floats | float,
        start: float = 0.0,
    ) -> Linear:
        self._variables[name] = _Variables(count, size, least, most, start)
        return Linear.variables(name, count)

    def require(self, name: str, rows: Linear, size: Floats | float, *, equal: bool = False) -> None:
        """Each row is at most zero, or equal to it."""
        self._rows[name] = 1 / size * rows, 0.0 if equal else -np.inf

    def columns(self, name: str) -> Ints:
        return _positions(name, {key: each.count for key, each in self._variables.items()})

    def rows(self, name: str) -> Ints:
        return _positions(name, {key: len(rows) for key, (rows, _) in self._rows.items()})

    def values(self, scaled: Floats) -> dict[str, Floats]:
        return {name: each.size * scaled[self.columns(name)] for name, each in self._variables.items()}

    def leader(self, lost_utility_usd: Curve) -> Leader:
        """The lost utility is a function of the scaled prices and reciprocals, and counts as lost welfare."""
        groups = self._variables.values()
        counts = {name: each.count for name, each in self._variables.items()} | dict.fromkeys(TOTALS, 1)
        sizes, least, most, start = np.hstack(
            [
                np.broadcast_arrays(each.size, each.least, each.most, np.full(each.count, each.start))
                for each in groups
            ]
        )
        unscale = sparse.diags_array(np.append(sizes, np.ones(len(TOTALS))))
        rows, objectives = [row for row, _ in self._rows.values()], self.objectives.values()
        return Leader(
            n_prices=counts[PRICE],
            lower=least / sizes,
            upper=most / sizes,
            start=start / sizes,
            totals=TOTALS,
            rows=sparse.vstack([row.matrix(counts) for row in rows], format="csr") @ unscale,
            row_lower=np.concatenate([floor - row.constant for row, floor in self._rows.values()]),
            row_upper=np.concatenate([-row.constant for row in rows]),
            objectives=Objectives(
                constants=np.concatenate([each.constant for each in objectives]),
                slopes=(sparse.vstack([each.matrix(counts) for each in objectives]) @ unscale).toarray(),
                shares=np.array([float(name == LOST_WELFARE) for name in self.objectives]),
                curve=lost_utility_usd,
            ),
            objective_names=tuple(self.objectives),
        )


def _positions(name: str, counts: dict[str, int]) -> Ints:
    return sum(counts[key] for key in takewhile(name.__ne__, counts)) + np.arange(counts[name])


def add_prices(regulator: Regulator, settings: CaseSettings, sizes: Sizes, count: int) -> Linear:
    """(1g). Load is linear in the prices' reciprocals (6)-(7), so those are variables too."""
    least, most, size = (
        settings.tariff_min_usd_per_mwh,
        settings.tariff_max_usd_per_mwh,
        sizes.price_usd_per_mwh,
    )
    prices = regulator.add_variables(PRICE, count, size, least, most, start=size)
    regulator.add_variables(RECIPROCAL, count, 1 / size, 1 / most, 1 / least, start=1 / size)
    return prices


def add_objectives(regulator: Regulator) -> None:
    """(1b)-(1d). Payments cancel in welfare, which is utility less cost."""
    totals = {LOST_WELFARE: COST_USD, HEALTH: HEALTH_USD, CLIMATE: CLIMATE_USD}
    regulator.objectives |= {name: Linear.variables(total) for name, total in totals.items()}


def add_burden_cap(regulator: Regulator, sizes: Sizes, burdens: Linear) -> Linear:
    """(1e). The cap is a variable that an instance pins, so that it can also be minimised."""
    regulator.objectives[BURDEN_CAP] = cap = regulator.add_variables(BURDEN_CAP, 1, sizes.burden, 0, np.inf)
    regulator.require(BURDEN_CAP, burdens - np.ones(len(burdens)) * cap, sizes.burden)
    return cap


def add_revenue_adequacy(
    regulator: Regulator, settings: CaseSettings, sizes: Sizes, revenue_usd: Linear
) -> None:
    """(1f). A search may let go of the shortfall and the surplus on its way; an answer may not."""
    is_floor = settings.revenue_rule == "floor"
    shortfall = regulator.add_variables(SHORTFALL, 1, sizes.revenue_usd, 0, 0)
    surplus = regulator.add_variables(SURPLUS, 1, sizes.revenue_usd, 0, np.inf if is_floor else 0)
    required_usd = Linear.variables(COST_USD) + capital_requirement_usd(settings)
    regulator.require(
        ADEQUACY, revenue_usd - required_usd + shortfall - surplus, sizes.revenue_usd, equal=True
    )
    regulator.objectives[SLACK] = 1 / sizes.revenue_usd * (shortfall if is_floor else shortfall + surplus)


def add_period_rules(
    regulator: Regulator,
    settings: CaseSettings,
    sizes: Sizes,
    price_map: PriceMap,
    peak: Flags,
    obeys_peak_ratio: bool,
) -> None:
    """(1h), (1j). Means are unweighted. With one period only, the cap is on that period's mean."""
    prices, n_columns = Linear.variables(PRICE, len(regulator.columns(PRICE))), price_map.numbers.shape[1]
    periods = [period[:, None] / period.sum() for period in (peak, ~peak) if period.any()]
    mean = prices.through(price_map.sums(np.mean(periods, axis=0) / n_columns, np.zeros(1, np.intp), 1))
    regulator.require("mean_cap", mean - settings.tariff_mean_max_usd_per_mwh, sizes.price_usd_per_mwh)
    if obeys_peak_ratio and len(periods) == 2:
        # Buses that pay the same prices would only repeat a row.
        distinct = np.flatnonzero(
            ~pd.Series(map(bytes, np.ascontiguousarray(price_map.numbers.T))).duplicated()
        )
        excess = price_map.by_column(settings.peak_ratio * periods[1] - periods[0])
        regulator.require("peak_ratio", prices.through(excess[distinct]), sizes.price_usd_per_mwh)
