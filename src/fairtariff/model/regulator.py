"""The regulator's objectives and constraints (1), as rows over its variables. Money is in dollars a day."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import accumulate, takewhile

import casadi as ca
import numpy as np
import pandas as pd
from scipy import sparse

from fairtariff.arrays import Flags, Floats, Ints
from fairtariff.bilevel.leader import SLACK, Leader
from fairtariff.bilevel.quadratic import Curve, Objectives, SmoothRows
from fairtariff.cases.case import CaseSettings, capital_requirement_usd
from fairtariff.model.grid import Sizes
from fairtariff.model.structures import PriceMap

PRICE, RECIPROCAL, BURDEN_CAP = "price_usd_per_mwh", "mwh_per_usd", "burden_cap"
SIGNAL = "signal"  # the coupling variables of a regulator whose bills have kinks
ADEQUACY, SHORTFALL, SURPLUS = "revenue_adequacy", "shortfall_usd", "surplus_usd"
MEAN_CAP, PEAK_RATIO = "mean_cap", "peak_ratio"
LOST_WELFARE, HEALTH, CLIMATE = "lost_welfare", "health", "climate"
# Expressions of the utility's hour, summed over the day.
COST_USD, HEALTH_USD, CLIMATE_USD, CARBON_TAX_USD = TOTALS = (
    "cost_usd",
    "health_usd",
    "climate_usd",
    "carbon_tax_usd",
)


@dataclass(frozen=True, eq=False)
class Linear:
    """A vector that is linear in named groups of variables, so that rows read as equations."""

    constant: Floats
    slopes: Mapping[str, sparse.csr_array] = field(default_factory=dict)

    __array_ufunc__ = None  # so that an array on the left leaves the operation to us

    @classmethod
    def variables(cls, name: str, count: int = 1) -> "Linear":
        """The vector that is the group of variables of this name itself."""
        return cls(np.zeros(count), {name: sparse.eye_array(count, format="csr")})

    def __len__(self) -> int:
        return len(self.constant)

    def __getitem__(self, rows: Ints) -> "Linear":
        return Linear(self.constant[rows], {name: slopes[rows] for name, slopes in self.slopes.items()})

    def __add__(self, other: "Linear | Floats | float") -> "Linear":
        if not isinstance(other, Linear):
            return Linear(self.constant + other, self.slopes)
        shared = {name: self.slopes[name] + other.slopes[name] for name in self.slopes.keys() & other.slopes}
        return Linear(self.constant + other.constant, {**self.slopes, **other.slopes, **shared})

    def __sub__(self, other: "Linear | Floats | float") -> "Linear":
        return self + -1 * other

    def __rmul__(self, factors: Floats | float) -> "Linear":
        """Multiply entry by entry. A vector of one entry is repeated for each factor."""
        if not np.ndim(factors):
            return Linear(
                factors * self.constant, {name: factors * each for name, each in self.slopes.items()}
            )
        if len(self) == 1:
            return self.through(np.reshape(factors, (-1, 1)))
        return self.through(sparse.diags_array(np.broadcast_to(factors, len(self)), dtype=float))

    def through(self, matrix: sparse.sparray | Floats) -> "Linear":
        """The matrix, or a single row, times this vector."""
        rows = sparse.csr_array(matrix if sparse.issparse(matrix) else np.atleast_2d(matrix))
        return Linear(rows @ self.constant, {name: rows @ slopes for name, slopes in self.slopes.items()})

    def at(self, values: Mapping[str, Floats]) -> Floats:
        return self.constant + sum(slopes @ values[name] for name, slopes in self.slopes.items())

    def matrix(self, counts: Mapping[str, int]) -> sparse.csr_array:
        """The slopes as one matrix, with columns for groups of these names and sizes, in their order."""
        assert self.slopes.keys() <= counts.keys()
        starts = dict(zip(counts, accumulate(counts.values(), initial=0), strict=False))
        whole = sparse.csr_array(shape := (len(self), sum(counts.values())))
        for name, part in self.slopes.items():
            whole += sparse.csr_array((part.data, part.indices + starts[name], part.indptr), shape)
        return whole


@dataclass(frozen=True, eq=False)
class _Variables:
    count: int
    size: Floats | float
    least: Floats | float
    most: Floats | float
    start: Floats | float


class Regulator:
    """Collects variables, rows and objectives in the case's units, and scales them into a `Leader`."""

    def __init__(self) -> None:
        self._variables: dict[str, _Variables] = {}
        self._rows: dict[str, tuple[Linear, float]] = {}  # each with its floor
        self.objectives: dict[str, Linear] = {}
        self._symbols: dict[str, ca.MX] = {}
        self._definitions: dict[str, ca.MX] = {}

    def add_variables(
        self,
        name: str,
        count: int,
        size: Floats | float,
        least: Floats | float,
        most: Floats | float,
        start: Floats | float = 0.0,
    ) -> Linear:
        """Add a named group of variables with its typical size, bounds and start, and give it as a vector."""
        self._variables[name] = _Variables(count, size, least, most, start)
        return Linear.variables(name, count)

    def require(self, name: str, rows: Linear, size: Floats | float, *, equal: bool = False) -> None:
        """Add the constraints `rows` <= 0, or = 0 if `equal`, scaled by their typical size."""
        self._rows[name] = 1 / size * rows, 0.0 if equal else -np.inf

    def symbol(self, name: str) -> ca.MX:
        """A group of variables as a CasADi expression in physical units, for use in `define`."""
        each = self._variables[name]
        scaled = self._symbols.setdefault(name, ca.MX.sym(name, each.count))
        return scaled * ca.DM(np.broadcast_to(each.size, each.count).astype(float))

    def define(self, name: str, value: ca.MX | Floats) -> None:
        """Add equality rows that set a group of variables to `value`, which is in physical units."""
        each = self._variables[name]
        self.require(name, -1 * Linear.variables(name, each.count), each.size, equal=True)
        self._rows = (
            dict.fromkeys([*self._definitions, name], self._rows[name]) | self._rows
        )  # these go first
        self._definitions[name] = ca.MX(value / ca.DM(np.broadcast_to(each.size, each.count).astype(float)))

    @property
    def defined_columns(self) -> Ints:
        """The positions of the variables that `define` ties to others."""
        return np.concatenate([*map(self.columns, self._definitions)])

    def columns(self, name: str) -> Ints:
        """The positions of a named group among the variables."""
        return _positions_of_group(name, {key: each.count for key, each in self._variables.items()})

    def rows(self, name: str) -> Ints:
        """The positions of a named group among the rows. There are none if it was never added."""
        counts = {key: len(rows) for key, (rows, _) in self._rows.items()}
        return _positions_of_group(name, {**counts, name: counts.get(name, 0)})

    @property
    def sizes(self) -> Floats:
        """Each variable's typical size, by which the leader's is scaled."""
        return np.concatenate([np.broadcast_to(each.size, each.count) for each in self._variables.values()])

    def highest(self, rows: Linear) -> Floats:
        """The largest value that each row can take within the variables' bounds."""
        highest = rows.constant.copy()
        for name, slopes in rows.slopes.items():
            each = self._variables[name]
            for part, bound in ((slopes.maximum(0), each.most), (slopes.minimum(0), each.least)):
                part.eliminate_zeros()
                highest += part @ np.broadcast_to(bound, each.count).astype(float)
        return highest

    def scaled(self, values: Mapping[str, Floats | float]) -> Floats:
        """The leader's scaled vector, from named values in physical units. Any others are at their start."""
        groups = self._variables.items()
        return np.concatenate(
            [np.broadcast_to(values.get(name, each.start), each.count) / each.size for name, each in groups]
        )

    def values(self, scaled: Floats) -> dict[str, Floats]:
        """Each group's values in the case's units, from the leader's scaled variables."""
        return {name: each.size * scaled[self.columns(name)] for name, each in self._variables.items()}

    def leader(self, lost_utility_usd: Curve) -> Leader:
        """The scaled `Leader`. `lost_utility_usd`, a curve in its first variables, counts as lost welfare."""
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
            n_prices=counts.get(RECIPROCAL, 0),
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
            n_defined_couplings=counts.get(SIGNAL, 0),
            smooth=self._smooth_rows() if self._definitions else None,
        )

    def _smooth_rows(self) -> SmoothRows:
        used = [name for name in self._variables if name in self._symbols]
        x, columns = ca.vertcat(*(self._symbols[name] for name in used)), [*map(self.columns, used)]
        return SmoothRows(x, np.concatenate(columns), [*self._definitions.values()])


