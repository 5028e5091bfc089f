import json

import numpy as np
import pandas as pd
import pytest

from fairtariff import InputError, build_study, evaluate, read_case
from fairtariff.builder.days import representative_days
from fairtariff.cases import case_hash
from fairtariff.cases.extras import read_extras


def append(file, text):
    file.write_text(file.read_text() + text)


def households(case):
    buses = case.buses.set_index("bus")
    return (buses["population"] / buses["household_size"]).to_dict()


def test_census_households_are_shared_by_load_and_the_poorest_area_sets_the_income(study):
    case = build_study(study).case
    assert households(case) == pytest.approx({"a": 0, "b": 100, "c": 300 + 200 + 50})
    assert case.buses["income_usd_per_year"].tolist() == [0, 60000, 30000]
    assert case.buses["residential_share"].tolist() == pytest.approx([0, 50 / 730, 275 / 2190])


def test_a_residential_share_sets_the_number_of_households(study):
    append(study, "residential_share: 0.5\nbus_income: mean\n")
    case = build_study(study).case
    assert households(case) == pytest.approx({"a": 0, "b": 730, "c": 2190})
    assert case.buses["income_usd_per_year"].iloc[2] == pytest.approx((300 * 60000 + 200 * 30000) / 500)


def test_the_average_price_meets_the_revenue_requirement(study):
    append(study, "flexible_budget_share: 0\n")
    evaluation = evaluate(build_study(study).case, 150, burden=0.031)
    assert evaluation.faults == []
    assert evaluation.accounts.burdens["c"] == pytest.approx(12 * 75 / 30000)


def test_brackets_give_a_missing_median_and_outlines_their_bus(study):
    codes = ",".join(f"B19001{line:03}" for line in range(1, 18))
    counts = [50, 0, 0, 0, 0, 0, 0, 0, 0, 0, 40, 0, 0, 0, 0, 0, 10]  # 40 at $50,000 to $60,000
    (study.parent / "more.csv").write_text(f"geoid,{codes}\n86000US00603,{str(counts)[1:-1]}\n")
    square = {"type": "Polygon", "coordinates": [[[0, 0], [0, 1], [1, 1], [0, 0]]]}
    features = [{"properties": {"ZCTA5CE20": code}, "geometry": square} for code in ("00601", "99999")]
    (study.parent / "map.json").write_text(json.dumps({"features": features}))
    study.write_text(study.read_text().replace("census.csv", "[census.csv, more.csv]\noutlines: map.json"))
    append(study, "bus_income: mean\n")

    built = build_study(study, study.parent / "case")
    assert case_hash(read_case(study.parent / "case")) == case_hash(built.case)
    mean = (300 * 60000 + 200 * 30000 + 50 * 56250) / 550
    assert built.case.buses["income_usd_per_year"].iloc[2] == pytest.approx(mean)
    extras = read_extras(study.parent / "case", ["b", "c"])
    by_bracket = extras.households.groupby("income_from_usd")["households"].sum()
    assert by_bracket[by_bracket > 0].to_dict() == pytest.approx({30e3: 200, 50e3: 40, 60e3: 400, 200e3: 10})
    assert [feature["properties"] for feature in extras.outlines["features"]] == [{"area": "601", "bus": "c"}]


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        (
            "feeder/lines.csv",
            "a,b,",
            "a,c,0,0,\na,b,",
            r"feeder: the lines form the loop (\w) - \w - \w - \1",
        ),
        ("feeder/lines.csv", "a,b,", "b,a,0,0,\na,b,", r"the loop (\w) - \w - \1"),
        ("feeder/lines.csv", "b,c,", "b,d,", "used but not listed: d\n.*no path to the root, bus a: c"),
        ("areas.csv", "b,601", "z,601", "areas.csv, row 2: bus z is not in the feeder"),
        ("areas.csv", "b,601", "b,777", r"no census table has area 777 \(row 2\)"),
        ("areas.csv", "b,601", "b,603", "no income for any area of bus b"),
        ("census.csv", "30000,200", "30000,20000", "bus c would use up to .* give residential_share"),
        ("census.csv", "B11001_001E", "other", "do not count the households"),
        ("hours.csv", "2021-06-01 03:00:00", "June", "hours.csv, row 5: time is 'June'"),
        ("hours.csv", "03:00:00,7", "03:00:00,", "no day has both a load and a price"),
        ("study.yaml", "150", "0.15", "does not cover the wholesale price"),
        ("study.yaml", "root_bus: a", "", "needs base_mva and root_bus"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(study, file, old, new, cause):
    path = study.parent / file
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        build_study(study, study.parent / "case")
    assert not (study.parent / "case").exists()


def test_a_negative_load_becomes_a_generator(study):
    append(study.parent / "feeder/buses.csv", "d,0.9,1.1,-0.25,0\n")
    append(study.parent / "feeder/lines.csv", "c,d,0.001,0.001,\n")
    units = build_study(study).case.generators
    assert units[["bus", "p_min_mw", "p_max_mw"]].to_numpy().tolist() == [["d", 0, 0.25]]


def test_the_case_cannot_overwrite_the_feeder(study):
    with pytest.raises(InputError, match="a folder of its own"):
        build_study(study, study.parent / "feeder")


def test_the_commands_build_a_case_with_a_setting_and_find_it_sound(run, study):
    case = study.parent / "case"
    status, built, _ = run("build", study, "--output", case, "--set", "residential_share=0.5")
    assert status == 0 and households(read_case(case)) == pytest.approx({"a": 0, "b": 730, "c": 2190})
    assert "2,920" in built
    assert run("check", case) == (0, f"{built}No problems found.\n", "")
    status, _, errors = run("build", study, "--output", case, "--set", "residential_share")
    assert status == 2 and "must be KEY=VALUE" in errors


def test_check_lists_the_problems_of_every_file_at_once(run, study):
    case = study.parent / "case"
    build_study(study, case)
    append(case / "case.yaml", "colour: red\n")
    append(case / "lines.csv", "c,a,0,0,\n")
    (case / "outlines.geojson").write_text("[]")
    status, _, errors = run("check", case)
    assert status == 2
    for cause in ("colour: unknown key", "loop c - b - a - c", "outlines.geojson"):
        assert cause in errors


def test_representative_days_keep_the_peak_and_count_every_day():
    levels = [5, 5.1, 5.2, 9, 7, 7.1, 7.2, 7.3]
    times = pd.date_range("2021-06-01", periods=24 * len(levels), freq="h")
    hourly = pd.DataFrame({"time": times, "load_mw": np.repeat(levels, 24), "lmp_usd_per_mwh": 30.0})
    days = representative_days(hourly.iloc[:-1], 3, "hours")  # the last day lacks an hour
    assert days.groupby("day")["days"].first().to_dict() == {
        "2021-06-02": 3,
        "2021-06-04": 1,
        "2021-06-06": 4,
    }
