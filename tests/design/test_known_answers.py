import math

import pytest
from oracle import Oracle

from examples import LISTED, changed, example, name_listed, scale
from fairtariff import InputError, read_results, solve, summarise, sweep, write_result
from fairtariff.bench.feeders import random_feeder
from fairtariff.design.result import write_results
from fairtariff.mpcc.records import Seconds


def assert_recomputes(case, result):
    accounts = Oracle(case).recompute(result)
    for name in ("objective", "welfare", "health", "climate", "profit", "revenue"):
        assert getattr(result, name) == pytest.approx(accounts[name], abs=1e-6 * scale(result)), name
    assert accounts["burden"] <= result.burden * (1 + 1e-6)
    assert accounts["surplus"] >= -1e-6 * result.revenue
    assert case.settings.revenue_rule == "floor" or accounts["surplus"] <= 1e-6 * result.revenue


@pytest.mark.slow_except(
    "two-bus-*",
    "congested-8-flat-*",
    "congested-8-tou-0.053",
    "congested-8-locational-tou-0.0434",
    "floor-10-tou-0.02*",
)
@pytest.mark.parametrize(("name", "listed"), LISTED, ids=name_listed)
def test_listed_instances(name, listed):
    result = solve(example(name), listed["tariff"], listed["burden"], listed["weights"])
    assert result.status == listed["status"]
    if result.status == "solved":
        assert_recomputes(example(name), result)
        assert result.stationarity.b_stationary
        assert result.lower_bound <= listed["objective"] + 2e-5 * scale(result)
        # A locational tariff is a local optimum. On congested-8 it is 0.103% short of the best known one.
        assert result.lower_bound <= result.objective <= listed["objective"] + 1.1e-3 * scale(result)
    if listed.get("kind") == "searched":
        assert result.objective == pytest.approx(listed["objective"], abs=2e-5 * scale(result))
        assert result.gap < 1e-5


@pytest.mark.parametrize("solver", ["cyipopt", "casadi"])
@pytest.mark.parametrize("method", ["structured", "scholtes"])
def test_worked_example(method, solver):
    """160 p + 800 = 2,200 + 5,400 + 28,000 / p."""
    if solver == "cyipopt":
        pytest.importorskip("cyipopt")
    result = solve(example("two-bus"), "flat", 0.02, method=method, solver=solver)
    assert result.peak_usd_per_mwh == pytest.approx(
        (6800 + math.sqrt(6800**2 + 4 * 160 * 28000)) / 320, rel=1e-8
    )
    assert result.burdens == pytest.approx({"town": 0.010256}, abs=1e-6)
    assert result.dispatch["generation_mw"]["turbine"] == pytest.approx([0, 40], abs=1e-6)
    assert result.binding == solver


def test_scholtes_records_each_relaxation():
    case = example("congested-8")
    result = solve(case, "tou", 0.053, method="scholtes")
    assert_recomputes(case, result)
    assert [step.rho for step in result.steps[:3]] == [1, 0.1, 0.01]
    assert result.steps[0].complementarity > 1e-3 > 1e-8 > result.steps[-1].complementarity
    assert all(step.iterations > 0 and step.seconds > 0 for step in result.steps)


def test_a_tie_goes_to_the_regulator():
    """At a price of 35 the turbine ties with imports. It is cheaper to the public, but dirtier."""
    base = example("two-bus")
    case = changed(base, hours=base.hours.assign(lmp_usd_per_mwh=[20, 35]))
    for weights, peak_output_mw in (((1, 0, 0), 40), ((1, 1, 1), 0)):
        result = solve(changed(case, revenue_rule="floor"), "flat", 0.02, weights)
        assert result.dispatch["generation_mw"]["turbine"][1] == pytest.approx(peak_output_mw, abs=1e-4)


