"""The default method. docs/explanation/algorithm.md gives it in pseudocode."""

import numpy as np

from fairtariff.arrays import Floats
from fairtariff.bilevel.active_set import descend_from
from fairtariff.bilevel.branching import branch_on_prices
from fairtariff.bilevel.followers import State, Total
from fairtariff.bilevel.game import Game
from fairtariff.bilevel.leader import Scalarisation
from fairtariff.bilevel.regimes import search_regimes
from fairtariff.bilevel.relaxation import relax
from fairtariff.bilevel.search_state import SearchState
from fairtariff.bilevel.tolerances import NEARLY_ON_HYPERBOLA

# Work is counted, never timed, so that answers repeat.
_FEW_PRICES, _MAX_BRANCHINGS = 2, 1000
_SOME_PRICES, _BRANCHINGS_FOR_SOME_PRICES = 4, 40
_DEFERRED_SHARE = 0.01  # of the limits: so few more hardly raise the bound of a large feeder
_PENALTIES = (0.5, 2, 8, 32)  # multiples of the game's penalty scale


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
    if state and task.is_open:
        state, narrowed = _penalised_start(task, root.goal, state)
        if not search_regimes(task, state, narrowed, root.goal):
            descend_from(task, state)


def _penalised_start(task: SearchState, goal: Scalarisation, state: State) -> tuple[State, Scalarisation]:
    """A start by the penalty convex-concave procedure, and the ranges of prices that it ended in.

    The leader is charged for what the followers pay above their least cost. That cost is convex in the
    coupling variables, so with its tangent at the last point each step is convex. A light charge smooths the
    kinks between regimes away, and a heavy one settles on a regime. After each step, a price that is off its
    hyperbola keeps only the nearer part of its range.
    """
    game, followers, leader = task.game, task.game.followers, task.game.leader
    for rate in game.penalty_scale(goal) * np.array(_PENALTIES):
        tangent = followers.total(state.duals * followers.is_state).on_couplings
        charge = Total(0.0, -rate * tangent, rate * followers.weights[:, None] * followers.control_costs)
        relaxed = relax(task, goal, state.leader, tilt=charge).state if task.has_time else None
        if relaxed is None:
            break
        state = game.respond_on_hyperbolas(relaxed.leader) or state
        prices, couplings = relaxed.leader[leader.prices], relaxed.leader[leader.couplings]
        off, middle = np.log(prices * couplings) > NEARLY_ON_HYPERBOLA, np.sqrt(prices / couplings)
        is_high = prices > (goal.lower + goal.upper)[leader.prices] / 2
        goal = goal.within(
            leader.prices, np.where(off & is_high, middle, 0), np.where(off & ~is_high, middle, np.inf)
        )
    return state, goal
