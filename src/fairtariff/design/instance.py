"""A case of format 1 under one tariff structure: the paper's problem."""

import numpy as np

from fairtariff.arrays import Floats
from fairtariff.bilevel.followers import State
from fairtariff.cases import Case
from fairtariff.checks import Kind, Violation, exceeds
from fairtariff.checks.rates import bound_violations, period_violations
from fairtariff.design.price_lists import listed_prices, tariff_from
from fairtariff.design.problem import DesignProblem
from fairtariff.design.result import Result
from fairtariff.errors import InputError
from fairtariff.model.demand import derive_demand
from fairtariff.model.game import build_model
from fairtariff.model.regulator import PRICE, Linear
from fairtariff.model.structures import STRUCTURES


class TariffGame(DesignProblem):
    prices_key = "tariffs"

    def __init__(self, case: Case, tariff: str) -> None:
        if case.customers is not None:
            raise InputError(f"the case {case.settings.name} has customers, and this works on format 1 only")
        self.case, self.tariff, self.structure = case, tariff, STRUCTURES.load(tariff)
        self.demand = demand = derive_demand(case)
        self.model = model = build_model(case, demand, self.structure)
        self._burdens = demand.burdens(model.price_map, Linear.variables(PRICE, model.price_map.n_prices))
        self._homes = np.array(demand.buses, dtype=object)[demand.income_usd > 0].tolist()

    def burdens(self, leader: Floats) -> dict[str, float]:
        return dict(
            zip(self._homes, self._burdens.at(self.model.regulator.values(leader)).tolist(), strict=True)
        )

    def highest_burden(self, leader: Floats) -> float:
        return max(self.burdens(leader).values(), default=0.0)

    def leader_of(self, result: Result) -> Floats:
        """The leader's scaled variables at a result's prices. A result with none is refused."""
        if not result.tariffs:
            raise InputError("a result whose status is solved must list its prices")
        return self.leader_at(
            tariff_from(result.tariffs, self.case, self.demand.buses, self.model.price_map, self.tariff)
        )

    def stated_prices(self, state: State) -> dict[str, object]:
        """A result's field `tariffs` at this point."""
        return {"tariffs": listed_prices(self.case, self.demand.buses, self.tariff_at(state).usd_per_mwh)}

    def regulator_violations(self, burden: float, state: State) -> tuple[list[Violation], Floats, float]:
        """The broken burden caps and price rules, the load in MW by hour and bus, and a day's revenue."""
        demand, tariff, settings = self.demand, self.usd_per_mwh(state), self.case.settings
        load_mw = np.zeros_like(self.model.load_mvar)
        load_mw[:, demand.bus_numbers] = demand.net_mw(tariff.T, np.arange(len(demand.buses))).T
        bills_usd, income_usd = demand.weight @ (tariff * demand.households_mw(tariff)), demand.income_usd
        found = [
            Violation(Kind.BUS_BURDEN, demand.buses[bus], bills_usd[bus] / income_usd[bus], burden)
            for bus in np.flatnonzero((income_usd > 0) & exceeds(bills_usd, burden * income_usd))
        ]
        found += bound_violations(settings, tariff)
        found += period_violations(
            settings, demand.buses, demand.peak, tariff, self.structure.obeys_peak_ratio
        )
        return found, load_mw, float(demand.weight @ (tariff * load_mw[:, demand.bus_numbers]).sum(axis=1))
