"""Problems written to tempt the checker, each in its own units and in far worse ones."""

from dataclasses import replace

import casadi as ca
import numpy as np
import pyomo.environ as pyo
import pytest
from problems import INF, mpcc
from pyomo.mpec import Complementarity, complements
from rescaled import case, each, in_any_units, judged

from fairtariff import judge_point, solve_mpcc
from fairtariff.mpcc.certificate import checker


@pytest.mark.slow_except("*-{}", "*-{'units':(100000000.0,1,*")
@in_any_units
@each(
    {
        "a steep row": case(
            [0, 0, 0], lambda x, y, z: x - z, (-INF, lambda x, y, z: z + 1e6 * y, 5), z=(0, INF)
        ),
        "a steep row that binds": case(
            [0, 0, 0], lambda x, y, z: x - z, (0, lambda x, y, z: 1e12 * y + z, INF)
        ),
        "a narrow range": case([0, 0, 9e-6], lambda x, y, z: x + y + 1e6 * z, z=(1e-6, 9e-6)),
        "a big M": case(
            [5, 0, 4],
            lambda x, y, z: (x - 5) ** 2 - z,
            (-INF, lambda x, y, z: z + 1e12 * y - x, 0),
            (-INF, lambda x, y, z: y, 1),
        ),
        "a narrow range far out": case([0, 0, 1 + 1e-7], lambda x, y, z: x + y + 1e7 * z, z=(1, 1 + 1e-7)),
        "a steep slope elsewhere": case([0, 0, 0], lambda x, y, z: 1e9 * x + y + (z - 3) ** 2),
        "a large constant": case([0, 0, 0], lambda x, y, z: 1e15 + x + y + (z - 3) ** 2),
        "a steep valley": case([1, 0, 1], lambda x, y, z: 1e9 * (x - z) ** 2 + (z - 3) ** 2 + y),
        "a steep product": case([0, 0, 0], lambda x, y, z: 1e9 * x * (z + 1) + y + (z - 3) ** 2),
        "a gentle slope": case([0, 0, 0], lambda x, y, z: x + y - 1e-12 * z, z=(0, 1)),
        "one branch descends": case([0, 0, 0], lambda x, y, z: 1e9 * x - 1e-3 * y + z**2),
        "a hair's narrow range, top": case([0, 0, 1 + 1e-11], lambda x, y, z: x + y + z, z=(1, 1 + 1e-11)),
        "a hair's narrow range, foot": case([0, 0, 1], lambda x, y, z: x + y - z, z=(1, 1 + 1e-11)),
        "just off a minimum": case([0, 2, 1.0001], lambda x, y, z: x + (y - 2) ** 2 + (z - 1) ** 2),
        "along a circle": case(
            [1, 0, 1e-3], lambda x, y, z: y - x, (-INF, lambda x, y, z: x**2 + z**2, 1 + 1e-6)
        ),
        "no constants at all": case([1, 0, 0], lambda x, y, z: x + y + z**2),
        "far down a logarithm": case([0, 0, 1e9], lambda x, y, z: x + y - ca.log(z), z=(1, INF)),
    }
)
def test_a_point_that_is_not_stationary(case, units):
    result = judged(case, units)
    assert (result.status, result.stationarity.b_stationary) == ("solved", False)
    assert result.stationarity.strongest != "S"


@pytest.mark.slow_except("*-{}", "a steep *-{'units':(100000000.0,1,*")
@in_any_units
@each(
    {
        "a corner": case([0, 0, 3], lambda x, y, z: 1e9 * x + y + (z - 3) ** 2),
        "a narrow range": case([0, 0, 1e-6], lambda x, y, z: x + y + 1e6 * z, z=(1e-6, 9e-6)),
        "a steep row": case([0, 0, 5], lambda x, y, z: x - z, (-INF, lambda x, y, z: z + 1e6 * y, 5)),
        "a steep valley": case([3, 0, 3], lambda x, y, z: 1e9 * (x - z) ** 2 + (z - 3) ** 2 + y),
        "a circle": case([1, 0, 0], lambda x, y, z: y - x, (-INF, lambda x, y, z: x**2 + z**2, 1)),
        "a flat minimum": case([0, 0, 1], lambda x, y, z: x + y + (z - 1) ** 4),
        "B but not S": case(
            [0, 0, 0],
            lambda x, y, z: x + y - z,
            (-INF, lambda x, y, z: z - 4 * x, 0),
            (-INF, lambda x, y, z: z - 4 * y, 0),
        ),
    }
)
def test_an_optimum_is_certified_and_found(case, units):
    assert judged(case, units).stationarity.b_stationary
    found = solve_mpcc(case[1](units))
    assert found.stationarity.b_stationary
    assert np.divide(found.x, units.get("units", 1)) == pytest.approx(case[0], rel=1e-5, abs=1e-7)


