"""Small MPCCs as test cases, each in its own units and in far worse ones."""

import numpy as np
import pytest
from problems import mpcc

from fairtariff import judge_point

UNITS = [
    {},
    {"objective_unit": 1e-8},
    {"objective_unit": 1e8},
    {"row_unit": 1e-8},
    {"row_unit": 1e8},
    {"units": (1e-8, 1e-8, 1e-8)},
    {"units": (1e8, 1e8, 1e8)},
    {"units": (1e8, 1, 1e-8), "row_unit": 1e-8, "objective_unit": 1e-8},
    {"units": (1e-8, 1e8, 1e8), "row_unit": 1e-8, "objective_unit": 1e8},
]
in_any_units = pytest.mark.parametrize("units", UNITS, ids=lambda units: str(units).replace(" ", ""))


def each(cases):
    return pytest.mark.parametrize("case", cases.values(), ids=cases)


def case(point, objective, *rows, **options):
    return point, lambda units: mpcc(objective, *rows, **options, **units)


def judged(case, units):
    point, build = case
    return judge_point(build(units), np.multiply(point, units.get("units", 1)))
