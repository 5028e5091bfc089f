"""The search for a global optimum, within a time limit."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from fairtariff.arrays import Floats
from fairtariff.bilevel.active_set import descend_from
from fairtariff.bilevel.branching import branch_on_prices
from fairtariff.bilevel.conic import Conic
from fairtariff.bilevel.kkt import Kkt
from fairtariff.bilevel.program import NOWHERE
from fairtariff.bilevel.regimes import has_small_blocks, search_regimes
from fairtariff.bilevel.relaxation import implied_goal, tighten_bounds
from fairtariff.bilevel.search_state import SearchState
from fairtariff.bilevel.solving import has_few_prices, solve_game
from fairtariff.bilevel.tolerances import FEASIBILITY
from fairtariff.mpcc.methods.descent import Point
from fairtariff.mpcc.nlp import Request
from fairtariff.mpcc.problem import Mpcc
from fairtariff.mpcc.solvers.scip import bound_with_scip

_NODES_TO_DECIDE, _NODES_A_BLOCK = 5000, 1_000_000
_SHARE = 0.3  # of the time left, for each stage but the last
_MAX_PRICES_TO_SPLIT = 40
_MAX_VARIABLES_FOR_SCIP = 30_000  # beyond this, stating the problem takes longer than a search would get


def search_globally(task: SearchState) -> None:
    """Improve the task's best point and raise its bound, until they meet or the time runs out."""
    game = task.game
    if task.is_open and has_few_prices(game):
        branch_on_prices(task, math.inf)
        return
    if task.is_open and task.best and has_small_blocks(game, goal := implied_goal(game, task.goal)):
        with _share_of_time(task):
            search_regimes(task, task.best.state, goal, math.inf)
    if game.leader.n_prices > _MAX_PRICES_TO_SPLIT:
        bound_by_blocks(task)
        branch_on_pairs(task)
        return
    with _share_of_time(task):
        branch_on_pairs(task)
    if task.is_open:
        branch_on_prices(task, math.inf, tighten=True)


@contextmanager
def _share_of_time(task: SearchState) -> Iterator[None]:
    """Within the block, bring the deadline forward to a fixed share of the time that is left."""
    deadline = task.run.deadline
    task.run.deadline -= (1 - _SHARE) * task.run.seconds_left
    yield
    task.run.deadline = deadline


def bound_by_blocks(task: SearchState) -> None:
    """Raise the bound by Lagrangian decomposition.

    The leader's rows are priced at the best point's multipliers, and the objective is replaced by its tangent
    there. What is left falls apart by block, and SCIP bounds each block alone.
    """
    if not (task.is_open and task.best and (stated := _boxed_mpcc(task))):
        return
    task.begin("bounding each hour")
    (kkt, problem), leader, gap = stated, task.game.leader, task.allowed_gap(task.best.state) / 4
    program, x, nlp = kkt.program, kkt.point(task.best.state), problem.equations.nlp
    n, rows = program.n_variables, leader.n_prices + np.arange(len(leader.row_lower))
    request = Request(*problem.branch_bounds(problem.nearest_branch(x)), problem.weights, x, barrier=1e-4)
    if (multipliers := task.run.step("multipliers", problem, nlp, request).multipliers) is None:
        return
    least, most = problem.lower[len(x) + rows], problem.upper[len(x) + rows]
    row_duals = multipliers[len(x) + rows].clip(
        np.where(least > -np.inf, -np.inf, 0), np.where(most < np.inf, np.inf, 0)
    )
    slopes = program.objectives.gradient(x[:n], problem.weights) + row_duals @ program.rows.linear[rows]
    bound = problem.objective(x) + row_duals @ (
        program.rows.at(x[:n])[rows] - np.where(row_duals < 0, least, most)
    )
    corner = np.where(slopes > 0, problem.lower[:n], problem.upper[:n])
    bound += (slopes * (corner - x[:n]))[program.blocks[:n] == NOWHERE].sum()

    n_blocks = program.blocks.max() + 1
    for block in range(n_blocks):
        part = kkt.block_mpcc(problem, x, block, slopes)
        known, seconds = Point(x, part.objective(x)), task.run.seconds_left / math.sqrt(n_blocks - block)
        least_value = bound_with_scip(part, known, lambda best, _: best, seconds, gap, _NODES_A_BLOCK)[1]
        if (bound := bound + least_value - known.objective) <= task.bound or not task.has_time:
            return
    task.raise_bound(bound)


