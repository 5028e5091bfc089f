"""A proven bound where bills have kinks, by interval branch and bound over the rate's few figures.

Intervals narrow only in proportion to a box's width, so the bound is loose. It proves a plan infeasible when
the plan misses a rule by a clear margin.
"""

import heapq
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from fairtariff.arrays import Floats
from fairtariff.bilevel.search_state import SearchState
from fairtariff.bilevel.tolerances import BROKEN, TIE
from fairtariff.checks import TOLERANCE
from fairtariff.design.kinked_plans import KinkedPlanGame
from fairtariff.model.arithmetic import Interval, product
from fairtariff.model.plan_rules import (
    ABOVE_CAP,
    BILL_RISE,
    GAP,
    OVER_BUDGET,
    REVENUE,
    REVENUE_SHARE,
    TIER_ORDER,
    Bounded,
)
from fairtariff.model.regulator import ADEQUACY, LOST_WELFARE, SIGNAL

BOXES_FOR_A_BOUND, BOXES_FOR_A_PROOF = 60, 1000
_ROWS_AT_FULL_WORK = 500  # with more rows, a search gets fewer boxes


class Rule(NamedTuple):
    """`key` is where the user set it."""

    key: str
    words: str
    customer: str | None = None


_RULES = {
    ABOVE_CAP: Rule("burden", "the burden cap of {burden}"),
    BILL_RISE: Rule("max_bill_rise", "the limit on the rise of bills"),
    OVER_BUDGET: Rule(OVER_BUDGET, "the budget for help"),
    REVENUE_SHARE: Rule(REVENUE_SHARE, "the classes' shares of revenue"),
    ADEQUACY: Rule("revenue_rule", "the revenue requirement"),
    SIGNAL: Rule("demand", "prices at which no use is negative"),
    TIER_ORDER: Rule(TIER_ORDER, "the order of the tiers"),
}
_PERIOD_RULES = Rule("peak_ratio", "the case's rules on peak and mean prices")


