"""The regime search and the global bounds, against enumeration and direct search."""

import itertools

import numpy as np
import pytest
from scipy.optimize import minimize

from fairtariff.bench.families import FAMILIES
from fairtariff.bilevel.branching import branch_on_prices
from fairtariff.bilevel.global_search import bound_by_blocks
from fairtariff.bilevel.solving import solve_game
from fairtariff.design.designer import Approach, Designer

WEIGHTS = (1, 1, 1)


def solved(family, seed, buses, hours, tariff, burden=0.05):
    designer = Designer(FAMILIES[family].build(seed, buses, 1, hours), tariff, Approach())
    solve_game(task := designer.new_task(burden, WEIGHTS))
    return designer, task


def by_enumeration(task):
    """The best of a ridge's optima under each choice of every hour's marginal supply, by SLSQP alone.

    Imports, a dirty unit and a clean one run in that order, so the dispatch needs no solver.
    """
    game, leader, hours = task.game, task.game.leader, task.game.followers
    k, (imported,) = leader.n_prices, hours.one.columns["import_mw"]
    idle = np.tile(hours.cheapest[:1] * [0, 0, 1, 1, 1], (hours.shape[0], 1))
    steps = np.array([-np.inf, 0, hours.most[0], np.inf])

    def beyond_imports(prices):
        return (
            hours.elimination.complete(idle, hours.targets(1 / prices))[:, imported]
            - hours.one.upper[imported]
        )

    def counted(prices, supply):
        extra, controls = beyond_imports(prices), idle.copy()
        controls[:, 0] = np.choose(supply, [0, extra, hours.most[0]])
        controls[:, 1] = np.where(supply == 2, extra - hours.most[0], 0)
        sums = [
            each.constant + each.on_couplings @ (1 / prices) + np.vdot(each.on_controls, controls)
            for each in game.totals
        ]
        return np.append(leader.with_prices(task.goal.lower, prices), sums)

    def room(prices, supply):
        rows, extra = leader.rows @ counted(prices, supply), beyond_imports(prices)
        is_floor = leader.row_lower == leader.row_upper  # revenue, with its surplus left out
        ends = np.append(extra - steps[supply], steps[supply + 1] - extra)
        return np.append(np.where(is_floor, 1, -1) * (rows - leader.row_upper), np.minimum(ends, 1))

    values = []
    for supply in map(np.array, itertools.product(range(3), repeat=hours.shape[0])):
        found = minimize(
            lambda prices, supply=supply: (
                leader.weights(task.goal) @ leader.objectives.at(counted(prices, supply))
            ),
            leader.start[:k],
            method="SLSQP",
            bounds=np.column_stack([leader.lower[:k], leader.upper[:k]]),
            constraints={"type": "ineq", "fun": room, "args": (supply,)},
            options={"ftol": 1e-10, "maxiter": 60},
        )
        values += [found.fun] if room(found.x, supply).min() > -1e-8 else []
    return min(values)


@pytest.mark.slow_except("3-locational-tou")
@pytest.mark.parametrize("tariff", ["locational-tou", "locational-hourly"])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_ridge_is_solved_as_well_as_by_enumerating_its_regimes(seed, tariff):
    _, task = solved("ridge", seed, 3, 3, tariff)
    enumerated, gap = by_enumeration(task), task.allowed_gap(task.best.state)
    assert task.best.is_certified and task.best.objective <= enumerated + 4 * gap
    bound_by_blocks(task)
    branch_on_prices(task, 8, tighten=True)
    assert task.bound <= min(enumerated, task.best.objective) + gap


@pytest.mark.slow_except("2")
@pytest.mark.parametrize("seed", range(4))
def test_no_bound_from_a_poor_point_cuts_off_the_best_one(seed):
    designer, good = solved("congested", seed, 4, 3, "locational-hourly", 0.2)
    task, poor = designer.new_task(0.2, WEIGHTS), designer.search(0.2, (0, 1, 0)).best
    task.offer(type(poor)(poor.state, task.game.objective(task.goal, poor.state)))
    bound_by_blocks(task)
    assert -np.inf < task.bound <= good.best.objective + good.allowed_gap(good.best.state)
    branch_on_prices(task, 6, tighten=True)
    assert task.bound <= good.best.objective + good.allowed_gap(good.best.state)


@pytest.mark.slow
def test_the_bound_by_hours_closes_a_gap_that_the_relaxation_leaves():
    _, task = solved("congested", 4, 7, 24, "locational-hourly", 0.029)
    before = task.best.objective - task.bound
    bound_by_blocks(task)
    assert 0 <= task.best.objective - task.bound < before / 50
