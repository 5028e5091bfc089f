"""The default method. docs/explanation/algorithm.md gives it in pseudocode."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fairtariff.arrays import Floats
from fairtariff.bilevel.active_set import SLACK_PENALTIES, descend_from
from fairtariff.bilevel.branching import branch_on_prices
from fairtariff.bilevel.followers import State, Total
from fairtariff.bilevel.game import Game
from fairtariff.bilevel.interior_point import InteriorPoint
from fairtariff.bilevel.leader import Scalarisation
from fairtariff.bilevel.quadratic import ArrayEquations
from fairtariff.bilevel.regimes import has_small_blocks, search_regimes
from fairtariff.bilevel.relaxation import relax
from fairtariff.bilevel.search_state import SearchState
from fairtariff.bilevel.tolerances import FEASIBILITY, START_ACCURACY
from fairtariff.mpcc.nlp import Request

# Work is counted, never timed, so that answers repeat.
_FEW_PRICES, _MAX_BRANCHINGS = 2, 1000
_SOME_PRICES, _BRANCHINGS_FOR_SOME_PRICES = 4, 40
_DEFERRED_SHARE = 0.05  # of the limits: so few more hardly raise the bound of a large feeder
# Multiples of the game's penalty scale, and a first barrier. A heavy barrier lets every price choose afresh.
_FIRST_PASS, _LATER_PASS = ((0.5, 2, 8, 32), 1e-3), ((4, 16), 1.0)
_WORK_FOR_PASSES = 30_000  # a later pass costs as much as the followers have variables
_ITERATIONS_A_PENALTY = 25


def has_few_prices(game: Game) -> bool:
    """Whether there are at most two prices, so that branch and bound can prove the optimum."""
    return game.leader.n_prices <= _FEW_PRICES


def solve_game(task: SearchState, warm: Floats | None = None, *, prove: bool = True) -> None:
    """Find the leader's best point and a lower bound, and leave both in `task`.

    With one or two prices, branch and bound over them proves the global optimum. With more, the regimes are
    searched for a point, and with up to four a short branch and bound then raises the bound. Without `prove`,
    only the regimes are searched. `warm` holds the leader's variables at one more place to descend from.
    """
    if prove and has_few_prices(task.game):
        branch_on_prices(task, _MAX_BRANCHINGS)
        return
    _find_point(task, warm)
    if task.is_open and task.game.leader.n_prices <= _SOME_PRICES and (prove or task.best is None):
        branch_on_prices(task, _BRANCHINGS_FOR_SOME_PRICES)


def _find_point(task: SearchState, warm: Floats | None) -> None:
    """Bound the task by its convex relaxation, then look for a point by descents and the regime search."""
    game = task.game
    task.begin("bounding")
    root = relax(task, task.goal, game.leader.start, deferred_share=_DEFERRED_SHARE)
    task.raise_bound(root.bound)
    if not task.is_open:
        return

    task.begin("descending")
    state = (root.state and game.respond_on_hyperbolas(root.state.leader)) or game.respond(game.leader.start)
    if state and game.objective(task.goal, state) - root.bound <= task.allowed_gap(state):
        descend_from(task, state)
    if warm is not None and task.is_open:
        descend_from(task, game.respond_on_hyperbolas(warm))
    if not (state and task.is_open):
        return
    descend_from(task, state := _penalised_start(task, root.goal, state, *_FIRST_PASS))
    if has_small_blocks(game, root.goal):
        search_regimes(task, task.best.state if task.best else state, root.goal)
        return
    for _ in range(_WORK_FOR_PASSES // state.x.size):
        start = (
            task.best and task.is_open and _penalised_start(task, root.goal, task.best.state, *_LATER_PASS)
        )
        if not (start and descend_from(task, start)):
            break


def _penalised_start(
    task: SearchState, goal: Scalarisation, state: State, penalties: Sequence[float], barrier: float
) -> State:
    """A start by the penalty convex-concave procedure.

    The leader is charged for what the followers pay above their least cost. That cost is convex in the
    coupling variables, so each step takes its tangent at the last point. A light charge smooths the kinks
    between regimes away, and a heavy one settles on a regime.
    """
    game, followers, elastic = task.game, task.game.followers, goal.elastic(SLACK_PENALTIES[0])
    solver = InteriorPoint(game.leader.n_prices, barrier=barrier)
    for rate in game.penalty_scale(goal) * np.array(penalties):
        tangent = followers.total(state.duals * followers.is_state).on_couplings
        charge = Total(0.0, -rate * tangent, rate * followers.weights[:, None] * followers.control_costs)
        program = game.across(goal, game.lower_level.binding)
        objective = program.objectives.summed(game.leader.weights(elastic), program.slopes(charge))
        request = Request(
            *program.bounds(elastic), np.ones(1), program.point(state), tolerance=START_ACCURACY
        )
        request = replace(request, max_iterations=_ITERATIONS_A_PENALTY, seconds=task.run.seconds_left)
        x = solver.solve(ArrayEquations(objective, program.rows).nlp, request).x
        if not (task.has_time and np.isfinite(x).all()):
            break
        game.lower_level.binding |= followers.to_add(followers.excess(program.state(x).x), FEASIBILITY)
        state = game.respond(x[: program.n_leader]) or state
    return state
