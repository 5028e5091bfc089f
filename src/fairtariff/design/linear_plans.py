"""A plan whose bills are linear in its rate. Its game has a convex relaxation, like the paper's."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fairtariff.arrays import Flags, Floats
from fairtariff.bilevel.followers import State
from fairtariff.bilevel.game import Game
from fairtariff.bilevel.quadratic import times
from fairtariff.bilevel.ties import nearest_optimum
from fairtariff.design.plan_game import PlanGame
from fairtariff.design.tolerances import BROKEN_BILL, NEARLY_ACTIVE
from fairtariff.model.billing import Billing
from fairtariff.model.game import Model, lost_utility, stamp_hours
from fairtariff.model.plan_rules import GAP, LazyConstraints, LinearPlanRules
from fairtariff.model.rates import FIXED, Rate
from fairtariff.model.regulator import BURDEN_CAP, PRICE, SURPLUS
from fairtariff.terms.help import Credit

_FEW_ROWS = 200  # these are all stated from the start
_FIRST_GROUPS = 8  # of each class, tier and bus
_WORST_FEW = 4  # of each class at each bus


class LinearPlanGame(PlanGame):
    """With many rows of customers, their limits are lazy constraints: each is stated once it is broken."""

    def __init__(self, billing: Billing) -> None:
        super().__init__(billing)
        loads, sizes, (bills, to_signals) = billing.loads, self.sizes, billing.linear_form()
        slopes_mw = loads.slopes @ to_signals / sizes.price_usd_per_mwh
        self._hours = stamp_hours(self.case, sizes, loads.fixed_mw, loads.reactive_mvar, slopes_mw)
        self._flexible_share = float(slopes_mw.sum() / loads.today_mw.sum())
        self._lost_utility = lost_utility(
            billing.price_map, sizes, lambda mwh_per_usd: billing.utility_usd(times(to_signals, mwh_per_usd))
        )
        self.rules = LinearPlanRules(billing, sizes, bills)
        self._restate(self._first_constraints())

    def leader_for(self, rate: Rate, burden: float) -> Floats:
        """The leader's scaled variables at this rate and cap, with reciprocals and affordability gaps."""
        leader = self.model.regulator.scaled({**rate, BURDEN_CAP: burden})
        return self._with_gaps(self.game.leader.with_prices(leader, leader[self.game.leader.prices]))

    def with_accounts(self, state: State, burden: float) -> State:
        """The point with its cap, its surplus and its affordability gaps filled in."""
        leader = self.game.leader.with_prices(
            self._with_gaps(state.leader), state.leader[self.game.leader.prices]
        )
        state = super().with_accounts(replace(state, leader=leader), burden)
        return replace(state, leader=self._with_gaps(state.leader))

    @property
    def is_partial(self) -> bool:
        """Whether there are so many rows that their limits are lazy constraints."""
        return len(self.customers) > _FEW_ROWS

    def refine(self, leader: Floats) -> bool:
        """Rebuild the game with the lazy constraints that this point breaks, and say if there were any.

        Only the worst are added. A group of the affordability gap with bills on both sides of the cap splits.
        """
        rules, stated, (above_cap, above_rise) = self.rules, self.stated, self._excesses(leader)
        capped = self._worst(above_cap, rules.is_protected & ~stated.capped)
        limited = self._worst(above_rise, rules.has_rise_limit & ~stated.rise_limited)
        groups = stated.gap_groups
        mixed = np.intersect1d(
            groups[rules.has_gap & (above_cap > BROKEN_BILL)], groups[above_cap < -BROKEN_BILL]
        )
        if not (capped.any() or limited.any() or len(mixed)):
            return False
        split = np.isin(groups, mixed) & (above_cap > 0)
        groups = np.where(split, groups.max() + 1 + np.searchsorted(mixed, groups), groups)
        self._restate(LazyConstraints(stated.capped | capped, stated.rise_limited | limited, groups))
        return True

    def complete_near(self, leader: Floats) -> None:
        """Rebuild the game with the lazy constraints nearly active here, so that it is exact nearby."""
        if self.is_partial:
            rules = self.rules
            groups = self.stated.gap_groups.copy()
            (above_cap, above_rise) = self._excesses(leader)
            sides = np.where(np.abs(above_cap) < NEARLY_ACTIVE, 2 + np.arange(len(groups)), above_cap > 0)
            groups[rules.has_gap] = np.unique(
                np.array([groups, sides])[:, rules.has_gap], axis=1, return_inverse=True
            )[1]
            capped = rules.is_protected & (above_cap > -NEARLY_ACTIVE)
            limited = rules.has_rise_limit & (above_rise > -NEARLY_ACTIVE)
            self._restate(
                LazyConstraints(self.stated.capped | capped, self.stated.rise_limited | limited, groups)
            )

    def _excesses(self, leader: Floats) -> tuple[Floats, Floats]:
        """How far each bill is above the cap and above its limit on a rise, as shares of a typical bill."""
        rules, values = self.rules, self.model.regulator.values(self._with_gaps(leader))
        return rules.above_cap_usd.at(values) / rules.bill_sizes_usd, rules.above_rise_usd.at(
            values
        ) / rules.bill_sizes_usd

    def with_ties_settled(self, state: State, burden: float) -> State:
        """The equally good point whose fixed charges and credits change bills least from today's."""
        before = state
        while True:
            state = self.with_accounts(before, burden)
            counts = {
                key: len(self.columns(key)) for key in (PRICE, *(term.key for term in self.rules.charges))
            }
            charges = np.concatenate([*map(self.columns, [*counts][1:])])
            sizes, roots = self.model.regulator.sizes[charges], np.sqrt(self.customers.count)
            slopes = self.rules.bills.matrix(counts)[:, counts[PRICE] :].toarray() * sizes * roots[:, None]
            change = (self.billing.bill(self.rate_at(state.leader)) - self.billing.today_usd) * roots
            others = np.append(self.columns(GAP), self.columns(SURPLUS))
            leader = nearest_optimum(
                self.game, self.goal(burden, (1, 1, 1)), state, charges, others, slopes, change
            )
            if not self.refine(leader):
                self.complete_near(leader := self._with_least_charges(leader))
                return self.with_accounts(replace(state, leader=leader), burden)

    def _with_least_charges(self, leader: Floats) -> Floats:
        """Lower a class's fixed charge and its credits alike, if everyone is in a tier. No bill changes."""
        billing, regulator = self.billing, self.model.regulator
        values, least = regulator.values(leader), regulator.values(self.game.leader.lower)
        for number in np.setdiff1d(billing.class_numbers, billing.class_numbers[billing.tier_numbers < 0]):
            tiers = np.unique(billing.tier_numbers[billing.class_numbers == number])
            room = min(
                (values[FIXED] - least[FIXED])[number], *(values[Credit.key] - least[Credit.key])[tiers]
            )
            values[FIXED][number] -= room
            values[Credit.key][tiers] -= room
        return regulator.scaled(values)

    def _with_gaps(self, leader: Floats) -> Floats:
        """The leader's variables with each group's affordability gap recomputed from the bills."""
        # The gap's terms are the last variables, so a point under fewer constraints carries over.
        regulator, n_groups = self.model.regulator, len(self.columns(GAP))
        leader = np.append(leader[: len(self.game.leader.start) - n_groups], np.zeros(n_groups))
        gaps_usd = self.rules.by_gap_group(self.stated) @ self.rules.above_cap_usd.at(
            regulator.values(leader)
        )
        leader[self.columns(GAP)] = regulator.scaled({GAP: gaps_usd.clip(0)})[self.columns(GAP)]
        return leader

    def _restate(self, stated: LazyConstraints) -> None:
        """Rebuild the game with these lazy constraints in force."""
        self.stated, regulator = stated, self.rules.regulator(stated)
        game = Game(regulator.leader(self._lost_utility), self._hours)
        self.model = Model(
            game,
            regulator,
            self.billing.price_map,
            self.sizes,
            self.rules.revenue_usd,
            self.billing.loads.reactive_mvar,
            self._flexible_share,
        )

    def _first_constraints(self) -> LazyConstraints:
        """The first lazy constraints: all if rows are few; else none, and coarse affordability groups."""
        rules, billing, groups = self.rules, self.billing, np.full(len(self.customers), -1)
        if not self.is_partial:
            groups[rules.has_gap] = np.arange(rules.has_gap.sum())
            return LazyConstraints(rules.is_protected, rules.has_rise_limit, groups)
        burdens = pd.Series(self.billing.today_usd / np.maximum(self.customers.income_usd, 1e-9)).fillna(0)
        keys = np.array(
            [billing.columns, billing.tier_numbers, (burdens.rank(pct=True) * _FIRST_GROUPS).astype(int)]
        )
        groups[rules.has_gap] = np.unique(keys[:, rules.has_gap], axis=1, return_inverse=True)[1]
        return LazyConstraints(np.zeros(len(groups), dtype=bool), np.zeros(len(groups), dtype=bool), groups)

    def _worst(self, excess: Floats, candidates: Flags) -> Flags:
        """Of the candidate rows, the few with the largest excess in each column and tier."""
        broken = pd.Series(excess)[candidates & (excess > BROKEN_BILL)]
        keys = [self.billing.columns[broken.index], self.billing.tier_numbers[broken.index]]
        ranks = broken.groupby(keys).rank(method="first", ascending=False)
        return np.isin(np.arange(len(excess)), broken.index[ranks <= _WORST_FEW])
