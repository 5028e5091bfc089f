"""The leader's problem made convex: a proven bound, a point to start from, and tighter ranges."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import sparse

from fairtariff.arrays import Floats
from fairtariff.bilevel.conic import Conic, Rows
from fairtariff.bilevel.followers import State
from fairtariff.bilevel.game import Game
from fairtariff.bilevel.leader import Scalarisation
from fairtariff.bilevel.program import Reduced
from fairtariff.bilevel.search_state import SearchState
from fairtariff.bilevel.tolerances import FEASIBILITY, NODE_ACCURACY

_MAX_PROGRAMS, _STEPS_A_PROGRAM = 40, 6
_LARGE = 3000  # variables; in so large a program, a bound that rests on cuts is not worth its last digits
_MARGIN = 1e-14  # of the terms' sizes: keeps rounding from cutting off a feasible point
_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Relaxed:
    bound: float  # infinity proves that the goal has no feasible point
    goal: Scalarisation  # with the bounds that its constraints imply
    state: State | None = None


def relax(task: SearchState, goal: Scalarisation, near: Floats, deferred_share: float = 0) -> Relaxed:
    """Solve the convex relaxation, in which secant cuts replace the followers' optimality.

    Each step minimises the objective's quadratic model about the last point, at first the leader's `near`.
    The limits that its point breaks are added, and the program is then built again. Leaving one out only
    lowers the bound, so a `deferred_share` of the working set may wait for a later solve. A caller that
    allows that also gets fewer digits, the larger the program is.
    """
    game, weights, working_set = task.game, task.game.leader.weights(goal), task.game.lower_level.binding
    accuracy = task.allowed_gap(task.best.state if task.best else None) / 4
    bound, state = -np.inf, None
    for _ in range(_MAX_PROGRAMS):
        goal, program, conic, box, cuts = _build_relaxation(game, goal, with_secants=True)
        if (box[0] > box[1]).any():
            return Relaxed(np.inf, goal)
        for _ in range(_STEPS_A_PROGRAM):
            x = np.clip(np.append(state.leader if state else near, program.start[program.own]), *box)
            cost, triangle = program.objectives.quadratic_model(x, weights)
            answer = conic.solve(cost, *program.bounds(goal), cuts, triangle.T)
            x = x if answer.x is None else np.clip(answer.x, *box)
            # A convex function lies above its tangent, which makes the bound exact whatever the model.
            tangent, value = program.objectives.gradient(x, weights), weights @ program.objectives.at(x)
            bound = max(bound, float(value - tangent @ x) + answer.bound(tangent, box))
            if answer.x is None:
                return Relaxed(bound, goal, state)
            state = program.state(x)
            broken = game.followers.to_add(game.followers.excess(state.x), FEASIBILITY) & ~working_set
            working_set |= broken
            is_outdated = broken.sum() > deferred_share * working_set.sum()
            size = len(x) / _LARGE if deferred_share else 1
            roughest = accuracy * (100 * size**2 if cuts and len(x) > _LARGE else 1)
            allowed = np.clip((task.cutoff - value) / 4, accuracy, roughest)
            if bound >= task.cutoff or not task.has_time or (value - bound <= allowed and not is_outdated):
                return Relaxed(bound, goal, state)
            if is_outdated:
                break
        else:
            break
    return Relaxed(bound, goal, state)


def implied_goal(game: Game, goal: Scalarisation) -> Scalarisation:
    """The goal with its bounds on prices and their reciprocals tightened by interval arithmetic."""
    return _build_relaxation(game, goal, with_secants=False)[0]


def _build_relaxation(
    game: Game, goal: Scalarisation, with_secants: bool
) -> tuple[Scalarisation, Reduced, Conic, tuple[Floats, Floats], Rows | None]:
    """The tightened goal, its program and relaxation, a box for their variables, and the secants."""
    couplings, working_set, cuts = game.leader.couplings, game.lower_level.binding, None
    for attempt in range(3):  # a narrower box settles more followers, and a corner may show a new limit
        before, widths = working_set.sum(), (goal.upper - goal.lower)[couplings].sum()
        conic = Conic(program := game.across(goal, working_set))
        least, most = tighten_bounds(conic, *program.bounds(goal))
        if (least > most).any():
            break
        both = np.append(game.leader.prices, couplings)
        goal = goal.within(both, least[both], most[both])
        if (most - least)[couplings].sum() < widths / 2 and attempt < 2:
            continue
        cuts = game.secants.cuts(program, least[couplings], most[couplings]) if with_secants else None
        if working_set.sum() == before:
            break
    return goal, program, conic, (least, most), cuts


def tighten_bounds(conic: Conic, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Feasibility-based bound tightening: a box that holds every feasible point, by interval arithmetic.

    Its bounds cross only if there is no such point.
    """
    n, flows, radii = conic.program.n_variables, conic.program.disc_columns, conic.program.radii[:, None]
    least, most = lower[:n].copy(), upper[:n].copy()

    rows = n + np.flatnonzero(conic.is_linear[n:])
    entries = conic.linear[rows].tocoo()
    entries.eliminate_zeros()
    row, column, slope = entries.row, entries.col, entries.data
    floor, ceiling = (bound[rows][row] - conic.constant[rows][row] for bound in (lower, upper))
    margin = _MARGIN * np.sqrt(np.bincount(row))[row]

    def rest_of_row(terms: Floats, unbounded: float) -> Floats:
        """For each entry, the sum of its row's other terms, rounded towards `unbounded`."""
        infinite = np.isinf(terms)
        finite = np.where(infinite, 0, terms)
        rest = np.bincount(row, finite)[row] - finite
        rest += np.sign(unbounded) * margin * (1 + np.bincount(row, np.abs(finite))[row])
        return np.where(np.bincount(row, infinite)[row] > infinite, unbounded, rest)

    for _ in range(_ROUNDS):
        # A disc leaves each of its variables what the other must take.
        taken = np.maximum(np.maximum(least[flows], -most[flows]), 0)[:, ::-1]
        left = np.sqrt(np.maximum(radii**2 * (1 + _MARGIN) - taken**2, 0))
        least[flows], most[flows] = np.maximum(least[flows], -left), np.minimum(most[flows], left)
        ends = slope * least[column], slope * most[column]
        term_most = ceiling - rest_of_row(np.minimum(*ends), -np.inf)
        term_least = floor - rest_of_row(np.maximum(*ends), np.inf)
        np.maximum.at(least, column, np.where(slope > 0, term_least, term_most) / slope)
        np.minimum.at(most, column, np.where(slope > 0, term_most, term_least) / slope)
        if (least > most).any():
            break
        np.maximum.at(least, conic.hyperbolas, (1 - _MARGIN) / most[conic.hyperbolas[:, ::-1]])
        np.minimum.at(most, conic.hyperbolas, (1 + _MARGIN) / least[conic.hyperbolas[:, ::-1]])
    return least, most


