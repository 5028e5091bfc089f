"""Files that a release wrote must open, whole, in every later one. Add to them; never rewrite them."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from examples import example
from fairtariff import MpccResult, build_study, judge_point, read_case, read_plan, read_results, solve, verify
from fairtariff.bench.record import read_records
from fairtariff.cases import case_hash
from fairtariff.cases.plans import TODAY
from fairtariff.model.billing import Billing
from fairtariff.model.demand import Customers
from fairtariff.studies import read_config

STORED = Path(__file__).parent / "data" / "stored"  # by 73e0868
SECOND = STORED / "3efdd19"
TERRITORY = SECOND / "territory"  # made-up downloads, and what `build` and `solve` wrote from them


def contains(whole, part):
    if isinstance(part, dict):
        return all(key in whole and contains(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(contains, whole, part))
    return whole == part


@pytest.mark.parametrize("path", sorted(STORED.glob("*.json")), ids=lambda path: path.name)
def test_stored_results(path):
    (result,) = read_results(path)
    assert contains(result.model_dump(mode="json"), json.loads(path.read_text()))
    assert verify(example(result.case), result).faults == []


@pytest.mark.parametrize("path", sorted(STORED.glob("*.yaml")), ids=lambda path: path.name)
def test_stored_settings(path):
    assert read_config(path).sweep.burdens[0] == 0.06


def test_a_stored_sweep():
    results = read_results(SECOND / "sweep.json")
    stored = json.loads((SECOND / "sweep.json").read_text())
    assert contains([result.model_dump(mode="json") for result in results], stored)
    assert {result.status for result in results} == {"solved", "infeasible"}
    assert [verify(example("two-bus"), result).faults for result in results] == [[]] * 4


@pytest.mark.parametrize("name", ["discount", "graded"])
def test_a_stored_case_with_customers_and_its_plans_and_results(name):
    case, (result,) = read_case(TERRITORY / "case"), read_results(TERRITORY / f"{name}.json")
    assert contains(result.model_dump(mode="json"), json.loads((TERRITORY / f"{name}.json").read_text()))
    assert case_hash(case) == result.provenance.case_sha256
    assert verify(case, result).faults == []
    assert verify(case, result, read_plan(TERRITORY / f"plans/{name}.yaml", case)).faults == []


@pytest.mark.slow
def test_a_stored_territory_study_builds_the_same_customers_and_bills_and_its_plans_solve(tmp_path):
    folder = shutil.copytree(TERRITORY, tmp_path / "territory")
    # That release counted no losses or emissions unless a study gave them. Today's default is to count them.
    defaults_then = {"loss_share": 0, "import_t_per_mwh": {}, "damage_usd_per_t": {}}
    build_study(folder / "study.yaml", tmp_path / "case", settings=defaults_then)
    built, stored = read_case(tmp_path / "case"), read_case(TERRITORY / "case")
    # It wrote format 2, and a build now writes format 3, so the days and the files differ.
    same = ["customer", "class", "tier", "count", "income_usd_per_year", "kwh_per_year", "elasticity"]
    pd.testing.assert_frame_equal(built.customers[same], stored.customers[same], rtol=1e-9)
    bills = [Billing(Customers(case), TODAY).today_usd for case in (built, stored)]
    assert bills[0] == pytest.approx(bills[1])
    assert built.settings.capital_usd == pytest.approx(stored.settings.capital_usd)
    for name in ("discount", "graded"):
        assert solve(built, read_plan(folder / f"plans/{name}.yaml", built), burden=0.03).status == "solved"


def test_stored_benchmark_records():
    path = SECOND / "benchmark-records.json"
    (record,) = read_records(path)
    assert contains([record.model_dump(mode="json")], json.loads(path.read_text()))
    assert case_hash(record.job.instance.case()).startswith(record.case_sha256)


def test_a_stored_mpcc_result():
    text = (SECOND / "mpcc-result.json").read_text()
    stored = MpccResult.model_validate_json(text)
    assert contains(stored.model_dump(mode="json"), json.loads(text))
    judged = judge_point(SECOND / "mpcc.nl", stored.x)
    assert (judged.status, judged.stationarity.b_stationary) == ("solved", True)
    assert judged.objective == pytest.approx(stored.objective)
