import subprocess
import sys

import pandas as pd
import pytest

from examples import FOLDER, TABLES, changed, edit
from fairtariff.cases import case_hash, read_case, write_case
from fairtariff.errors import InputError


def test_defaults_are_filled_in(folder):
    case = read_case(folder)
    town = case.buses.set_index("bus").loc["town"]
    assert town[["peak_preference", "residential_share", "so2_usd_per_t", "nox_usd_per_t"]].tolist() == [
        0.5,
        1,
        0,
        40000,
    ]
    assert case.hours["hour"].dtype == case.hours["peak"].dtype == int
    assert (case.settings.peak_ratio, case.settings.revenue_rule) == (1, "exact")


@pytest.mark.parametrize("name", ["two-bus", "congested-8", "floor-10"])
def test_a_written_case_reads_back_exactly(tmp_path, name):
    case = read_case(FOLDER / name)
    case = changed(case, loads=case.loads.assign(p_mw=case.loads["p_mw"] / 3))
    write_case(case, tmp_path)
    again = read_case(tmp_path)
    assert again.settings == case.settings
    for part in TABLES:
        pd.testing.assert_frame_equal(getattr(again, part), getattr(case, part), check_exact=True)


def test_the_hash_follows_content_and_not_spelling(folder):
    before = case_hash(read_case(folder))
    for path in folder.glob("*.csv"):
        header, rows = path.read_text().replace(",", ";").replace(".", ",").split("\n", 1)
        path.write_text(f"A title\n\n{header.upper().replace('_', ' ')}\n{rows}", encoding="utf-16")
    assert case_hash(read_case(folder)) == before
    edit(folder / "case.yaml", "base_mva: 100", "base_mva: 100.000001")
    assert case_hash(read_case(folder)) != before


@pytest.mark.slow_except("NA", "007", "1.10", "=1+1")
@pytest.mark.parametrize(
    "name", ["NA", "007", "1.0", "1.10", "null", "no", "1e3", "=1+1", "50% & <b>_x", "{x}"]
)
def test_bus_names_stay_text(folder, tmp_path, name):
    for file in ("case.yaml", "buses.csv", "lines.csv"):
        edit(folder / file, "grid", f'"{name}"' if name == "{x}" else name)
    write_case(read_case(folder), tmp_path / "copy")
    case = read_case(tmp_path / "copy")
    assert case.settings.root_bus == case.buses["bus"][0] == case.lines["from_bus"][0] == name


def test_one_bus_needs_no_lines_or_generators(folder, tmp_path):
    case = read_case(folder)
    write_case(
        changed(case, root_bus="town", buses=case.buses[1:], lines=pd.DataFrame(), generators=pd.DataFrame()),
        tmp_path / "one",
    )
    alone = read_case(tmp_path / "one")
    assert (len(alone.buses), len(alone.lines), len(alone.generators)) == (1, 0, 0)
    assert alone.generators.dtypes.equals(case.generators.dtypes)


def test_days_of_23_and_25_hours_with_negative_prices_and_reactive_load(folder):
    times = pd.DataFrame([(f"day{n}", hour) for n in (23, 25) for hour in range(n)], columns=["day", "hour"])
    case = changed(
        read_case(folder),
        hours=times.assign(weight=0.49995, peak=times["hour"] > 11, lmp_usd_per_mwh=-5),
        loads=times.assign(bus="town", p_mw=1, q_mvar=-1),
    )
    assert case.hours.groupby("day")["peak"].sum().tolist() == [11, 13]


def test_notes_reversed_lines_and_empty_limits_are_allowed(folder):
    edit(folder / "lines.csv", "grid,town,0.01,0.02,150", "town,grid,0.01,0.02,")
    edit(folder / "buses.csv", "nox_usd_per_t", "nox_usd_per_t,name,zip,households,nox_source")
    case = read_case(folder)
    assert case.lines["limit_mva"].isna().all()
    assert "zip" not in case.buses


