"""The best known points. Only their prices are stored, since a point follows from its prices."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from fairtariff.arrays import Floats, Ints
from fairtariff.bench.suite import WEIGHTS
from fairtariff.bilevel.active_set import ActiveSetSearch
from fairtariff.bilevel.followers import State
from fairtariff.design.designer import Designer
from fairtariff.design.evaluation import optimistic_response
from fairtariff.design.kinked_plans import KinkedPlanGame
from fairtariff.design.problem import DesignProblem, faults
from fairtariff.files.text import write_text
from fairtariff.model.regulator import BURDEN_CAP
from fairtariff.mpcc.certificate.checker import Checker
from fairtariff.mpcc.formats.mixed import textbook_form
from fairtariff.mpcc.methods.finish import finish
from fairtariff.mpcc.problem import Mpcc
from fairtariff.mpcc.tolerances import FEASIBILITY as FEASIBILITY_TOLERANCE

PRICES = Path(__file__).with_name("prices.json")
_MOST_TO_POLISH = 10_000  # variables
_SAME = 1e-6  # of revenue, as in the checker


def read_prices() -> dict[str, list[float]]:
    """Each feasible instance's best known prices, in dollars per MWh."""
    return json.loads(PRICES.read_text(encoding="utf-8"))


def write_prices(prices: Mapping[str, Sequence[float]], path: Path | str) -> None:
    """Write each instance's prices as JSON, one instance a line, so that a diff shows which changed."""
    lines = (
        f"{json.dumps(name)}: {json.dumps([float(f'{price:.12g}') for price in own])}"
        for name, own in prices.items()
    )
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")


def point_from_prices(designer: Designer, burden: float, prices: Sequence[float]) -> State | None:
    """A checked point at these prices or, if they are no local optimum, downhill of them.

    The dispatch alone is too rough to certify, so the point is solved again on its branch, and polished.
    """
    game, task = designer.instance, designer.new_task(burden, WEIGHTS)
    if (response := _optimistic_response_to(game, np.array(prices))) is None:
        return None
    states, whole = [game.with_accounts(response, burden)], game.game.whole
    if settled := ActiveSetSearch(task, states[0]).improve():
        states.append(settled.state)
        if len(x := whole.point(game.exact(settled.state))) <= _MOST_TO_POLISH:
            polished = finish(
                Checker(textbook_form(whole.mpcc(task.goal))), x, task.run, np.inf, may_solve=True
            )
            states.append(whole.state(polished.x[: len(x)]))
    checked = [state for state in map(game.exact, states) if not faults(game, burden, state)]
    values = np.array([game.accounts(state).objective(WEIGHTS) for state in checked])
    if not checked:
        return None
    # Of those that are equally good, the last is the sharpest.
    return checked[np.flatnonzero(values <= values.min() + _SAME * game.accounts(checked[0]).revenue)[-1]]


def fingerprint(x: list[float]) -> str:
    """A hash that tells an exported point from one that a solver wrote over it."""
    return hashlib.sha256(np.array(x, dtype="<f8").tobytes()).hexdigest()


def count_biactive(problem: Mpcc, x: Floats) -> int:
    """The number of pairs with both sides zero."""
    return int((problem.pairs.slacks(problem.quantities(x)) <= FEASIBILITY_TOLERANCE).all(axis=1).sum())


def movable_usd(game: DesignProblem, state: State) -> float:
    """The sum of the absolute changes in daily welfare, health and climate from here to the highest prices.

    That leaves out all that no tariff changes. If the grid cannot serve so little load, it is revenue.
    """
    ceiling = np.full(game.model.price_map.n_prices, game.case.settings.tariff_max_usd_per_mwh)
    here, highest = game.accounts(state), _optimistic_response_to(game, ceiling)
    there = game.accounts(highest or state)
    moved = sum(abs(getattr(here, term) - getattr(there, term)) for term in ("welfare", "health", "climate"))
    if isinstance(game, KinkedPlanGame):  # help moves the gap above all
        moved += here.gap_weight * abs((here.affordability_gap or 0) - (there.affordability_gap or 0))
    return moved or here.revenue


def prices_at(game: DesignProblem, state: State) -> list[float]:
    """The point's prices in dollars per MWh and then, under a plan, its rate's other figures, unscaled."""
    return (state.leader * game.model.regulator.sizes)[_stored_columns(game)].tolist()


def _stored_columns(game: DesignProblem) -> Ints:
    """The indices of the leader's variables that are stored: prices, fixed charges and credits."""
    return np.setdiff1d(np.arange(game.columns(BURDEN_CAP)[0]), game.game.leader.couplings)


def _optimistic_response_to(game: DesignProblem, prices: Floats) -> State | None:
    """The least-cost dispatch that suits the regulator best at these unscaled prices, or None if unserved."""
    leader, columns = game.game.leader, _stored_columns(game)[: len(prices)]
    variables = leader.start.copy()
    variables[columns] = prices / game.model.regulator.sizes[columns]
    if isinstance(game, KinkedPlanGame):
        return optimistic_response(game, game.completed(variables), WEIGHTS)
    return optimistic_response(game, leader.with_prices(variables, variables[leader.prices]), WEIGHTS)