@each(
    {
        "off a bound": case([2e-9, 2 - 1e-8, 1e-9], lambda x, y, z: x + (y - 2) ** 2 + z, z=(0, INF)),
        "past a bound": case([-1e-8, 2, 0], lambda x, y, z: (x - 1) ** 2 + (y - 2) ** 2 + z**2),
        "off both sides": case([1e-8, 1e-8, 3], lambda x, y, z: x + y + (z - 3) ** 2),
        "off a circle": case(
            [1 - 1e-8, 1e-9, 3e-8], lambda x, y, z: y - x, (-INF, lambda x, y, z: x**2 + z**2, 1)
        ),
        "near an idle bound": case(
            [0, 1, 1e-7], lambda x, y, z: x + (y + z - 1 - 1e-7) ** 2 + (y - 1) ** 2, z=(0, 1)
        ),
    }
)
def test_a_solvers_last_digits_are_forgiven(case):
    assert judged(case, {}).stationarity.b_stationary


@in_any_units
@each(
    {
        "a pair": case([1, 2, 0], lambda x, y, z: (x - 1) ** 2 + (y - 2) ** 2),
        "a pair, slightly": case([1e-4, 2, 0], lambda x, y, z: (x - 1) ** 2 + (y - 2) ** 2),
        "a pair with no constants": case([1, 1, 0], lambda x, y, z: x + y),
        "a pair of far sizes": case([1e17, 5, 0], lambda x, y, z: x + y),
        "a bound": case([0, 0, 1.001], lambda x, y, z: z, z=(0, 1)),
        "a bound of zero": case([0, 0, -0.001], lambda x, y, z: z, z=(0, 1)),
        "a row from below": case([1, 0, 1], lambda x, y, z: z, (2.001, lambda x, y, z: x + z, INF)),
        "a row from above": case([1, 0, 1], lambda x, y, z: z, (-INF, lambda x, y, z: x + z, 1.999)),
        "a steep row": case([1, 0, 6], lambda x, y, z: z, (-INF, lambda x, y, z: z + 1e9 * y, 5)),
        "a big M": case(
            [0, 0, 0.5], lambda x, y, z: (y - 1) ** 2, (-INF, lambda x, y, z: z - 1e9 * y, 0), z=(0, 10)
        ),
        "a row of a fixed variable": case([0, 0, 1], lambda x, y, z: x, (2, lambda x, y, z: z, 3), z=(1, 1)),
    }
)
def test_a_violated_point(case, units):
    result = judged(case, units)
    assert (result.status, result.stationarity.b_stationary) == ("failed", None)


@in_any_units
@each(
    {
        "far out": case([3e16, 0, 1e16], lambda x, y, z: y - x + (x - 3 * z) ** 2),
        "very steep": case([1, 0, 1], lambda x, y, z: 1e16 * (x - z) ** 2 + (z - 3) ** 2 + y),
    }
)
def test_rounding_across_a_valley_does_not_hide_the_slope_along_it(case, units):
    assert not judged(case, units).stationarity.b_stationary


def test_a_big_m_lends_no_size_to_its_row():
    rows = (
        (-INF, lambda x, y, z: z + 1e12 * y - x, 0),
        (5, lambda x, y, z: x, 5),
        (-INF, lambda x, y, z: y, 1),
    )
    assert judge_point(mpcc(lambda x, y, z: -z, *rows), [5, 0, 4]).stationarity.b_stationary is False


def test_a_minimum_just_out_of_reach():
    problem = mpcc(lambda x, y, z: x + y + (z - 1) ** 2)
    assert [judge_point(problem, [0, 0, 1 + off]).stationarity.b_stationary for off in (5e-7, 5e-6)] == [
        True,
        False,
    ]


@pytest.mark.parametrize("steep", [1e20, 1e40, 1e60])
def test_a_faint_slope_that_no_scaling_can_lift(steep):
    problem = mpcc(lambda x, y, z: steep * x + y - z, (0, lambda x, y, z: x + y + z, INF))
    assert not judge_point(problem, [0, 0, 0]).stationarity.b_stationary


def test_a_tiny_step_that_gains_much():
    problem = mpcc(lambda x, y, z: x + y + 1e6 * z, z=(0, 1))
    assert judge_point(problem, [0, 0, 9e-7]).stationarity.b_stationary is False


@in_any_units
def test_noise_on_one_side_does_not_hide_the_other_branch(units):
    noisy = case([1e-12, 0, 1], lambda x, y, z: -y, (1, lambda x, y, z: x + z, 1 + 1e-12))
    assert not judged(noisy, units).stationarity.b_stationary


def test_the_unscaled_rule_holds_too():
    problem = mpcc(lambda x, y, z: z, (1e6, lambda x, y, z: 1e6 * z, INF))
    assert judge_point(problem, [0, 0, 1 - 1e-9]).reason.endswith("by 0.001")


