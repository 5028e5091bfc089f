"""What the solver, the checker and the results need of a case and its tariff or plan."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fairtariff.arrays import Floats, Ints
from fairtariff.bilevel.active_set import descend_from
from fairtariff.bilevel.followers import State
from fairtariff.bilevel.game import Game
from fairtariff.bilevel.leader import Scalarisation
from fairtariff.bilevel.search_state import SearchState
from fairtariff.cases import Case, case_hash
from fairtariff.cases.case import capital_requirement_usd
from fairtariff.checks import Kind, Violation
from fairtariff.checks.grid import GridCheck
from fairtariff.checks.rates import revenue_violations
from fairtariff.design.result import Result
from fairtariff.errors import InputError
from fairtariff.model import regulator as names
from fairtariff.model.game import Model
from fairtariff.model.grid import Dispatch, ShadowPrices
from fairtariff.model.structures import Tariff

Weights = tuple[float, float, float]
WEIGHED = names.LOST_WELFARE, names.HEALTH, names.CLIMATE

_LARGEST_BURDEN = 1e3  # finite, because a bound by duality needs a box


@dataclass(frozen=True)
class Accounts:
    """A day's totals in US dollars, and the burden of each bus or, under a plan, each row of customers."""

    revenue: float
    cost: float
    profit: float
    welfare: float
    health: float
    climate: float
    burdens: dict[str, float]
    affordability_gap: float | None = None
    gap_weight: float = 0.0
    help: float | None = None

    def objective(self, weights: Weights) -> float:
        """What is minimised: weighted damages less weighted welfare, plus the weighted affordability gap."""
        weighed = -weights[0] * self.welfare + weights[1] * self.health + weights[2] * self.climate
        return weighed + self.gap_weight * (self.affordability_gap or 0)

    def scale(self, weights: Weights) -> float:
        """The larger of revenue and the objective's size, against which optimality gaps are measured."""
        return max(self.revenue, abs(self.objective(weights))) or 1.0