def _positions_of_group(name: str, counts: dict[str, int]) -> Ints:
    return sum(counts[key] for key in takewhile(name.__ne__, counts)) + np.arange(counts[name])


def add_prices(regulator: Regulator, sizes: Sizes, least: Floats, most: Floats) -> Linear:
    """Add the prices within their bounds (1g), and their reciprocals, in which load is linear (6)-(7)."""
    size, start = sizes.price_usd_per_mwh, np.clip(sizes.price_usd_per_mwh, least, most)
    prices = regulator.add_variables(PRICE, len(least), size, least, most, start)
    regulator.add_variables(RECIPROCAL, len(least), 1 / size, 1 / most, 1 / least, 1 / start)
    return prices


def add_objectives(regulator: Regulator) -> None:
    """Add lost welfare, health and climate (1b)-(1d). Payments cancel, so welfare is utility less cost."""
    totals = {LOST_WELFARE: COST_USD, HEALTH: HEALTH_USD, CLIMATE: CLIMATE_USD}
    regulator.objectives |= {name: Linear.variables(total) for name, total in totals.items()}


def add_burden_cap(regulator: Regulator, sizes: Sizes, burdens: Linear) -> None:
    """Require each bus's bills over its income to be at most the cap (1e). For plans, see `plan_rules`."""
    cap = add_cap_variable(regulator, sizes)
    regulator.require(BURDEN_CAP, burdens - np.ones(len(burdens)) * cap, sizes.burden)


