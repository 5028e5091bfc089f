import pytest

from examples import changed, example
from fairtariff import solve
from fairtariff.design import designer


@pytest.mark.parametrize("method", ["structured", "scholtes"])
def test_the_worked_example_is_infeasible_just_under_its_burden(method):
    assert solve(example("two-bus"), "flat", 0.010257, method=method).status == "solved"
    assert solve(example("two-bus"), "flat", 0.010255, method=method).status == "infeasible"


def test_a_shortfall_names_the_bus_the_sum_and_the_remedy():
    """A 1% cap allows $45/MWh, so revenue is 8,000 against 2,200 + 5,400 + 28,000 / 45."""
    proof = solve(example("two-bus"), "flat", 0.01).proof
    assert (proof.kind, proof.binding_buses) == ("convex", ["town"])
    assert proof.revenue_shortfall_usd == pytest.approx(7600 + 28000 / 45 - 8000, abs=0.01)
    assert proof.lowest_burden == pytest.approx(0.010256, abs=1e-6)


@pytest.mark.slow_except(
    "changes0-*-flat", "changes1-*-tou", "changes2-*-locational-hourly", "changes3-*-tou"
)
@pytest.mark.parametrize("tariff", ["flat", "tou", "locational-hourly"])
@pytest.mark.parametrize(
    ("changes", "burden", "words"),
    [
        ({"tariff_min_usd_per_mwh": 60}, 0.012, "Even at the tariff floor"),
        ({"tariff_min_usd_per_mwh": 47}, 0.05, "a day too much"),
        ({"import_limit_mw": 50}, 0.05, "grid can serve"),
        ({"tariff_mean_max_usd_per_mwh": 30}, 0.05, "falls short"),
    ],
)
def test_other_causes_are_proven_and_named(tariff, changes, burden, words):
    result = solve(changed(example("two-bus"), **changes), tariff, burden)
    assert result.status == "infeasible"
    assert words in result.proof.explanation
    assert "No burden cap would help" in result.proof.explanation


def test_a_method_that_returns_a_bad_point_has_failed(monkeypatch):
    monkeypatch.setattr(designer.METHODS, "load", lambda *_, **__: lambda problem, run: problem.start)
    result = solve(example("two-bus"), "flat", 0.02, method="scholtes")
    assert (result.status, result.objective, result.tariffs) == ("failed", None, [])
    assert "dispatch breaks" in result.reason