def tighten_by_optimising(task: SearchState, goal: Scalarisation, near: Floats) -> Scalarisation:
    """Optimality-based bound tightening: minimise and maximise each coupling variable over the relaxed points
    that could beat the best one. The bounds cross if there are none. `near` is where to take a tangent.
    """
    assert task.best is not None
    game, couplings, weights = task.game, task.game.leader.couplings, task.game.leader.weights(goal)
    program = game.across(goal, game.lower_level.binding)
    conic, objectives = Conic(program), program.objectives
    box = tighten_bounds(conic, *program.bounds(goal))
    # The objective is convex, so each of its tangents is under the best value too.
    points = [np.append(leader, program.start[program.own]) for leader in (near, task.best.state.leader)]
    tangents = np.array([objectives.gradient(x, weights) for x in points])
    limits = (
        task.best.objective
        + np.einsum("ij,ij->i", tangents, points)
        - [weights @ objectives.at(x) for x in points]
    )
    cuts = sparse.csr_array(tangents), limits
    if secants := game.secants.cuts(program, goal.lower[couplings], goal.upper[couplings]):
        cuts = sparse.vstack([secants[0], cuts[0]], format="csr"), np.append(secants[1], limits)
    for coupling, sign in product(couplings, (1, -1)):
        if not task.has_time or (goal.lower > goal.upper).any():
            break
        cost = sign * np.eye(1, program.n_variables, coupling)[0]
        end = sign * conic.solve(cost, *program.bounds(goal), cuts, tolerance=NODE_ACCURACY).bound(cost, box)
        goal = goal.within(np.array([coupling]), *((end, np.inf) if sign > 0 else (0, end)))
    return goal
