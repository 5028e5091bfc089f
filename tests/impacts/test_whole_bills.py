"""Fixed and minimum charges on two-bus, whose household buys 20 kWh a day and spends 10 cents more."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from sam import pysam_bills

from examples import FOLDER, example
from fairtariff.impacts.area_impacts import AreaAssessor
from fairtariff.impacts.given import read_tariff

RATES, CASE, MONTH = FOLDER.parent / "rates", FOLDER / "two-bus", 365 / 12


def energy_usd(usd_per_kwh):
    return (20 * usd_per_kwh + 0.1) * MONTH


def evaluated(run, *paths):
    status, table, messages = run("evaluate", CASE, *paths, "--output", "-")
    assert status == 0
    return pd.read_csv(io.StringIO(table)), messages


def with_keys(name, folder, **keys):
    rate = json.loads((RATES / name).read_text())["items"][0] | keys
    (folder / name).write_text(json.dumps(rate))
    return folder / name


def test_a_higher_fixed_charge_outweighs_a_lower_price(run):
    table, summary = evaluated(run, RATES / "rate-low-fixed.json", RATES / "rate-high-fixed.json")
    assert table["bill_usd_per_month"].tolist() == pytest.approx([56.71, 69.54], abs=0.005)
    assert table["change_usd_per_month"].tolist() == pytest.approx([0, 12.83], abs=0.005)
    assert table["burden"].tolist() == pytest.approx(table["bill_usd_per_month"] * 12 / 36_500)
    assert table["tariff"].is_unique  # though both rates have the same name
    assert "$69.54 a month" in summary and "$18,290 a day" in summary  # 8,000 households' bills


@pytest.mark.slow_except("rate-v3-*", "rate-minimum-daily*", "*-keys2-*")
@pytest.mark.parametrize(
    ("name", "keys", "bill_usd"),
    [
        ("rate-v3-fixed.json", {}, energy_usd(0.15) + 20),
        ("rate-minimum-daily.json", {}, 60.83),
        ("rate-minimum-yearly.json", {}, 50),
        ("rate-minimum-yearly.json", {"mincharge": 0, "annualmincharge": 720}, 60),
        ("rate-minimum-yearly.json", {"mincharge": 0, "minmonthlycharge": 45}, 45),
        ("rate-minimum-yearly.json", {"fixedchargefirstmeter": 10}, 50),
        ("rate-minimum-yearly.json", {"fixedchargefirstmeter": 20}, energy_usd(0.05) + 20),
        # Only February's 28 days at $1.10 cost less than the minimum.
        ("rate-minimum-daily.json", {"mincharge": 32, "minchargeunits": "$/month"}, (337 * 1.1 + 32) / 12),
    ],
)
def test_charges_are_billed_and_survive_an_export(run, tmp_path, name, keys, bill_usd):
    path = with_keys(name, tmp_path, **keys)
    assert run("export-tariff", CASE, path, "--output", tmp_path / "again.json")[0] == 0
    table, messages = evaluated(run, path, tmp_path / "again.json")
    assert table["bill_usd_per_month"].tolist() == pytest.approx([bill_usd] * 2, abs=0.005)
    assert "Warning" not in messages


def test_a_minimum_that_binds_in_some_months_is_billed_as_by_pysam(town, tmp_path):
    path = with_keys("rate-low-fixed.json", tmp_path, mincharge=35, minchargeunits="$/month")
    assessor = AreaAssessor(town, 0.06)
    given = read_tariff(assessor.homes, path)
    hours = pd.date_range("2018-01-01", periods=8760, freq="h")
    kwh = assessor.homes.kwh(given.usd_per_mwh)[hours.month % 12 // 3 * 24 + hours.hour, 0]
    theirs = pysam_bills(json.loads(path.read_text()), kwh)
    assert 0 < np.isclose(theirs, 35).sum() < 12
    assert assessor.given("", given).bills["bill_usd"].iloc[0] == pytest.approx(theirs.mean(), abs=0.005)


def test_use_past_the_last_block_gets_a_warning(run):
    _, messages = evaluated(run, RATES / "rate-bounded-top.json")
    assert "rate-bounded-top.json: The rate's last block ends at 400 kWh a month" in messages


def test_a_minimum_charge_puts_households_above_the_cap():
    """$730 a year is 2% of $36,500. The energy alone would be within the cap from $19,211."""
    brackets = pd.DataFrame([["town", "a", 0, 50_000, 1000]])
    brackets.columns = ["bus", "area", "income_from_usd", "income_to_usd", "households"]
    assessor = AreaAssessor(example("two-bus"), 0.02, brackets=brackets)
    outcome = assessor.given("", read_tariff(assessor.homes, RATES / "rate-minimum-daily.json"))
    assert outcome.above_cap == pytest.approx(730, rel=1e-5)


def test_the_page_and_the_table_give_the_same_whole_bills(run, tmp_path):
    files = "--output", tmp_path / "report.html", "--table", tmp_path / "bills.csv"
    assert (
        run("report", CASE, "--tariffs", "flat", "--current", RATES / "rate-high-fixed.json", *files)[0] == 0
    )
    table, page = pd.read_csv(tmp_path / "bills.csv"), (tmp_path / "report.html").read_text()
    assert table["tariff"].tolist() == ["Today", "Today, at equal revenue", "Flat"]
    assert table["change_usd_per_month"].iloc[-1] == pytest.approx(31.197 - 69.542, abs=0.005)
    assert all(f"${bill:.2f}" in page for bill in table["bill_usd_per_month"])
    assert f"${abs(table['change_at_equal_revenue_usd_per_month'].iloc[-1]):.2f}</small>" in page
