"""A case under one tariff structure, built once for all burdens and weights."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fairtariff.arrays import Floats
from fairtariff.bilevel.followers import State
from fairtariff.bilevel.leader import Goal
from fairtariff.cases import Case, case_hash
from fairtariff.model import regulator as names
from fairtariff.model.game import build_model
from fairtariff.model.proration import capital_requirement_usd
from fairtariff.model.structures import STRUCTURES
from fairtariff.model.tariff import Tariff

Weights = tuple[float, float, float]
WEIGHED = names.LOST_WELFARE, names.HEALTH, names.CLIMATE

_LARGEST_BURDEN = 1e3  # finite, because a bound by duality needs a box


@dataclass(frozen=True)
class Accounts:
    """A day's totals in US dollars, and each bus's burden."""

    revenue: float
    cost: float
    profit: float
    welfare: float
    health: float
    climate: float
    burdens: dict[str, float]

    def objective(self, weights: Weights) -> float:
        return -weights[0] * self.welfare + weights[1] * self.health + weights[2] * self.climate

    def scale(self, weights: Weights) -> float:
        """What gaps are measured against."""
        return max(self.revenue, abs(self.objective(weights))) or 1.0


class TariffGame:
    def __init__(self, case: Case, tariff: str) -> None:
        self.case, self.tariff, self.structure = case, tariff, STRUCTURES.load(tariff)
        self.model = build_model(case, self.structure)
        self.game, self.demand, self.columns = (
            self.model.game,
            self.model.demand,
            self.model.regulator.columns,
        )
        slacks = (
            [names.SHORTFALL] if case.settings.revenue_rule == "floor" else [names.SHORTFALL, names.SURPLUS]
        )
        self._free = Goal(
            {}, self.game.leader.lower, self.game.leader.upper, np.concatenate([*map(self.columns, slacks)])
        )
        self._homes = np.array(self.demand.buses, dtype=object)[self.demand.income_usd > 0].tolist()

    @cached_property
    def case_sha256(self) -> str:
        return case_hash(self.case)

    def goal(self, burden: float, weights: Weights) -> Goal:
        """The instance (16a), with its objective divided by `objective_size(weights)`."""
        cap, scaled = burden / self.model.sizes.burden, np.divide(weights, self.objective_size(weights))
        return self._weighing(scaled).within(self.columns(names.BURDEN_CAP), cap, cap)

    def lowest_burden_goal(self) -> Goal:
        """Its objective is the burden cap over its typical size."""
        size = self.model.sizes.burden
        goal = replace(self._free, weights={names.BURDEN_CAP: 1 / size})
        return goal.within(self.columns(names.BURDEN_CAP), 0, _LARGEST_BURDEN / size)

    def objective_size(self, weights: Weights) -> float:
        """The tariff moves only flexible load: the less there is, the more the objective is magnified."""
        leader, goal = self.game.leader, self._weighing(np.array(weights))
        own = leader.objectives.gradient(
            np.append(leader.start, np.zeros(len(leader.totals))), leader.weights(goal)
        )
        steepest = np.abs(np.append(own[: len(leader.start)], self.game.slopes(goal).data)).max()
        flexible_mwh = self.demand.flexible_spend_usd.sum() / self.model.sizes.price_usd_per_mwh
        return float(steepest * np.clip(20 * flexible_mwh / self.demand.inflexible_mw.sum(), 0.01, 1)) or 1.0

    def tariff_at(self, state: State) -> Tariff:
        return Tariff(self.model.price_map, self.model.regulator.values(state.leader)[names.PRICE])

    def leader_at(self, tariff: Tariff) -> Floats:
        leader = self.game.leader
        return leader.with_prices(
            leader.start, tariff.prices_usd_per_mwh / self.model.sizes.price_usd_per_mwh
        )

    def exact(self, state: State) -> State:
        """The point as it is reported and checked: a solver leaves load a rounding away from its tariff."""
        leader = self.game.leader
        prices = np.clip(state.leader, leader.lower, leader.upper)[leader.prices]
        return replace(state, leader=leader.with_prices(state.leader, prices))

    def with_accounts(self, state: State, burden: float) -> State:
        """The point with the variables that only restate the cap and the surplus filled in."""
        accounts, sizes, leader = self.accounts(state), self.model.sizes, state.leader.copy()
        surplus_usd = accounts.revenue - accounts.cost - capital_requirement_usd(self.case.settings)
        leader[self.columns(names.BURDEN_CAP)] = burden / sizes.burden
        leader[self.columns(names.SHORTFALL)], surplus = 0, self.columns(names.SURPLUS)
        leader[surplus] = np.clip(surplus_usd / sizes.revenue_usd, 0, self.game.leader.upper[surplus])
        return replace(state, leader=leader)

    def accounts(self, state: State) -> Accounts:
        leader, counted = self.game.leader, self.game.counted(state)
        values, totals = self.model.regulator.values(state.leader), counted[len(state.leader) :].tolist()
        usd = dict(zip(leader.totals, totals, strict=True))
        usd |= zip(leader.objective_names, leader.objectives.at(counted).tolist(), strict=True)
        revenue = float(self.model.revenue_usd.at(values)[0])
        return Accounts(
            revenue=revenue,
            cost=usd[names.COST_USD],
            profit=revenue - usd[names.COST_USD] - usd[names.CARBON_TAX_USD],
            welfare=-usd[names.LOST_WELFARE],
            health=usd[names.HEALTH],
            climate=usd[names.CLIMATE],
            burdens=self.burdens(state.leader),
        )

    def burdens(self, leader: Floats) -> dict[str, float]:
        shares = self.model.burdens.at(self.model.regulator.values(leader))
        return dict(zip(self._homes, shares.tolist(), strict=True))

    def _weighing(self, weights: Floats) -> Goal:
        return replace(self._free, weights=dict(zip(WEIGHED, weights.tolist(), strict=True)))
