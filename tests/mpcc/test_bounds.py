"""A bound is given only where it holds. SCIP is replaced by one that lies, to try each guard alone."""

import math

import casadi as ca
import numpy as np
import pyomo.environ as pyo
import pytest
from problems import INF, mpcc
from pyomo.mpec import Complementarity, complements

from fairtariff import InputError, solve_mpcc
from fairtariff.mpcc.bound_tightening import tighten_bounds
from fairtariff.mpcc.methods import global_search
from fairtariff.mpcc.methods.descent import Point
from fairtariff.mpcc.solvers import scip
from fairtariff.mpcc.solvers.scip import ScipAnswer, bound_with_scip, solve_with_scip

SECONDS = 600  # no search here comes near it, however busy the machine


def searched(problem, seconds=SECONDS):
    return solve_mpcc(problem, search_globally=True, time_limit_s=seconds)


def wells(x, y, z):
    """4 at (1, 0, 1), and 1 at (0, 2, 1)."""
    return (x - 1) ** 2 + (y - 2) ** 2 + (z - 1) ** 2


@pytest.fixture
def agreeable_scip(monkeypatch):
    """It calls every known point the best. The restarts are left out, which only cost time here."""

    def agree(problem, seconds, cutoff, gap, *_):
        return ScipAnswer(cutoff - 20 * gap, [])

    monkeypatch.setattr(scip, "solve_with_scip", agree)
    monkeypatch.setattr(global_search, "_STARTS_WITHOUT_GAIN", 0)


@pytest.mark.slow
@pytest.mark.parametrize("most", [None, 1e12])
def test_no_false_bound_where_the_objective_falls_without_end(most):
    model = pyo.ConcreteModel()
    model.v = pyo.Var(range(4), bounds=(0, most))
    a, b, c, d = model.v.values()
    b.setub(5)
    partners = [2 * c - 2 * b - 2 * d - 3, a - c + d + 2, 2 * a + 2 * b + 2 * c - 3 * d]
    model.pairs = Complementarity(range(3), rule=lambda m, k: complements(m.v[k] >= 0, partners[k] >= 0))
    model.objective = pyo.Objective(expr=3 * a - 3 * b - 2 * c)
    assert searched(model, seconds=10).lower_bound is None  # at whatever moment the search is cut short


@pytest.mark.parametrize(
    "units",
    [
        {},
        {"objective_unit": 1e-8},
        {"objective_unit": 1e8, "units": (1e-8, 1e8, 1e-8)},
        {"units": (1e8, 1e-8, 1)},
    ],
    ids=str,
)
def test_an_objective_that_bounds_the_domain_in_any_units(units):
    result, unit = searched(mpcc(wells, start=(1, 0, 0), **units)), units.get("objective_unit", 1)
    assert result.objective / unit == pytest.approx(1)
    assert 0.999 < result.lower_bound / unit <= 1


def test_rows_that_bound_the_domain_only_together():
    sides = [
        (-1, lambda x, y, z: x - y + z, 1),
        (-1, lambda x, y, z: x - y - z, 1),
        (-INF, lambda x, y, z: 3 * y - x + z, 9),
        (-INF, lambda x, y, z: 3 * x - y - z, 9),
    ]
    result = searched(mpcc(lambda x, y, z: ca.sin(z), *sides))
    assert result.lower_bound == pytest.approx(math.sin(-1), abs=1e-3)
    assert result.lower_bound <= math.sin(-1)


def test_scips_word_is_taken_on_a_plain_box_less_a_margin(agreeable_scip):
    result = searched(mpcc(wells))
    assert result.objective - 1e-3 < result.lower_bound < result.objective - 1e-6


WITHIN_TEN = (-INF, lambda x, y, z: x + y, 10)
UNTRUSTED = {
    "an unbounded domain": mpcc(lambda x, y, z: x + y + ca.cos(z), start=(0, 0, 3)),
    "rows that leave a ray": mpcc(
        lambda x, y, z: y + ca.cos(z), (0, lambda x, y, z: x - z, 1), start=(3, 0, 3)
    ),
    "a pole": mpcc(lambda x, y, z: x + y + (z - 3) ** 2 + ca.log(z), WITHIN_TEN, z=(0, 5), start=(0, 0, 3)),
    "a vast box": mpcc(
        lambda x, y, z: x + y + ca.cos(z),
        WITHIN_TEN,
        (3, lambda x, y, z: x + z, INF),
        z=(0, 1e8),
        start=(0, 0, 3),
    ),
    "a faint slope": mpcc(lambda x, y, z: (x - 1) ** 2 + (y - 2) ** 2 + 1e-12 * z, z=(1, 2)),
}


