"""Places to descend from when the leader has many prices, and so many local optima."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from fairtariff.arrays import Floats
from fairtariff.bilevel.followers import State, Total
from fairtariff.bilevel.local import Walk, held_at
from fairtariff.bilevel.quadratic import ArrayEquations
from fairtariff.bilevel.relaxation import relax
from fairtariff.bilevel.task import Task
from fairtariff.mpcc.nlp import Request
from fairtariff.mpcc.problem import Mpcc, Pairs

_NO_PAIRS = Pairs(np.empty((0, 2), np.intp), np.empty((0, 2)), np.empty((0, 2)))


def try_start(task: Task, state: State | None, *, unless_on_best_branch: bool = False) -> bool:
    """Descend from the followers' answer `state`, and say whether that gave a new best point."""
    if state is None or not task.has_time:
        return False
    walk, best = Walk(task, state), task.best
    if unless_on_best_branch and best and best.is_certified:
        walk.watch(task.game.near(best.state))
        if np.array_equal(held_at(walk.kkt, task.goal, state), held_at(walk.kkt, task.goal, best.state)):
            return False
    return task.offer(walk.improve())


def penalised_start(task: Task, state: State | None, penalties: Iterable[float]) -> State | None:
    """Charge the leader, ever more, for what the followers pay above their least cost.

    That least cost is convex in the links, so its tangent at the last point keeps each step convex.
    A light charge smooths the kinks between branches away; a heavy one settles on a branch.
    """
    for penalty in penalties:
        if state is None or not task.has_time:
            break
        relaxed = relax(task, task.goal, state.leader, tilt=_charge(task, state, penalty)).state
        if relaxed is None:
            break
        state = task.game.respond_on_hyperbolas(relaxed.leader) or state
    return state


def curved_start(task: Task, state: State | None, penalty: float) -> State | None:
    """One such charge, with the hyperbolas exact.

    Their convex hulls hide that the leader often gains by pushing prices to opposite ends. Coming from
    the interior, a barrier method tends to choose those ends well.
    """
    if state is None or not task.has_time:
        return None
    game, goal = task.game, task.goal
    program, weights = game.across(goal, game.responder.binding), game.leader.weights(goal)
    tilt = np.outer(weights, program.slopes(_charge(task, state, penalty))) / (weights @ weights)
    objectives = replace(program.objectives, slopes=program.objectives.slopes + tilt)
    problem = Mpcc(
        ArrayEquations(objectives, program.rows, _NO_PAIRS), weights, *program.bounds(goal), program.start
    )
    request = Request(problem.lower, problem.upper, weights, problem.start, tolerance=1e-4, max_iterations=40)
    found = task.run.step("start", problem, problem.equations.nlp, request).x
    return game.respond_on_hyperbolas(found) if np.isfinite(found).all() else None


def _charge(task: Task, state: State, penalty: float) -> Total:
    """The followers' cost above its tangent at `state`, in the leader's units, times the penalty."""
    game, followers = task.game, task.game.followers
    rate = penalty * game.stake(task.goal)
    tangent = followers.total(state.duals * followers.is_state).on_links
    return Total(0.0, -rate * tangent, rate * followers.weights[:, None] * followers.control_costs)


def kicked_start(task: Task, state: State, log_steps: Floats | float) -> State | None:
    """The followers' answer after a jump along the hyperbolas, shortened if they have none."""
    leader, goal = task.game.leader, task.goal
    for share in (1, 0.4):
        prices = state.leader[leader.prices] * np.exp(share * log_steps)
        prices = np.clip(prices, goal.lower[leader.prices], goal.upper[leader.prices])
        if kicked := task.game.respond(leader.with_prices(state.leader, prices)):
            return kicked
    return None
