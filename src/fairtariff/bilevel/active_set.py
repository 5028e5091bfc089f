"""An active-set search from any answer of the followers to a B-stationary point.

A *branch* says which side of each complementarity pair is zero, and is a smooth program. At a *kink*, where a
limit is just reached, a follower's multipliers jump. The MPCC sees no descent there, because the jump itself
gains nothing. The leader may gain just beyond it, so the search also looks from the far side.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from fairtariff.arrays import Flags, Floats, Ints
from fairtariff.bilevel.followers import State
from fairtariff.bilevel.game import Game
from fairtariff.bilevel.interior_point import InteriorPoint
from fairtariff.bilevel.kkt import Kkt
from fairtariff.bilevel.leader import Scalarisation
from fairtariff.bilevel.search_state import Candidate, SearchState
from fairtariff.bilevel.tolerances import BROKEN, NEAR, REACHED, SAME_OBJECTIVE
from fairtariff.mpcc.certificate.stationarity import classify, decide_b_stationarity, suggest_branch
from fairtariff.mpcc.methods.descent import descend
from fairtariff.mpcc.problem import Mpcc
from fairtariff.mpcc.records import Stationarity
from fairtariff.mpcc.run import Run
from fairtariff.mpcc.solvers.highs import load_program, solve_to_optimality
from fairtariff.mpcc.tolerances import ACTIVE as ACTIVE_TOLERANCE

SLACK_PENALTIES = (1e2, 1e4, 1e6)
_MAX_MOVES = 200
_LARGE = 400  # variables; from here on, a general solver spends most of its time on linear algebra
_LOCAL_BARRIER = 1e-7  # a first barrier so light that the interior-point method stays near its start
_VARIABLES_A_GAP = 300
_LARGEST_JUMP = 1e4  # a multiplier that grows without end marks the edge of feasibility, not a kink


def stationarity_of(game: Game, goal: Scalarisation, state: State) -> Stationarity:
    """The point's stationarity class and B-stationarity, on the MPCC of the limits that are near it."""
    kkt = Kkt(game.around(state, game.near(state)))
    return classify(*_mpcc_at(kkt, goal, state))


def _mpcc_at(kkt: Kkt, goal: Scalarisation, state: State) -> tuple[Mpcc, Floats]:
    """The MPCC to test at the point, and the point's vector.

    Of a large game's many limits, some are nearly active by chance and can never be reached. So there a limit
    with any real slack keeps its multiplier at zero, and its pair gives no branch.
    """
    problem, x = kkt.mpcc(goal), kkt.point(state)
    if len(x) >= _LARGE:
        slacks, multipliers = kkt.followers_pairs.slacks(problem.quantities(x)).T
        problem.upper[kkt.followers_pairs.quantity[(slacks > REACHED) & (multipliers == 0), 1]] = 0
    return problem, x


def _is_slack(problem: Mpcc) -> Flags:
    """For each pair, whether `_mpcc_at` found its limit slack, and so held its multiplier at zero."""
    return problem.upper[problem.pairs.quantity[:, 1]] == 0


def descend_from(task: SearchState, state: State | None) -> bool:
    """Descend from the followers' answer `state`, and say whether that gave a new best point."""
    return state is not None and task.has_time and task.offer(ActiveSetSearch(task, state).improve())


