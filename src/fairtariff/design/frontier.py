"""The Pareto frontier of welfare, health and climate."""

from collections.abc import Iterator
from itertools import product

import casadi as ca
import numpy as np
import pandas as pd

from fairtariff.arrays import Flags, Floats
from fairtariff.bilevel.followers import State
from fairtariff.design.answer import period_means
from fairtariff.design.designer import Designer
from fairtariff.design.exploration import Explorer, weighed_objectives

COLUMNS = ["welfare", "health", "climate", "peak_usd_per_mwh", "off_peak_usd_per_mwh", "found_by"]
SCALARISATIONS = ("weighted-sum", "epsilon")

_SAME = 1e-4  # of an objective's range over the frontier
_TIE_BREAK = 1e-3  # a little of the other objectives keeps a point from being weakly dominated


def trace_frontier(
    designer: Designer, burden: float, steps: int, scalarisations: tuple[str, ...]
) -> pd.DataFrame:
    """Checked tariffs of which none dominates another, from the best welfare down."""
    instance = designer.instance
    anchors = [designer.optimum(burden, (welfare, health, climate)) for welfare, health, climate in np.eye(3)]
    points = [(x, "anchor") for x in anchors if x is not None]
    if not points:
        return pd.DataFrame(columns=COLUMNS, dtype=float)

    def losses(x: State) -> Floats:
        accounts = instance.accounts(x)
        return np.array([-accounts.welfare, accounts.health, accounts.climate])

    payoff = np.array([losses(x) for x, _ in points])
    # The objectives differ by orders of magnitude, so each is measured against its range.
    best, noise = payoff.min(axis=0), 1e-7 * np.maximum(np.abs(payoff).max(axis=0), 1)
    ranges = np.maximum(np.ptp(payoff, axis=0), noise / _SAME)
    if (np.ptp(payoff, axis=0) > noise).any():
        if "weighted-sum" in scalarisations:
            points += [(x, "weighted-sum") for x in _weighted_sums(designer, burden, ranges, steps)]
        if "epsilon" in scalarisations:
            cleanest = points[payoff[:, 1].argmin()][0]
            points += [
                (x, "epsilon") for x in _epsilon_constraints(designer, burden, cleanest, best, ranges, steps)
            ]

    values = np.array([losses(x) for x, _ in points])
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
        kept[row] = not (losses[kept] <= losses[row] + _SAME).all(axis=1).any()
    return kept


def _weighted_sums(designer: Designer, burden: float, ranges: Floats, steps: int) -> Iterator[State]:
    for health, climate in product(range(steps + 1), repeat=2):
        if health + climate <= steps:
            weights = (np.array([steps - health - climate, health, climate]) / steps + _TIE_BREAK) / ranges
            first, second, third = weights / weights.max()
            if (x := designer.optimum(burden, (first, second, third))) is not None:
                yield x


def _epsilon_constraints(
    designer: Designer, burden: float, cleanest: State, best: Floats, ranges: Floats, steps: int
) -> Iterator[State]:
    """The best welfare under caps on both damages. Caps only ever loosen, so each start is feasible."""
    shares = (weighed_objectives(designer.instance) - ca.DM(best)) / ca.DM(ranges)
    explorer, x = Explorer(designer.instance, shares, shares[1:], designer.new_run()), cleanest
    for health_cap in np.linspace(_SAME, 1, steps + 1):
        x = explorer.move(x, burden, np.array([_TIE_BREAK, _TIE_BREAK, 1]), np.array([health_cap, np.inf]))
        lowest, y = (designer.instance.accounts(x).climate - best[2]) / ranges[2], x
        for climate_cap in np.linspace(lowest + _SAME, max(lowest + _SAME, 1), steps + 1):
            y = explorer.move(
                y, burden, np.array([1, _TIE_BREAK, _TIE_BREAK]), np.array([health_cap, climate_cap])
            )
            yield y
