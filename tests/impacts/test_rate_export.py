"""Exported rates, billed by PySAM at today's use."""

import json

import numpy as np
import pandas as pd
import pytest
from sam import one_month, pysam_bills
from territories import given_rate, territory

from examples import FOLDER, example
from fairtariff.impacts.export import class_openei_rates, class_price_table
from fairtariff.impacts.rate_impacts import with_columns

TOWN = FOLDER / "town-12"
HOURS = pd.date_range("2018-01-01", periods=8760, freq="h")
DAYS = np.bincount(HOURS.month - 1) / 24
TOU = {"energy": "tou", "peak_usd_per_mwh": 310, "off_peak_usd_per_mwh": 120, "fixed_usd_per_month": 9}
FLAT = {"price_usd_per_mwh": 200}
TIERS = {"low": {"discount": 0.35, "credit_usd_per_month": 40}}
BLOCKS = [{"up_to_kwh_per_month": 300, "discount": 0.25}, {"up_to_kwh_per_month": 600, "discount": 0.1}]


def summer_homes(solar_kws):
    """Every day is town-12's summer day, so every day of the calendar has the same bill."""
    town = example("town-12")
    hours, shapes = (table[table["day"] == "summer"] for table in (town.hours.assign(weight=1), town.shapes))
    uses = [{"kwh_per_year": kwh, "tier": tier} for kwh in (2400, 5400, 12_000) for tier in ("", "low")]
    return territory([use | {"solar_kw": kw} for use in uses for kw in solar_kws], hours, shapes)


def differences_usd(case, *, even_months, **terms):
    """PySAM's bill less ours, by row and month. With `even_months`, each has a twelfth of the year's use."""
    bills = given_rate(case, tiers=TIERS, **terms).bills(case)
    rates = {
        rate["tier"] or "": rate for rate in json.loads(json.dumps(class_openei_rates(bills)[0]))["items"]
    }
    customers, days = bills.billing.customers, np.full(12, 365 / 12) if even_months else DAYS
    scale, found = 1000 * (days / DAYS)[HOURS.month - 1], []
    for row, tier in enumerate(case.customers["tier"]):
        kwh = (scale * np.tile(mw(np.array([row]))[0], 365) for mw in (customers.use_mw, customers.solar_mw))
        monthly_usd = (bills.parts["fixed_usd_per_month"] + bills.parts["credit_usd_per_month"])[row]
        ours = days * (bills.total_usd[row] - monthly_usd) + 365 / 12 * monthly_usd
        found.append(pysam_bills(rates[tier], *kwh) - ours)
    return np.array(found)


@pytest.mark.parametrize("exports", ["retail", "wholesale"])
def test_each_month_agrees_to_a_cent_with_solar_discounts_and_credits(exports):
    """6 kW makes more than the smaller homes use, so their bills are negative."""
    found = differences_usd(summer_homes([0, 6]), even_months=False, exports=exports, **TOU)
    assert found == pytest.approx(0, abs=0.005)


@pytest.mark.parametrize(("exports", "terms"), [("retail", TOU), ("retail", FLAT), ("wholesale", FLAT)])
def test_blocks_agree_to_a_cent_in_months_of_equal_use(exports, terms):
    found = differences_usd(summer_homes([0, 1]), even_months=True, exports=exports, blocks=BLOCKS, **terms)
    assert found == pytest.approx(0, abs=0.005)


def test_under_net_billing_pysam_fills_blocks_hour_by_hour():
    """We share a block among periods by use. That differs only on the day that a block ends."""
    found = differences_usd(summer_homes([0]), even_months=True, exports="wholesale", blocks=BLOCKS, **TOU)
    assert found[0] == pytest.approx(0, abs=0.005)  # it never leaves the first block
    assert 0.005 < np.abs(found[4]).max() < 0.25 * (0.31 - 0.12) * 12_000 / 365 / 4


def test_under_net_metering_with_blocks_pysam_banks_what_we_pay_out():
    """3 kW makes more than the home uses, and each spare kWh earns the first block's 15 cents."""
    case = summer_homes([3])
    spare_kwh = (3 * 365 * case.shapes["solar"].sum() - 2400) / 12
    assert differences_usd(case, even_months=True, blocks=BLOCKS, **FLAT)[0] == pytest.approx(
        0.15 * spare_kwh
    )
    assert "banks" in class_openei_rates(given_rate(case, blocks=BLOCKS, **FLAT).bills(case))[1][0]


