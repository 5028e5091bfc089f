"""What a rate case asks for, against figures worked by hand or published."""

import io
import json
import re

import numpy as np
import pandas as pd
import pytest
from territories import given_rate, territory, under

from examples import FOLDER, example
from fairtariff import InputError, Plan, compare_tariffs, solve, write_report
from fairtariff.files.tables import csv_text
from fairtariff.impacts.exhibits import (
    bill_alignment,
    changes,
    cost_of_help,
    income_band,
    proof_of_revenue,
    solar_cost_shift,
    typical_bills,
)
from fairtariff.impacts.rate_findings import findings
from fairtariff.impacts.rate_impacts import RateAssessor, customer_bills
from fairtariff.impacts.sheet import hours_in_words, price_warnings
from fairtariff.impacts.standard_plans import standard_plans
from fairtariff.impacts.summary import plans_table

TOWN = FOLDER / "town-12"
EXPECTED = {(row["plan"], row["burden"]): row for row in json.loads((TOWN / "expected.json").read_text())}


def at_equal_revenue(case):
    assessor = RateAssessor(case, 0.03)
    return assessor.at_surplus(assessor.today, 0)


def at_one_cost(usd_per_mwh):
    return example("town-12").hours.assign(lmp_usd_per_mwh=usd_per_mwh)


def test_the_bill_alignment_test_of_simeone_and_others():
    """Their Appendix C: 1,000 customers buy 10.2 GWh at a marginal cost of 5.9 cents, and owe $1,000,000."""
    rows = [{"kwh_per_year": 9000}, {"count": 999, "kwh_per_year": (10.2e6 - 9000) / 999}]
    case = territory(rows, at_one_cost(59), capital_usd=398_200)
    result = solve(case, Plan(classes={"homes": {"energy": "flat", "fixed_usd_per_month": 5}}), 0.06)
    price = result.rates[0].prices[0].usd_per_mwh
    assert price == pytest.approx(92.157, abs=5e-4)
    outcome = under(case, price_usd_per_mwh=price, fixed_usd_per_month=5)
    alignment = bill_alignment(outcome)
    assert round(12 * outcome.monthly_usd[0]) == 889
    assert alignment.iloc[0].round().tolist() == [531, -40, 7]