@pytest.mark.slow_except("an unbounded*", "a pole", "a vast box")
@pytest.mark.parametrize("name", UNTRUSTED)
def test_scips_word_is_not_taken_on(agreeable_scip, name):
    result = searched(UNTRUSTED[name])
    assert (result.status, result.lower_bound) == ("solved", None)


def test_a_bound_that_the_last_point_contradicts(monkeypatch):
    monkeypatch.setattr(
        global_search, "multistart_and_bound", lambda problem, run, x: (np.array([0.0, 2, 1]), 2.0)
    )
    result = searched(mpcc(wells))
    assert (result.objective, result.lower_bound) == (1, None)


def test_no_bound_beside_a_point_that_is_not_feasible(monkeypatch):
    monkeypatch.setattr(global_search, "multistart_and_bound", lambda problem, run, x: (None, -1.0))
    result = searched(mpcc(wells, (-INF, lambda x, y, z: x**2 + y**2, -1)))
    assert (result.status, result.lower_bound) == ("failed", None)


@pytest.mark.parametrize(
    ("known", "claimed", "expected"),
    [(1, 0.5, 0.5), (1, 1 + 5e-5, 1), (1, 1 + 20e-5, -INF), (None, 0.5, -INF), (None, INF, -INF)],
    ids=["below", "within the gap", "contradicted", "untested", "called infeasible"],
)
def test_scips_bound_against_the_known_point(monkeypatch, known, claimed, expected):
    monkeypatch.setattr(scip, "solve_with_scip", lambda *_: ScipAnswer(claimed, []))
    best = known and Point(np.array([0.0, 2, 1]), known)
    assert bound_with_scip(mpcc(wells).standard, best, lambda point, _: point, 1, 1e-5)[1] == expected


def test_a_search_that_loses_the_known_point_gives_itself_away(monkeypatch):
    """SCIP's bound is its cutoff when it finds nothing, so the cutoff must lie well above the point."""
    monkeypatch.setattr(scip, "solve_with_scip", lambda problem, seconds, cutoff, *_: ScipAnswer(cutoff, []))
    best = Point(np.array([0.0, 2, 1]), 1)
    assert bound_with_scip(mpcc(wells).standard, best, lambda point, _: point, 1, 1e-5)[1] == -INF


def test_scips_bound_is_at_most_its_cutoff():
    assert solve_with_scip(mpcc(wells).standard, SECONDS, cutoff=0.5).bound == 0.5


def test_no_bound_from_a_search_that_ends_badly(monkeypatch):
    class Interrupted(scip.scip.Model):
        def getStatus(self):
            return "unknown"

    monkeypatch.setattr(scip.scip, "Model", Interrupted)
    assert solve_with_scip(mpcc(wells).standard, SECONDS).bound == -INF


@pytest.mark.slow_except("<lambda>0")
@pytest.mark.parametrize(
    "power", [lambda x, y, z: z**y, lambda x, y, z: (z + x) ** (y + 1) / z, lambda x, y, z: ca.tanh(y) + 1]
)
def test_an_expression_that_scip_lacks_gives_the_local_answer(power):
    problem = mpcc(
        lambda x, y, z: x + y + (z - 2) ** 2 + power(x, y, z), WITHIN_TEN, z=(1, 3), start=(0, 1, 2)
    )
    result = searched(problem)
    assert (result.objective, result.lower_bound) == (pytest.approx(1), None)
    with pytest.raises(InputError, match=r"SCIP|not supported"):
        solve_mpcc(problem, method="sos1")


@pytest.mark.parametrize(
    "row",
    [
        lambda x, y, z: ca.exp(z) + ca.exp(-z) + x + y,
        lambda x, y, z: ca.sqrt(z**2 + 1) * 2 + x / 3 + ca.log(1 + y),
        lambda x, y, z: ca.fabs(z - 1) + (x + 1) * (y + 2),
        lambda x, y, z: 2 * z**2 - 1 / (1 + x) + x - (-y),
    ],
)
def test_the_box_holds_every_feasible_point(row):
    problem = mpcc(lambda x, y, z: 0 * x, (-INF, row, 5)).standard
    lower, upper = tighten_bounds(problem, 1)
    points = (
        np.random.default_rng(0).uniform([0, 0, -6], [12, 22, 6], (20_000, 3))
        * np.logspace(-1, 0, 20_000)[:, None]
    )
    feasible = np.array([point for point in points if problem.quantities(point)[3] <= 5])
    assert len(feasible) > 100
    assert (lower <= feasible).all() and (feasible <= upper).all()


@pytest.mark.parametrize("rows", [[], [(-INF, lambda x, y, z: x + 2 * y - z, 0)]], ids=["free", "a ray"])
def test_no_box_around_a_domain_that_is_not_bounded(rows):
    problem = mpcc(lambda x, y, z: ca.cos(z), WITHIN_TEN, *rows).standard
    assert tighten_bounds(problem, 2) is None
