"""A case with customers: from made-up files whose answers are worked by hand, and from the District's."""

import re
import shlex
import subprocess
import zipfile

import numpy as np
import pandas as pd
import pytest
from surveys import HOMES, SALES

from fairtariff import InputError, build_study, read_case, solve
from fairtariff.builder import customers
from fairtariff.builder.days import home_shapes
from fairtariff.builder.draft import find_downloads
from fairtariff.builder.filing import filing_of, solar_of
from fairtariff.cases import case_hash
from fairtariff.impacts.exhibits import changes, income_band
from fairtariff.impacts.rate_impacts import RateAssessor
from fairtariff.model.demand import Customers
from fairtariff.sources.eia861 import read_sales
from fairtariff.sources.pums import read_households

DISTRICT = ("households/csv_hdc.zip", "eia861/*", "loads/*", "solar/*", "markets/pjm_*")


def test_households_are_scaled_to_the_filing_and_split_by_enrolment(downloads):
    study = build_study(downloads, downloads / "case", settings={"fixed_usd_per_month": "$10"})
    rows = study.case.customers
    homes = rows[rows["class"] == "residential"]
    found = homes[["kwh_per_year", "tier", "count"]].round(6).to_numpy().tolist()
    # The poverty line is $12,490 for one person and $25,750 for four.
    expected = [[3000, "", 12], [3000, "moderate", 8], [6000, "", 12], [6000, "low", 8], [12000, "", 60]]
    assert sorted(found) == expected
    assert study.case.today.classes["residential"].price_usd_per_mwh == pytest.approx(200)
    assert rows.iloc[-1][["class", "count", "kwh_per_year"]].tolist() == [
        "commercial",
        5,
        pytest.approx(200_000),
    ]
    assert study.case.settings.capital_usd == pytest.approx(292_000 - 1900 * 30 / (1 - 0.049))
    assert any("7 have electricity in their rent" in note for note in study.notes)


@pytest.mark.slow
def test_the_written_study_builds_the_same_case_with_its_comments_taken_up(downloads):
    first = build_study(downloads, settings={"fixed_usd_per_month": 10}).case
    file = downloads / "study.yaml"
    text, count = re.subn(r"^# (\w+:)", r"\1", file.read_text(), flags=re.MULTILINE)
    file.write_text(text)
    assert count > 15
    assert case_hash(build_study(downloads).case) == case_hash(first)
    assert file.read_text() == text


@pytest.mark.slow
def test_all_problems_come_at_once(downloads):
    (downloads / "b.csv").write_text(SALES + "2019,3,Other Light,A,Bundled,RI,1,1,1,0,0,0\n")
    (downloads / "d.csv").write_text("timestamp,electricity_kwh\nsoon,1\n")
    with pytest.raises(InputError) as error:
        build_study(downloads)
    assert "one of 1 (Made-up Light), 3 (Other Light)" in str(error.value)
    assert "d.csv, row 2" in str(error.value)
    case = build_study(downloads, settings={"utility": "made-up", "shapes": None, "pumas": 102}).case
    assert case.customers["income_usd_per_year"].dropna().tolist() == [200_000]


@pytest.mark.slow
def test_a_filter_keeps_the_surveys_year_and_names_both_maps(downloads, repository):
    (downloads / "a.csv").write_text((repository / "tests/data/files/pums_2022_5y.csv").read_text())
    (downloads / "b.csv").write_text(SALES.replace(",RI,", ",DC,"))
    study = build_study(downloads, settings={"pumas": [105]})
    assert set(study.case.customers["tier"]) == {"", "low"}  # $26,718 is under twice 2022's $13,590
    notes = "\n".join(study.notes)
    assert "incomes are in dollars of 2022" in notes
    assert "100% of the households on that of 2010 and 0% of the households on that of 2020" in notes


def test_a_utility_that_only_delivers_is_sought_in_its_own_workbook(downloads):
    with pytest.raises(InputError, match=r"has no utility Oncor .* Delivery_Companies"):
        build_study(downloads, settings={"utility": "Oncor"})


