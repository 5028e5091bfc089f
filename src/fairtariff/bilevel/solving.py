"""The default method: relax, take the branch from the followers' answer, and descend until certified."""

from fairtariff.arrays import Floats
from fairtariff.bilevel.game import Game
from fairtariff.bilevel.local import Walk
from fairtariff.bilevel.relaxation import relax
from fairtariff.bilevel.search import search
from fairtariff.bilevel.starts import curved_start, kicked_start, penalised_start, try_start
from fairtariff.bilevel.task import Task

# Work is counted, never timed, so that answers repeat.
_FEW_LINKS = 2
_MAX_BRANCHINGS = 1000
_PENALTIES = (0.5, 2, 8)
_CURVED_PENALTIES = (4, 0)
_KICKS = (-0.15, 0.15)
_KICKS_IN_A_ROW = 3  # while they gain
_MAX_VARIABLES_TO_RESTART = 10_000
_LONG_SEARCH = 50_000  # variables


def has_few_links(game: Game) -> bool:
    return game.leader.n_prices <= _FEW_LINKS


def solve_game(task: Task, warm: Floats | None = None) -> None:
    """With one or two links, a search proves the global optimum. With more, a few starts are tried."""
    game = task.game
    if has_few_links(game):
        return search(task, _MAX_BRANCHINGS)
    task.begin("bounding")
    start = game.respond(game.leader.start)
    root = relax(task, task.goal, game.leader.start)
    task.raise_bound(root.bound)
    if not task.is_open:
        return None

    task.begin("descending")
    state = (root.state and game.respond_on_hyperbolas(root.state.leader)) or start
    if state and game.objective(task.goal, state) - root.bound <= task.allowed_gap(state):
        try_start(task, state)  # the relaxation may already be exact
    if task.is_open and game.followers.shape[0] * game.followers.shape[1] > _LONG_SEARCH:
        task.offer(
            Walk(task, state).first_feasible() if state else None
        )  # something to show if it is cut short
    if warm is not None and task.is_open:
        try_start(task, game.respond_on_hyperbolas(warm))
    if task.is_open:
        try_start(task, penalised_start(task, state, _PENALTIES), unless_on_best_branch=True)
    if (
        not (task.best and task.best.is_certified)
        or game.followers.shape[0] * game.followers.shape[1] <= _MAX_VARIABLES_TO_RESTART
    ):
        task.begin("trying other starts")
        for penalty in _CURVED_PENALTIES:
            if task.is_open:
                try_start(task, curved_start(task, task.best.state if task.best else start, penalty))
        for kick in _KICKS:
            for _ in range(_KICKS_IN_A_ROW):
                if not (
                    task.best
                    and task.is_open
                    and try_start(task, kicked_start(task, task.best.state, kick), unless_on_best_branch=True)
                ):
                    break
    return None
