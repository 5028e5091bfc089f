"""A build that follows a real programme: the calendar, today's tariff and help, tiers, and solar homes."""

import json

import pandas as pd
import pytest
import samples

from examples import edit
from fairtariff import InputError, build_study, evaluate, read_case, read_plan, solve
from fairtariff.builder.days import calendar_days
from fairtariff.cases import case_hash
from fairtariff.files.notes import collecting_notes

HELP = {"old": {"up_to_times_poverty_line": 1.5, "enrolled": 5, "help": {"bill_discount": "25%"}}}


def tariff(folder, name, blocks, **keys):
    year = [[0] * 24] * 12
    schedules = {"energyweekdayschedule": year, "energyweekendschedule": year}
    (folder / name).write_text(json.dumps({"energyratestructure": [blocks], **schedules, **keys}))
    return name


def survey(folder, *homes):
    """Each home is its people, income, monthly bill, heating fuel (3 is electricity) and tenure (1 owns)."""
    rows = ("{},44,10,1000000,1000000,3,2,{},{},{},{},{}\n".format(n, *home) for n, home in enumerate(homes))
    header = "SERIALNO,ST,WGTP,ADJINC,ADJHSG,ELEFP,BLD,NP,HINCP,ELEP,HFL,TEN\n"
    (folder / "a.csv").write_text(header + "".join(rows))


def homes_of(case):
    return case.customers[case.customers["income_usd_per_year"].notna()]


def hourly(start, end):
    times = pd.date_range(start, end, freq="h", inclusive="left")
    load_mw = 100.0 + 10 * times.month + times.hour - 20 * (times.day_of_week >= 5)
    return pd.DataFrame({"time": times, "load_mw": load_mw, "lmp_usd_per_mwh": 20.0 + times.day})


def test_the_days_keep_each_months_energy_its_cost_and_the_peak():
    year = hourly("2019", "2020")
    year.loc[year["time"] == "2019-07-20 16:00", "load_mw"] = 999  # a Saturday
    days = calendar_days(year, 2019, "hours")
    assert days["day"].nunique() == 25
    assert days.loc[days["load_mw"].idxmax(), ["day", "month", "weekend", "hour", "days"]].tolist() == [
        *("peak", 7, 1, 16, 1)
    ]
    for figure in ("load_mw", "load_mw * lmp_usd_per_mwh"):
        kept = (days.eval(figure) * days["days"]).groupby(days["month"]).sum()
        assert kept.tolist() == pytest.approx(year.eval(figure).groupby(year["time"].dt.month).sum().tolist())


def test_months_without_data_take_those_of_their_season_and_say_so():
    with collecting_notes() as notes:
        days = calendar_days(hourly("2017-01-01", "2017-07-01"), 2019, "hours")
    midnights = days[(days["hour"] == 0) & days["day"].str.endswith("weekday")]
    assert ((midnights["load_mw"] - 100) / 10).tolist() == [1, 2, 3, 4, 5, 6, 6, 6, 5, 4, 3, 2]
    assert any("12-weekend from month 2" in note for note in notes)


def test_use_is_found_from_the_bill_under_blocks_and_each_class_keeps_its_tariff(downloads):
    """At $10, 10 cents to 200 kWh and 20 after, bills of $60, $110 and $210 buy 350, 600 and 1,100 kWh."""
    filing = downloads / "b.csv"
    filing.write_text(filing.read_text().replace("150,700", "150,820"))  # 12 x (20 x 350 + ... + 60 x 1,100)
    blocks = [{"rate": 0.1, "max": 200}, {"rate": 0.2}]
    files = {
        "residential": tariff(downloads, "r.json", blocks, fixedchargefirstmeter=10),
        "commercial": tariff(downloads, "shops.json", [{"rate": 0.11}]),
    }
    built = build_study(downloads, downloads / "case", settings={"tariffs": files, "tiers": {}})
    assert sorted(homes_of(built.case)["kwh_per_year"] / 12) == pytest.approx([350, 600, 1100])
    assert any("commercial tariff raises" in note and "+10.0%" in note for note in built.notes)
    assert case_hash(read_case(downloads / "case")) == case_hash(built.case)


