"""Stationarity is not decided on a kink or a jump that matters, and is decided elsewhere."""

import json

import casadi as ca
import pytest
from problems import INF, mpcc
from rescaled import UNITS, case, each, judged

from fairtariff import judge_point
from fairtariff.mpcc.formats.casadi_json import write_casadi_json

ROUGH = {
    "abs": (0, lambda z: -ca.fabs(z)),
    "floor": (2, ca.floor),
    "ceil": (2, lambda z: -ca.ceil(z)),
    "min": (1, lambda z: ca.fmin(z - 1, 1 - z)),
    "max": (1, lambda z: -ca.fmax(z - 1, 1 - z)),
    "sign": (0, ca.sign),
    "if-else": (1, lambda z: ca.if_else(z >= 1, 0, z - 1)),
    "equals": (1, lambda z: ca.if_else(z == 1, 0, -1)),
    "remainder": (2, lambda z: z - ca.fmod(z, 2)),
    "root": (0, lambda z: -ca.sqrt(z**2 + z**4)),
    "root, nearly": (1e-20, lambda z: -ca.sqrt(z**2 + z**4)),
    "power": (0, lambda z: -((z**2) ** 0.25)),
}


@pytest.mark.parametrize("units", UNITS[:2] + UNITS[5:7], ids=str)
@pytest.mark.parametrize("name", ROUGH)
def test_a_kink_or_a_jump_in_the_objective(name, units):
    at, function = ROUGH[name]
    result = judged(case([0, 0, at], lambda x, y, z: x + y + function(z)), units)
    assert (result.status, result.stationarity.strongest, result.stationarity.b_stationary) == (
        "solved",
        "none",
        None,
    )
    assert "kink" in result.reason


def test_a_kink_in_a_row_that_binds():
    """z could rise with x = |z| below zero, though the row's slope in z is 0."""
    problem = mpcc(lambda x, y, z: y - x, (-INF, lambda x, y, z: x - ca.fabs(z), 0))
    assert judge_point(problem, [0, 0, 0]).stationarity.b_stationary is None


@each(
    {
        "away from the kink": case([0, 0, 2], lambda x, y, z: x + y + ca.fabs(z) + (z - 2.5) ** 2),
        "in an idle row": case(
            [0, 0, 0], lambda x, y, z: x + y + z**2, (-INF, lambda x, y, z: ca.fabs(z), 1)
        ),
        "of a fixed variable": case([0, 0, 2], lambda x, y, z: x + y + ca.floor(z), z=(2, 2)),
        "on the side not taken": case([0, 0, 0], lambda x, y, z: x + y + ca.fmax(z**2 + 1, ca.fabs(z))),
    }
)
def test_a_kink_that_does_not_matter(case):
    assert judged(case, {}).stationarity.b_stationary


def test_the_command_says_why_stationarity_is_not_decided(run, tmp_path):
    write_casadi_json(mpcc(lambda x, y, z: x + y - ca.fabs(z)), tmp_path / "p.json")
    (tmp_path / "x.json").write_text(json.dumps({"x": [0, 0, 0]}))
    status, output, _ = run("mpcc", tmp_path / "p.json", "--point", tmp_path / "x.json")
    assert status == 0
    assert "not decided" in output and "B-stationary" not in output
