"""Whether a dispatch is feasible and the cheapest, worked out from the case's tables alone.

This states the grid's equations a second time on purpose: a slip in the solver's model cannot pass here too.
"""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import sparse

from fairtariff.arrays import Floats, Ints
from fairtariff.cases import Case
from fairtariff.checks import TOLERANCE, Kind, Violation
from fairtariff.model.grid import Dispatch, Network, ShadowPrices, column_names


class GridCheck:
    """Tests a dispatch, in physical units, for feasibility and least cost. Loads are by hour and bus."""

    def __init__(self, case: Case, load_mw: Floats, load_mvar: Floats, import_usd_per_mwh: Floats) -> None:
        self._case, self._network, self._lmp = case, Network(case), import_usd_per_mwh[:, None]
        self._load_mw, self._load_mvar, network = load_mw, load_mvar, self._network
        self._power_mw = np.abs(load_mw).sum(axis=1).max() / math.sqrt(max(load_mw.any(axis=0).sum(), 1))

        def incidence(buses: Ints) -> sparse.csr_array:
            return sparse.eye_array(len(case.buses), format="csr")[buses]

        self._sites, self._root = incidence(network.sites), incidence(np.array([network.root]))
        self._along = incidence(network.ends) - incidence(network.starts)
        self._r, self._x = (
            2 * _as_floats(case.lines, name) / case.settings.base_mva for name in ("r_pu", "x_pu")
        )
        units = case.generators
        self._unit_usd_per_mwh = _as_floats(units, "cost_usd_per_mwh")
        self._taxed = self._unit_usd_per_mwh + case.settings.carbon_tax_usd_per_t * _as_floats(
            units, "co2_t_per_mwh"
        )
        self._ranges = {
            "generation_mw": (_as_floats(units, "p_min_mw"), _as_floats(units, "p_max_mw")),
            "generation_mvar": (_as_floats(units, "q_min_mvar"), _as_floats(units, "q_max_mvar")),
            "import_mw": (np.zeros(1), np.array([case.settings.import_limit_mw])),
            "voltage_squared_pu": (
                _as_floats(case.buses, "v_min_pu") ** 2,
                _as_floats(case.buses, "v_max_pu") ** 2,
            ),
        }

    def cost_usd(self, dispatch: Dispatch) -> float:
        """A day's fuel and imports, without the carbon tax."""
        hourly = dispatch.generation_mw @ self._unit_usd_per_mwh + (self._lmp * dispatch.import_mw)[:, 0]
        return float(_as_floats(self._case.hours, "weight") @ hourly)

    def broken_limits(self, dispatch: Dispatch) -> list[Violation]:
        """The dispatch's worst violation of each kind of equation or limit, if beyond the tolerance."""
        names, found = column_names(self._case), []
        for what, quantity, misses in self._misses(dispatch):
            if not (misses <= TOLERANCE).all():
                row, column = np.unravel_index(misses.argmax(), misses.shape)
                place = f"{what} {names[quantity][column]} {self._day_and_hour(int(row))}"
                found.append(Violation(Kind.GRID_LIMIT, place, misses.max(), TOLERANCE))
        return found

    def _misses(self, dispatch: Dispatch) -> Iterator[tuple[str, str, Floats]]:
        """Yield each kind of constraint: its words, the field that names its columns, its scaled misses."""
        d, buses, power_mw = dispatch, "voltage_squared_pu", self._power_mw
        for what, generation, imported, flow, load in (
            ("the active balance at bus", d.generation_mw, d.import_mw, d.flow_mw, self._load_mw),
            ("the reactive balance at bus", d.generation_mvar, d.import_mvar, d.flow_mvar, self._load_mvar),
        ):
            supply = generation @ self._sites + imported @ self._root + flow @ self._along
            yield what, buses, np.abs(supply - load) / power_mw
        fall = self._r * d.flow_mw + self._x * d.flow_mvar
        yield "the voltage drop on line", "flow_mw", np.abs(d.voltage_squared_pu @ self._along.T + fall)
        yield (
            "the limit of line",
            "flow_mw",
            (np.hypot(d.flow_mw, d.flow_mvar) - self._network.limits_mva) / power_mw,
        )
        for quantity, (least, most) in self._ranges.items():
            values, size = getattr(d, quantity), 1 if quantity == buses else power_mw
            yield f"the lower limit on {quantity} of", quantity, (least - values) / size
            yield f"the upper limit on {quantity} of", quantity, (values - most) / size

    def overspending(self, dispatch: Dispatch, prices: ShadowPrices) -> list[Violation]:
        """A violation if any day's cost, with carbon tax, exceeds the dual bound at these shadow prices."""
        paid = dispatch.generation_mw @ self._taxed + (self._lmp * dispatch.import_mw)[:, 0]
        excess, days = paid - self._least_cost_usd(prices), pd.factorize(self._case.hours["day"])[0]
        typical = self._power_mw * max(np.abs(np.append(self._lmp, self._taxed)).mean(), 1)
        if (
            np.bincount(days, excess) <= TOLERANCE * np.maximum(np.bincount(days, np.abs(paid)), typical)
        ).all():
            return []
        return [Violation(Kind.NOT_LEAST_COST, self._day_and_hour(int(excess.argmax())), excess.max())]

    def _least_cost_usd(self, prices: ShadowPrices) -> Floats:
        """A lower bound on each hour's least cost: the Lagrangian dual function at these shadow prices."""
        active, reactive, drop = prices.active_balance, prices.reactive_balance, prices.voltage_drop
        slopes = {
            "generation_mw": self._taxed - active @ self._sites.T,
            "generation_mvar": -reactive @ self._sites.T,
            "import_mw": self._lmp - active @ self._root.T,
            "voltage_squared_pu": -drop @ self._along,
        }
        least = (active * self._load_mw + reactive * self._load_mvar).sum(axis=1)
        for quantity, (low, high) in self._ranges.items():
            least += np.minimum(slopes[quantity] * low, slopes[quantity] * high).sum(axis=1)
        # On a tree, no flow and no import exceeds all the loads and units together.
        most_mva = np.abs(self._load_mw).sum(axis=1) + np.abs(self._load_mvar).sum(axis=1)
        most_mva += np.abs([self._ranges["generation_mw"], self._ranges["generation_mvar"]]).sum()
        on_flows = np.hypot(
            active @ self._along.T + drop * self._r, reactive @ self._along.T + drop * self._x
        )
        least -= (on_flows * np.minimum(self._network.limits_mva, most_mva[:, None])).sum(axis=1)
        return least - np.abs(reactive[:, self._network.root]) * most_mva

    def _day_and_hour(self, row: int) -> str:
        return f"on day {self._case.hours['day'].iloc[row]}, hour {self._case.hours['hour'].iloc[row]}"


def _as_floats(table: pd.DataFrame, name: str) -> Floats:
    return table[name].to_numpy(float)