def decide_feasibility(task: SearchState) -> None:
    """Minimise the slacks globally, and leave in the task a point, a bound of infinity, or neither."""
    # That problem has a known point, on which SCIP's bound can be tested.
    nearest = SearchState(task.game, task.goal.least_slack(), task.run, lambda _: FEASIBILITY)
    solve_game(nearest)
    if nearest.best and (miss := nearest.best.objective) > FEASIBILITY >= nearest.bound:
        nearest.allowed_gap = lambda _: miss / 10
        branch_on_pairs(nearest, _NODES_TO_DECIDE)
    if nearest.bound > FEASIBILITY:
        task.raise_bound(math.inf)
    elif nearest.best:
        descend_from(task, task.game.respond(nearest.best.state.leader))


def branch_on_pairs(task: SearchState, max_nodes: int = -1) -> None:
    """Raise the bound by SCIP's branch and bound on the pairs, and descend from the points that it visits."""
    if not (task.is_open and (stated := _boxed_mpcc(task))):
        return
    task.begin("branching on the limits")
    kkt, problem = stated

    def incumbent() -> Point | None:
        return Point(kkt.point(task.best.state), task.best.objective) if task.best else None

    def descend_from_scip_point(_: Point | None, x: Floats) -> Point | None:
        descend_from(task, task.game.respond_on_hyperbolas(x))
        return incumbent()

    gap = 4 * task.allowed_gap(task.best.state if task.best else None)
    task.raise_bound(
        bound_with_scip(
            problem,
            incumbent(),
            descend_from_scip_point,
            0.95 * task.run.seconds_left,
            gap,
            max_nodes,
            lambda: task.has_time,
        )[1]
    )


def _boxed_mpcc(task: SearchState) -> tuple[Kkt, Mpcc] | None:
    """The MPCC less its provably slack limits, in a finite box. None if it is unbounded or too large."""
    game, followers = task.game, task.game.followers
    goal = implied_goal(game, task.goal)
    couplings = goal.lower[game.leader.couplings], goal.upper[game.leader.couplings]
    controls = [np.broadcast_to(end, followers.cheapest.shape) for end in (followers.least, followers.most)]
    kkt = Kkt(program := game.across(goal, followers.reachable(couplings, controls)))
    problem, n = kkt.mpcc(goal), program.n_variables
    lower, upper = problem.lower.copy(), problem.upper.copy()
    lower[:n], upper[:n] = tighten_bounds(Conic(program), *program.bounds(goal))
    # SCIP has called unbounded problems solved, so all that the objective depends on must lie in a box.
    if n > _MAX_VARIABLES_FOR_SCIP or not np.isfinite([lower[:n], upper[:n]]).all():
        return None

    # A limit out of reach, or one that no control moves, has no multiplier to branch on.
    middle, half = (lower[:n] + upper[:n]) / 2, (upper[:n] - lower[:n]) / 2
    centre = np.concatenate(
        [middle, np.zeros(len(problem.start) - n), program.rows.constant + program.rows.linear @ middle]
    )
    swing = np.concatenate([half, np.zeros(len(problem.start) - n), abs(program.rows.linear) @ half])
    swing[len(problem.start) + program.rows.product_rows] = np.inf
    is_idle = (problem.pairs.slacks(centre) - swing[problem.pairs.quantity])[:, 0] > FEASIBILITY / 10
    is_idle |= ~followers.is_controlled[kkt.pair_keys // 2 % followers.shape[1]]
    upper[problem.pairs.quantity[is_idle, 1]] = 0
    return kkt, replace(problem, lower=lower, upper=upper)
