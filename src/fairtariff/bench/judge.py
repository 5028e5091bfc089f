"""The one judge of every point, whether it comes from the harness or from an outside solver's file."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from fairtariff.arrays import Floats
from fairtariff.bench.points import count_biactive, movable_usd, point_from_prices, prices_at, read_prices
from fairtariff.bench.record import Record
from fairtariff.bench.suite import MANHATTAN, WEIGHTS, Instance, short_hash
from fairtariff.bilevel.active_set import stationarity_of
from fairtariff.bilevel.followers import State
from fairtariff.design.designer import Approach, Designer
from fairtariff.design.problem import faults
from fairtariff.mpcc.problem import Mpcc
from fairtariff.mpcc.tolerances import FEASIBILITY as FEASIBILITY_TOLERANCE

CENT = 0.01  # stored values and bounds are rounded to it, or more finely
_SAME_PRICES, _SAME_POINT = 1e-4, 1e-8  # relative; multipliers are not unique, so no solver lands this near
_EXACT = 1e-9  # a point that misses its constraints by less has gained nothing from the tolerance


class Judge:
    """Checks points of one instance, on its own copy of the model, which no contender has touched."""

    def __init__(self, instance: Instance, manhattan: Path = MANHATTAN) -> None:
        self._designer = Designer(instance.case(manhattan), instance.designed, Approach())
        self.instance, self.game = instance, self._designer.instance
        self.case_sha256, self._goal = short_hash(self.game.case), self.game.goal(instance.burden, WEIGHTS)

    @cached_property
    def problem(self) -> Mpcc:
        """The instance's whole MPCC."""
        return self.game.game.whole.mpcc(self._goal)

    def assess(self, record: Record, point: Floats | State) -> None:
        """Check a point of the MPCC, or a tariff and dispatch, and write the findings into `record`."""
        game = self.game
        with np.errstate(all="ignore"):
            found = [] if isinstance(point, State) else self._mpcc_violations(point)
            if not found:
                state = game.exact(point if isinstance(point, State) else game.game.whole.state(point))
                found = faults(game, self.instance.burden, state)
        if found:
            record.outcome, record.detail = "rejected", "; ".join(found[:2])
            return
        if isinstance(point, State):
            state = replace(state, duals=(game.game.respond(state.leader) or state).duals)
        accounts, shown = game.accounts(state), stationarity_of(game.game, self._goal, state)
        record.outcome, record.prices = "checked", prices_at(game, state)
        record.objective_usd, record.revenue_usd = accounts.objective(WEIGHTS), accounts.revenue
        record.stationarity, record.b_stationary = shown.strongest, shown.b_stationary
        record.biactive_pairs = count_biactive(self.problem, game.game.whole.point(state))
        record.movable_usd = self._stored("movable_usd") or movable_usd(game, state)
        self._mend(record, state)

    def is_published(self, prices: list[float], x: Floats) -> bool:
        """Whether `x`, whose prices these are, is the point that `export` writes."""
        stored = read_prices().get(self.instance.name, [])
        if len(stored) != len(prices) or not np.allclose(prices, stored, _SAME_PRICES, _SAME_POINT):
            return False
        state = point_from_prices(self._designer, self.instance.burden, stored)
        return state is not None and np.allclose(
            x, self.game.game.whole.point(state), _SAME_POINT, _SAME_POINT
        )

    def _mend(self, record: Record, state: State) -> None:
        """Revalue a record that beats the best known at an exact point nearby. Reject it if under the bound.

        A point may use the whole of the check's tolerance to undercut the true optimum.
        """
        best_usd, bound_usd, value_usd = (
            self._stored("best_usd"),
            self._stored("bound_usd"),
            record.objective_usd,
        )
        assert value_usd is not None
        if best_usd is not None and value_usd >= best_usd - CENT:
            return
        if max(self.problem.residuals(self.game.game.whole.point(state))) > _EXACT:
            mended = point_from_prices(self._designer, self.instance.burden, record.prices)
            if mended and (mended_usd := self.game.accounts(mended).objective(WEIGHTS)) > value_usd + CENT:
                record.detail = f"its value of {value_usd:.2f} rests on the tolerance, and was mended"
                record.objective_usd, record.prices = mended_usd, prices_at(self.game, mended)
                value_usd = mended_usd
        if bound_usd is not None and value_usd < bound_usd - CENT:
            record.outcome, record.objective_usd, record.prices = "rejected", None, []
            record.detail = f"its value of {value_usd:.2f} is under the proven bound of {bound_usd:.2f}"

    def _stored(self, figure: str) -> float | None:
        """The suite's figure for the instance, or None if Manhattan's case has been replaced by another."""
        return getattr(self.instance, figure) if self.case_sha256 == self.instance.case_sha256 else None

    def _mpcc_violations(self, x: Floats) -> list[str]:
        """What the point misses of the MPCC, in words.

        A pair may pass by a small product, as relaxations leave it, since the dispatch is checked next.
        """
        broken, _ = self.problem.residuals(x)
        if not np.isfinite(broken):
            return ["the problem is not defined at the point"]
        if broken > FEASIBILITY_TOLERANCE:
            return [f"the point misses a bound or a row by {broken:.3g}"]
        sides = self.problem.pairs.slacks(self.problem.quantities(x))
        apart = np.minimum(sides.min(axis=1), np.abs(sides).prod(axis=1)).max(initial=0)
        return [f"the point misses a pair by {apart:.3g}"] if apart > FEASIBILITY_TOLERANCE else []
