"""The default method where bills have kinks. docs/explanation/algorithm.md describes it.

Smoothing finds the basin from each of a few starts. The best point is then made exact on the MPCC of a small
box of rates, which moves until the point lies inside it.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import cycle, pairwise

import numpy as np

from fairtariff.arrays import Floats
from fairtariff.bilevel.active_set import ActiveSetSearch
from fairtariff.bilevel.followers import State
from fairtariff.bilevel.search_state import Candidate, SearchState
from fairtariff.bilevel.tolerances import SAME_OBJECTIVE
from fairtariff.design.kinked_bound import BOXES_FOR_A_BOUND, BOXES_FOR_A_PROOF, BoxSearch
from fairtariff.design.kinked_plans import FEW_KINKS, KinkedPlanGame
from fairtariff.design.tolerances import SAME_BASIN
from fairtariff.model.plan_rules import BILL_CHANGE, SMOOTHING
from fairtariff.model.regulator import BURDEN_CAP, PRICE
from fairtariff.mpcc.problem import Mpcc
from fairtariff.mpcc.run import Run

# Work is counted, never timed, so that answers repeat.
_FIRST_SMOOTHINGS, _LAST_SMOOTHING = (0.1, 0.01, 0.01, 0.01), 1e-3  # as shares of each row's typical bill
_QUICK_STARTS, _STARTS, _GLOBAL_STARTS, _MAX_HALVINGS = 4, 8, 40, 8
_FIRST_RADIUS, _LEAST_RADIUS, _MAX_BOXES = 2e-2, 1e-4, 12  # in scaled figures
_TRUST_RADII = (0.1, 0.3)
_FIRST_BOXES = 6  # enough to prove a plan infeasible that is far from feasible
_TIE_WEIGHTS = (1e-2, 1e-4)  # on the change in bills, against the objective's own weights


def _one_per_basin(found: list[Candidate | None]) -> list[Candidate]:
    """The candidates by rising objective, less any None and any that nearly ties with the one before."""
    points = sorted(filter(None, found), key=lambda point: point.objective)
    return points[:1] + [two for one, two in pairwise(points) if two.objective > one.objective + SAME_BASIN]


class KinkedSearch:
    """`new_task` gives the instance on the problem's present game, which changes as the search goes on."""

    def __init__(self, problem: KinkedPlanGame, new_task: Callable[[], SearchState]) -> None:
        self._problem, self._new_task, goal = problem, new_task, new_task().goal
        self._least, self._most = goal.lower[problem.chosen], goal.upper[problem.chosen]
        help_ = [
            column
            for term in problem.billing.terms
            if term.level == "tier"
            for column in problem.columns(term.key)
        ]
        self._is_help, self._tie_weight = np.isin(problem.chosen, help_), 0.0

    def solve(
        self,
        warm: Floats | None = None,
        method: Callable[[Mpcc, Run], Floats] | None = None,
        globally: bool = False,
        prove: bool = True,
    ) -> SearchState:
        """The best point found and a proven bound. `method` runs on the whole MPCC, in the search's place."""
        task = self._new_task()
        task.raise_bound(BoxSearch(self._problem, task).bound(_FIRST_BOXES))
        if task.bound == np.inf:
            return task
        problem, best = self._problem, self._by_method(method) if method else None
        if globally or not method:
            starts = [*self._starts(_GLOBAL_STARTS if globally else _STARTS if prove else _QUICK_STARTS)]
            known = best.state.leader if best else warm
            best = self._from_starts(starts if known is None else [*starts, known])
        if best:
            best = self._with_ties_settled(best)
            problem.complete_near(best.state.leader)
            best = replace(
                best,
                state=replace(best.state, leader=problem.completed(best.state.leader)),
                stationarity=None,
            )
        (task := self._new_task()).offer(best)
        task.begin("bounding")
        boxes = BOXES_FOR_A_PROOF if globally or not best else BOXES_FOR_A_BOUND if prove else 0
        task.raise_bound(BoxSearch(problem, task).bound(boxes))
        return task

    def _by_method(self, method: Callable[[Mpcc, Run], Floats]) -> Candidate | None:
        """Run a general method on the MPCC of the plan's whole ranges: its point, if that is feasible."""
        problem = self._problem
        problem.restate(problem.rules.bounded(problem.box(self._least, self._most)))
        task, kkt = self._new_task(), problem.game.whole
        whole = kkt.mpcc(task.goal)
        first = problem.completed(whole.start)
        x = method(replace(whole, start=np.append(first, whole.start[len(first) :])), task.run)
        return Candidate(kkt.state(x), whole.objective(x)) if whole.is_feasible(x) else None

    def _starts(self, count: int) -> Iterator[Floats]:
        """Yield scaled starts: the least help, then seeded random rates within help's order and budget.

        Prices start near those that break even, and a burden cap that is free starts at its typical size.
        """
        problem, random, regulator = self._problem, np.random.default_rng(0), self._problem.model.regulator
        first = regulator.scaled({BURDEN_CAP: problem.sizes.burden})
        first[problem.chosen] = first[problem.chosen].clip(self._least, self._most)
        yield first
        near = np.isin(problem.chosen, np.append(problem.columns(PRICE), problem.columns(BURDEN_CAP)))
        for _ in range(count - 1 if (self._least < self._most).any() else 0):
            shares, drawn = random.random(len(near)), first.copy()
            anywhere = self._least + shares * (self._most - self._least)
            drawn[problem.chosen] = np.where(near, first[problem.chosen] * (0.7 + 0.6 * shares), anywhere)
            values = regulator.values(drawn)
            for term, order in problem.rules.ordered_tiers():
                values[term.key][order] = np.sort(values[term.key][order])[:: -term.generosity]
            drawn[problem.chosen] = regulator.scaled(values)[problem.chosen].clip(self._least, self._most)
            for _ in range(_MAX_HALVINGS):
                if not problem.rules.is_over_budget(problem.rate_at(drawn)):
                    break
                drawn = (drawn + first) / 2
            yield drawn

    def _from_starts(self, starts: list[Floats]) -> Candidate | None:
        """Solve a smoothed plan from each start that time allows, and then descend exactly from the best."""
        problem, dearest = self._problem, starts[0].copy()
        prices = np.isin(problem.chosen, problem.columns(PRICE))
        dearest[problem.chosen[prices]] = self._most[prices]  # it brings the least load for the grid to serve
        self._restate_smoothed()
        run, found = self._new_task().run, list[Candidate | None]()
        reserve_s = run.seconds_left / 2  # under a time limit, half is kept for making the best point exact
        for start, smoothing in zip(starts, cycle(_FIRST_SMOOTHINGS)):
            if not any(found) or run.seconds_left >= reserve_s:
                found.append(self._solve_smoothed(start, smoothing))
        points = _one_per_basin(found) or _one_per_basin(
            [self._solve_smoothed(dearest, _FIRST_SMOOTHINGS[0])]
        )
        for point in _one_per_basin(
            [self._solve_smoothed(each.state.leader, _LAST_SMOOTHING) or each for each in points]
        ):
            if exact := self._solve_exact(point.state.leader, _FIRST_RADIUS):
                return exact
        # Smoothing raises bills a little, so it can hide a rate that only just meets a limit.
        last = self._solve_smoothed(starts[0], _LAST_SMOOTHING / 100)
        return self._solve_exact(last.state.leader if last else starts[0], _FIRST_RADIUS if last else np.inf)

    def _restate_smoothed(self) -> None:
        """Restate the game over the plan's whole ranges, with its kinks smoothed."""
        problem = self._problem
        over = problem.rules.bounded(problem.box(self._least, self._most))
        problem.restate(over, is_smoothed=True, weighs_changes=self._tie_weight > 0)

    def _solve_smoothed(self, start: Floats, smoothing: float) -> Candidate | None:
        """A local optimum with kinks smoothed, or None. Help moves in a trust region, widened if it binds."""
        chosen, found = self._problem.chosen, None
        for reach in (*_TRUST_RADII, np.inf):
            centre = start[chosen].clip(self._least, self._most)
            least, most = self._box_around(centre, np.where(self._is_help, reach, np.inf))
            if found := self._descend(start, least, most, smoothing) or found:
                start = found.state.leader
                if not self._is_on_edge(start[chosen], least, most, reach):
                    break
        return found

    def _box_around(self, centre: Floats, reach: Floats | float) -> tuple[Floats, Floats]:
        return np.maximum(centre - reach, self._least), np.minimum(centre + reach, self._most)

    def _is_on_edge(self, at: Floats, least: Floats, most: Floats, reach: float) -> bool:
        """Whether a side of the box that is no bound of the plan holds the point back."""
        is_low, is_high = at < least + reach / 100, at > most - reach / 100
        return bool(((is_low & (least > self._least)) | (is_high & (most < self._most))).any())

    def _solve_exact(self, start: Floats, radius: float) -> Candidate | None:
        """A local optimum with kinks as pairs, or None. It restates the game on boxes until none binds."""
        problem, best, few = self._problem, None, FEW_KINKS
        for _ in range(_MAX_BOXES):
            centre, reach = (
                start[problem.chosen].clip(self._least, self._most),
                min(radius, np.ptp([self._least, self._most], axis=0).max()),
            )
            while True:
                least, most = self._box_around(centre, reach)
                over = problem.rules.bounded(problem.box(least, most))
                if len(over.kinks) <= few or reach <= _LEAST_RADIUS:
                    break
                reach /= 3
            problem.restate(over, weighs_changes=self._tie_weight > 0)
            if (found := self._descend(start, least, most, 0)) is None:
                if best or few > 10 * FEW_KINKS or ((least == self._least) & (most == self._most)).all():
                    break
                radius, few = 4 * radius, 4 * few  # a feasible point may lie just outside the box
                continue
            if best and found.objective > best.objective - SAME_OBJECTIVE:
                return found if found.objective <= best.objective else best
            best, start = found, found.state.leader
            if not self._is_on_edge(start[problem.chosen], least, most, reach):
                break
            radius *= 2
        return best

    def _descend(self, start: Floats, least: Floats, most: Floats, smoothing: float) -> Candidate | None:
        """A local optimum at this smoothing, with the scaled rate and cap between these bounds, or None."""
        problem, task, start = self._problem, self._new_task(), start.copy()
        goal = task.goal.within(problem.chosen, least, most).within(
            problem.columns(SMOOTHING), smoothing, smoothing
        )
        task.goal = replace(
            goal, weights={**goal.weights, BILL_CHANGE: self._tie_weight * max(goal.weights.values())}
        )
        task.begin("smoothing the bills' kinks" if smoothing else "descending")
        start[problem.chosen] = start[problem.chosen].clip(least, most)
        state = (
            task.game.respond(problem.completed(start, **{SMOOTHING: smoothing})) if task.has_time else None
        )
        return ActiveSetSearch(task, state).improve() if state else None

    def _with_ties_settled(self, best: Candidate) -> Candidate:
        """The equally good point whose fixed charges and credits change bills least from today's.

        A small enough weight on that change leaves a piecewise linear objective at its optimum.
        """
        problem, ranges, centre = (
            self._problem,
            (self._least, self._most),
            best.state.leader[self._problem.chosen],
        )
        columns = [problem.columns(term.key) for term in problem.rules.charges]
        is_free = np.isin(problem.chosen, np.concatenate(columns)) & (self._least < self._most)
        is_pinned_by_revenue = problem.case.settings.revenue_rule == "exact"
        self._least, self._most = (np.where(is_free, end, centre) for end in ranges)
        for self._tie_weight in _TIE_WEIGHTS if is_free.sum() > is_pinned_by_revenue else ():
            self._restate_smoothed()
            smoothed = self._solve_smoothed(best.state.leader, _LAST_SMOOTHING)
            found = self._solve_exact((smoothed or best).state.leader, _FIRST_RADIUS)
            if found and (objective := self._exact_objective(found.state)) <= best.objective + SAME_OBJECTIVE:
                best = Candidate(found.state, objective)
                break
        (self._least, self._most), self._tie_weight = ranges, 0
        return best

    def _exact_objective(self, state: State) -> float:
        problem = self._problem
        state = problem.exact(state)
        return problem.game.objective(self._new_task().goal, state)
