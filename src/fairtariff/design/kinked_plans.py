"""A plan whose bills have kinks, or are not linear in its rate. Its game holds over one box of rates."""

from dataclasses import replace

import casadi as ca
import numpy as np

from fairtariff.arrays import Floats, Ints
from fairtariff.bilevel.followers import State
from fairtariff.bilevel.game import Game
from fairtariff.bilevel.quadratic import Curve
from fairtariff.bilevel.tolerances import BROKEN
from fairtariff.design.plan_game import PlanGame
from fairtariff.design.problem import Accounts, Weights
from fairtariff.design.tolerances import NEARLY_ACTIVE
from fairtariff.errors import InputError
from fairtariff.model.arithmetic import Interval
from fairtariff.model.billing import Billing
from fairtariff.model.game import Model, stamp_hours
from fairtariff.model.plan_rules import ABOVE_KINK, BELOW_KINK, REVENUE, Bounded, Box, KinkedPlanRules
from fairtariff.model.rates import Rate
from fairtariff.model.regulator import BURDEN_CAP, PRICE, SURPLUS, Linear

FEW_KINKS = 150  # so many can all be stated as complementarities
_MAX_PRICES = 100
_OBJECTIVE_SHARE = 0.05  # of revenue: about as much as a rate moves the objective


class KinkedPlanGame(PlanGame):
    """A plan whose bills have maxima in them. Variables up to the surplus are the same in every box.

    `chosen` are the columns of the rate's figures and of the burden cap. All others follow from those.
    With few kinks, the box is the whole plan, except during a search.
    """

    def __init__(self, billing: Billing) -> None:
        super().__init__(billing)
        loads, curve, self.rules = (
            billing.loads,
            billing.customers.curve,
            KinkedPlanRules(billing, self.sizes),
        )
        whole = {key: Interval(*billing.bounds(key)[:, :, None]) for key in billing.figures}
        if curve.exponent < 0 and (billing.marginal_prices(whole)[0].least <= 0).any():
            cause = "a price can be zero or less, where `demand: budget` is undefined"
            raise InputError.at(f"the plan {self.plan.name}", None, cause)
        size = curve.signal(self.sizes.price_usd_per_mwh)
        self._hours = stamp_hours(
            self.case, self.sizes, loads.fixed_mw, loads.reactive_mvar, size * loads.slopes
        )
        signals = ca.MX.sym("signals", loads.slopes.shape[1])
        self._lost_utility = Curve(signals, -billing.utility_usd(size * signals))
        lowest = billing.lowest_rate() | {BURDEN_CAP: np.ones(1)}
        over = self.rules.bounded(whole | {BURDEN_CAP: Interval(np.zeros((1, 1)), np.ones((1, 1)))})
        self._whole = over if len(over.kinks) <= FEW_KINKS else None
        self.restate(
            self._whole
            or self.rules.bounded({key: Interval.of(each[:, None]) for key, each in lowest.items()})
        )
        self.chosen: Ints = np.sort(np.concatenate([*map(self.columns, lowest)]))

    def why_too_large(self) -> str | None:
        """The reason to refuse a plan that designs too many prices for one customer, or else None."""
        # A kink ties all of a customer's prices together, so a Hessian costs one sweep for each of them.
        is_designed = np.append(np.ptp(self.billing.bounds(PRICE), axis=0) > 0, False)
        most = max(is_designed[np.unique(column)].sum() for column in self.billing.price_map.numbers.T)
        if most <= _MAX_PRICES:
            return None
        return f"with kinks, one customer's rate may design {_MAX_PRICES} prices, not {most}; use periods"

    def box(self, least: Floats, most: Floats) -> Box:
        """The box of rates, in the case's units, from scaled bounds on the `chosen` variables."""
        ends = [self.model.regulator.values(self._start_with(end)) for end in (least, most)]
        return {key: Interval(ends[0][key][:, None], ends[1][key][:, None]) for key in self._over.box}

    def restate(self, over: Bounded, *, is_smoothed: bool = False, weighs_changes: bool = False) -> None:
        """Rebuild the game over a box. With `weighs_changes`, the change in bills is an objective too."""
        regulator = self.rules.regulator(over, is_smoothed, weighs_changes)
        pairs = np.column_stack([regulator.columns(ABOVE_KINK), regulator.columns(BELOW_KINK)])
        game = Game(replace(regulator.leader(self._lost_utility), pairs=pairs), self._hours)
        revenue_usd, load_mvar = Linear.variables(REVENUE), self.billing.loads.reactive_mvar
        self.model = Model(game, regulator, self.billing.price_map, self.sizes, revenue_usd, load_mvar, 1)
        self._over, self._is_smoothed = over, is_smoothed

    def completed(self, leader: Floats, **values: float) -> Floats:
        """The leader's scaled vector, with all that depends on its rate and cap recomputed in this game.

        `values` sets other variables by name, such as the smoothing.
        """
        own, regulator, n_first = self.game.leader, self.model.regulator, self.columns(SURPLUS)[0] + 1
        x, (above, below) = regulator.scaled(values), own.pairs.T
        x[:n_first] = leader[:n_first]
        assert own.smooth is not None
        while True:  # each round settles the kinks that depend on those of the last
            before, x[below] = x[above], 0
            x[regulator.defined_columns] = own.smooth.value_at(x[own.smooth.columns])
            x[above], x[below] = x[above].clip(min=0), (-x[above]).clip(min=0)
            if np.array_equal(before, x[above], equal_nan=True):
                return x

    def complete_near(self, leader: Floats) -> None:
        """Restate the game, unsmoothed: whole if its kinks are few, or on a small box around this point."""
        centre, own = leader[self.chosen], self.game.leader
        reach = NEARLY_ACTIVE * (own.lower < own.upper)[self.chosen]
        is_in_whole = self._whole is not None and self._holds(self._whole, leader)
        self.restate(
            (is_in_whole and self._whole) or self.rules.bounded(self.box(centre - reach, centre + reach))
        )

    def leader_for(self, rate: Rate, burden: float) -> Floats:
        """The leader's scaled variables at this rate and cap. It may restate the game on a box there."""
        return self._unsmoothed(self.model.regulator.scaled({**rate, BURDEN_CAP: burden}))

    def exact(self, state: State) -> State:
        """The point within its bounds, with all that follows from its rate recomputed without smoothing."""
        own, centre = self.game.leader, state.leader.copy()
        centre[self.chosen] = centre[self.chosen].clip(own.lower[self.chosen], own.upper[self.chosen])
        return replace(state, leader=self._unsmoothed(centre))

    def with_accounts(self, state: State, burden: float) -> State:
        """The point at this burden cap, with all that follows from its rate recomputed."""
        leader = state.leader.copy()
        leader[self.columns(BURDEN_CAP)] = burden / self.sizes.burden
        return super().with_accounts(replace(state, leader=self._unsmoothed(leader)), burden)

    def accounts(self, state: State) -> Accounts:
        """The day's totals with unsmoothed bills, and the cost of help. It may restate the game."""
        state = replace(state, leader=self._unsmoothed(state.leader))
        help_usd = self.customers.count @ self.billing.help_usd(self.rate_at(state.leader))
        return replace(super().accounts(state), help=float(help_usd))

    def objective_size(self, weights: Weights) -> float:
        """The dollars a day in one unit of the scaled objective: a share of typical revenue."""
        return _OBJECTIVE_SHARE * self.sizes.revenue_usd * (max(self._weights_by_name(weights).values()) or 1)

    def _unsmoothed(self, leader: Floats) -> Floats:
        """The point with dependent variables recomputed, on a game restated to be exact there if need be."""
        centre = leader[self.chosen]
        is_inside = all(
            ((self._over.box[key].least <= own.least) & (own.most <= self._over.box[key].most)).all()
            for key, own in self.box(centre, centre).items()
        )
        if self._is_smoothed or not is_inside:
            self.complete_near(leader)
        return self.completed(leader)

    def _holds(self, over: Bounded, leader: Floats) -> bool:
        """Whether the point's rate and cap lie in the box, but for rounding."""
        centre = leader[self.chosen]
        return all(
            ((over.box[key].least <= own.most) & (own.least <= over.box[key].most)).all()
            for key, own in self.box(centre - BROKEN, centre + BROKEN).items()
        )

    def _start_with(self, chosen: Floats) -> Floats:
        """The leader's start, with these values for the `chosen` variables."""
        leader = self.game.leader.start.copy()
        leader[self.chosen] = chosen
        return leader