@pytest.mark.slow
def test_a_residential_tariff_in_the_folder_is_found(downloads):
    tariff(downloads, "r.json", [{"rate": 0.2}], sector="Residential")
    tariff(downloads, "shops.json", [{"rate": 0.1}], sector="Commercial")
    classes = build_study(downloads).case.today.classes
    assert (classes["residential"].tariff, classes["commercial"].tariff) == ("residential.json", None)


def test_todays_members_use_more_for_the_same_bill_and_the_totals_hold(downloads):
    case = build_study(downloads, settings={"tiers_today": HELP}).case
    homes = homes_of(case)
    members = homes[homes["tier_today"] == "old"]
    assert members[["tier", "count"]].to_numpy().tolist() == [["low", pytest.approx(5)]]
    assert homes.loc[homes["tier"] == "low", "kwh_per_year"].min() == pytest.approx(
        0.75 * members["kwh_per_year"].iloc[0]
    )
    assert homes["count"] @ homes["kwh_per_year"] == pytest.approx(900_000)
    today = evaluate(case, None, 0.03)
    assert 365 * today.accounts.revenue == pytest.approx(292_000)
    assert today.faults == []


def test_tiers_go_by_the_median_the_fuel_and_a_least_size(downloads):
    """Half of a median of $80,000 is $20,800 for one and $27,200 for two. The line is $16,910 for two."""
    incomes = [(1, 16_000, 3), (1, 16_900, 1), (1, 20_900, 1), (2, 27_000, 1), (4, 80_000, 3)]
    survey(downloads, *((people, usd, 100, fuel, 3) for people, usd, fuel in incomes))
    poor = {"up_to_times_poverty_line": 1, "least_household_size": 2, "enrolment": 1}
    tiers = {"median": {"up_to_times_state_median": 0.5, "enrolment": 1}, "poor": poor}
    keys = {"tiers": tiers | {"heat": poor | {"electric_heat": True}}, "heating_class": True}
    homes = homes_of(build_study(downloads, settings=keys | {"heating_cap_multiple": 2}).case)
    assert homes.sort_values("income_usd_per_year")[
        ["tier", "class", "cap_multiple"]
    ].to_numpy().tolist() == [
        ["heat", "heating", 2],
        ["poor", "residential", 1],
        ["", "residential", 1],
        ["median", "residential", 1],
        ["", "heating", 2],
    ]


def test_the_note_on_the_gap_counts_the_higher_cap_of_electric_heat(downloads):
    """100,000 homes pay $1,500 a year. Their cap is $720, or $1,440 for the half with electric heat."""
    survey(downloads, (2, 24_000, 125, 1, 3), (2, 24_000, 125, 3, 3))
    edit(downloads / "b.csv", "150,700,80", "149958,700000,99980")
    notes = build_study(
        downloads, settings={"heating_class": True, "heating_cap_multiple": 2, "burden": 0.03}
    ).notes
    (note,) = (note for note in notes if note.startswith("bills above 3% of income"))
    assert "come to $42.00 million" in note and "own gap is $0.02 million" in note
    assert (
        "+77.98 for the filing's number of customers" in note
        and "-36.00 for the cap of electric heat" in note
    )


def test_solar_goes_to_owners_with_low_bills_who_use_what_it_makes(downloads):
    pytest.importorskip("PySAM", reason="needs PySAM for the output of panels")
    survey(
        downloads,
        (2, 60_000, 10, 1, 3),
        (2, 60_000, 20, 1, 1),
        (2, 60_000, 200, 1, 1),
        (2, 60_000, 250, 1, 1),
    )
    (downloads / "weather.csv").write_bytes(samples.weather())
    (downloads / "solar.csv").write_bytes(
        samples.NET_METERING.replace(b"DC,7,Town Light,AC,1.25,200", b"RI,1,M,DC,0.1,10")
    )
    case = build_study(downloads, settings={"net_metering": "solar.csv"}).case
    (home,) = homes_of(case).query("solar_kw > 0").to_dict("records")
    output_kwh = 10 * 365 * case.hours["weight"] @ case.shapes["solar"]
    assert (home["count"], home["solar_kw"]) == pytest.approx((10, 10))
    assert home["kwh_per_year"] - output_kwh == pytest.approx(9000 * 20 / 120)  # its bill over the mean


