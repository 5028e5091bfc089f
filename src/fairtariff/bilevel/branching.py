"""Spatial branch and bound over the coupling variables, on secants of the followers' value functions."""

import heapq
from dataclasses import dataclass, field

import numpy as np

from fairtariff.arrays import Floats
from fairtariff.bilevel.active_set import descend_from
from fairtariff.bilevel.followers import State
from fairtariff.bilevel.leader import Scalarisation
from fairtariff.bilevel.relaxation import relax, tighten_by_optimising
from fairtariff.bilevel.search_state import SearchState
from fairtariff.bilevel.tolerances import FEASIBILITY

_BRANCHINGS_BETWEEN_DESCENTS, _MOST_DELAY = 6, 6
_WORTH_RELAXING_AGAIN = 0.85  # ranges that tightening shrinks to this share are not split yet
_LOOSE = 200  # allowed gaps


@dataclass(order=True)
class _Node:
    bound: float
    goal: Scalarisation = field(compare=False)
    leader: Floats = field(compare=False)


def branch_on_prices(task: SearchState, max_branchings: float, *, tighten: bool = False) -> None:
    """Spatial branch and bound on the prices, which updates the task's best point and lower bound.

    With `tighten`, each node's ranges are first narrowed by optimising, which pays where prices are many.
    """
    game, couplings = task.game, task.game.leader.couplings

    def relaxed_child(parent: _Node, goal: Scalarisation) -> _Node:
        if (goal.lower > goal.upper).any():
            return _Node(np.inf, goal, parent.leader)
        relaxed = relax(task, goal, parent.leader)
        leader = relaxed.state.leader if relaxed.state else parent.leader
        return _Node(max(relaxed.bound, parent.bound), relaxed.goal, leader)

    influence = game.followers.influence.sum(axis=0)  # splitting a price that moves no follower gains nothing
    task.begin("searching the prices")
    pending = [relaxed_child(_Node(task.bound, task.goal, game.leader.start), task.goal)]
    unsplit_bound, branchings, next_descent = np.inf, 0, 0
    while pending and (node := pending[0]).bound < task.cutoff:
        task.raise_bound(min(unsplit_bound, node.bound))
        least, most = node.goal.lower[couplings], node.goal.upper[couplings]
        widths = np.log(most / least) * (influence > 0)
        is_last = branchings >= max_branchings or widths.max() <= FEASIBILITY
        if (branchings >= next_descent or is_last) and not (
            task.best and branchings and _is_in_doubled_box(task.best.state.leader[couplings], least, most)
        ):
            state = game.respond_on_hyperbolas(node.leader)
            if is_last or branchings >= next_descent + _MOST_DELAY or not _is_loose(task, node, state):
                descend_from(task, state)
                next_descent = branchings + _BRANCHINGS_BETWEEN_DESCENTS + branchings // 8
        if node.bound >= task.cutoff or branchings >= max_branchings or not task.has_time:
            break
        heapq.heappop(pending)
        branchings += 1
        if is_last:
            unsplit_bound = min(unsplit_bound, node.bound)
            continue
        if tighten and task.best:
            node.goal = tighten_by_optimising(task, node.goal, node.leader)
            swing_before, least, most = (
                influence @ (most - least),
                node.goal.lower[couplings],
                node.goal.upper[couplings],
            )
            if (least > most).any() or influence @ (most - least) < _WORTH_RELAXING_AGAIN * swing_before:
                heapq.heappush(pending, relaxed_child(node, node.goal))
                continue
            widths = np.log(most / least)
        coupling = (influence * (most - least) if tighten else widths).argmax()
        # Cutting at the relaxed point makes the relaxation exact there; the clip keeps both parts shrinking.
        shares = np.array([0.4, 0.6] if tighten or branchings % 3 == 0 else [0.02, 0.98])
        middle = np.clip(
            node.leader[couplings[coupling]], *least[coupling] * np.exp(widths[coupling] * shares)
        )
        for ends in ((0, middle), (middle, np.inf)):
            heapq.heappush(pending, relaxed_child(node, node.goal.within(couplings[[coupling]], *ends)))
    task.raise_bound(min(unsplit_bound, pending[0].bound if pending else np.inf))


def _is_loose(task: SearchState, node: _Node, state: State | None) -> bool:
    """Whether the node's bound is so far from the objective at `state` that branching beats a descent."""
    if state is None or (task.best is None and task.run.deadline < np.inf):  # a limit needs something to show
        return False
    return abs(task.game.objective(task.goal, state) - node.bound) > _LOOSE * task.allowed_gap(state)


def _is_in_doubled_box(couplings: Floats, least: Floats, most: Floats) -> bool:
    reach = (most - least) / 2 + 1e-9
    return bool(((least - reach <= couplings) & (couplings <= most + reach)).all())