class BoxSearch:
    """`excluding` gathers the rules by which boxes were shown to hold no feasible rate."""

    def __init__(self, problem: KinkedPlanGame, task: SearchState) -> None:
        self._problem, self._task, self.excluding = problem, task, set[Rule]()

    def bound(self, boxes: int) -> float:
        """Bisect into about so many boxes, for a bound on the scaled objective. Infinity: infeasible."""
        problem, task, numbers = self._problem, self._task, count()
        least, most = task.goal.lower[problem.chosen], task.goal.upper[problem.chosen]
        ranges = np.where(least < most, most - least, np.inf)
        pending: list[tuple[float, int, Floats, Floats]] = [
            (self._bound_over(least, most), next(numbers), least, most)
        ]
        for _ in range(int(boxes * min(1, _ROWS_AT_FULL_WORK / len(problem.customers))) // 2):
            bound, _, least, most = pending[0]
            if bound >= task.cutoff or not (task.has_time and (least < most).any()):
                break
            heapq.heappop(pending)
            is_split = np.arange(len(least)) == ((most - least) / ranges).argmax()
            middle = (least + most) / 2
            for ends in (
                (least, np.where(is_split, middle, most)),
                (np.where(is_split, middle, least), most),
            ):
                heapq.heappush(
                    pending, (max(self._bound_over(*ends), bound), next(numbers), ends[0], ends[1])
                )
        return pending[0][0]

    def _bound_over(self, least: Floats, most: Floats) -> float:
        """A lower bound on the objective over one box of rates, or infinity if all of it breaks a rule."""
        problem, leader = self._problem, self._task.game.leader
        over, sizes = problem.rules.bounded(problem.box(least, most)), problem.model.regulator.sizes
        ends = np.zeros(
            (2, len(sizes))
        )  # of the leader's variables that the objectives and linear rows count
        ends[:, problem.chosen] = least, most
        for name in (SIGNAL, REVENUE, GAP):
            columns, own = problem.columns(name), over.outcomes[name]
            ends[:, columns] = np.hstack([own.least, own.most]).T / sizes[columns]
        for rule in self._broken(over, ends):
            self.excluding.add(rule)
            return np.inf

        weights = leader.weights(self._task.goal)
        slopes, others = self._over_followers(weights @ leader.objectives.slopes, ends)
        # Each signal's part is convex, and is least at an end or where its price equals its marginal cost.
        curve, loads, size = problem.customers.curve, problem.billing.loads, sizes[leader.couplings]
        weight = weights[leader.objective_names.index(LOST_WELFARE)]
        signals, worth = ends[:, leader.couplings] * size, weight * loads.utility_weights
        with np.errstate(divide="ignore", invalid="ignore"):
            balanced = np.nan_to_num(curve.signal(slopes / size / worth)).clip(*signals)
        candidates = np.vstack([signals, balanced])
        convex = (slopes / size * candidates - worth * curve.value(candidates)).min(axis=0).sum()
        bound = (
            convex + weight * loads.todays_utility_usd + weights @ leader.objectives.constants + others.least
        )
        return float(bound - BROKEN * abs(bound))

    def _over_followers(self, row: Floats, ends: Floats) -> tuple[Floats, Interval]:
        """Split a linear row into slopes on the coupling variables, and an interval for the rest in a box.

        An hour whose cheapest dispatch is feasible throughout the box keeps it. Any other may do anything.
        """
        game, n = self._task.game, ends.shape[1]
        followers, couplings = game.followers, game.leader.couplings
        is_open = followers.reachable([*ends[:, couplings]], [followers.cheapest] * 2).sum(axis=1) > 0
        is_free = is_open[:, None] | (np.abs(followers.control_costs) <= TIE)
        controls = Interval(
            *(np.where(is_free, end, followers.cheapest) for end in (followers.least, followers.most))
        )
        constant, slopes, on_controls = (
            sum(rate * getattr(total, part) for rate, total in zip(row[n:], game.totals, strict=True))
            for part in ("constant", "on_couplings", "on_controls")
        )
        own, paid = Interval(*ends) * row[:n], controls * on_controls
        return np.asarray(slopes), Interval(
            *(constant + a.sum() + b.sum() for a, b in ((own.least, paid.least), (own.most, paid.most)))
        )

    def _broken(self, over: Bounded, ends: Floats) -> Iterator[Rule]:
        """The rules that every rate in the box breaks by more than the checker's tolerance."""
        problem, leader, rules = self._problem, self._task.game.leader, self._problem.rules
        revenue_usd = max(abs(over.outcomes[REVENUE].most.item()), rules.sizes.revenue_usd)
        for name, rows in ((ABOVE_CAP, rules.is_protected), (BILL_RISE, rules.has_rise_limit)):
            excess = over.outcomes[name].least[:, 0] / rules.bill_sizes_usd[rows]
            if excess.max(initial=0) > 10 * TOLERANCE:
                yield _RULES[name]._replace(
                    customer=problem.customers.table["customer"][rows].iloc[excess.argmax()]
                )
        for name in filter(over.outcomes.__contains__, (OVER_BUDGET, REVENUE_SHARE)):
            own = over.outcomes[name]
            if (np.maximum(own.least, -own.most * (name == REVENUE_SHARE)) > TOLERANCE * revenue_usd).any():
                yield _RULES[name]
        if (
            over.outcomes[SIGNAL].least[:, 0] > problem.billing.loads.highest_signals * (1 + TOLERANCE)
        ).any():
            yield _RULES[SIGNAL]

        regulator, n = problem.model.regulator, ends.shape[1]
        (adequacy,) = regulator.rows(ADEQUACY)
        slopes, rest = self._over_followers(leader.rows[[adequacy]].toarray()[0], ends)
        signals = Interval(*ends[:, leader.couplings]) * slopes
        surplus = rest + Interval(signals.least.sum(), signals.most.sum()) - leader.row_upper[adequacy]
        margin, is_exact = (
            TOLERANCE * revenue_usd / rules.sizes.revenue_usd,
            problem.case.settings.revenue_rule == "exact",
        )
        if surplus.most < -margin or (is_exact and surplus.least > margin):
            yield _RULES[ADEQUACY]
        ordered = [row for term, _ in rules.ordered_tiers() for row in regulator.rows(TIER_ORDER + term.key)]
        least = product(leader.rows[adequacy + 1 :, :n], Interval(*ends[:, :, None])).least[:, 0]
        for row in adequacy + 1 + np.flatnonzero(least > leader.row_upper[adequacy + 1 :] + 10 * TOLERANCE):
            yield _RULES[TIER_ORDER] if row in ordered else _PERIOD_RULES
