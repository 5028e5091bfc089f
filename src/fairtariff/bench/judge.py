"""The one judge of every point, whether it comes from the harness or from an outside solver's file."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from fairtariff.arrays import Floats
from fairtariff.bench.points import count_biactive, movable_usd, prices_at
from fairtariff.bench.record import Record
from fairtariff.bench.suite import MANHATTAN, WEIGHTS, Instance, short_hash
from fairtariff.bilevel.followers import State
from fairtariff.bilevel.local import stationarity_of
from fairtariff.design.check import faults
from fairtariff.design.evaluation import problem_for
from fairtariff.mpcc.problem import FEASIBILITY_TOLERANCE, Mpcc


class Judge:
    """It has its own copy of the model, which no contender has touched."""

    def __init__(self, instance: Instance, manhattan: Path = MANHATTAN) -> None:
        self.instance, self.game = instance, problem_for(instance.case(manhattan), instance.designed)
        self.case_sha256, self._goal = short_hash(self.game.case), self.game.goal(instance.burden, WEIGHTS)

    @cached_property
    def problem(self) -> Mpcc:
        return self.game.game.whole.mpcc(self._goal)

    def assess(self, record: Record, point: Floats | State) -> None:
        """Fill in the verdict on the MPCC's point, or on a tariff and dispatch with no multipliers."""
        game = self.game
        with np.errstate(all="ignore"):
            found = [] if isinstance(point, State) else self._misses(point)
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
        stored = self.instance.movable_usd if self.case_sha256 == self.instance.case_sha256 else None
        record.movable_usd = stored or movable_usd(game, state)

    def _misses(self, x: Floats) -> list[str]:
        """A pair may pass by its product, as relaxations leave it: the dispatch is then proven cheapest."""
        broken, _ = self.problem.residuals(x)
        if not np.isfinite(broken):
            return ["the problem is not defined at the point"]
        if broken > FEASIBILITY_TOLERANCE:
            return [f"the point misses a bound or a row by {broken:.3g}"]
        sides = self.problem.pairs.slacks(self.problem.quantities(x))
        apart = np.minimum(sides.min(axis=1), np.abs(sides).prod(axis=1)).max(initial=0)
        return [f"the point misses a pair by {apart:.3g}"] if apart > FEASIBILITY_TOLERANCE else []
