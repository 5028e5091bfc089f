"""Cases of format 3: their files, and their bills against PySAM's."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from calendars import county_plan, monthly_bills, remade, revised
from sam import pysam_bills

from examples import example
from fairtariff import InputError, Plan, read_case, write_case
from fairtariff.cases import case_hash
from fairtariff.cases.calendar import Calendar
from fairtariff.cases.openei import rates_in, read_openei
from fairtariff.design.plan_game import plan_for
from fairtariff.impacts.export import class_openei_rates
from fairtariff.impacts.rate_impacts import PlanRate
from fairtariff.model.rates import RateLayout

TIMES = pd.date_range("2018-01-01", periods=8760, freq="h")
KWH_PER_YEAR = np.array([900.0, 6000, 21_000])


@cache
def whole_year():
    """Three homes on all 8,760 hours of a year that starts on a Monday, as PySAM's does."""
    county, random = example("county-24"), np.random.default_rng(0)
    times = pd.DataFrame({"day": TIMES.strftime("%m-%d"), "hour": TIMES.hour})
    hours = times.assign(
        weight=1 / 365, month=TIMES.month, weekend=TIMES.day_of_week >= 5, peak=0, lmp_usd_per_mwh=30
    )
    home = random.gamma(3, size=8760) * (1.5 + np.cos(TIMES.day_of_year / 29)) * (2 + np.sin(TIMES.hour / 4))
    customers = county.customers[:3].assign(
        kwh_per_year=KWH_PER_YEAR, shape="home", tier_today="", tier="a", elasticity=0, **{"class": "home"}
    )
    today = Plan(classes={"home": {"energy": "flat", "price_usd_per_mwh": 200}})
    return remade(county, hours=hours, shapes=times.assign(home=home), customers=customers, today=today)


def pysam_years(rate):
    shape = whole_year().shapes["home"].to_numpy()
    return [pysam_bills(rate, kwh * shape / shape.sum()).sum() for kwh in KWH_PER_YEAR]


def assert_agrees_with_pysam(content):
    case, (rate,) = whole_year(), rates_in(content, "rate.json")
    theirs = pytest.approx(pysam_years(content), abs=0.05)
    assert 12 * monthly_bills(case, Plan(classes={"home": {"tariff": "rate.json", "openei": rate}})) == theirs
    assert (
        rate.bill_usd_per_year(Calendar.of(case.hours), case.shapes["home"].to_numpy(), KWH_PER_YEAR)
        == theirs
    )


def random_tariff(seed):
    """Seasons, each with its blocks and periods of the day, and charges in any of their units."""
    random, structure, weekday, weekend = np.random.default_rng(seed), [], [], []
    for _ in range(n_seasons := random.integers(1, 4)):
        unit, days = [("kWh", 1), ("kWh daily", 30)][random.random() < 0.25]
        ends = [
            {"max": end / days} for end in np.cumsum(random.integers(100, 700, random.integers(4))).tolist()
        ]
        first, n_periods = len(structure), random.integers(1, 4)
        for _ in range(n_periods):
            prices = (
                {"rate": random.uniform(0.03, 0.4), "adj": random.uniform(-0.02, 0.03)} for _ in range(4)
            )
            structure.append(
                [price | end | {"unit": unit} for price, end in zip(prices, [*ends, {}], strict=False)]
            )
        for schedule in (weekday, weekend):
            schedule.append(
                first + np.roll(np.sort(random.integers(n_periods, size=24)), random.integers(24))
            )
    seasons, units = random.integers(n_seasons, size=12), {"$/month": 1, "$/day": 1 / 30, "$/year": 12}
    fixed, least = (str(each) for each in random.choice([*units], 2))
    return {
        "energyratestructure": structure,
        "energyweekdayschedule": np.array(weekday)[seasons].tolist(),
        "energyweekendschedule": np.array(weekend)[seasons].tolist(),
        **{"fixedchargefirstmeter": random.uniform(0, 25) * units[fixed], "fixedchargeunits": fixed},
        **{"mincharge": random.uniform(0, 70) * units[least], "minchargeunits": least},
    }


@pytest.mark.slow_except("[0-7]")
@pytest.mark.parametrize("seed", range(200))
def test_random_tariffs_agree_with_pysam(seed):
    assert_agrees_with_pysam(random_tariff(seed))