def test_several_years_of_net_metering_are_not_added_up(downloads):
    filing = filing_of(read_sales(downloads / "b.csv"), "RI", None, downloads)
    rows = pd.DataFrame({"year": [2018, 2019], "utility": 1, "state": "RI", "solar_mw": 1, "customers": 5})
    with pytest.raises(InputError, match="several years for Made-up Light"):
        solar_of(rows, filing)


def test_a_wrong_zone_is_named_once_for_the_load_and_once_for_the_prices(downloads):
    (downloads / "c.csv").unlink()
    for month in range(1, 13):
        (downloads / f"{month}.csv").write_text(f"time,zone,load_mw,lmp_usd_per_mwh\n2019-{month}-01,A,1,2\n")
    with pytest.raises(InputError) as error:
        build_study(downloads, settings={"zone": "B"})
    assert str(error.value).count("has no zone B; it has A") == 2


@pytest.mark.slow
def test_a_setting_is_saved_or_said_not_to_be(downloads):
    first = build_study(downloads, settings={"elasticity": -0.3})
    assert "elasticity: -0.3" in (downloads / "study.yaml").read_text()
    assert not any("not saved" in note for note in first.notes)
    for study in (downloads, downloads / "study.yaml"):
        assert build_study(study, settings={"burden": 0.02}).notes[-1].endswith("in study.yaml: burden")


def test_each_markets_files_are_told_apart(publisher_files):
    found = find_downloads(publisher_files / "markets")
    publishers = {key: sorted(files[0].name.split("_")[0] for files in each) for key, each in found.items()}
    assert publishers == {
        "load": ["eia930", "ercot", "isone", "pjm", "spp"],
        "prices": ["caiso", "isone", "miso", "pjm", "spp"],
    }


@pytest.mark.slow
def test_eia_930s_load_meets_misos_prices_at_the_same_hour(downloads):
    """Both peak in the hour from 16:00 in Rhode Island's summer, which ends at 21:00 UTC and 16:00 EST."""
    ends = pd.date_range("2019-06-01 05:00", periods=72, freq="h")
    load = "".join(f"MISO,{end},N,{5 + (end.hour == 21)}\n" for end in ends)
    (downloads / "c.csv").write_text("BA,UTC time,Generation only?,Demand\n" + load)
    header = "Node,Type,Value," + ",".join(f"HE {hour}" for hour in range(1, 25))
    prices = ",".join(str(30 + (hour == 16)) for hour in range(1, 25))
    for day in (1, 2, 3):
        text = f"Day Ahead Market LMPs\n06/0{day}/2019\n{header}\nA,Hub,LMP,{prices}\nB,Hub,LMP{',0' * 24}\n"
        (downloads / f"day{day}.csv").write_text(text)
    case = build_study(downloads, settings={"price_zone": "A", "days": 2}).case
    assert case.hours["hour"].iloc[case.hours["lmp_usd_per_mwh"].argmax()] == 16
    assert case.hours["hour"].iloc[case.shapes.select_dtypes(float).iloc[:, -1].argmax()] == 16