# For each file: the old text, the new, and words of the error.
BY_FILE = {
    "lines.csv": [
        ("150\n", "150\ntown,grid,0,0,\n", "lines.csv, row 3: this line closes the loop town - grid - town"),
        ("150\n", "150\ntown,town,0,0,\n", "lines.csv, row 3: this line closes the loop town - town"),
        ("grid,town,0.01,0.02,150\n", "", "buses.csv, row 3: bus town is not connected"),
        ("grid,town", "grid,city", "lines.csv, row 2: unknown bus city"),
        ("150", "0", "lines.csv, row 2: limit_mva is 0, but must be above 0"),
        ("limit_mva", "limit", "lines.csv, row 1: the header has no column limit_mva"),
    ],
    "buses.csv": [
        ("40000\n", "40000\ntown,1,1,0,1,0,0\n", "buses.csv, row 4: bus town is repeated"),
        ("36500", "-1", "buses.csv, row 3: income_usd_per_year is -1, but must not be negative"),
        ("36500", "0", "buses.csv, row 3: income_usd_per_year is 0 at bus town"),
        ("20000,2.5", "20000,0", "buses.csv, row 3: household_size is 0"),
        ("0.9,1.1", "1.1,0.9", "buses.csv, row 3: v_min_pu 1.1 is above v_max_pu 0.9"),
        ("40000", "", "buses.csv, row 3: nox_usd_per_t is empty"),
        ("nox_usd_per_t", "PM2.5 USD per t", "did you mean pm25_usd_per_t?"),
        ("nox_usd_per_t", "residental_share", "did you mean residential_share?"),
    ],
    "generators.csv": [
        ("nox_t_per_mwh", "nox_lb_per_mwh", "column nox_lb_per_mwh: unknown"),
        ("town,0,40", "town,50,40", "generators.csv, row 2: p_min_mw 50 is above p_max_mw 40"),
        ("town", "city", "generators.csv, row 2: unknown bus city"),
    ],
    "hours.csv": [
        ("1,50,", "1,,", "hours.csv, row 3: lmp_usd_per_mwh is empty"),
        ("1,50,", "1,inf,", "hours.csv, row 3: lmp_usd_per_mwh is 'inf'"),
        ("1,50,", "2,50,", "hours.csv, row 3: peak is 2"),
        ("typical,1,", "typical,1.5,", "hours.csv, row 3: hour is 1.5, but must be a whole number"),
        ("0.4\n", "0.4\ntypical,1,1,1,9,0\n", "hours.csv, row 4: hour 1 of day typical is repeated"),
        ("1,1,1,50", "1,0.5,1,50", "hours.csv, row 3: weight 0.5 differs"),
        ("0,1,0,20,0.3\ntypical,1,1,", "0,0.9,0,20,0.3\ntypical,1,0.9,", "sum to 0.9"),
        ("typical,1,1,1,50,0.4\n", "", "loads.csv, row 3: hour 1 of day typical is not in hours.csv"),
    ],
    "loads.csv": [
        ("typical,1,town,100,20\n", "", "loads.csv, row 2: bus town is missing hour 1 of day typical"),
        ("20\n", "20\ntypical,1,town,1,1\n", "loads.csv, row 4: hour 1 of day typical at bus town is"),
        ("1,town", "1,city", "loads.csv, row 3: unknown bus city"),
        ("100", "-100", "loads.csv, row 3: p_mw is -100"),
        ("100", "NaN", "loads.csv, row 3: p_mw is 'NaN'"),
        ("typical,0,town,60,12\ntypical,1,town,100,20\n", "", "loads.csv: has no load"),
    ],
    "case.yaml": [
        ("min_usd_per_mwh: 10", "min_usd_per_mwh: 0", "key tariff_min_usd_per_mwh: is 0"),
        ("min_usd_per_mwh: 10", "min_usd_per_mwh: 300", "is 200, which is below tariff_min"),
        ("format: 1", "format: 1\npeak_ration: 2", "key peak_ration: unknown key"),
        ("format: 1", "format: 4", "key format: is 4"),
        ("base_mva: 100", "base_mva: .nan", "key base_mva"),
        ("base_mva: 100", "base_mva: true", "key base_mva: is true"),
        ("root_bus: grid", "root_bus: city", "key root_bus: unknown bus city"),
    ],
}
WRONG = [(file, *slip) for file, slips in BY_FILE.items() for slip in slips]


@pytest.mark.parametrize(("file", "old", "new", "message"), WRONG, ids=[row[3] for row in WRONG])
def test_one_slip_gives_one_message_with_its_place_and_cause(folder, file, old, new, message):
    edit(folder / file, old, new)
    with pytest.raises(InputError) as caught:
        read_case(folder)
    (line,) = str(caught.value).splitlines()
    assert line.startswith(str(folder))
    assert message in line


def test_a_long_loop_is_named_in_order():
    case = read_case(FOLDER / "congested-8")
    tie = case.lines[:1].assign(from_bus="n5", to_bus="n6")
    with pytest.raises(InputError, match=r"lines\.csv, row 9: .* loop n5 - n2 - n1 - n0 - n3 - n6 - n5;"):
        changed(case, lines=pd.concat([case.lines, tie]))


def test_all_problems_are_listed_at_once(folder):
    edit(folder / "case.yaml", "base_mva: 100", "base_mva: 0")
    edit(folder / "buses.csv", "36500", "-1")
    edit(folder / "lines.csv", "grid,town", "grid,city")
    (folder / "generators.csv").unlink()
    with pytest.raises(InputError) as caught:
        read_case(folder)
    files = [line.removeprefix(f"{folder}/").split(".")[0] for line in str(caught.value).splitlines()]
    assert sorted(files) == ["buses", "case", "generators", "lines"]


def test_reading_loads_no_solver_or_graph_library():
    code = "import sys, fairtariff.cases; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"pyomo", "scipy", "networkx", "cyipopt", "casadi"} & set(loaded.split())