def test_a_calendar_month_differs_by_its_share_of_the_blocks():
    """Above 600 kWh the blocks take off $21 in any month. We spread that over a mean month's days."""
    found = differences_usd(summer_homes([0]), even_months=False, price_usd_per_mwh=200, blocks=BLOCKS)
    assert found[4] == pytest.approx(21 * (DAYS * 12 / 365 - 1), abs=0.005)
    assert found.sum(axis=1) == pytest.approx(0, abs=0.005)


def test_each_season_keeps_its_own_export_prices():
    town, seasons = example("town-12"), {"winter": 90, "spring": 92, "summer": 92, "autumn": 91}
    hours, shapes = (
        pd.concat(
            table[table["day"] == day].assign(day=name)
            for name, day in zip(seasons, 2 * ["winter", "summer"], strict=True)
        )
        for table in (town.hours, town.shapes)
    )
    hours = hours.assign(weight=hours["day"].map(seasons) / 365)
    case = territory([{"kwh_per_year": 5000, "solar_kw": 4}], hours, shapes)
    bills = given_rate(case, exports="wholesale", **TOU).bills(case)
    [rate], notes = class_openei_rates(bills)[0]["items"], class_openei_rates(bills)[1]
    rows = HOURS.month % 12 // 3 * 24 + HOURS.hour
    customers = bills.billing.customers
    kwh = [1000 * mw(np.array([0]))[0][rows] for mw in (customers.use_mw, customers.solar_mw)]
    theirs = [pysam_bills(one_month(rate, month), *kwh)[month] for month in range(12)]
    assert sum(theirs) == pytest.approx(365 * bills.total_usd[0], abs=0.005)
    assert notes == ["A rate has 48 periods. PySAM takes 36: bill it month by month."]


def test_every_class_and_tier_of_a_designed_rate_is_billed_as_by_pysam(rate_case):
    """The town's two days do not fill a calendar, so each is billed as a year and then weighted."""
    case = with_columns(rate_case.case, elasticity=0.0)
    for design in rate_case.designs[1:]:
        bills = design.outcome.terms.bills(case)
        rates = {(rate["class"], rate["tier"] or ""): rate for rate in class_openei_rates(bills)[0]["items"]}
        assert len(rates) == 4
        customers = bills.billing.customers
        for row, key in enumerate(zip(case.customers["class"], case.customers["tier"], strict=True)):
            days = zip(
                *(1000 * mw(np.array([row])).reshape(2, 24) for mw in (customers.use_mw, customers.solar_mw)),
                strict=True,
            )
            years_usd = [
                pysam_bills(rates[key], np.tile(use, 365), np.tile(solar, 365)).sum() for use, solar in days
            ]
            assert np.dot([0.4, 0.6], years_usd) == pytest.approx(365 * bills.total_usd[row], abs=0.005)


def test_the_csv_has_each_blocks_price_and_the_export_price():
    case = summer_homes([1])
    table = class_price_table(
        given_rate(case, tiers=TIERS, blocks=BLOCKS, exports="wholesale", **TOU).bills(case)
    )
    rows = table[(table["tier"] == "low") & (table["hour"] == 18)]
    assert rows["usd_per_mwh"].tolist() == pytest.approx([310 * 0.65 * share for share in (0.75, 0.9, 1)])
    assert rows[["export_usd_per_mwh", "fixed_usd_per_month"]].drop_duplicates().to_numpy().tolist() == [
        [107.25, -31]
    ]


@pytest.mark.slow
def test_a_plans_result_is_exported_and_evaluated_from_the_command_line(run, tmp_path):
    result, rate = tmp_path / "result.json", tmp_path / "rate.json"
    run("solve", TOWN, "--plan", TOWN / "plans/gradual-blocks.yaml", "--burden", "3%", "--output", result)
    assert run("export-tariff", TOWN, result, "--output", rate)[0] == 0
    exported, stated = json.loads(rate.read_text())["items"], json.loads(result.read_text())["rates"]
    assert [(r["class"], r["tier"], r["fixedchargefirstmeter"]) for r in exported] == [
        (r["class"], r["tier"], pytest.approx(r["fixed_usd_per_month"])) for r in stated
    ]
    assert [tier.get("max") for tier in exported[0]["energyratestructure"][0]] == [300, 600, None]
    status, summary, _ = run("evaluate", TOWN, result, "--burden", "3%")
    assert status == 0 and "$617.40 a day above the cap" in summary and "Breaks a rule" not in summary
