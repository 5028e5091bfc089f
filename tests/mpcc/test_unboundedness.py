"""Problems whose objective falls without end, and some that only seem to."""

import casadi as ca
import numpy as np
import pytest
from problems import INF, mpcc
from rescaled import UNITS, case, each

from fairtariff import judge_point, solve_mpcc
from fairtariff.mpcc.certificate.no_solution import diverges_along_a_ray


@pytest.mark.slow_except("a line-{}", "a valley-{}", "a pole-{}", "a parabola-{}")
@pytest.mark.parametrize("units", [UNITS[0], UNITS[1], UNITS[5], UNITS[8]], ids=str)
@each(
    {
        "a line": case(None, lambda x, y, z: y - x + z**2),
        "a gentle line": case(None, lambda x, y, z: x + y - 1e-12 * z),
        "a line in a row": case(None, lambda x, y, z: y - x, (0.1, lambda x, y, z: x - 3 * z, 0.1)),
        "a logarithm": case(None, lambda x, y, z: (x - 1) ** 2 + y - ca.log(z), z=(1, INF), start=(0, 0, 2)),
        "a root": case(None, lambda x, y, z: x + y - ca.sqrt(z), z=(1, INF), start=(0, 0, 2)),
        "a valley": case(None, lambda x, y, z: y - x + (x - 3 * z - 1) ** 2),
        "a pole": case(None, lambda x, y, z: x + y - 1 / z, z=(0, 1), start=(0, 0, 0.5)),
        "a parabola": case(None, lambda x, y, z: y - z, (0, lambda x, y, z: x - z**2, 0)),
        "a concave square": case(None, lambda x, y, z: x + y - z**2, start=(0, 0, 1)),
    }
)
def test_a_point_that_runs_off(case, units):
    result = solve_mpcc(case[1](units))
    assert (result.status, result.objective) == ("failed", None)
    assert "unbounded" in result.reason


@pytest.mark.slow_except("a reciprocal-{}")
@pytest.mark.parametrize("units", [UNITS[0], UNITS[1], UNITS[5], UNITS[8]], ids=str)
@each(
    {
        "a reciprocal": case(None, lambda x, y, z: x + y + 1 / z, z=(1, INF), start=(0, 0, 2)),
        "an exponential": case(None, lambda x, y, z: x + y + ca.exp(-z)),
    }
)
def test_a_floor_that_is_never_reached_gives_the_best_point(case, units):
    result = solve_mpcc(case[1](units))
    assert result.objective / units.get("objective_unit", 1) == pytest.approx(0, abs=1e-6)
    assert judge_point(case[1](units), result.x).objective == result.objective
    assert "no minimum" in result.reason and "unbounded" not in result.reason


@pytest.mark.parametrize(
    "objective",
    [lambda x, y, z: y + (z - 3) ** 2, lambda x, y, z: y + 1e12 / (1 + x) + z / 1e9, lambda x, y, z: y - z],
)
def test_a_variable_at_infinity_proves_nothing_about_the_objective(objective):
    result = judge_point(mpcc(objective, z=(0, 1e9)), [1e20, 0, 1e8])
    assert (result.status, result.stationarity.b_stationary) == ("solved", False)


@pytest.mark.parametrize("flags", [[], ["--global", "--time-limit", 600], ["--method", "scholtes"]], ids=str)
def test_an_unbounded_file(run, repository, flags):
    status, output, _ = run("mpcc", repository / "tests/data/mpcc/unbounded.nl", *flags)
    assert status == 1
    assert "unbounded" in output and "bound " not in output


def test_a_given_point_at_infinity():
    assert "unbounded" in judge_point(mpcc(lambda x, y, z: y - x), [1e20, 0, 0]).reason


@pytest.mark.parametrize("far", [1e12, 1e15])
def test_a_far_minimum_is_not_unbounded(far):
    for problem in (
        mpcc(lambda x, y, z: x + y - z, z=(0, far)),
        mpcc(lambda x, y, z: x + y + (z / far - 1) ** 2),
    ):
        result = solve_mpcc(problem)
        assert result.stationarity.b_stationary
        assert result.x[2] == pytest.approx(far)


@pytest.mark.parametrize(
    ("function", "start"),
    [
        (lambda z: ca.fmax(1 - z, 0) ** 2, 0),
        (lambda z: (z - 1) ** 2 / (1 + z**4), 0),
        (lambda z: ca.fabs(z - 1e6), 0),
    ],
    ids=["a floor", "a dip", "a far kink"],
)
def test_a_ray_on_which_the_fall_ends_is_no_run_off(function, start):
    problem = mpcc(lambda x, y, z: x + y + function(z)).standard
    with np.errstate(all="ignore"):
        assert not diverges_along_a_ray(problem, np.array([0.0, 0, start]))


def test_a_ray_that_leaves_a_curved_row_is_no_run_off():
    problem = mpcc(lambda x, y, z: x + y - z, (-INF, lambda x, y, z: z**2, 1e12)).standard
    with np.errstate(all="ignore"):
        assert not diverges_along_a_ray(problem, np.zeros(3))
