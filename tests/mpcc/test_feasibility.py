"""The methods find the points that the checker accepts, and "infeasible" is said only with a proof."""

import math
from dataclasses import replace

import casadi as ca
import numpy as np
import pyomo.environ as pyo
import pytest
from branches import RandomMpcc
from problems import INF, mpcc
from pyomo.mpec import Complementarity, complements
from rescaled import in_any_units

from fairtariff import judge_point, solve_mpcc
from fairtariff.mpcc.certificate.no_solution import is_infeasible

ROUNDED_UP, ROUNDED_DOWN = 3 * 0.1 - 0.3, 0.3 - 3 * 0.1


def paired(side, x=(0, 1), y=(0, 1), objective=lambda x, y: -x):
    """0 <= x ⊥ side(x, y) >= 0, with no start given."""
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=x), pyo.Var(bounds=y)
    model.one = pyo.Param(initialize=1, mutable=True)
    model.pair = Complementarity(expr=complements(model.x >= 0, model.one * side(model.x, model.y) >= 0))
    model.objective = pyo.Objective(expr=objective(model.x, model.y))
    return model


def assert_solved(problem, objective, **options):
    result = solve_mpcc(problem, **options)
    assert result.objective == pytest.approx(objective, rel=1e-7, abs=1e-8), result.reason
    assert judge_point(problem, result.x).stationarity.b_stationary


@pytest.mark.slow_except("1e-07-*")
@pytest.mark.parametrize("method", ["structured", "scholtes"])
@pytest.mark.parametrize("margin", [1e-5, 1e-7, ROUNDED_UP])
def test_a_tiny_constant_side_is_not_zero(margin, method):
    assert_solved(paired(lambda x, y: margin), 0, method=method)


@pytest.mark.slow_except("1e-12")
@pytest.mark.parametrize("margin", [1e-7, 1e-12])
def test_a_tiny_side_that_varies(margin):
    assert_solved(paired(lambda x, y: margin * (1 + y), objective=lambda x, y: -x - y), -1)
    assert_solved(paired(lambda x, y: y, y=(margin, margin)), 0)
    assert_solved(paired(lambda x, y: y, y=(margin, 2 * margin)), 0)


@pytest.mark.parametrize("bounds", [(0, ROUNDED_DOWN), (ROUNDED_UP, 0), (-1, ROUNDED_DOWN)])
def test_a_bound_that_is_zero_but_for_rounding(bounds):
    assert_solved(paired(lambda x, y: y, x=bounds, objective=lambda x, y: -x - y), -1)


@pytest.mark.slow
def test_a_constant_side_that_is_negative_only_by_rounding():
    assert_solved(paired(lambda x, y: ROUNDED_DOWN), -1)
    assert solve_mpcc(paired(lambda x, y: -1e-12)).status == "infeasible"


def test_a_start_outside_a_logarithms_domain():
    model = paired(lambda x, y: pyo.log(x - 7) - 2, x=(0, 100), objective=lambda x, y: x)
    assert_solved(model, 7 + math.e**2)


@pytest.mark.parametrize(
    ("function", "least"),
    [
        (lambda x, y, z: x + y + (z - x - 50) - 2 * ca.sqrt(z - x - 50), -1),
        (lambda x, y, z: x + y + (ca.log(ca.log(-z) - 3) - 1) ** 2, 0),
        (lambda x, y, z: x + y - ca.log(z - 7) - ca.log(7.002 - z), -2 * math.log(1e-3)),
        (lambda x, y, z: x + y + ca.asin(z - 30) ** 2, 0),
        (lambda x, y, z: x + y + z**2 + 1 / z**2, 2),
        (lambda x, y, z: x + y + (z - 1e6) ** 1.5 - 1.5 * (z - 1e6), -0.5),
    ],
    ids=["two variables", "nested", "narrow", "arcsine", "a pole", "a far power"],
)
def test_a_start_outside_other_domains(function, least):
    assert_solved(mpcc(function), least)


