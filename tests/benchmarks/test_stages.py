"""Each stage of a solve. They run once, untimed, unless pytest is given --benchmark-enable."""

import numpy as np
import pytest

from examples import example
from fairtariff import solve
from fairtariff.bench.feeders import random_feeder
from fairtariff.bilevel.active_set import stationarity_of
from fairtariff.design.designer import Approach, Designer
from fairtariff.design.instance import TariffGame
from fairtariff.design.problem import faults

TARIFF, BURDEN, WEIGHTS = "locational-tou", 0.1, (1, 1, 1)
PEERS = ("mpecss", "pympcc")


@pytest.fixture(scope="module")
def designer():
    return Designer(random_feeder(1, 15), TARIFF, Approach())


@pytest.fixture(scope="module")
def problem(designer):
    return designer.instance.game.whole.mpcc(designer.instance.goal(BURDEN, WEIGHTS))


@pytest.fixture(scope="module")
def optimum(designer):
    return designer.optimum(BURDEN, WEIGHTS)


def test_building(benchmark, designer):
    case = designer.instance.case
    equations = benchmark(lambda: TariffGame(case, TARIFF).game.whole.equations)
    # Each hour has two pairs for the import and a voltage, four for a unit and one for a line.
    assert len(equations.pairs) == 24 * (2 * len(case.buses) + 4 * len(case.generators) + len(case.lines))


@pytest.mark.slow
def test_derivatives(benchmark, designer, problem, optimum):
    nlp, weights, x = problem.equations.nlp, problem.weights, designer.instance.game.whole.point(optimum)
    duals = np.ones(nlp.n_rows)
    jacobian, lower_triangle = benchmark(
        lambda: (nlp.jacobian_at.matrix(x, weights), nlp.hessian_at.matrix(x, weights, 0, duals))
    )
    # The rows are quadratic, so a Taylor step is exact.
    step = np.random.default_rng(0).normal(size=len(x))
    curvature = step @ (2 * lower_triangle @ step - lower_triangle.diagonal() * step)
    change = nlp.rows_at(x + step, weights) - nlp.rows_at(x, weights)
    assert duals @ change == pytest.approx(duals @ jacobian @ step + curvature / 2)


@pytest.mark.slow
def test_dispatch(benchmark, designer, optimum):
    fresh, costs = (
        benchmark(designer.instance.game.respond, optimum.leader),
        designer.instance.game.followers.costs,
    )
    assert (costs * fresh.x).sum(axis=1) == pytest.approx((costs * optimum.x).sum(axis=1), abs=1e-5)


@pytest.mark.slow
def test_check(benchmark, designer, optimum):
    assert benchmark(faults, designer.instance, BURDEN, designer.instance.exact(optimum)) == []


@pytest.mark.slow
def test_certificate(benchmark, designer, optimum):
    instance = designer.instance
    assert benchmark(stationarity_of, instance.game, instance.goal(BURDEN, WEIGHTS), optimum).b_stationary


@pytest.mark.slow
@pytest.mark.parametrize(
    "method", ["structured", "scholtes", "direct", "penalty", "smoothing", "sos1", *PEERS]
)
def test_method(benchmark, method):
    if method in PEERS:
        pytest.importorskip(method, reason=f"needs {method}: ./run environment/install-peers")
    is_slow = method in ("sos1", "mpecss")  # these can take minutes on the smallest feeder
    case = example("two-bus") if is_slow else random_feeder(1, 5, hours_a_day=6)
    result = benchmark(solve, case, "tou", 0.2, method=method)
    assert result.objective == pytest.approx(solve(case, "tou", 0.2).objective, abs=1e-4 * result.revenue)