@pytest.mark.parametrize("name", ["bge_default_supply", "coned_default", "coned_default_supply"])
def test_utilities_tariffs_agree_with_pysam(publisher_files, name):
    content = json.loads((publisher_files / "tariffs" / f"{name}.json").read_text())
    assert_agrees_with_pysam(content.get("items", [content])[0])


def test_demand_charges_are_refused(publisher_files):
    with pytest.raises(InputError, match="key demandratestructure: has demand charges"):
        read_openei(publisher_files / "tariffs" / "multi_tier_urdb_response.json")


def _periods():
    periods = county_plan("weekday-peak").model_dump()["classes"]["residential"]["periods"]
    blocks = [{"up_to_kwh_per_month": 350, "discount": -0.15}]
    priced = [
        each | {"price_usd_per_mwh": price} for each, price in zip(periods, (330, 175, 160), strict=True)
    ]
    return {
        "energy": "periods",
        "periods": priced,
        "blocks": blocks,
        "fixed_usd_per_month": 9,
        "exports": "wholesale",
    }


@pytest.mark.parametrize(
    ("terms", "help_"),
    [
        (_periods(), {"discount": 0.3, "credit_usd_per_month": 5}),
        (_periods() | {"minimum_usd_per_month": 40}, {"bill_discount": 0.25, "credit_usd_per_month": 6}),
        *(({"tariff": "a", "openei": random_tariff(seed)}, {"bill_discount": 0.4}) for seed in (1, 2, 3)),
    ],
)
def test_an_exported_rate_gives_pysam_our_bills(terms, help_):
    case, plan = whole_year(), Plan(classes={"home": terms}, tiers={"a": help_}, surcharge_usd_per_mwh=7)
    items = class_openei_rates(PlanRate(plan, RateLayout(case, plan).given_rate()).bills(case))[0]["items"]
    for item, own in zip(items, (revised(plan, tiers={}), plan), strict=True):
        assert 12 * monthly_bills(case, own) == pytest.approx(pysam_years(item), abs=0.05)


def test_an_export_says_what_the_layout_cannot_hold():
    case, plan = (
        whole_year(),
        Plan(classes={"home": {"energy": "today"}}, tiers={"a": {"income_share": 0.05}}),
    )
    notes = class_openei_rates(PlanRate(plan, RateLayout(case, plan).given_rate()).bills(case))[1]
    assert "cannot hold a bill of at most 5% of income" in notes[0]


def test_a_case_survives_its_files(tmp_path):
    write_case(case := example("county-24"), tmp_path)
    assert case_hash(read_case(tmp_path)) == case_hash(case)
    assert monthly_bills(read_case(tmp_path)) == pytest.approx(monthly_bills(case))
    write_case(example("town-12"), tmp_path)
    assert read_case(tmp_path).today is None


def test_periods_may_pass_midnight():
    night = {"name": "night", "hours": [22, 6], "days": "weekends", "price_usd_per_mwh": 100}
    terms = {"energy": "periods", "periods": [night, {"name": "day", "price_usd_per_mwh": 200}]}
    case = example("county-24")
    periods = RateLayout(case, plan_for(case, Plan(classes={"heating": terms}))).schedules[0].periods
    is_night = ~case.hours["hour"].between(6, 21) & (case.hours["weekend"] == 1)
    assert (periods == 0).tolist() == is_night.tolist()


def test_every_month_needs_a_day():
    case = example("county-24")
    with pytest.raises(InputError, match=r"hours\.csv, column month: no day with a weight is in month 2"):
        remade(case, hours=case.hours.replace({"month": {2: 1}}))


def test_only_a_rate_with_one_period_may_leave_its_schedules_out(tmp_path):
    (rate,) = rates_in({"energyratestructure": [[{"max": 100, "rate": 0.1}, {"rate": 0.2}]]}, "typed.json")
    assert rate.energyweekdayschedule == rate.energyweekendschedule == [[0] * 24] * 12
    with pytest.raises(InputError, match="energyweekdayschedule"):
        rates_in({"energyratestructure": [[{"rate": 0.1}], [{"rate": 0.2}]]}, "typed.json")
    (tmp_path / "today.yaml").write_text("classes: {}")
    with pytest.raises(InputError, match="is YAML, but a tariff must be JSON or CSV"):
        read_openei(tmp_path / "today.yaml")