class ActiveSetSearch:
    """Moves from branch to branch of an MPCC. A limit joins its working set when a move would break it."""

    def __init__(self, task: SearchState, state: State) -> None:
        self._task, self._game, self._run, self.state = task, task.game, task.run, state
        self._working_set = self._game.near(state) | (
            self._game.lower_level.binding & self._game.in_sight(state)
        )
        self.kkt = Kkt(self._game.around(state, self._working_set))
        if (n_prices := self._game.leader.n_prices) and self.kkt.multipliers.stop >= _LARGE:
            self._run = replace(task.run, solver=InteriorPoint(n_prices, fallback=task.run.solver))
            task.run.other_binding = self._run.solver.binding

    def improve(self) -> Candidate | None:
        """Descend from the followers' answer to a local optimum. None if no feasible branch is reached."""
        return self.settle() if self._reach_feasibility() else None

    def settle(self) -> Candidate:
        """From a feasible point, move to better branches while any is found, and give the last point."""
        goal, gain = self._task.goal, np.inf
        for _ in range(_MAX_MOVES):
            kkt, value = self.kkt, self._game.objective(goal, self.state)
            problem, x = _mpcc_at(kkt, goal, self.state)
            if not self._task.has_time:
                return Candidate(self.state, value)
            self._task.on_progress(self._task, Candidate(self.state, value))
            # On a large problem, a move is dear and late crossings gain next to nothing.
            is_worth_crossing = gain > self._task.allowed_gap(self.state) * (len(x) / _VARIABLES_A_GAP - 5)
            far_side = across_kinks(kkt, problem, x) if is_worth_crossing else None
            tests = [(decide_b_stationarity, at) for at in ((x,) if far_side is None else (far_side[0], x))]
            if len(x) >= _LARGE:  # the test proper gives any branch that descends, which takes more moves
                tests.insert(0, (suggest_branch, tests[0][1]))
            for test, at in tests:
                verdict = test(problem, at, self._run.seconds_left)
                if verdict.descent_branch is None:
                    continue
                moved = self.on_branch(
                    goal, kkt.held(verdict.descent_branch | _is_slack(problem)), kkt.state(at)
                )
                if moved and self._game.objective(goal, moved) < value - SAME_OBJECTIVE:
                    self.state, gain = moved, value - self._game.objective(goal, moved)
                    break
            else:
                if verdict.b_stationary:
                    return Candidate(self.state, value, classify(problem, x, verdict))
                break
        return self._polish()

    def _polish(self) -> Candidate:
        """Follow descents too slight for a move. Our solver, kept near its start, goes before the run's."""
        goal, runs = self._task.goal, [self._task.run]
        if isinstance(solver := self._run.solver, InteriorPoint):
            runs.insert(0, replace(self._run, solver=replace(solver, barrier=_LOCAL_BARRIER, fallback=None)))
        for run in runs:
            self.state = self._within_limits(goal, self.state, partial(_descended, run=run)) or self.state
            if (stationarity := stationarity_of(self._game, goal, self.state)).b_stationary:
                break
        return Candidate(self.state, self._game.objective(goal, self.state), stationarity)

    def on_branch(self, goal: Scalarisation, held: Ints, start: State) -> State | None:
        """A local optimum with the limits of the keys `held` active, or None. The working set may grow."""
        return self._within_limits(
            goal, start, lambda problem, x: self._run.solve_branch(problem, self.kkt.branch(held), x)
        )

    def add_limits(self, limits: Flags) -> None:
        """Add these limits of the followers to the working set, and rebuild the KKT system if it grew."""
        if (limits & ~self._working_set).any():
            self._working_set |= limits
            self.kkt = Kkt(self._game.around(self.state, self._working_set))

    def _within_limits(
        self, goal: Scalarisation, start: State, solve: Callable[[Mpcc, Floats], Floats | None]
    ) -> State | None:
        """Solve the MPCC by `solve`, adding the limits that its point breaks until it breaks none."""
        followers = self._game.followers
        while self._task.has_time and (x := solve(self.kkt.mpcc(goal), self.kkt.point(start))) is not None:
            state = self.kkt.state(x)
            broken = followers.to_add(np.where(self._working_set, 0, followers.excess(state.x)), BROKEN)
            if not broken.any():
                self.add_limits(self._game.near(state))
                return state
            self.add_limits(broken)
        return None

    def _reach_feasibility(self) -> bool:
        """Move to a branch with a feasible point, by an l1 penalty on the slacks. Say if there is one."""
        goal = self._task.goal
        held = self.kkt.held(self.kkt.mpcc(goal).nearest_branch(self.kkt.point(self.state)))
        for penalty in SLACK_PENALTIES:
            elastic, tried = goal.elastic(penalty), set[bytes]()
            while held.tobytes() not in tried and len(tried) < _MAX_MOVES:
                tried.add(held.tobytes())
                if (moved := self.on_branch(elastic, held, self.state)) is None:
                    break
                self.state, kkt = moved, self.kkt
                if moved.leader[goal.slacks].sum() <= BROKEN:
                    moved.leader[goal.slacks] = 0
                    return True
                problem, x = _mpcc_at(kkt, elastic, moved)
                far_side = across_kinks(kkt, problem, x)
                if far_side and kkt.held(far_side[1]).tobytes() not in tried:
                    self.state, held = kkt.state(far_side[0]), kkt.held(far_side[1])
                elif (
                    branch := decide_b_stationarity(problem, x, self._run.seconds_left).descent_branch
                ) is not None:
                    held = kkt.held(branch | _is_slack(problem))
        return False


