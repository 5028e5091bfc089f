"""Small problems whose multipliers can be worked out by hand."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements
from scipy import sparse
from scipy.optimize import linprog

from fairtariff import judge_point, solve_mpcc
from fairtariff.mpcc.certificate.checker import Checker
from fairtariff.mpcc.certificate.lpcc import Cone, Lpcc
from fairtariff.mpcc.certificate.stationarity import classify, decide_b_stationarity, solve_lpcc
from fairtariff.mpcc.formats.pyomo_model import from_pyomo


def corner(objective, *rows, n=2):
    """0 <= x[0] ⊥ x[1] >= 0, with rows that are at most zero."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(n))
    model.pair = Complementarity(expr=complements(model.x[0] >= 0, model.x[1] >= 0))
    model.rows = pyo.Constraint(range(len(rows)), rule=lambda m, k: rows[k](m.x) <= 0)
    model.objective = pyo.Objective(expr=objective(model.x))
    return model


def shown(model, x):
    stationarity = judge_point(model, x).stationarity
    return stationarity.strongest, stationarity.b_stationary


# At the origin the pair's multipliers are the objective's two slopes.
@pytest.mark.parametrize("size", [1e-3, 1, 1e6])
@pytest.mark.parametrize(
    ("slopes", "expected"),
    [
        ((1, 1), ("S", True)),
        ((0, 0), ("S", True)),
        ((-1, 0), ("M", False)),
        ((-1, -1), ("C", False)),
        ((-1, 1), ("W", False)),
    ],
)
def test_each_class_at_a_corner(slopes, expected, size):
    assert shown(corner(lambda x: size * (slopes[0] * x[0] + slopes[1] * x[1])), [0, 0]) == expected


def test_a_point_that_is_not_stationary():
    model = corner(lambda x: (x[0] - 1) ** 2 + x[1])
    assert shown(model, [0.5, 0]) == ("none", False)
    assert shown(model, [1, 0]) == ("S", True)


def test_a_steep_blocked_slope_does_not_hide_a_gentle_descent():
    assert shown(corner(lambda x: 1e5 * x[1] + 0.01 * x[2], n=3), [0, 0, 0]) == ("none", False)


def test_b_but_not_s():
    """min x + y - z with z <= 4x and z <= 4y: the pair's multipliers sum to -2."""
    model = corner(lambda x: x[0] + x[1] - x[2], lambda x: x[2] - 4 * x[0], lambda x: x[2] - 4 * x[1], n=3)
    assert shown(model, [0, 0, 0]) == ("M", True)
    solved = solve_mpcc(model)
    assert (solved.stationarity.strongest, solved.stationarity.b_stationary) == ("M", True)


def test_s_is_found_among_multipliers_that_are_not_unique():
    assert shown(corner(lambda x: -x[0] + x[1], lambda x: x[0]), [0, 0]) == ("S", True)


def test_a_small_product_is_not_feasibility():
    result = judge_point(corner(lambda x: x[0] + x[1]), [1e-4, 1e-4])
    assert (result.status, result.stationarity.strongest, result.stationarity.b_stationary) == (
        "failed",
        "none",
        None,
    )


def test_a_search_that_is_cut_short_decides_nothing(monkeypatch):
    model = corner(lambda x: x[0] + x[1] - x[2], lambda x: x[2] - 4 * x[0], lambda x: x[2] - 4 * x[1], n=3)
    monkeypatch.setattr(Lpcc, "steepest_branch", lambda *_: (np.array([True]), 0.5))
    assert decide_b_stationarity(from_pyomo(model).standard, np.zeros(3)).b_stationary is None


def faint_cone(slopes, rows):
    """One biactive pair and a free variable, with `rows` at most zero, marked as too faint for HiGHS."""
    lower, upper = (
        np.append(-np.ones(3), np.full(len(rows), -np.inf)),
        np.append(np.ones(3), np.zeros(len(rows))),
    )
    sides, flags = sparse.csr_array(np.eye(2, 3)), np.array([True])
    rows = sparse.csr_array(np.reshape(rows, (-1, 3)).astype(float))
    return Lpcc(
        Cone(np.array(slopes, dtype=float), rows, lower, upper, sides, flags, ~flags, is_resolved=False)
    )


@pytest.mark.parametrize(
    ("slopes", "rows", "expected"),
    [
        ([1, 1, 0], [], True),
        ([1, 1, -1e-12], [], None),
        ([1, 1, -1], [[-4, 0, 1], [0, -4, 1]], True),
        ([1, -1e-12, -1], [[-4, 0, 1], [0, -4, 1]], None),
    ],
)
def test_faint_slopes_need_multipliers_that_cancel_them(slopes, rows, expected):
    assert solve_lpcc(faint_cone(slopes, rows), 600).b_stationary is expected


def test_nothing_is_decided_past_the_deadline():
    found = Checker(from_pyomo(corner(lambda x: x[0] + x[1]))).examine(np.zeros(2), deadline=0)
    assert (found.fault, found.verdict.b_stationary) == (None, None)


def test_an_infeasible_point_has_no_class():
    problem = from_pyomo(corner(lambda x: 0 * x[0])).standard
    assert [classify(problem, np.array(x)).strongest for x in ([0.0, 1], [1.0, 1], [-1.0, 0])] == [
        "S",
        "none",
        "none",
    ]


SIGNS = {
    "S": [((0, None), (0, None))],
    "M": [((0, None), (0, None)), ((0, 0), (None, None)), ((None, None), (0, 0))],
    "C": [((0, None), (0, None)), ((None, 0), (None, 0))],
    "W": [((None, None), (None, None))],
}


@pytest.mark.slow_except("?", "1?")
@pytest.mark.parametrize("seed", range(60))
def test_random_linear_problems_against_every_sign_pattern(seed):
    random, n_pairs = np.random.default_rng(seed), 3
    slopes, rows = random.integers(-2, 4, 7), random.integers(-2, 3, (seed % 4 + 1, 7))
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(7))
    model.pairs = Complementarity(
        range(n_pairs), rule=lambda m, k: complements(m.x[2 * k] >= 0, m.x[2 * k + 1] >= 0)
    )
    model.rows = pyo.Constraint(
        range(len(rows)), rule=lambda m, k: sum(int(a) * m.x[j] for j, a in enumerate(rows[k])) <= 0
    )
    model.objective = pyo.Objective(expr=sum(int(a) * model.x[j] for j, a in enumerate(slopes)))

    def exist(pattern):
        bounds = [*itertools.chain(*pattern), *[(0, None)] * len(rows)]
        return linprog(
            np.zeros(len(bounds)), A_eq=np.hstack([np.eye(7, 6), -rows.T]), b_eq=slopes, bounds=bounds
        ).success

    def patterns(signs):
        return itertools.product(signs, repeat=n_pairs)

    strongest = next((name for name, signs in SIGNS.items() if any(map(exist, patterns(signs)))), "none")
    on_every_branch = all(map(exist, patterns([((None, None), (0, None)), ((0, None), (None, None))])))
    assert shown(model, [0] * 7) == (strongest, on_every_branch)