@pytest.mark.parametrize("point", [[1e17, 5, 0], [5, 1e17, 0]])
def test_a_huge_side_does_not_swallow_its_partner(point):
    result = judge_point(mpcc(lambda x, y, z: x + y), point)
    assert (result.status, result.violation) == ("failed", 5)


@each(
    {
        "an expanded square": case(
            [0, 0, 1e9 + 8], lambda x, y, z: x, (-INF, lambda x, y, z: z * z - 2e9 * z + 1e18, 1)
        ),
        "a swallowed term": case([1e17, 0, 5], lambda x, y, z: y, (-INF, lambda x, y, z: (x + z) - 1e17, 1)),
    }
)
def test_a_miss_that_rounding_hides(case):
    result = judged(case, {})
    assert (result.status, result.violation) == ("failed", 0)
    assert "not decided" in result.reason


def test_a_square_in_pyomo_far_from_zero():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(), pyo.Var()
    model.pair = Complementarity(expr=complements(model.x >= 0, model.y >= 0))
    model.near = pyo.Constraint(expr=(model.x - 1e9) ** 2 <= 1)
    assert judge_point(model, [1e9 + 8, 0]).status == "failed"


def test_large_terms_that_do_not_round_are_feasible():
    problem = mpcc(lambda x, y, z: x + y, (1e15, lambda x, y, z: x + z, 1e15))
    assert judge_point(problem, [0, 0, 1e15]).stationarity.b_stationary


@pytest.mark.parametrize("point", [[0, 0, -1], [0, 0, np.nan], [np.inf, 0, 1]])
def test_a_point_where_the_problem_has_no_value(point):
    result = judge_point(mpcc(lambda x, y, z: ca.log(z)), point)
    assert (result.status, result.reason) == ("failed", "the problem is not defined at the point")


@pytest.mark.parametrize("function", [lambda z: ca.exp(-z), lambda z: -ca.tanh(z)], ids=["exp", "tanh"])
def test_a_slope_that_rounds_to_zero(function):
    result = judge_point(mpcc(lambda x, y, z: x + y + function(z)), [0, 0, 800])
    assert result.stationarity.b_stationary is None
    assert "rounding" in result.reason


def test_a_row_without_variables():
    problem = replace(mpcc(lambda x, y, z: x + y + (z - 1) ** 2), partners=ca.SX(0))
    assert solve_mpcc(problem).x == pytest.approx([0, 0, 1], abs=1e-6)


def test_bounds_that_cross_by_rounding():
    rounded = mpcc(lambda x, y, z: x + y + z, (0.1 + 0.2, lambda x, y, z: x + z, 0.3), z=(0.1 + 0.2, 0.3))
    assert solve_mpcc(rounded).objective == pytest.approx(0.3)


@in_any_units
def test_bounds_that_truly_cross(units):
    assert solve_mpcc(mpcc(lambda x, y, z: z, z=(0.301, 0.3), **units)).status == "infeasible"


def test_a_violation_is_measured_on_both_bounds_of_a_row_and_of_a_variable():
    """In large units only the unscaled rule sees these."""
    problem = mpcc(lambda x, y, z: z, (1e12, lambda x, y, z: x, 2e12), z=(1e12, 2e12))
    for x, z in ((1e12 - 1, 1e12), (2e12 + 1, 1e12), (1e12, 1e12 - 1), (1e12, 2e12 + 1)):
        result = judge_point(problem, [x, 0, z])
        assert (result.status, result.violation) == ("failed", 1)


def test_a_side_below_zero():
    problem = replace(mpcc(lambda x, y, z: z), x_bounds=(np.full(3, -INF), np.full(3, INF)))
    assert [judge_point(problem, point).violation for point in ([-1, 0, 0], [0, -1, 0], [-1, 5, 0])] == [
        1,
        1,
        1,
    ]


def test_a_point_nearby_must_be_feasible_to_stand_in(monkeypatch):
    monkeypatch.setattr(checker, "polished_points", lambda *_: [np.array([0.0, 0, 3])])
    problem = mpcc(lambda x, y, z: x + y + 1e-9 * (z - 3) ** 2, (-INF, lambda x, y, z: z, 2))
    assert judge_point(problem, [0, 0, 1]).stationarity.b_stationary is False


def test_a_slope_that_is_only_rounding_blocks_no_step():
    """At the root of 2 the row leaves z free, though no float makes its slope in z zero."""
    problem = mpcc(lambda x, y, z: y + (x**2 - 2) ** 2 - z, (0, lambda x, y, z: z * (x**2 - 2), 0))
    assert judge_point(problem, [2**0.5, 0, 0]).stationarity.b_stationary is False
