"""`verify` against doctored results: every field is refuted, or named as unchecked."""

import copy
import json
from functools import cache
from pathlib import Path

import pytest
from pydantic import BaseModel

from examples import FOLDER, example
from fairtariff import Result, read_plan, read_results, solve, verify
from fairtariff.bench.suite import read_suite
from fairtariff.design.result import Proof, Provenance

CASE = "congested-8"
STORED = Path(__file__).parents[1] / "data" / "stored"


def times(factor):
    return lambda value: value * factor


def first_scaled(values):
    key = next(iter(values))
    return values | {key: values[key] * 1.01}


def renamed_unit(dispatch):
    units = dict(dispatch["generation_mw"])
    units["other"] = units.pop(next(iter(units)))
    return dispatch | {"generation_mw": units}


def added_unit(dispatch):
    units = dispatch["generation_mw"]
    return dispatch | {"generation_mw": units | {"other": next(iter(units.values()))}}


def more_voltage(dispatch):
    buses = {
        bus: [value + 0.001 for value in series] for bus, series in dispatch["voltage_squared_pu"].items()
    }
    return dispatch | {"voltage_squared_pu": buses}


MONEY = ("objective", "welfare", "health", "climate", "profit", "revenue", "cost")
OF_A_TARIFF = {
    **{name: [times(1.01), float("nan")] for name in (*MONEY, "peak_usd_per_mwh", "off_peak_usd_per_mwh")},
    "case": ["another"],
    "tariff": ["flat", "locational-tou"],
    "burden": [0.04],
    "weights": [[1, 2, 1]],
    "method": ["scholtes"],
    "solver": ["uno"],
    "reused_from_burden": [0.01, 0.2],
    "status": ["infeasible", "failed"],
    "reason": ["it stalled"],
    "lower_bound": [float("nan"), -float("inf"), None, lambda bound: bound + 10, lambda bound: bound - 10],
    "gap": [0.0, 0.01, float("nan")],
    "burdens": [first_scaled, {"nowhere": 0.01}],
    "tariffs": [
        [],
        lambda rows: rows[1:],
        lambda rows: [row | {"usd_per_mwh": 1.001 * row["usd_per_mwh"]} for row in rows],
    ],
    "dispatch": [renamed_unit, added_unit, more_voltage, lambda dispatch: dispatch | {"heat": {"x": [1.0]}}],
    "stationarity.class": ["M", "none"],
    "stationarity.b_stationary": [False],
    "stationarity.biactive_pairs": [3, -1],
    "stationarity.residuals": [{"infeasibility": 0.1}, {"descent": 1, "descent_tolerance": 1e-6}],
    **{f"seconds.{part}": [-1.0] for part in ("build", "solve", "certify")},
    "steps": [lambda steps: [steps[0] | {"iterations": -1}]],
    "provenance.case_sha256": ["0" * 64],
}
OF_A_PROOF = {
    "status": ["solved"],
    "burden": [0.1],
    "reason": ["Something else."],
    "objective": [1.0],
    "proof.kind": [lambda kind: "search" if kind == "convex" else "convex"],
    "proof.explanation": [
        "Trust me.",
        lambda text: text.replace("$", "$1"),
        lambda text: text.replace("bus ", "bus x"),
    ],
    "proof.revenue_shortfall_usd": [times(2), times(0.5), None, float("nan")],
    "proof.binding_buses": [[], ["nowhere"], lambda buses: buses * 2],
    "proof.lowest_burden": [times(0.99), times(1.5), None, float("nan")],
}
OF_A_RATE = {
    "plan": [lambda plan: plan | {"gap_weight": 2}, lambda plan: plan | {"name": "other"}],
    "settled_plan": [lambda plan: plan | {"gap_weight": 2}, {"classes": 3}],
    "affordability_gap": [times(1.01)],
    "help": [1.0],
    "rates": [
        [],
        lambda rates: rates[:-1],
        lambda rates: [rate | {"fixed_usd_per_month": 7} for rate in rates],
    ],
    "burdens": [first_scaled],
}
OF_A_CONFLICT = {"proof.binding_customers": [["home-1"], []], "proof.binding_terms": [["peak_ratio"]]}
# A result's history, of which the case knows nothing.
UNCHECKABLE = {"binding": "other", "provenance.versions": {"python": "2.7"}, "provenance.options": {"gap": 1}}


@cache
def stored(burden, tariff="tou"):
    return json.loads(solve(example(CASE), tariff, burden).model_dump_json())


def altered(content, path, change):
    content = place = copy.deepcopy(content)
    *parents, key = path.split(".")
    for parent in parents:
        place = place[parent]
    place[key] = change(place[key]) if callable(change) else change
    return content


def each(changes):
    return [
        pytest.param(path, one, id=f"{path}-{k}")
        for path, ways in changes.items()
        for k, one in enumerate(ways)
    ]