class DesignProblem(ABC):
    """A case under the structure or plan that `tariff` names, built once for all caps and weights."""

    case: Case
    tariff: str
    model: Model
    prices_key: str  # the field of a result that lists its prices

    @abstractmethod
    def burdens(self, leader: Floats) -> dict[str, float]:
        """The bill over the income of each bus or row of customers, by its name."""

    @abstractmethod
    def highest_burden(self, leader: Floats) -> float:
        """The highest share of income that is paid by anyone whom the cap covers."""

    @abstractmethod
    def leader_of(self, result: Result) -> Floats:
        """The leader's scaled variables at the prices that a result states."""

    @abstractmethod
    def stated_prices(self, state: State) -> dict[str, object]:
        """The fields of a result that state its prices."""

    @abstractmethod
    def regulator_violations(self, burden: float, state: State) -> tuple[list[Violation], Floats, float]:
        """By the checker: broken rules on bills and prices, the MW by hour and bus, and a day's revenue."""

    @property
    def is_partial(self) -> bool:
        """Whether the game has lazy constraints, which `refine` adds as they are found to be broken."""
        return False

    def refine(self, leader: Floats) -> bool:
        """Add the lazy constraints that this point breaks, and say whether there were any."""
        return False

    def complete_near(self, leader: Floats) -> None:
        """Rebuild the game, if need be, so that it is exact near this point. By default it is already."""
        return

    def with_ties_settled(self, state: State, burden: float) -> State:
        """Of the points that tie with this one, the one to report. By default it is this one."""
        return state

    @property
    def game(self) -> Game:
        return self.model.game

    def columns(self, name: str) -> Ints:
        """The positions of a named group among the leader's variables."""
        return self.model.regulator.columns(name)

    @cached_property
    def case_sha256(self) -> str:
        return case_hash(self.case)

    def goal(self, burden: float, weights: Weights) -> Scalarisation:
        """The weights and bounds of (16a): the cap is fixed, and weights are over `objective_size`."""
        cap, size = burden / self.model.sizes.burden, self.objective_size(weights)
        scaled = {name: weight / size for name, weight in self._weights_by_name(weights).items()}
        return self._goal(scaled).within(self.columns(names.BURDEN_CAP), cap, cap)

    def lowest_burden_goal(self) -> Scalarisation:
        """The weights and bounds that make the burden cap a variable, and minimise it in scaled units."""
        size = self.model.sizes.burden
        return self._goal({names.BURDEN_CAP: 1 / size}).within(
            self.columns(names.BURDEN_CAP), 0, _LARGEST_BURDEN / size
        )

    def objective_size(self, weights: Weights) -> float:
        """The dollars a day in one unit of the scaled objective."""
        # The tariff moves only flexible load: the less there is, the more the objective is magnified.
        leader, goal = self.game.leader, self._goal(self._weights_by_name(weights))
        own = leader.objectives.gradient(
            np.append(leader.start, np.zeros(len(leader.totals))), leader.weights(goal)
        )
        steepest = np.abs(np.append(own[: len(leader.start)], self.game.slopes(goal).data)).max()
        return float(steepest * np.clip(20 * self.model.flexible_share, 0.01, 1)) or 1.0

    def revenue_usd(self, leader: Floats) -> float:
        """A day's revenue at the leader's scaled variables."""
        return float(self.model.revenue_usd.at(self.model.regulator.values(leader))[0])

    def tariff_at(self, state: State) -> Tariff:
        return Tariff(self.model.price_map, self.model.regulator.values(state.leader)[names.PRICE])

    def usd_per_mwh(self, state: State) -> Floats:
        """The prices by hour and column."""
        return self.tariff_at(state).usd_per_mwh

    def leader_at(self, tariff: Tariff) -> Floats:
        """The leader's scaled variables at this tariff."""
        leader = self.game.leader
        return leader.with_prices(
            leader.start, tariff.prices_usd_per_mwh / self.model.sizes.price_usd_per_mwh
        )

    def exact(self, state: State) -> State:
        """The point as reported and checked: within its bounds, and with exact reciprocals of prices."""
        leader = self.game.leader
        within = np.clip(state.leader, leader.lower, leader.upper)
        return replace(state, leader=leader.with_prices(within, within[leader.prices]))

    def with_accounts(self, state: State, burden: float) -> State:
        """The point with its cap set to `burden`, no shortfall, and its revenue's surplus recomputed."""
        sizes, leader, surplus = self.model.sizes, state.leader.copy(), self.columns(names.SURPLUS)
        required_usd = self._usd(state)[names.COST_USD] + capital_requirement_usd(self.case.settings)
        leader[self.columns(names.BURDEN_CAP)] = burden / sizes.burden
        leader[self.columns(names.SHORTFALL)] = 0
        leader[surplus] = np.clip(
            (self.revenue_usd(leader) - required_usd) / sizes.revenue_usd, 0, self.game.leader.upper[surplus]
        )
        return replace(state, leader=leader)

    def accounts(self, state: State) -> Accounts:
        """The day's revenue, cost, profit, welfare and damages in dollars, and the burdens, at a point."""
        usd, revenue = self._usd(state), self.revenue_usd(state.leader)
        return Accounts(
            revenue=revenue,
            cost=usd[names.COST_USD],
            profit=revenue - usd[names.COST_USD] - usd[names.CARBON_TAX_USD],
            welfare=-usd[names.LOST_WELFARE],
            health=usd[names.HEALTH],
            climate=usd[names.CLIMATE],
            burdens=self.burdens(state.leader),
        )

    def _usd(self, state: State) -> dict[str, float]:
        """The followers' totals and the leader's objectives at a point, in dollars a day, by name."""
        leader, counted = self.game.leader, self.game.counted(state)
        values = np.append(counted[len(state.leader) :], leader.objectives.at(counted))
        return dict(zip((*leader.totals, *leader.objective_names), values.tolist(), strict=True))

    def _weights_by_name(self, weights: Weights) -> dict[str, float]:
        return dict(zip(WEIGHED, weights, strict=True))

    def _goal(self, weights: dict[str, float]) -> Scalarisation:
        """The scalarisation with these weights, the leader's own bounds and revenue adequacy's slacks."""
        slacks = [names.SHORTFALL] + [names.SURPLUS] * (self.case.settings.revenue_rule == "exact")
        return Scalarisation(
            weights,
            self.game.leader.lower,
            self.game.leader.upper,
            np.concatenate([*map(self.columns, slacks)]),
        )


