import io
import shutil
from importlib.metadata import EntryPoint

import numpy as np
import pandas as pd
import pytest

from examples import FOLDER, changed, example
from fairtariff import InputError, compare_tariffs, write_report
from fairtariff.cases.extras import read_extras
from fairtariff.impacts.area_impacts import AreaAssessor
from fairtariff.impacts.area_report import findings
from fairtariff.impacts.given import Given, read_tariff
from fairtariff.model.structures import STRUCTURES


def test_two_bus_by_hand():
    """A day's bill is 160 MWh at $50 over 8,000 households, $1, and 0.1% of income. At a 2% cap that
    takes an income of 365 / 0.019 = $19,211."""
    brackets = pd.DataFrame(
        {"bus": "town", "area": "a", "income_from_usd": [0, 1e4, 3e4], "income_to_usd": [1e4, 3e4, np.nan]}
    ).assign(households=[1000, 2000, 5000])
    assessor = AreaAssessor(example("two-bus"), 0.02, brackets=brackets)
    outcome = assessor.given("", read_tariff(assessor.homes, 50))
    assert outcome.mean_bill_usd == pytest.approx(1.1 * 365 / 12)
    assert outcome.above_cap == pytest.approx(1000 + 2000 * (365 / 0.019 - 1e4) / 2e4, rel=1e-5)
    assert outcome.brackets[["above_cap_at_least", "above_cap_at_most"]].sum().tolist() == [1000, 3000]
    assert outcome.brackets["burden"][0] == pytest.approx(365 / 5000 + 0.001)
    assert outcome.local_health_usd == pytest.approx({"town": 40 * 0.0005 * 40_000})


def test_burdens_and_health_add_up_to_the_models(comparison):
    interest = compare_tariffs(
        changed(example("congested-8"), discount_rate=0.05), burden=0.5, tariffs=["tou"]
    )
    for design in comparison.designs + interest.designs:
        assert design.outcome.bills["burden"].to_dict() == pytest.approx(design.shown.burdens)
        assert sum(
            design.outcome.local_health_usd.values(), design.outcome.wholesale_health_usd
        ) == pytest.approx(design.shown.health)


def test_a_designed_tariff_given_back_has_the_same_outcome(comparison):
    designed = comparison.designs[2].outcome
    again = comparison.assessor.given("", designed.tariff)
    assert again.faults == []
    assert again.local_health_usd == pytest.approx(designed.local_health_usd, rel=1e-4)


def test_winners_and_losers_are_counted_by_household(comparison):
    """Today's price is $110. The two buses have equally many households."""
    for prices, shares in (([100, 120], (0.5, 0.5)), ([110.1, 100], (0.5, 0)), ([120, 120], (0, 1))):
        outcome = comparison.assessor.given("", Given("", np.tile(np.array(prices, float), (96, 1))))
        assert outcome.winners_and_losers(comparison.current) == shares


def test_a_structure_that_cannot_meet_the_cap_is_shown_at_its_lowest(comparison):
    flat = comparison.designs[0]
    assert flat.verdict.status == "infeasible"
    assert comparison.assessor.cap < flat.lowest_burden <= flat.shown.burden < flat.lowest_burden + 2e-4
    assert comparison.featured.verdict.status == "solved"
    assert comparison.featured.outcome.above_cap > 2500  # at least everyone under $10,000


@pytest.mark.slow_except("changes1-*")
@pytest.mark.parametrize(
    ("changes", "current", "words"),
    [
        ({}, None, "The nearest found is"),
        ({"capital_usd": 1e10}, None, "No tariff was found at any other cap"),
        ({"import_limit_mw": 1}, "50", "the grid cannot serve the load"),
    ],
)
def test_findings_say_when_no_tariff_will_do(changes, current, words, tmp_path):
    comparison = compare_tariffs(
        changed(example("two-bus"), **changes), None, 0.005, current, tariffs=["flat", "tou"]
    )
    assert findings(comparison)[0].headline.startswith("No tariff of the kinds tried can meet a cap of 0.5%")
    write_report(comparison, tmp_path / "report.html")
    assert words in (tmp_path / "report.html").read_text()


