"""The leader's problem made convex: a proven bound, and a point to start from."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fairtariff.arrays import Floats
from fairtariff.bilevel.conic import Conic, Cuts
from fairtariff.bilevel.followers import State, Total
from fairtariff.bilevel.intervals import implied_box
from fairtariff.bilevel.leader import Goal
from fairtariff.bilevel.task import Task

_BROKEN = 1e-6
_MODELS = 6


@dataclass(frozen=True, eq=False)
class Relaxed:
    bound: float  # infinity proves that the goal has no feasible point
    goal: Goal  # with the bounds that its constraints imply
    state: State | None = None


def relax(task: Task, goal: Goal, near: Floats, rounds: int = 20, tilt: Total | None = None) -> Relaxed:
    """Minimise the objective, which must be convex, with secants in place of the followers' optimality.

    Limits are added as they break, for some `rounds`: leaving one out only lowers the bound. A `tilt` joins
    the objective, and takes the place of the secants.
    """
    game, cutoff = task.game, np.inf if tilt else task.cutoff
    accuracy = np.inf if tilt else task.allowed_gap(task.best.state if task.best else None) / 4
    best, links, watched = Relaxed(-np.inf, goal), game.leader.links, game.responder.binding
    for _ in range(rounds):
        for attempt in range(3):  # a narrower box settles more followers, and a corner may show a new limit
            before, widths = watched.sum(), (goal.upper - goal.lower)[links].sum()
            program = game.across(goal, watched)
            conic = Conic(program)
            least, most = box = implied_box(conic, *program.bounds(goal))
            if (least > most).any():
                return Relaxed(np.inf, goal)
            goal = goal.within(
                np.append(game.leader.prices, links), least[: 2 * len(links)], most[: 2 * len(links)]
            )
            if (most - least)[links].sum() < widths / 2 and attempt < 2:
                continue
            cuts = None if tilt else game.secants.cuts(program, least[links], most[links])
            if watched.sum() == before:
                break
        slopes = program.slopes(tilt) if tilt else np.zeros(program.n_variables)
        bound, x = _minimise(conic, goal, box, near, cuts, slopes, accuracy, cutoff)
        best = Relaxed(max(best.bound, bound), goal, best.state if x is None else program.state(x))
        if x is None or best.state is None or best.bound >= cutoff:
            break
        broken = game.followers.to_watch(game.followers.excess(best.state.x), _BROKEN) & ~watched
        if not (broken.any() and task.has_time):
            break
        watched |= broken
        near = best.state.leader
    return best


def _minimise(
    conic: Conic,
    goal: Goal,
    box: tuple[Floats, Floats],
    near: Floats,
    cuts: Cuts | None,
    tilt: Floats,
    accuracy: float,
    cutoff: float,
) -> tuple[float, Floats | None]:
    """A bound and a point, by quadratic models from the leader's variables `near` until `accuracy` is met."""
    program = conic.program
    objectives, weights, n = program.objectives, program.leader.weights(goal), program.n_variables
    bound, found, x = -np.inf, None, np.clip(np.append(near, program.start[program.own]), *box)
    for _ in range(_MODELS):
        triangle = sparse.csr_array(
            (objectives.curvature(x, weights), objectives.curve.hessian_at.pattern), (n, n)
        )
        cost = objectives.gradient(x, weights) + tilt - triangle @ x - x @ triangle + triangle.diagonal() * x
        answer = conic.solve(cost, *program.bounds(goal), cuts, triangle.T)
        if answer.x is not None:
            x = found = np.clip(answer.x, *box)
        # A convex function lies above its tangent, which makes the bound exact whatever the model.
        tangent, value = objectives.gradient(x, weights), weights @ objectives.at(x)
        bound = max(bound, float(value - tangent @ x) + answer.bound(tangent + tilt, box))
        if answer.x is None or value + tilt @ x - bound <= accuracy or bound >= cutoff:
            break
    return bound, found
