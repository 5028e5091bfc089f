"""Our interior-point method, against worked examples and against Ipopt."""

import casadi as ca
import numpy as np
import pytest
from scipy import sparse

from fairtariff.bench.feeders import random_feeder
from fairtariff.bilevel.interior_point import InteriorPoint
from fairtariff.bilevel.kkt import Kkt
from fairtariff.bilevel.quadratic import ArrayEquations, Curve, Objectives, Quadratic
from fairtariff.design.designer import Approach, Designer
from fairtariff.mpcc.nlp import Request
from fairtariff.mpcc.solvers import SOLVERS

WEIGHTS = (1, 1, 1)


def prices_that_sum_to(total, objective, start, solver=None):
    """Minimise `objective(reciprocals)` over prices from 1 to 4 with this sum."""
    k, x = len(start), ca.MX.sym("x", 2 * len(start))
    linear = sparse.csr_array(np.vstack([np.zeros((k, 2 * k)), np.repeat([1.0, 0], k)]))
    rows = Quadratic(np.zeros(k + 1), linear, np.arange(k), np.arange(2 * k).reshape(2, k).T, np.ones(k))
    objectives = Objectives(np.zeros(1), np.zeros((1, 2 * k)), np.ones(1), Curve(x, objective(x[k:])))
    lower, upper = (np.append(np.repeat([*ends, 1], k), total) for ends in ((1, 0.25), (4, 1)))
    request = Request(lower, upper, np.ones(1), np.append(start, 1 / start), tolerance=1e-10)
    return (solver or InteriorPoint(k)).solve(ArrayEquations(objectives, rows).nlp, request)


@pytest.mark.parametrize("seed", range(5))
def test_where_load_costs_prices_follow_the_square_root_of_its_cost(seed):
    random = np.random.default_rng(seed)
    costs = random.uniform(1, 2, 30)
    answer = prices_that_sum_to(70, lambda load: ca.dot(costs, load), random.uniform(1, 4, 30))
    assert answer.converged
    assert answer.x[:30] == pytest.approx(70 * np.sqrt(costs) / np.sqrt(costs).sum(), abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_a_concave_objective_ends_at_a_vertex_and_not_at_the_even_split(seed):
    start = np.random.default_rng(seed).uniform(1.5, 3.5, 6)
    answer = prices_that_sum_to(13.5, lambda load: -ca.sum1(ca.log(load)), start)
    assert np.sort(answer.x[:6]) == pytest.approx([1, 1, 1, 2.5, 4, 4], abs=1e-6)


def test_an_infeasible_program_is_not_called_solved():
    assert not prices_that_sum_to(13, ca.sum1, np.full(3, 2.0)).converged


def test_after_a_breakdown_the_other_solver_answers(monkeypatch):
    def zero_pivot(*_, **__):
        raise RuntimeError("not quasi-definite")

    monkeypatch.setattr("qdldl.Solver", zero_pivot)
    solver = InteriorPoint(3, fallback=SOLVERS.load("ipopt"))
    assert prices_that_sum_to(9, ca.sum1, np.full(3, 2.0), solver).x[:3] == pytest.approx([3, 3, 3])


@pytest.mark.parametrize(
    ("seed", "buses"), [(1, 40), (2, 40), (3, 60), pytest.param(3, 500, marks=pytest.mark.slow)]
)
def test_ipopt_finds_nothing_better_on_the_branch_where_a_large_search_ends(seed, buses):
    designer = Designer(random_feeder(seed, buses, 1, buses_a_unit=5), "locational-tou", Approach())
    task = designer.search(0.06, WEIGHTS)
    game, state = task.game, task.best.state
    assert (task.run.binding, task.best.is_certified) == ("qdldl", True)

    kkt = Kkt(game.around(state, game.in_sight(state)))
    problem, x = kkt.mpcc(task.goal), kkt.point(state)
    assert problem.is_feasible(x)
    bounds = problem.branch_bounds(problem.nearest_branch(x))
    request = Request(*bounds, problem.weights, x, barrier=1e-8, tolerance=1e-9, max_iterations=50)
    again = designer.new_run().step("branch", problem, problem.equations.nlp, request).x
    assert problem.objective(again) == pytest.approx(task.best.objective, abs=task.allowed_gap(state))
