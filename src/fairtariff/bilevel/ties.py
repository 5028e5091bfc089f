"""Choosing among answers that tie: the followers' for the leader's sake, and the leader's own."""

from dataclasses import replace

import clarabel
import numpy as np
from scipy import sparse

from fairtariff.arrays import Floats, Ints
from fairtariff.bilevel.conic import Conic, solve_in_clarabel
from fairtariff.bilevel.followers import State
from fairtariff.bilevel.game import Game
from fairtariff.bilevel.leader import Goal

_A_TIE = 1e-6  # a smaller change is rounding
_BROKEN = 1e-9
_NO_RISE = 1e-9


def favourite(game: Game, goal: Goal, state: State, kept_rows: Ints, movable: Ints) -> State:
    """The best for the goal of the answers that tie with `state`.

    Of the leader's rows only `kept_rows` count, and of its variables only the `movable` ones may change.
    """
    followers, watched, n_leader = game.followers, game.near(state), len(state.leader)
    chosen_already = np.setdiff1d(np.arange(n_leader), movable)
    while (program := game.around(state, watched)).n_variables > n_leader:
        x = program.point(state)
        multipliers = program.multipliers(state)
        (lower, upper) = program.bounds(goal)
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


def nearest_optimum(
    game: Game, goal: Goal, state: State, chosen: Ints, others: Ints, slopes: Floats, misses: Floats
) -> Floats:
    """The leader's variables with the least sum of squares of `misses + slopes @ change of the chosen`.

    Only those and the `others` move, which the followers do not see, and the objective may not rise.
    """
    leader, counted, free = game.leader, game.counted(state), np.append(chosen, others)
    free = free[goal.lower[free] < goal.upper[free]]
    if not (is_chosen := np.isin(chosen, free)).any():
        return state.leader
    rises = sparse.csr_array((leader.weights(goal) @ leader.objectives.slopes[:, free])[None])
    rows = sparse.vstack([sparse.eye_array(len(free)), leader.rows[:, free], rises], format="csr")
    at = leader.rows @ counted
    rows.eliminate_zeros()
    # The problem is in the change, and no change is feasible whatever the rounding.
    lower = np.concatenate([(goal.lower - state.leader)[free], leader.row_lower - at, [-np.inf]]).clip(max=0)
    upper = np.concatenate([(goal.upper - state.leader)[free], leader.row_upper - at, [_NO_RISE]]).clip(min=0)
    is_used, is_equal = np.diff(rows.indptr) > 0, upper - lower < _NO_RISE
    equal, below, above = (
        is_used & kind for kind in (is_equal, ~is_equal & (upper < np.inf), ~is_equal & (lower > -np.inf))
    )
    matrix = sparse.vstack([rows[equal], rows[below], -rows[above]], format="csc")
    right = np.concatenate([np.zeros(equal.sum()), upper[below], -lower[above]])
    cones = [clarabel.ZeroConeT(int(equal.sum())), clarabel.NonnegativeConeT(len(right) - int(equal.sum()))]

    slopes, unit = slopes[:, is_chosen], np.square(slopes[:, is_chosen]).sum(axis=0).mean() or 1
    curvature = sparse.csc_array(np.triu(slopes.T @ slopes) / unit)
    curvature.resize(len(free), len(free))
    cost = np.pad(misses @ slopes / unit, (0, len(free) - slopes.shape[1]))
    change = np.array(solve_in_clarabel((curvature, cost, matrix, right, cones), 1e-12, is_delicate=True).x)
    moved = state.leader.copy()
    if (np.maximum(lower - rows @ change, rows @ change - upper) <= 10 * _BROKEN).all():
        moved[free] = (moved[free] + change).clip(goal.lower[free], goal.upper[free])
    return moved