@pytest.mark.slow_except("0.1")
@pytest.mark.parametrize("rise", [0, 0.1])
def test_the_starter_plans_solve_and_raise_the_revenue_asked_for(downloads, rise):
    keys = {"tiers_today": HELP, "fixed_usd_per_month": 10, "revenue_rise": rise, "elasticity": 0}
    case = build_study(downloads, settings=keys).case
    for name in ("discount", "graded"):
        result = solve(case, read_plan(downloads / f"plans/{name}.yaml", case), burden=0.03)
        assert result.status == "solved"
        assert 365 * result.revenue == pytest.approx(292_000 * (1 + rise))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"tariffs": {"farms": "r.json"}}, "key tariffs: may name only the classes residential, commercial"),
        ({"tariffs": "r.json", "fixed_usd_per_month": 5}, "has its own fixed charge"),
        ({"tariffs": "absent.json"}, "absent.json: cannot be read"),
        ({"heating_class": True}, "needs the column HFL"),
        ({"tiers": {"a": {"enrolment": 1}}}, "key tiers.a: needs up_to_times_poverty_line or"),
        ({"tiers": {"a": {"up_to_times_poverty_line": 1.5, "enrolled": 21}}}, "tiers.a.enrolled: .* only 20"),
        (
            {"tiers_today": {"a": HELP["old"] | {"help": {"bill_discount": [0, 0.5]}}}},
            "study.yaml, key tiers_today",
        ),
    ],
)
def test_a_programme_that_cannot_be_followed_is_refused(downloads, keys, cause):
    (downloads / "study.yaml").write_text("households: a.csv\nsales: b.csv\nload: c.csv\nprices: c.csv\n")
    tariff(downloads, "r.json", [{"rate": 0.2}])
    with pytest.raises(InputError, match=cause):
        build_study(downloads, settings=keys)


@pytest.mark.slow_except("ohio-*")
@pytest.mark.parametrize(
    ("place", "eligible"),
    [
        ("vermont", [2.5]),  # its 10,000 enrol, in place of 4,000 for each income
        ("rhode-island", [2, 3, 4]),
        ("massachusetts", [3, 1, 2, 1, 2]),
        ("connecticut", [3, 1, 1, 3, 1]),
        ("new-york", [3, 1, 5]),
        ("ohio", [6]),
        ("illinois", [1, 2, 2, 2, 3]),
        ("california", [10, 1]),
        ("long-island", []),
    ],
)
def test_each_example_study_gives_its_tiers_and_fits_its_plan(downloads, repository, place, eligible):
    """`eligible` counts the incomes in each tier. For one person they are 0.4, 0.72, 0.96, 1.2, 1.44, 1.68,
    1.92, 2.08, 2.48, 2.64 and 3.36 times the poverty line, and 60% of the median is $31,200."""
    singles = [(1, 1000 * usd) for usd in (5, 9, 12, 15, 18, 21, 24, 26, 31, 33, 42)]
    survey(downloads, *((*home, 100, fuel, 3) for home in [*singles, (4, 100_000)] for fuel in (1, 3)))
    filing = downloads / "b.csv"
    filing.write_text(filing.read_text().replace("150,700,80", "150000,700000,119980"))
    files = {"households": "a.csv", "sales": "b.csv", "load": "c.csv", "prices": "c.csv"}
    keys = {key: str(downloads / name) for key, name in files.items()} | {"utility": "Made-up Light"}
    case = build_study(repository / f"examples/studies/{place}.yaml", settings=keys).case
    enrolled = homes_of(case).query("tier != ''").groupby("tier")["count"].sum()
    assert (enrolled / 4000).to_dict() == pytest.approx(dict(zip("abcde", eligible, strict=False)))
    plan = read_plan(repository / f"examples/plans/{place}.yaml", case)
    assert set(plan.classes) == set(homes_of(case)["class"])
