"""The default method: relax, take the branch from the followers' answer, and descend until certified."""

import math

from fairtariff.arrays import Floats
from fairtariff.bilevel.game import Game
from fairtariff.bilevel.local import Walk
from fairtariff.bilevel.relaxation import relax
from fairtariff.bilevel.search import search
from fairtariff.bilevel.starts import curved_start, kicked_start, penalised_start, try_start
from fairtariff.bilevel.task import Task

# Work is counted, never timed, so that answers repeat.
_FEW_LINKS, _MAX_BRANCHINGS = 2, 1000
_SOME_LINKS, _BRANCHINGS_FOR_SOME_LINKS = 6, 40
_PENALTIES = (0.5, 2, 8)
_CURVED_PENALTIES = (4, 0)
_KICKS = (-0.15, 0.15, -0.6)  # the last is for optima beyond a ridge of dirty units
_KICKS_IN_A_ROW = 3  # while they gain
_MAX_VARIABLES_TO_RESTART = 10_000
_LONG_SEARCH = 50_000  # variables


def has_few_links(game: Game) -> bool:
    return game.leader.n_prices <= _FEW_LINKS


def solve_game(task: Task, warm: Floats | None = None, *, prove: bool = True) -> None:
    """With one or two links, a search proves the global optimum. With more, a few starts are tried.

    With a handful, a short search then raises the bound. Without `prove`, only the starts are tried.
    """
    if prove and has_few_links(task.game):
        search(task, _MAX_BRANCHINGS)
        return
    _descend_from_starts(task, warm)
    if task.is_open and task.game.leader.n_prices <= _SOME_LINKS and (prove or task.best is None):
        search(task, _BRANCHINGS_FOR_SOME_LINKS)


def _descend_from_starts(task: Task, warm: Floats | None) -> None:
    game, size = task.game, math.prod(task.game.followers.shape) + len(task.game.leader.start)
    task.begin("bounding")
    root = relax(task, task.goal, game.leader.start)
    task.raise_bound(root.bound)
    if not task.is_open:
        return

    task.begin("descending")
    state = (root.state and game.respond_on_hyperbolas(root.state.leader)) or game.respond(game.leader.start)
    if state and game.objective(task.goal, state) - root.bound <= task.allowed_gap(state):
        try_start(task, state)  # the relaxation may already be exact
    elif state and size > _LONG_SEARCH:
        task.offer(Walk(task, state).first_feasible())  # something to show if the search is cut short
    if warm is not None and task.is_open:
        try_start(task, game.respond_on_hyperbolas(warm))
    if task.is_open:
        try_start(task, penalised_start(task, state, _PENALTIES), unless_on_best_branch=True)
    if size > _MAX_VARIABLES_TO_RESTART and task.best and task.best.is_certified:
        return

    task.begin("trying other starts")
    for penalty in _CURVED_PENALTIES:
        if task.is_open:
            try_start(task, curved_start(task, task.best.state if task.best else state, penalty))
    for kick in _KICKS:
        for _ in range(_KICKS_IN_A_ROW):
            kicked = kicked_start(task, task.best.state, kick) if task.best and task.is_open else None
            if not try_start(task, kicked, unless_on_best_branch=True):
                break
