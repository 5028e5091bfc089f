import numpy as np
import pytest
from oracle import Oracle

from examples import changed, example
from fairtariff import InputError, evaluate, lowest_burden, near_optimal_prices, pareto, solve
from fairtariff.design.exploration import undominated


def two_rates(case, peak, off_peak):
    oracle = Oracle(case)
    return oracle, np.where(oracle.peak, peak, off_peak)[:, None] * np.ones_like(oracle.p)


def test_any_tariff_is_evaluated_as_the_oracle_does():
    case = example("congested-8")
    oracle, tariff = two_rates(case, 100, 90)
    expected, found = oracle.evaluate(tariff, (1, 2, 3)), evaluate(case, (100, 90), 0.03, (1, 2, 3))
    assert found.objective == pytest.approx(expected["objective"], abs=0.01)
    assert found.accounts.profit == pytest.approx(expected["profit"], abs=0.01)
    for broken in ("burden at bus", "revenue exceeds", "ratio of peak"):
        assert any(broken in fault for fault in found.faults)


def test_an_optimum_evaluates_to_itself_even_at_a_tie():
    base = example("two-bus")
    case = changed(base, hours=base.hours.assign(lmp_usd_per_mwh=[20, 35]))
    result = solve(case, "locational-hourly", 0.02)
    found = evaluate(case, result.tariffs, 0.02)
    assert found.faults == []
    assert found.objective == pytest.approx(result.objective, abs=0.01)


def test_a_load_beyond_the_grid_has_no_accounts():
    found = evaluate(example("two-bus"), 1, 0.02)
    assert found.accounts is None
    assert "grid's limits" in found.faults[0]


@pytest.mark.parametrize("prices", [0, (50, -1), (1, 2, 3), float("nan")])
def test_bad_prices(prices):
    with pytest.raises(InputError, match="price"):
        evaluate(example("two-bus"), prices, 0.02)


def test_the_lowest_burden_of_the_worked_example():
    lowest = lowest_burden(example("two-bus"), "flat")
    assert lowest.bound <= lowest.attained == pytest.approx((160 * 46.2812 + 800) / 800_000, abs=1e-7)
    assert lowest.attained - lowest.bound < 1e-6


def test_dominated_and_repeated_points_are_dropped():
    losses = np.array([[0, 1], [1, 0], [1, 1], [0, 1], [0.5, 0.5], [0.5, 0.7]])
    assert undominated(losses).tolist() == [True, True, False, False, True, False]


@pytest.mark.slow_except("epsilon")
@pytest.mark.parametrize("by", ["weighted-sum", "epsilon"])
def test_no_tariff_on_a_grid_dominates_the_frontier(by):
    case = example("congested-8")
    frontier = pareto(case, "tou", 0.09, steps=2, by=by)
    assert by in set(frontier["found_by"])
    losses = frontier[["welfare", "health", "climate"]].to_numpy() * [-1, 1, 1]
    for point, loss in zip(frontier.itertuples(), losses, strict=True):
        oracle, tariff = two_rates(case, point.peak_usd_per_mwh, point.off_peak_usd_per_mwh)
        accounts = oracle.evaluate(tariff, (1, 1, 1))
        assert [-accounts["welfare"], accounts["health"], accounts["climate"]] == pytest.approx(
            loss, abs=0.02
        )
    for peak in (105, 120, 140):  # other break-even tariffs
        other = solve(changed(case, tariff_max_usd_per_mwh=peak), "tou", 0.09, (1, 0, 0))
        assert not (np.array([-other.welfare, other.health, other.climate]) < losses - 0.05).all(axis=1).any()


def test_weighted_sums_trade_welfare_for_the_climate_and_no_price_does_better():
    """Where revenue may exceed the requirement, a dearer tariff cuts the load's worth and its emissions."""
    case = changed(example("two-bus"), revenue_rule="floor", utility_usd_per_mwh=200)
    frontier = pareto(case, "flat", 0.05, steps=4, by="weighted-sum")
    assert "weighted-sum" in set(frontier["found_by"])
    assert (frontier[["welfare", "climate"]].diff()[1:] < 0).all(axis=None)

    def losses(price):
        oracle, tariff = two_rates(case, price, price)
        accounts = oracle.evaluate(tariff, (1, 1, 1))
        return np.array([-accounts["welfare"], accounts["health"], accounts["climate"]])

    found = frontier[["welfare", "health", "climate"]].to_numpy() * [-1, 1, 1]
    assert found == pytest.approx(np.array([*map(losses, frontier["peak_usd_per_mwh"])]), abs=0.02)
    for price in np.linspace(47, frontier["peak_usd_per_mwh"].max(), 12):  # 46.28 breaks even
        assert not (losses(price) < found + np.array([-0.05, 0.05, -0.05])).all(axis=1).any()


def test_a_near_optimal_range_ends_where_the_objective_has_risen_by_the_tolerance():
    case = example("two-bus")
    best = solve(case, "tou", 0.02)
    peak = near_optimal_prices(case, "tou", [0.01, 0.02], tolerances=[1e-3]).set_index("peak").loc[1]
    assert peak["lowest"] < peak["usd_per_mwh"] == pytest.approx(best.peak_usd_per_mwh)
    # Break-even: 100 p + 60 q + 800 = 2,200 + 5,400 + 20,000 / p + 8,000 / q.
    rest = 100 * peak["highest"] - 6800 - 20_000 / peak["highest"]
    at_the_end = evaluate(case, (peak["highest"], max(np.roots([60, rest, -8000]))), 0.02)
    assert at_the_end.objective == pytest.approx(best.objective * 1.001, abs=1e-3)
