"""Where several answers cost a follower the same, the leader's favourite counts."""

from dataclasses import replace

import numpy as np

from fairtariff.arrays import Ints
from fairtariff.bilevel.conic import Conic
from fairtariff.bilevel.followers import State
from fairtariff.bilevel.game import Game
from fairtariff.bilevel.leader import Goal

_A_TIE = 1e-6  # a smaller change is rounding
_BROKEN = 1e-9


def favourite(game: Game, goal: Goal, state: State, kept_rows: Ints, movable: Ints) -> State:
    """The best for the goal of the answers that tie with `state`.

    Of the leader's rows only `kept_rows` count, and of its variables only the `movable` ones may change.
    """
    followers, watched, n_leader = game.followers, game.near(state), len(state.leader)
    chosen_already = np.setdiff1d(np.arange(n_leader), movable)
    while (program := game.around(state, watched)).n_variables > n_leader:
        x, multipliers, (lower, upper) = (
            program.point(state),
            program.multipliers(state),
            program.bounds(goal),
        )
        quantities, n = program.quantities(x), len(x)
        # A limit with a price on it stays active, and such a disc is touched at one point only.
        at_upper, at_lower = multipliers > upper - quantities, -multipliers > quantities - lower
        lower, upper = np.where(at_upper, upper, lower), np.where(at_lower & ~at_upper, lower, upper)
        pinned = np.append(chosen_already, program.disc_columns[at_upper[program.discs]])
        lower[pinned] = upper[pinned] = x[pinned]
        dropped = n + game.leader.n_prices + np.setdiff1d(np.arange(len(game.leader.row_lower)), kept_rows)
        lower[dropped], upper[dropped] = -np.inf, np.inf

        slopes = program.objectives.gradient(
            x, game.leader.weights(goal)
        )  # exact, since the links are pinned
        found = Conic(program).solve(slopes, lower, upper, tolerance=1e-10).x
        counted = n_leader + np.flatnonzero(program.objectives.slopes[:, program.own].any(axis=0))
        if found is None or np.abs(found - x)[counted].max(initial=0) < _A_TIE:
            break
        found[:n_leader] = state.leader
        chosen = replace(state, x=program.state(found).x)
        broken = followers.to_watch(np.where(watched, 0, followers.excess(chosen.x)), _BROKEN)
        if not broken.any():
            return chosen
        watched |= broken
    return state