def _descended(problem: Mpcc, x: Floats, run: Run) -> Floats:
    return descend(problem, x, run).x


def across_kinks(kkt: Kkt, problem: Mpcc, x: Floats) -> tuple[Floats, Flags] | None:
    """`x` with other valid multipliers, positive on biactive limits, and their branch; or else None."""
    slacks = kkt.followers_pairs.slacks(problem.quantities(x))
    reached = (slacks[:, 0] <= ACTIVE_TOLERANCE) & ~_is_slack(problem)[: len(slacks)]
    rising = reached & (slacks[:, 1] <= ACTIVE_TOLERANCE)
    if not rising.any():
        return None
    paired, jumps = _multiplier_changes(kkt, problem, x)
    upper = np.where(reached, _LARGEST_JUMP, 0)
    while rising.any():
        if (jump := jumps(-rising.astype(float), upper)) is None:
            return None
        endless = rising & (jump[paired] > _LARGEST_JUMP / 100)
        if not endless.any():
            if jump[paired[rising]].max() <= ACTIVE_TOLERANCE:
                return None
            beyond = x.copy()
            beyond[kkt.multipliers] += jump
            branch = problem.nearest_branch(x)
            branch[: len(paired)] = beyond[kkt.multipliers][paired] <= np.maximum(slacks[:, 0], BROKEN)
            return beyond, branch
        upper[endless], rising = 0, rising & ~endless
    return None


def has_one_multiplier(kkt: Kkt, problem: Mpcc, x: Floats) -> Flags:
    """For each pair, whether its multiplier is unique at the followers' optimum."""
    paired, jumps = _multiplier_changes(kkt, problem, x)
    upper = np.where(kkt.followers_pairs.slacks(problem.quantities(x))[:, 0] <= NEAR, _LARGEST_JUMP, 0)
    unique = np.ones(len(paired), dtype=bool)
    for sign in (1, -1) if len(paired) else ():
        jump = jumps(sign * (2 + np.cos(np.arange(len(paired)))), upper)  # slopes with no pattern
        unique &= jump is not None and np.abs(jump[paired]) <= ACTIVE_TOLERANCE / 100
    return np.append(unique, np.ones(len(problem.pairs) - len(paired), dtype=bool))


def _multiplier_changes(
    kkt: Kkt, problem: Mpcc, x: Floats
) -> tuple[Ints, Callable[[Floats, Floats], Floats | None]]:
    """Each pair's index among the multipliers, and an LP over the changes in them that keep KKT true."""
    rows = problem.equations.nlp.jacobian_at.matrix(x, problem.weights)[
        kkt.stationarity_rows, kkt.multipliers
    ]
    paired, balanced = kkt.followers_pairs.quantity[:, 1] - kkt.multipliers.start, np.zeros(rows.shape[0])
    lower = np.append(np.minimum(problem.lower[kkt.multipliers] - x[kkt.multipliers], 0), balanced)

    def cheapest_jump(slopes: Floats, most: Floats) -> Floats | None:
        cost, upper = np.zeros(rows.shape[1]), np.full(rows.shape[1], np.inf)
        cost[paired], upper[paired] = slopes, most
        highs = load_program(cost, rows, lower, np.append(upper, balanced))
        return np.array(highs.getSolution().col_value) if solve_to_optimality(highs) else None

    return paired, cheapest_jump