def variations():
    base = example("two-bus")
    lone_bus = {"buses": base.buses[1:], "lines": base.lines[:0], "root_bus": "town"}
    yield "no generators", changed(base, generators=base.generators[:0])
    yield "no line limit", changed(base, lines=base.lines.assign(limit_mva=float("nan")))
    yield "one bus", changed(base, **lone_bus)
    yield "no peak", changed(base, hours=base.hours.assign(peak=0))
    yield "all peak", changed(base, hours=base.hours.assign(peak=1))
    yield "no flexible load", changed(base, flexible_budget_share=0)
    yield "no off-peak load", changed(base, loads=base.loads.assign(p_mw=[0, 100]))
    yield "peak preference 1", changed(base, buses=base.buses.assign(peak_preference=1))
    yield "must-run unit", changed(base, generators=base.generators.assign(p_min_mw=40))
    yield "mean tariff basis", changed(base, burden_basis="mean_tariff", discount_rate=0.05)
    yield "wide bounds", changed(base, tariff_min_usd_per_mwh=0.01, tariff_max_usd_per_mwh=1e6)
    yield (
        "one allowed price",
        changed(base, tariff_min_usd_per_mwh=60, tariff_max_usd_per_mwh=60, revenue_rule="floor"),
    )
    yield "island", changed(base, import_limit_mw=0, generators=base.generators.assign(p_max_mw=300))


@pytest.mark.slow_except("no generators", "must-run unit", "mean tariff basis")
@pytest.mark.parametrize("case", [pytest.param(case, id=name) for name, case in variations()])
def test_unusual_cases_recompute(case):
    for result in sweep(case, burdens=[0.05]):
        assert result.status == "solved", (result.tariff, result.reason)
        assert_recomputes(case, result)


def test_a_result_survives_its_file(tmp_path):
    result = solve(example("two-bus"), "tou", 0.02)
    write_result(result, tmp_path / "result.json")
    assert read_results(tmp_path / "result.json") == [result]
    assert '"class": "S"' in (tmp_path / "result.json").read_text()
    write_results([result, result], tmp_path / "both.json")
    assert read_results(tmp_path / "both.json", tmp_path / "result.json") == [result] * 3


def test_a_summary_has_each_results_figures_and_its_whole_time():
    seconds = Seconds(build=1, solve=2, certify=4)
    result = solve(example("two-bus"), "tou", 0.02, (1, 2, 0.5)).model_copy(update={"seconds": seconds})
    (row,) = summarise([result]).to_dict("records")
    worked_out = {"weights": "1,2,0.5", "seconds": 7, "stationarity": "S", "b_stationary": True}
    assert row == {name: getattr(result, name) for name in row.keys() - worked_out.keys()} | worked_out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"burden": 9}, "such as 0.09"),
        ({"burden": math.nan}, "burden"),
        ({"weights": (1, -1, 1)}, "none negative"),
        ({"weights": (0, 0, 0)}, "not all zero"),
        ({"tariff": "tiered"}, "unknown tariff 'tiered'"),
        ({"solver": "magic"}, "unknown solver 'magic'"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(InputError, match=cause):
        solve(example("two-bus"), **{"tariff": "flat", "burden": 0.02} | arguments)


@pytest.mark.slow
def test_the_default_is_no_worse_than_scholtes_where_the_relaxations_hull_misleads():
    """Every convex start ends 0.27% of revenue worse here."""
    case = random_feeder(101, 7, 1)
    ours, theirs = (solve(case, "locational-tou", 0.0253, method=name) for name in ("structured", "scholtes"))
    assert ours.objective <= theirs.objective + 1e-6 * scale(theirs)


def test_a_root_held_above_one_per_unit_leaves_standard_output_clean(capfd, caplog):
    base = example("two-bus")
    case = changed(base, buses=base.buses.assign(v_min_pu=[1.03, 0.9], v_max_pu=[1.03, 1.1]))
    assert_recomputes(case, solve(case, "flat", 0.02))
    assert (capfd.readouterr().out, caplog.records) == ("", [])