def test_a_resstock_home_with_no_solar_net_metering_and_net_billing(publisher_files):
    """Each quarter of an hour is a row of hours.csv, so 1,460 days of 24 rows make the year."""
    pytest.importorskip("pyarrow", reason="needs pyarrow to read Parquet")
    home = pd.read_parquet(publisher_files / "loads" / "resstock_8510-0.parquet")
    use_kwh, solar_kwh = (
        home[f"out.electricity.{part}.energy_consumption"].abs() for part in ("total", "pv")
    )
    times = pd.DataFrame({"day": np.arange(len(home)) // 24, "hour": np.arange(len(home)) % 24})
    hours = times.assign(weight=1 / 1460, peak=0, lmp_usd_per_mwh=50)
    shapes = times.assign(home=use_kwh.to_numpy(), solar=4 * solar_kwh.to_numpy() / 10)
    case = territory([{"kwh_per_year": use_kwh.sum(), "solar_kw": kw} for kw in (0, 10)], hours, shapes)
    metered, billed = (
        365
        * given_rate(case, price_usd_per_mwh=200, fixed_usd_per_month=10, exports=exports)
        .bills(case)
        .total_usd
        for exports in ("retail", "wholesale")
    )
    assert [*metered, billed[1]] == pytest.approx([4516.16, 3271.58, 3414.35], abs=0.005)


def test_typical_bills_with_blocks_a_fixed_charge_and_a_credit():
    """400 kWh at 20 cents, with 25% off up to 300 and 10% up to 600, cost $63."""
    rows = [{"kwh_per_year": 4800, "elasticity": -0.3, "tier": tier, "solar_kw": 2} for tier in ("", "low")]
    blocks = [{"up_to_kwh_per_month": 300, "discount": 0.25}, {"up_to_kwh_per_month": 600, "discount": 0.1}]
    terms = {"fixed_usd_per_month": 7, "blocks": blocks, "tiers": {"low": {"credit_usd_per_month": 20}}}
    outcome = under(case := territory(rows), price_usd_per_mwh=200, **terms)
    bills = typical_bills([RateAssessor(case, 0.03).today, outcome])
    assert bills.loc["homes, no tier", 400].tolist() == pytest.approx([80, 70])
    assert bills.loc["homes, tier low", 750].tolist() == pytest.approx([150, 45 + 54 + 30 + 7 - 20])


@pytest.fixture(scope="module")
def village():
    """100 poor homes use 500 kWh a month, and 300 others 1,000. All pay 20 cents today."""
    poor = {"count": 100, "tier": "low", "kwh_per_year": 6000, "income_usd_per_year": 12_000}
    case = territory([poor, {"count": 300, "kwh_per_year": 12_000, "income_usd_per_year": 120_000}])
    tiers = {"low": {"discount": 0.2, "credit_usd_per_month": 20}}
    return RateAssessor(case, 0.03).today, under(
        case, price_usd_per_mwh=200, fixed_usd_per_month=10, tiers=tiers
    )


def test_the_gap_and_the_winners_by_hand(village):
    """The poor pay $100 and then $70, against a cap of $30. The others pay $200 and then $210."""
    today, outcome = village
    assert (today.gap_usd * 365 / 12, outcome.gap_usd * 365 / 12) == pytest.approx((7000, 4000))
    table = changes(outcome, today, income_band(outcome.bills))
    assert table.index.tolist() == ["Under $20,000", "$100,000 to $150,000"]
    columns = ["change_usd", "pay_less", "pay_more", "above_after"]
    assert table[columns].to_numpy() == pytest.approx(np.array([[-30, 1, 0, 100], [10, 0, 1, 0]]))


def test_the_proof_of_revenue_and_the_cost_of_help_by_hand(village):
    """Help is $40 a month for 100 homes, out of bills of 100 x $110 and 300 x $210 before it."""
    proof = proof_of_revenue(village[1].billed).set_index("term")
    assert proof["usd"].to_dict() == pytest.approx(
        {
            "Energy": 840_000,
            "Fixed charge": 48_000,
            "Discount, tier low": -24_000,
            "Credit, tier low": -24_000,
        }
    )
    assert proof["units"].dropna().tolist() == pytest.approx([4.2e6, 4800, 1200])
    cost = cost_of_help(village[1], village[0])
    assert (cost.usd, cost.receivers) == pytest.approx((48_000, 100))
    assert cost.payers.loc["homes", ["count", "pays_usd"]].tolist() == pytest.approx(
        [300, 4000 * 210 / 74_000]
    )


def test_net_metering_shifts_the_margin_on_solar_and_net_billing_only_that_on_own_use():
    """Solar makes 2 kW for 12 hours a day in a home that always uses 1 kW. Price less cost is 15 cents."""
    shapes = example("town-12").shapes.assign(home=1, solar=lambda table: 1.0 * (table["hour"] < 12))
    rows = [{"kwh_per_year": 8760, "solar_kw": 2}, {"kwh_per_year": 8760, "count": 9}]
    case = territory(rows, at_one_cost(50), shapes)
    metered = solar_cost_shift(RateAssessor(case, 0.03).today)
    assert (metered.usd, metered.each_pays_usd) == pytest.approx((8760 * 0.15, 8760 * 0.15 / 12 / 9))
    assert solar_cost_shift(under(case, price_usd_per_mwh=200, exports="wholesale")).usd == pytest.approx(657)


def test_todays_rate_at_equal_revenue_by_hand():
    """At half of each row's own price, use rises by the elasticity: to 1.2 and 1.5 MWh a day."""
    rows = [
        {"kwh_per_year": 365_000, "elasticity": -0.2, "fixed_usd_per_month_today": 365 / 12 * 20},
        {"kwh_per_year": 365_000, "elasticity": -0.5, "price_usd_per_mwh": 300},
    ]
    bills_usd, cost_usd = [1.2 * 100 + 10, 1.5 * 150], 2.7 * 50
    case = territory(rows, at_one_cost(50), capital_usd=365 * (sum(bills_usd) - cost_usd))
    scaled = at_equal_revenue(case)
    assert scaled.billed.total_usd == pytest.approx(bills_usd, rel=1e-5)
    assert scaled.accounts.welfare == pytest.approx((40 + 150) * np.log(2) - cost_usd, abs=1e-3)


@pytest.mark.parametrize(("price", "warns"), [(99, True), (100, False), (400, False), (401, True)])
def test_a_price_outside_half_to_twice_todays_gets_a_warning(price, warns):
    case = territory([{"kwh_per_year": 6000, "elasticity": -0.2}])
    assert len(price_warnings([under(case, price_usd_per_mwh=price)])) == warns


def test_peak_hours_are_named_by_day_where_days_differ():
    hours = example("town-12").hours
    assert hours_in_words(hours, hours["peak"] == 1) == "15:00 to 21:00"
    summer_only = hours.assign(peak=hours["peak"] * (hours["day"] == "summer") * (hours["hour"] != 17))
    assert hours_in_words(hours, summer_only["peak"] == 1) == "15:00 to 17:00 and 18:00 to 21:00 on summer"


def test_the_reports_accounts_are_the_known_ones(rate_case):
    for design in rate_case.designs[1:]:
        outcome, known = design.outcome, EXPECTED[design.label, 0.03]
        objective = design.plan.gap_weight * outcome.gap_usd - outcome.net_welfare_usd((1, 1, 1))
        assert objective == pytest.approx(known["objective"], abs=2e-5 * known["revenue"])
        assert proof_of_revenue(outcome.billed)["usd"].sum() == pytest.approx(365 * design.shown.revenue)
        assert outcome.protected_above_cap == 0


def test_the_first_findings_say_what_to_adopt_for_whom_and_who_stays_above_the_cap(rate_case):
    """At a weight of 1 on the gap, the discount plan scores 37,198.23 + 2,386.09 / 2 against 38,922.21."""
    credits, discount = (design.outcome for design in rate_case.designs[1:])
    lead_usd = (38_922.21 - 37_198.23 - 2_386.09 / 2) * 365 / 12 / 13_643
    assert rate_case.lead_usd(discount, credits) == pytest.approx(lead_usd, abs=0.005)
    said = "\n".join(finding.headline for finding in findings(rate_case))
    assert "of households pay less" in said and "3% of their income" in said


@pytest.mark.slow
def test_budget_demand_never_advises_a_spread_of_prices():
    """Every hour costs the same, so the lead of time of use is the demand curve's doing."""
    rows = [{"kwh_per_year": 10_000, "count": 1000, "elasticity": -0.3}]
    case = territory(rows, at_one_cost(50), capital_usd=1.5e6)
    both = compare_tariffs(case, tariffs=["flat", "tou"])
    flat, tou = (design.outcome for design in both.designs)
    assert both.lead_usd(tou, flat) > 0.5 and both.advised is both.rescaled
    alone = compare_tariffs(case, tariffs=["tou"])
    assert alone.advised is None and "`demand: linear` in case.yaml" in findings(alone)[0].detail
    linear = territory(rows, at_one_cost(50), capital_usd=1.5e6, demand="linear")
    assert "demand:" not in str(findings(compare_tariffs(linear, tariffs=["tou"])))


def test_the_frontier_trades_welfare_for_a_smaller_gap(rate_case):
    points = rate_case.frontier
    assert points["rate"][:2].tolist() == ["Today", "Today, at equal revenue"]
    frontier = points.dropna(subset="gap_weight")[["gap_usd_per_year", "welfare_usd_per_year"]]
    tolerance_usd = 2e-5 * 365 * rate_case.current.revenue_usd
    assert len(frontier) == 8 and (frontier.diff()[1:] <= tolerance_usd).all(axis=None)
    assert (frontier.iloc[-1] < frontier.iloc[0] - 100 * tolerance_usd).all()


def test_plans_are_designed_again_at_half_and_twice_the_elasticity(rate_case):
    own = rate_case.case.customers["elasticity"]
    for factor, other in zip((0.5, 2), rate_case.at_other_elasticities, strict=True):
        assert other.case.customers["elasticity"].tolist() == (factor * own).tolist()
        assert [design.verdict.status for design in other.designs] == ["infeasible", "solved", "solved"]


def test_names_stay_text_in_the_table_and_in_latex(rate_case):
    text = csv_text(customer_bills(rate_case.outcomes, rate_case.rescaled))
    assert "Today,'@SUM(A1),50% & <b>_x,<img src=x>,town" in text and ",shops,'=1+1," in text
    assert r"\textless{}i\textgreater{}frozen & infeasible" in plans_table(rate_case).to_latex()


@pytest.mark.slow
def test_todays_rate_is_kept_if_no_plan_leads_it():
    """One class at one price has no other rate that pays the costs."""
    case = territory([{"kwh_per_year": 10_000, "count": 1000}], at_one_cost(50), capital_usd=1e6)
    comparison = compare_tariffs(case, tariffs=["flat"])
    assert findings(comparison)[0].headline == "Keep today's rate, with every price and charge cut by 25.00%."


def test_a_plan_that_misses_the_cap_is_shown_at_its_lowest(tmp_path):
    """The bill must be $1,500 a year, which is 5% of the income."""
    home = {"kwh_per_year": 10_000, "count": 1000, "income_usd_per_year": 30_000, "protected": 1}
    comparison = compare_tariffs(
        territory([home], at_one_cost(50), capital_usd=1e6), burden=0.03, tariffs=["flat"]
    )
    assert findings(comparison)[0].headline == "\u201cflat\u201d cannot be met at a cap of 3% of income."
    assert comparison.featured.shown.burden == pytest.approx(0.05, abs=1.1e-4)
    write_report(comparison, tmp_path / "report.html")
    assert "This rate misses the cap of 3%" in (tmp_path / "report.html").read_text()


def test_standard_plans_leave_room_for_the_rise_that_revenue_needs():
    case = territory(
        [{"kwh_per_year": 10_000, "count": 1000, "tier": "low"}], at_one_cost(50), capital_usd=2.1e6
    )
    plans = standard_plans(at_equal_revenue(case))
    assert [plan.classes["homes"].max_bill_rise for plan in plans] == [0.3 + 0.1] * 4
    assert [bool(plan.classes["homes"].tiers) for plan in plans] == [False, False, True, True]


def test_two_plans_of_one_name_are_refused():
    with pytest.raises(InputError, match="2 rates are called flat"):
        compare_tariffs(example("town-12"), tariffs=["flat", "flat"])


def test_a_given_plan_is_evaluated_against_today(run, tmp_path):
    (plan := tmp_path / "given.yaml").write_text(
        "classes:\n  residential: {energy: flat, price_usd_per_mwh: 200, fixed_usd_per_month: 12}\n"
        "  business: {energy: flat, price_usd_per_mwh: 170}\n"
    )
    for arguments in ([plan], ["--plan", plan]):
        status, table, summary = run("evaluate", TOWN, *arguments, "--output", "-")
        rows = pd.read_csv(io.StringIO(table))
        assert rows["change_usd_per_month"].tolist() == pytest.approx(
            [0] * 14 + [12] * 12 + [0] * 2, abs=1e-6
        )
        assert status == 0 and "revenue exceeds the requirement" in summary


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["report", TOWN, "--current", "200"], "today's rate is the one in customers.csv"),
        (["report", TOWN, "--tariffs", "flat", "--plan", TOWN / "plans/credits.yaml"], "either --tariffs or"),
        (["report", FOLDER / "two-bus", "--plan", TOWN / "plans/credits.yaml"], "needs a case of format 2"),
        (["evaluate", TOWN, TOWN / "plans/credits.yaml"], "credits.yaml: .* solve the plan first"),
        (["evaluate", TOWN, FOLDER.parent / "rates/rate-low-fixed.json"], "give a plan or a result"),
        (["evaluate", TOWN, FOLDER.parent / "stored/solved-format-1.json"], "holds no rates for classes"),
        (["evaluate", FOLDER / "two-bus"], "give a TARIFF"),
    ],
)
def test_what_does_not_fit_exits_2_with_its_cause(run, arguments, cause):
    status, _, message = run(*arguments)
    assert status == 2 and re.search(cause, message)