def checked_burden(burden: float) -> float:
    if not 0 < burden <= 1:
        raise InputError(
            f"the burden is a share of income above 0 and at most 1, such as 0.09 for 9%; got {burden:g}"
        )
    return float(burden)


def checked_weights(weights: Sequence[float]) -> Weights:
    if len(weights) != 3 or not all(0 <= weight < math.inf for weight in weights) or not any(weights):
        raise InputError(
            "weights are three numbers, for welfare, health and climate, none negative and not all zero; "
            f"got {','.join(f'{weight:g}' for weight in weights)}"
        )
    return float(weights[0]), float(weights[1]), float(weights[2])


def faults(instance: DesignProblem, burden: float, state: State) -> list[str]:
    """The point's `violations`, in words."""
    return [str(each) for each in violations(instance, burden, state)]


def violations(instance: DesignProblem, burden: float, state: State) -> list[Violation]:
    """Every constraint of the regulator or the utility that a point breaks, by the independent checker."""
    if not (np.isfinite(state.leader).all() and np.isfinite(state.x).all()):
        return [Violation(Kind.NOT_FINITE)]
    case, dispatch = instance.case, Dispatch.of(instance.game.followers, state.x)
    found, load_mw, revenue_usd = instance.regulator_violations(burden, state)
    import_usd_per_mwh = case.hours["lmp_usd_per_mwh"] + case.hours.get("delivery_usd_per_mwh", 0)
    grid = GridCheck(case, load_mw, instance.model.load_mvar, import_usd_per_mwh.to_numpy(float))
    return [
        *found,
        *revenue_violations(case.settings, revenue_usd, grid.cost_usd(dispatch)),
        *(grid.broken_limits(dispatch) or _overspending(instance, grid, dispatch, state)),
    ]


def _overspending(
    instance: DesignProblem, grid: GridCheck, dispatch: Dispatch, state: State
) -> list[Violation]:
    """A violation unless the point's multipliers, or a fresh solve's, prove its dispatch the cheapest."""
    if instance.case.settings.dispatcher == "regulator":
        return []
    hours = instance.game.followers
    if not grid.overspending(dispatch, ShadowPrices.of(hours, state.duals)):
        return []
    if (fresh := instance.game.respond(state.leader)) is None:
        return [Violation(Kind.NO_LEAST_COST)]
    return grid.overspending(dispatch, ShadowPrices.of(hours, fresh.duals))


def solve_in_rounds(
    problem: DesignProblem, new_task: Callable[[], SearchState], search: Callable[[SearchState], None]
) -> SearchState:
    """Search, add the lazy constraints that the point breaks, and repeat. Give the last search.

    Each round solves a relaxation, so its bound holds. One descent shows most of the constraints that matter,
    so the whole `search` waits until that finds no more.
    """
    known: Floats | None = None
    while True:
        task = new_task()
        if problem.is_partial:
            leader = task.game.leader
            start = leader.start if known is None else leader.with_prices(leader.start, known[leader.prices])
            descend_from(task, task.game.respond(start.clip(task.goal.lower, task.goal.upper)))
        if not (task.best and task.has_time and problem.refine(task.best.state.leader)):
            search(task)
            if not (task.best and task.has_time and problem.refine(task.best.state.leader)):
                return task
        known = task.best.state.leader