def add_cap_variable(regulator: Regulator, sizes: Sizes) -> Linear:
    """Add the burden cap as a variable. An instance pins it, and the search for the lowest minimises it."""
    regulator.objectives[BURDEN_CAP] = regulator.add_variables(BURDEN_CAP, 1, sizes.burden, 0, np.inf)
    return regulator.objectives[BURDEN_CAP]


def add_revenue_adequacy(
    regulator: Regulator, settings: CaseSettings, sizes: Sizes, revenue_usd: Linear
) -> None:
    """Require daily revenue to equal cost plus capital (1f), or under the rule `floor` to be no less.

    This adds shortfall and surplus variables, and an objective on them for a search that releases them.
    """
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
    label: str = "",
) -> None:
    """Cap the unweighted mean price, and keep peak prices a ratio above off-peak ones (1h), (1j)."""
    # With one period only, the cap is on that period's mean.
    prices, n_columns = Linear.variables(PRICE, price_map.n_prices), price_map.numbers.shape[1]
    periods = [period[:, None] / period.sum() for period in (peak, ~peak) if period.any()]
    mean = prices.through(price_map.sums(np.mean(periods, axis=0) / n_columns, np.zeros(1, np.intp), 1))
    regulator.require(MEAN_CAP + label, mean - settings.tariff_mean_max_usd_per_mwh, sizes.price_usd_per_mwh)
    if obeys_peak_ratio and len(periods) == 2:
        # Buses that pay the same prices would only repeat a row.
        distinct = np.flatnonzero(
            ~pd.Series(map(bytes, np.ascontiguousarray(price_map.numbers.T))).duplicated()
        )
        excess = price_map.by_column(settings.peak_ratio * periods[1] - periods[0])
        regulator.require(PEAK_RATIO + label, prices.through(excess[distinct]), sizes.price_usd_per_mwh)
