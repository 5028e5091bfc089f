"""Each operation's interval holds the values that CasADi computes, and the exact ones."""

from fractions import Fraction

import casadi as ca
import numpy as np
import pytest

from fairtariff.mpcc.interpret import record
from fairtariff.mpcc.intervals import enclose

NAMES = "sqrt exp expm1 log log1p sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf erfinv"
FUNCTIONS = {
    name: lambda a, b, name=name: getattr(ca, name)(a) for name in f"{NAMES} fabs floor ceil sign".split()
}
FUNCTIONS |= {
    name: getattr(ca, name)
    for name in ("plus", "minus", "times", "power", "hypot", "atan2", "fmin", "fmax", "fmod", "copysign")
}
FUNCTIONS |= {f"power {power}": lambda a, b, power=power: a**power for power in (-2, -0.5, 1.5, 3, 101, 102)}
FUNCTIONS |= {
    "quotient": lambda a, b: a / b,
    "choice": lambda a, b: ca.if_else(ca.logic_or(a < b, a == 1), a, 2 * b),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_values_within_a_box_are_enclosed(name):
    x, dice = ca.SX.sym("x", 2), np.random.default_rng(0)
    expression = FUNCTIONS[name](x[0], x[1])
    tape, function, finite = record(x, expression), ca.Function("f", [x], [expression]), 0
    for _ in range(60):
        lower = dice.uniform(-3, 3, 2)
        upper = lower + dice.choice([0, 0.01, 2], 2)
        (low,), (high,), _ = enclose(tape, lower, upper)
        values = np.array(function(dice.uniform(lower, upper, (30, 2)).T)).ravel()
        assert not ((values < low) | (values > high)).any()
        finite += np.isfinite([low, high]).all()
    assert finite >= 10


def test_exact_arithmetic_is_enclosed():
    x, dice = ca.SX.sym("x", 3), np.random.default_rng(0)

    def function(a, b, c):
        return (a * b + c) / a - c * c

    tape = record(x, function(*ca.vertsplit(x)))
    for point in dice.normal(size=(300, 3)) * 10.0 ** dice.integers(-9, 9, (300, 3)):
        (low,), (high,), _ = enclose(tape, point, point)
        assert Fraction(low) <= function(*map(Fraction, point)) <= Fraction(high)
