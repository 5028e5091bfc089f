"""Choosing among answers that tie: the followers' for the leader's sake, and the leader's own."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from fairtariff.arrays import Floats, Ints
from fairtariff.bilevel.conic import ConeProgram, Conic, solve_in_clarabel
from fairtariff.bilevel.followers import State
from fairtariff.bilevel.game import Game
from fairtariff.bilevel.leader import Scalarisation
from fairtariff.bilevel.tolerances import BROKEN, FEASIBILITY


def optimistic_choice(game: Game, goal: Scalarisation, state: State, kept_rows: Ints, movable: Ints) -> State:
    """Of the followers' optimal answers at `state`, the one that is best for the leader.

    Of the leader's rows only `kept_rows` count, and of its variables only the `movable` ones may change.
    """
    followers, working_set, n_leader = game.followers, game.near(state), len(state.leader)
    chosen_already = np.setdiff1d(np.arange(n_leader), movable)
    while (program := game.around(state, working_set)).n_variables > n_leader:
        x, (lower, upper), n = program.point(state), program.optimal_face(goal, state), program.n_variables
        lower[chosen_already] = upper[chosen_already] = x[chosen_already]
        dropped = n + game.leader.n_prices + np.setdiff1d(np.arange(len(game.leader.row_lower)), kept_rows)
        lower[dropped], upper[dropped] = -np.inf, np.inf

        slopes = program.objectives.gradient(x, game.leader.weights(goal))  # exact at fixed prices
        found = Conic(program).solve(slopes, lower, upper, tolerance=1e-10).x
        counted = n_leader + np.flatnonzero(program.objectives.slopes[:, program.own].any(axis=0))
        if found is None or np.abs(found - x)[counted].max(initial=0) < FEASIBILITY:
            break
        found[:n_leader] = state.leader
        chosen = replace(state, x=program.state(found).x)
        broken = followers.to_add(np.where(working_set, 0, followers.excess(chosen.x)), BROKEN)
        if not broken.any():
            return chosen
        working_set |= broken
    return state


def nearest_optimum(
    game: Game, goal: Scalarisation, state: State, chosen: Ints, others: Ints, slopes: Floats, misses: Floats
) -> Floats:
    """The leader's variables, moved to minimise |misses + slopes @ (change in the `chosen` ones)|².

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
    upper = np.concatenate([(goal.upper - state.leader)[free], leader.row_upper - at, [BROKEN]]).clip(min=0)
    is_used, is_equal = np.diff(rows.indptr) > 0, upper - lower < BROKEN
    ends = (np.where(is_equal, 0, end)[is_used] for end in (lower, upper))
    matrix, right, cones = ConeProgram.of(rows[is_used], *ends).stacked()

    slopes, unit = slopes[:, is_chosen], np.square(slopes[:, is_chosen]).sum(axis=0).mean() or 1
    curvature = sparse.csc_array(np.triu(slopes.T @ slopes) / unit)
    curvature.resize(len(free), len(free))
    cost = np.pad(misses @ slopes / unit, (0, len(free) - slopes.shape[1]))
    change = np.array(solve_in_clarabel((curvature, cost, matrix, right, cones), 1e-12, is_delicate=True).x)
    moved = state.leader.copy()
    if (np.maximum(lower - rows @ change, rows @ change - upper) <= 10 * BROKEN).all():
        moved[free] = (moved[free] + change).clip(goal.lower[free], goal.upper[free])
    return moved