def test_a_folder_without_the_files_says_which_are_missing(tmp_path):
    with pytest.raises(InputError, match=r"(?s)no file for households.*sales.*load.*prices"):
        build_study(tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_feeder_gets_its_share_of_every_class(study, downloads):
    keys = {"feeder": "feeder", "base_mva": 1, "root_bus": "a", "households": "a.csv", "sales": "b.csv"}
    study.write_text("load: c.csv\nprices: c.csv\n")
    rows = build_study(study, settings=keys).case.customers
    mw = (rows["count"] * rows["kwh_per_year"] / 8_760_000).groupby([rows["bus"], rows["class"]]).sum()
    assert mw.tolist() == pytest.approx([10 / 19, 9 / 19, 30 / 19, 27 / 19])


@pytest.mark.slow
def test_a_feeder_without_units_gets_room_for_todays_load(study, downloads):
    """The line to c carries a steady 3 MW, and is rated for 2."""
    lines = study.parent / "feeder/lines.csv"
    lines.write_text(lines.read_text().replace("0.001,\nb", "0.001,9\nb").replace("0.001,\n", "0.001,2\n"))
    keys = {"feeder": "feeder", "base_mva": 1, "root_bus": "a", "households": "a.csv", "sales": "b.csv"}
    study.write_text("load: c.csv\nprices: c.csv\n")
    built = build_study(study, settings=keys)
    assert built.case.lines["limit_mva"].tolist() == pytest.approx([9, 3.3])
    assert any(note.startswith("limits raised") and note.endswith(": b-c") for note in built.notes)
    assert solve(built.case, "flat", 0.03).status == "solved"


def test_shapes_follow_the_local_clock():
    times = pd.date_range("2018-01-01 05:00Z", periods=8760, freq="h")
    profiles = pd.DataFrame({"time_utc": times, "use_kwh": 1.0 * (times.hour == 2), "heating": ""})
    days = pd.DataFrame({"month": np.repeat([1, 7], 24), "weekend": 0, "hour": np.tile(range(24), 2)})
    shape = home_shapes(profiles, days, "America/Los_Angeles", "file")["home"]
    assert days["hour"][shape > 0].tolist() == [18, 19]


@pytest.mark.parametrize("burden", [0.02, 0.03, 0.035, 0.06, 0.09])
def test_grouping_moves_the_gap_by_under_one_percent(publisher_files, burden):
    """Also at caps and rates that the groups were not cut for."""
    survey = read_households(publisher_files / "households/csv_hdc.zip").query("payment == 'billed'")
    bill_usd = 12 * survey["bill_usd_per_month"] * 0.84
    homes = survey.assign(
        kwh_per_year=(bill_usd - 180).clip(lower=0) / 0.11,
        income_usd_per_year=survey["income_usd_per_year"].clip(lower=0),
        bill_usd_per_year=bill_usd,
        **{
            "class": "residential",
            "shape": "home",
            "tier": "",
            "tier_today": "",
            "cap_multiple": 1,
            "solar_kw": 0,
        },
    )
    groups = customers.grouped(homes, 0.03)
    assert len(groups) < len(homes) / 50

    def gap_usd(rows, usd_per_kwh, fixed_usd):
        bill_usd = usd_per_kwh * rows["kwh_per_year"] + 12 * fixed_usd
        return rows["count"] @ np.maximum(bill_usd - burden * rows["income_usd_per_year"], 0)

    for rate in ((0.11, 15), (0.0825, 15), (0.10, 24), (0.13, 0)):
        assert gap_usd(groups, *rate) == pytest.approx(gap_usd(homes, *rate), rel=0.01)


def todays_bills_by_income(case):
    """The figures of the report's table by income."""
    today = RateAssessor(case, 0.03).today
    return changes(today, today, income_band(today.bills))["before_usd"].tolist()


@pytest.mark.slow
def test_no_row_straddles_a_bracket_of_the_report(downloads):
    """Two homes of one burden, at $19,000 and $20,000. The filing's mean bill is $160."""
    homes = [f"2019HU000000{n},44,101,10,1,{n * 1000 + 18000},1000000,{n + 18},3,1000000" for n in (1, 2)]
    (downloads / "a.csv").write_text("\n".join([HOMES.splitlines()[0], *homes]))
    assert todays_bills_by_income(build_study(downloads).case) == pytest.approx(
        np.array([19, 20]) * 160 / 19.5
    )


@pytest.mark.parametrize("has_solar", [False, True])
@pytest.mark.parametrize(("state", "utility"), [("dc", 15270), ("vt", 7601)])
def test_bills_by_income_are_the_microdatas(publisher_files, downloads, state, utility, has_solar):
    survey = publisher_files / f"households/csv_h{state}.zip"
    keys = {"households": survey, "sales": publisher_files / "eia861/Sales_Ult_Cust_2019.xlsx"}
    if has_solar:
        pytest.importorskip("PySAM", reason="needs PySAM for the output of panels")
        keys["net_metering"] = publisher_files / "eia861/Net_Metering_2019.xlsx"
        keys["weather"] = next(publisher_files.glob("solar/*.tmy3"))
    settings = {key: str(path) for key, path in keys.items()} | {"fixed_usd_per_month": 15 * has_solar}
    if has_solar:
        settings["tiers_today"] = {"a": {"up_to_times_poverty_line": 1.5, "help": {"bill_discount": 0.25}}}
    case = build_study(downloads, settings=settings | {"utility": utility}).case

    with zipfile.ZipFile(survey) as archive:
        (name,) = (name for name in archive.namelist() if name.endswith(".csv"))
        homes = pd.read_csv(archive.open(name), low_memory=False).query("WGTP > 0 and NP > 0 and ELEFP == 3")
    usd, weight = homes["ELEP"] * homes["ADJHSG"] * homes["WGTP"], homes["WGTP"]
    bracket = np.digitize(homes["HINCP"] * homes["ADJINC"] / 1e9, [20, 35, 50, 75, 100, 150])
    relative = usd.groupby(bracket).sum() / weight.groupby(bracket).sum() / (usd.sum() / weight.sum())
    filed_mean_usd = {"dc": 97.55, "vt": 265_161_000 / 222_599 / 12}[state]
    assert todays_bills_by_income(case) == pytest.approx((filed_mean_usd * relative).tolist(), rel=0.01)


@pytest.mark.slow_except("NY-*")
@pytest.mark.parametrize(
    ("state", "market", "vouched", "standing"),
    [
        ("NY", "NYISO", False, "sourced"),
        ("VT", "NYISO", False, "stand-in"),
        ("VT", "NYISO", True, "stand-in"),
        ("TX", "PJM", False, "stand-in"),
        ("OH", "PJM", False, "assumed"),
        ("VT", "plain", False, "assumed"),
        ("VT", "plain", True, "sourced"),
    ],
)
def test_prices_are_sourced_only_if_they_are_the_states(downloads, state, market, vouched, standing):
    (downloads / "a.csv").write_text(
        HOMES.replace(",44,", f",{ {'NY': 36, 'VT': 50, 'TX': 48, 'OH': 39}[state] },")
    )
    (downloads / "b.csv").write_text(SALES.replace(",RI,", f",{state},"))
    header, row = {
        "NYISO": ("Time Stamp,Name,PTID,LBMP ($/MWHr)", "{:%m/%d/%Y %H:%M},CAPITL,61757,30"),
        "PJM": ("datetime_beginning_ept,pnode_name,total_lmp_da", "{:%m/%d/%Y %H:%M},COMED,30"),
        "plain": ("time,lmp_usd_per_mwh", "{},30"),
    }[market]
    hours = [hour for hour in pd.date_range("2019", periods=8760, freq="h") if hour.day in (15, 16)]
    (downloads / "c.csv").write_text("time,load_mw\n" + "".join(f"{hour},7\n" for hour in hours))
    rows = map(row.format, hours)
    (downloads / "d.csv").write_text("\n".join([header, *rows, ""]))
    settings = {"prices": "d.csv", "sources": {"prices": "the utility's zone"} if vouched else {}}
    assumptions = build_study(downloads, settings=settings).extras.assumptions
    assert assumptions.set_index("name").loc["prices", "standing"] == standing


def test_the_guide_leads_from_the_districts_downloads_to_a_report(publisher_files, repository, tmp_path):
    for file in (file for pattern in DISTRICT for file in publisher_files.glob(pattern)):
        (tmp_path / file.name).symlink_to(file)
    (block,) = re.findall(
        r"```sh\n(.*?)```", (repository / "docs/how-to/study-a-utility.md").read_text(), re.DOTALL
    )
    assert len(block.splitlines()) == 2
    for command in block.splitlines():
        done = subprocess.run(shlex.split(command), cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr

    rows = Customers(read_case(tmp_path / "case"))
    homes = np.flatnonzero(rows.table["class"] == "residential")
    assert rows.count[homes].sum() == pytest.approx(282_277)
    net_mw = rows.count[homes] @ (rows.use_mw(homes) - rows.solar_mw(homes))
    assert 365 * net_mw @ rows.weight == pytest.approx(2_544_507)
    assert rows.count[homes] @ (rows.table["solar_kw"][homes] > 0) == pytest.approx(6_194)
    standing = pd.read_csv(tmp_path / "case/assumptions.csv").groupby("standing")["name"].agg(set)
    assert standing["stand-in"] == {"load", "prices", "shapes", "weather"}
    report = (tmp_path / "report.html").read_text()
    assert "own gap is $54.69 million" in report
    assert "Laguardia" in report
