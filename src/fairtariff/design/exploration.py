"""Moving away from an optimum: the Pareto frontier, and the range of near-optimal prices."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import casadi as ca
import numpy as np
import pandas as pd

from fairtariff.arrays import Flags, Floats
from fairtariff.bilevel.followers import State
from fairtariff.design.designer import Designer, period_means
from fairtariff.design.instance import TariffGame
from fairtariff.design.problem import WEIGHED, DesignProblem, Weights, faults
from fairtariff.design.tolerances import SAME_POINT
from fairtariff.mpcc.methods.descent import descend
from fairtariff.mpcc.problem import Equations, Mpcc
from fairtariff.mpcc.run import Run


def weighed_objectives(instance: DesignProblem) -> ca.SX:
    """Lost welfare, health and climate in dollars a day, unweighted, as expressions of the whole MPCC."""
    return instance.game.whole.equations.objectives[
        [*map(instance.game.leader.objective_names.index, WEIGHED)]
    ]


class Explorer:
    """The MPCC with new `objectives`, and with `limited` as extra rows."""

    def __init__(self, instance: DesignProblem, objectives: ca.SX, limited: ca.SX, run: Run) -> None:
        base = instance.game.whole.equations
        self._instance, self._run = instance, run
        self._equations = Equations(base.x, objectives, ca.vertcat(base.rows, limited), base.pairs)

    def move(self, state: State, burden: float, weights: Floats, limits: Floats) -> State:
        """Descend from `state` on the weighted objectives within `limits`; stay if that fails the check."""
        instance, kkt = self._instance, self._instance.game.whole
        base, x = kkt.mpcc(instance.goal(burden, (0, 0, 0))), kkt.point(state)
        lower, upper = np.append(base.lower, np.full(len(limits), -np.inf)), np.append(base.upper, limits)
        problem = Mpcc(self._equations, weights, lower, upper, x)
        moved = kkt.state(descend(problem, x, replace(self._run, steps=[])).x)
        return state if faults(instance, burden, instance.exact(moved)) else moved


COLUMNS = ["welfare", "health", "climate", "peak_usd_per_mwh", "off_peak_usd_per_mwh", "found_by"]
SCALARISATIONS = ("weighted-sum", "epsilon")

_TIE_BREAK = 1e-3  # a little of the other objectives keeps a point from being weakly dominated


def trace_frontier(
    designer: Designer, burden: float, steps: int, scalarisations: tuple[str, ...]
) -> pd.DataFrame:
    """The Pareto frontier of welfare, health and climate: a row for each checked tariff, by welfare."""
    instance = designer.instance
    anchors = [designer.optimum(burden, (welfare, health, climate)) for welfare, health, climate in np.eye(3)]
    points = [(x, "anchor") for x in anchors if x is not None]
    if not points:
        return pd.DataFrame(columns=COLUMNS, dtype=float)

    def losses_usd(x: State) -> Floats:
        accounts = instance.accounts(x)
        return np.array([-accounts.welfare, accounts.health, accounts.climate])

    payoff = np.array([losses_usd(x) for x, _ in points])
    # The objectives differ by orders of magnitude, so each is measured against its range.
    best, noise = payoff.min(axis=0), 1e-7 * np.maximum(np.abs(payoff).max(axis=0), 1)
    ranges = np.maximum(np.ptp(payoff, axis=0), noise / SAME_POINT)
    if (np.ptp(payoff, axis=0) > noise).any():
        if "weighted-sum" in scalarisations:
            points += [(x, "weighted-sum") for x in _weighted_sums(designer, burden, ranges, steps)]
        if "epsilon" in scalarisations:
            cleanest = points[payoff[:, 1].argmin()][0]
            points += [
                (x, "epsilon") for x in _epsilon_constraints(designer, burden, cleanest, best, ranges, steps)
            ]

    values = np.array([losses_usd(x) for x, _ in points])
    rows = [
        (-loss, health, climate, *period_means(instance, x), found_by)
        for (x, found_by), (loss, health, climate), kept in zip(
            points, values, undominated(values / ranges), strict=True
        )
        if kept
    ]
    return pd.DataFrame(rows, columns=COLUMNS).sort_values("welfare", ascending=False, ignore_index=True)


def undominated(losses: Floats) -> Flags:
    """Rows that no other matches or beats in every column. Of rows that are the same, the first stays."""
    kept = np.ones(len(losses), dtype=bool)
    for row in reversed(range(len(losses))):
        kept[row] = False
        kept[row] = not (losses[kept] <= losses[row] + SAME_POINT).all(axis=1).any()
    return kept


def _weighted_sums(designer: Designer, burden: float, ranges: Floats, steps: int) -> Iterator[State]:
    """Yield the optimum at each point of a grid of weights that has one. Weights are divided by `ranges`."""
    for health, climate in product(range(steps + 1), repeat=2):
        if health + climate <= steps:
            weights = (np.array([steps - health - climate, health, climate]) / steps + _TIE_BREAK) / ranges
            first, second, third = weights / weights.max()
            if (x := designer.optimum(burden, (first, second, third))) is not None:
                yield x


def _epsilon_constraints(
    designer: Designer, burden: float, cleanest: State, best: Floats, ranges: Floats, steps: int
) -> Iterator[State]:
    """Yield the point of best welfare for each pair of caps on health and climate, on a grid of `steps`."""
    shares = (weighed_objectives(designer.instance) - ca.DM(best)) / ca.DM(ranges)
    explorer, x = Explorer(designer.instance, shares, shares[1:], designer.new_run()), cleanest
    for health_cap in np.linspace(SAME_POINT, 1, steps + 1):
        x = explorer.move(x, burden, np.array([_TIE_BREAK, _TIE_BREAK, 1]), np.array([health_cap, np.inf]))
        lowest, y = (designer.instance.accounts(x).climate - best[2]) / ranges[2], x
        for climate_cap in np.linspace(lowest + SAME_POINT, max(lowest + SAME_POINT, 1), steps + 1):
            y = explorer.move(
                y, burden, np.array([1, _TIE_BREAK, _TIE_BREAK]), np.array([health_cap, climate_cap])
            )
            yield y


_RANGE_COLUMNS = ["burden", "tolerance", "bus", "day", "hour", "peak", "usd_per_mwh", "lowest", "highest"]


def price_ranges(
    designer: Designer, burdens: Sequence[float], weights: Weights, tolerances: Sequence[float]
) -> pd.DataFrame:
    """A row for each price, named by the first bus and hour that pay it.

    `lowest` and `highest` belong to checked tariffs whose objective is within `tolerance` of the optimum,
    relative to the larger of revenue and the objective. The true range may be wider.
    """
    instance, rows = designer.instance, []
    equations, size = instance.game.whole.equations, instance.objective_size(weights)
    objective = ca.dot(ca.DM(weights), weighed_objectives(instance)) / size
    explorer = Explorer(
        instance, equations.x[instance.game.leader.prices.tolist()], objective, designer.new_run()
    )
    assert isinstance(instance, TariffGame)
    buses = instance.demand.buses
    firsts = np.unique(instance.model.price_map.numbers, return_index=True)[1]
    places = list(zip(*np.unravel_index(firsts, instance.model.price_map.numbers.shape), strict=True))
    for burden in burdens:
        if (x := designer.optimum(burden, weights)) is None:
            continue
        accounts = instance.accounts(x)
        for tolerance in tolerances:
            limit = np.array([accounts.objective(weights) + tolerance * accounts.scale(weights)]) / size
            for unit, place in zip(np.eye(len(places)), places, strict=True):
                points = x, explorer.move(x, burden, unit, limit), explorer.move(x, burden, -unit, limit)
                hour = instance.case.hours.iloc[place[0]]
                names = buses[place[1]], hour["day"], hour["hour"], hour["peak"]
                rows.append(
                    (
                        burden,
                        tolerance,
                        *names,
                        *(instance.tariff_at(point).usd_per_mwh[place] for point in points),
                    )
                )
    return pd.DataFrame(rows, columns=_RANGE_COLUMNS)