def test_a_domain_that_the_bounds_leave_empty():
    result = solve_mpcc(mpcc(lambda x, y, z: ca.log(z), z=(-2, -1)))
    assert (result.status, result.reason) == ("failed", "the problem is not defined at the point")


@pytest.mark.parametrize("search_globally", [False, True])
def test_a_leader_that_forbids_the_followers_answer(search_globally):
    model = paired(lambda multiplier, y: 3 - y, x=(0, 9))
    model.stationary = pyo.Constraint(expr=model.x == 1)
    assert solve_mpcc(model, search_globally=search_globally).status == "infeasible"


BOTH_POSITIVE = (
    (1, lambda x, y, z: x - z, INF),
    (1, lambda x, y, z: y + z, INF),
    (0, lambda x, y, z: x - y, 0),
)


@pytest.mark.slow_except("{}", "{'units':(1e-08,100000*")
@in_any_units
def test_branches_that_are_empty_beside_a_free_variable_and_a_curved_row(units):
    problem = mpcc(lambda x, y, z: ca.exp(z), *BOTH_POSITIVE, (-INF, lambda x, y, z: z**2, 9), **units)
    assert solve_mpcc(problem, method="direct").status == "infeasible"


def test_eight_pairs_of_which_no_choice_sums_to_a_half():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(8))
    model.pair = Complementarity(range(8), rule=lambda m, k: complements(m.x[k] >= 0, m.x[k] <= 1))
    model.total = pyo.Constraint(expr=sum(model.x.values()) == 3.5)
    assert solve_mpcc(model, method="direct").status == "infeasible"


NOT_PROVEN = {
    "a step": mpcc(lambda x, y, z: z, (3, lambda x, y, z: ca.floor(z), 3)),
    "a curved row": mpcc(lambda x, y, z: z, (4, lambda x, y, z: z**2, INF)),
    "a curved side": replace(
        curved := mpcc(lambda x, y, z: z, (1, lambda x, y, z: x, 2)), partners=(curved.x[2] - 1) ** 2
    ),
    "rows that meet far out": mpcc(
        lambda x, y, z: z, (1, lambda x, y, z: x - z, INF), (-INF, lambda x, y, z: x - (1 + 1e-10) * z, 0)
    ),
    "a miss that the checker forgives": mpcc(lambda x, y, z: z, (1 + 1e-7, lambda x, y, z: z, 2), z=(0, 1)),
}


@pytest.mark.parametrize("name", NOT_PROVEN)
def test_no_proof_for_a_feasible_problem_with(name):
    assert not is_infeasible(NOT_PROVEN[name].standard, INF)


@pytest.mark.slow_except("50")
@pytest.mark.parametrize("count", [50, 150])
def test_the_proof_agrees_with_solving_every_branch(count):
    problems = [each for each in map(RandomMpcc, range(count)) if (each.lower <= each.upper).all()]
    empty = [problem.least == np.inf for problem in problems]
    assert any(empty)
    assert [is_infeasible(problem.rescaled.standard, INF) for problem in problems] == empty


@pytest.mark.parametrize("objective_unit", [1, 1e-6, 1e6])
def test_a_point_whose_objective_is_only_rounding_is_not_solved(objective_unit):
    level = mpcc(lambda x, y, z: y + 0.3 * (z + 1) - 0.3 * z, objective_unit=objective_unit)
    assert judge_point(level, [0, 0, 5]).objective == pytest.approx(0.3 * objective_unit)
    far = judge_point(level, [0, 0, 1e21])
    assert far.status == "failed" and "the objective is not known" in far.reason


def test_a_level_ray_gets_no_certificate_far_along_it():
    problem = RandomMpcc(100751)
    result = solve_mpcc(problem.rescaled)
    assert result.status == "failed" or result.objective == pytest.approx(
        0, abs=1e-4 * abs(problem.objective_unit)
    )