def test_a_bare_case_gets_a_repeatable_report_that_says_what_it_lacks(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run("report", FOLDER / "two-bus")[0] == 0
    assert run("report", FOLDER / "two-bus", "--output", "again.html", "--table", "bills.csv")[0] == 0
    page = (tmp_path / "report.html").read_text()
    assert page == (tmp_path / "again.html").read_text()
    assert all(words in page for words in ("no income brackets", "no map", "tariff was not given"))
    assert pd.read_csv("bills.csv")["bill_usd_per_month"][0] == pytest.approx(31.197, abs=1e-3)


def test_today_is_compared_at_equal_revenue():
    """One price, scaled to pay the utility's costs, is the flat tariff of expected.json."""
    comparison = compare_tariffs(example("two-bus"), burden=0.02, current=110, tariffs=["tou"])
    assert comparison.baseline.tariff.usd_per_mwh == pytest.approx(46.28, abs=0.005)
    assert comparison.current.tariff.usd_per_mwh == pytest.approx(110)


def test_what_households_save_at_equal_revenue_falls_on_other_load():
    """Half of the 160 MWh a day is not households'. Without today's fixed charge, it pays a higher price."""
    two_bus = example("two-bus")
    case = changed(two_bus, buses=two_bus.buses.assign(residential_share=0.5))
    comparison = compare_tariffs(case, current=FOLDER.parent / "rates/rate-high-fixed.json", tariffs=["flat"])
    rise = (comparison.featured.outcome.tariff.usd_per_mwh - comparison.rescaled.tariff.usd_per_mwh)[0, 0]
    assert f"other load pay ${80 * 365 * rise:,.0f} a year more" in findings(comparison)[1].detail


def test_a_lead_of_cents_does_not_outweigh_a_simpler_tariff():
    """Time of use scores $1.99 a day better than flat, among 8,000 households."""
    comparison = compare_tariffs(example("two-bus"), burden=0.02, current=50, tariffs=["flat", "tou"])
    advice, change, above, _, demand, _ = findings(comparison)
    assert advice.headline == "Of the tariffs tried, adopt \u201cFlat\u201d, at 4.6\u00a2 a kWh."
    assert "scores best, but leads it by $0.01 a month for each household" in advice.detail
    assert change.headline == "Bills barely differ from those under today's tariff at equal revenue."
    assert "stay above the cap" in above.headline and "cannot show" in demand.headline


@pytest.mark.slow
def test_a_lead_that_matters_is_recommended_with_its_size():
    """A larger weight on welfare magnifies the lead."""
    comparison = compare_tariffs(
        example("two-bus"), burden=0.02, tariffs=["flat", "tou"], weights=(500, 1, 1)
    )
    flat, tou = (design.verdict.objective for design in comparison.designs)
    assert comparison.featured.label == "Time of use"
    assert f"by ${(flat - tou) * 365 / 12 / 8000:.2f} a month for each" in findings(comparison)[0].detail


def test_evaluate_compares_tariffs_by_bus_and_bracket(run, folder):
    status, table, summary = run("evaluate", folder, "100", "120,100", "--output", "-")
    rows = pd.read_csv(io.StringIO(table))
    assert (status, len(rows)) == (0, 2 * 2 * 3)
    assert (rows["change_usd_per_month"] > 0).tolist() == [False] * 6 + [True] * 6
    assert set(rows["bus"]) == {"50% & <b>_x", "'=1+1"}
    assert "emitted at bus 50% & <b>_x" in summary


def test_a_result_is_exported_and_evaluated_from_the_command_line(run, tmp_path):
    case, result = FOLDER / "two-bus", tmp_path / "result.json"
    run("solve", case, "--tariff", "tou", "--burden", "2%", "--output", result)
    for name in ("rate.json", "rate.csv"):
        assert run("export-tariff", case, result, "--output", tmp_path / name)[0] == 0
        status, summary, _ = run("evaluate", case, tmp_path / name, "--burden", "2%")
        assert status == 0 and "Average bill" in summary and "Breaks a rule" not in summary
    assert run("export-tariff", case, result, "--output", tmp_path / "rate.xlsx")[0] == 2


def test_extras_read_back_as_written(folder, town, extras):
    read = read_extras(folder, town.buses["bus"].tolist())
    pd.testing.assert_frame_equal(read.households, extras.households, check_dtype=False)
    pd.testing.assert_frame_equal(read.assumptions, extras.assumptions, check_dtype=False)
    assert read.outlines == extras.outlines


def test_every_bad_extra_is_listed(tmp_path):
    shutil.copytree(FOLDER / "two-bus", tmp_path, dirs_exist_ok=True)
    header = "bus,area,income_from_usd,income_to_usd,households\n"
    (tmp_path / "households.csv").write_text(header + "town,a,9,5,1\nnowhere,a,0,5,1\n")
    (tmp_path / "outlines.geojson").write_text('{"features": [{"properties": {"area": 1, "bus": "town"}}]}')
    with pytest.raises(InputError, match=r"(?s)row 2: income_to_usd.*row 3: unknown bus.*feature 1: is not"):
        read_extras(tmp_path, ["town"])


def test_a_structure_of_one_file_and_one_line_reaches_the_report(town, tmp_path, monkeypatch):
    (tmp_path / "by_area.py").write_text(
        "from fairtariff.model.structures import Structure\n"
        "BY_AREA = Structure('Flat by area', lambda bus, row, peak: bus, obeys_peak_ratio=False)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(STRUCTURES._built_in, "by-area", EntryPoint("by-area", "by_area:BY_AREA", ""))
    comparison = compare_tariffs(town, burden=0.014, tariffs=["by-area", "flat"])
    assert [design.label for design in comparison.designs] == ["Flat", "Flat by area"]
    prices = comparison.designs[1].outcome.tariff.usd_per_mwh
    assert (prices == prices[0]).all() and prices[0, 0] < prices[0, 1]