def faults_of(content, case=CASE):
    return " ".join(verify(example(case), Result.model_validate(content)).faults)


def test_every_field_has_a_row_above():
    def paths(model):
        for name, field in model.model_fields.items():
            inner = {"proof": Proof, "provenance": Provenance}.get(name, type(field.default))
            if issubclass(inner, BaseModel):
                yield from (f"{name}.{path}" for path in paths(inner))
            else:
                yield field.serialization_alias or name

    assert set(paths(Result)) == {
        "format",
        *OF_A_TARIFF,
        *OF_A_PROOF,
        *OF_A_RATE,
        *OF_A_CONFLICT,
        *UNCHECKABLE,
    }


def test_true_results_stand_and_only_their_history_is_unchecked():
    history = ("method", "solver", "binding", "seconds", "steps", "provenance.versions", "provenance.options")
    for burden in (0.053, 0.04):
        verification = verify(example(CASE), Result.model_validate(stored(burden)))
        assert verification.faults == []
        assert all(name.startswith((*history, "stationarity.residuals")) for name in verification.unchecked)


@pytest.mark.slow_except(
    "objective-0",
    "burden-0",
    "status-0",
    "lower_bound-0",
    "gap-0",
    "burdens-0",
    "dispatch-0",
    "stationarity.class-0",
    "provenance.case_sha256-0",
    "tariffs-2",
)
@pytest.mark.parametrize(("path", "change"), each(OF_A_TARIFF))
def test_an_altered_field_of_a_solved_result_is_named(path, change):
    assert path in faults_of(altered(stored(0.053), path, change))


@pytest.mark.slow_except("proof.*-0")
@pytest.mark.parametrize(("path", "change"), each(OF_A_PROOF))
def test_an_altered_field_of_a_proof_is_named(path, change):
    assert stored(0.04)["proof"]["revenue_shortfall_usd"] > 0
    assert path in faults_of(altered(stored(0.04), path, change))


@pytest.mark.parametrize("path", ["proof.revenue_shortfall_usd", "proof.lowest_burden"])
@pytest.mark.parametrize("factor", [0.5, 2])
def test_an_altered_proof_of_the_first_release_is_named(path, factor):
    content = json.loads((STORED / "infeasible-format-1.json").read_text())
    assert path in faults_of(altered(content, path, times(factor)), "two-bus")


@pytest.mark.parametrize(("path", "value"), [*UNCHECKABLE.items(), ("their_own_key", 1)])
def test_what_cannot_be_checked_is_named_as_unchecked(path, value):
    verification = verify(example(CASE), Result.model_validate(altered(stored(0.053), path, value)))
    assert (verification.faults, path in verification.unchecked) == ([], True)


@pytest.mark.slow
def test_a_bound_and_a_gap_that_are_altered_together():
    content = stored(0.053, "locational-tou")
    closed = content | {"lower_bound": content["objective"], "gap": 0.0}
    assert "lower_bound" in faults_of(closed)
    # A global search may have proven it, and repeating that is not our part.
    verification = verify(example(CASE), Result.model_validate(closed | {"provenance": None}))
    assert (verification.faults, "lower_bound" in verification.unchecked) == ([], True)


def test_at_a_kink_a_weaker_class_than_ours_is_left_unchecked():
    """With other multipliers, a solver may truly have shown only M where we show S."""
    kink = read_suite()["kink-2x1-tou"]
    content = json.loads(solve(kink.case(), kink.tariff, kink.burden).model_dump_json())
    assert content["stationarity"]["class"] == "S"
    verification = verify(kink.case(), Result.model_validate(altered(content, "stationarity.class", "M")))
    assert (verification.faults, "stationarity.class" in verification.unchecked) == ([], True)


@cache
def planned(burden):
    plan = read_plan(FOLDER / "town-12" / "plans" / "discount-net-billing.yaml")
    return json.loads(solve(example("town-12"), plan, burden).model_dump_json())


@pytest.mark.slow_except("settled_plan-0", "rates-2", "proof.binding_customers-0")
@pytest.mark.parametrize(("path", "change"), each(OF_A_RATE | OF_A_CONFLICT))
def test_an_altered_field_under_a_plan_is_named(path, change):
    assert path in faults_of(altered(planned(0.03 if path in OF_A_RATE else 0.001), path, change), "town-12")


def test_the_command_exits_1_and_names_the_field(run, tmp_path):
    path = tmp_path / "result.json"
    path.write_text(json.dumps(altered(stored(0.053), "lower_bound", float("nan"))))
    status, out, _ = run("verify", FOLDER / CASE, path)
    assert (status, "lower_bound: is not a finite number" in out) == (1, True)
    path.write_text(json.dumps(stored(0.053)))
    status, out, _ = run("verify", FOLDER / CASE, path)
    assert (status, "Unchecked" in out, read_results(path)[0].status) == (0, True, "solved")
