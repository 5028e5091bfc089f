"""Plans on cases with a calendar, against listed answers, direct search and what economics says."""

import json
import shutil
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from calendars import (
    COUNTY,
    county_plan,
    monthly_bills,
    other_county,
    remade,
    revised,
    with_calendar,
    with_rows_split,
)
from scipy import optimize

from examples import example, is_congested
from fairtariff import Plan, Result, evaluate, lowest_burden, read_case, read_plan, solve, sweep, verify
from fairtariff.bench.families import town
from fairtariff.checks import Kind

TODAY, *LISTED = json.loads((COUNTY / "expected.json").read_text())
FAULTY = COUNTY.parents[1] / "faulty-rates"
ADOPTED = sorted((Path(__file__).parents[2] / "examples" / "plans").glob("*.yaml"))
SURCHARGE = {"surcharge_usd_per_mwh": [-100, 100]}


@cache
def designed(name, burden):
    return solve(example("county-24"), county_plan(name), burden)


def period_prices(result, name="residential"):
    return [period["price_usd_per_mwh"] for period in result.settled_plan["classes"][name]["periods"]]


def faulty(name):
    return read_case(FAULTY / name / "case"), read_plan(FAULTY / name / "plan.yaml")


def test_todays_bills_agree_to_a_cent(run, tmp_path):
    assert run("evaluate", COUNTY, "--output", tmp_path / "bills.csv")[0] == 0
    bills = pd.read_csv(tmp_path / "bills.csv")["bill_usd_per_month"]
    assert bills.tolist() == pytest.approx(TODAY["bill_usd_per_month"], abs=0.001)
    today = evaluate(example("county-24"), None, 0.03)
    found = today.objective, today.accounts.revenue, today.accounts.affordability_gap, today.accounts.help
    assert found == pytest.approx([TODAY[key] for key in ("objective", "revenue", "gap", "help")], abs=0.01)
    assert today.faults == []


@pytest.mark.slow_except("tiered-discounts-0.03", "weekday-peak-0.03")
@pytest.mark.parametrize("listed", LISTED, ids=lambda row: f"{row['plan']}-{row['burden']}")
def test_listed_instances(listed):
    result = designed(listed["plan"], listed["burden"])
    assert result.lower_bound <= result.objective <= listed["objective"] + 2e-5 * listed["revenue"]
    assert result.stationarity.b_stationary
    settled = evaluate(example("county-24"), Plan.model_validate(result.settled_plan), listed["burden"])
    assert (settled.objective, settled.faults) == (pytest.approx(result.objective), [])


def test_peak_prices_follow_the_differences_in_cost():
    summer_peak, peak, off_peak = period_prices(designed("weekday-peak", 0.03))
    assert (summer_peak - off_peak, peak - off_peak) == pytest.approx((165, 13), abs=1)


@pytest.mark.slow
def test_a_share_of_income_closes_far_more_of_the_gap_than_credits():
    gaps = [designed(name, 0.03).affordability_gap for name in ("share-of-income", "tiered-credits")]
    assert gaps == pytest.approx([1028, 2785], abs=1)


def test_a_class_that_is_not_named_keeps_its_bills():
    case, plan = example("county-24"), Plan.model_validate(designed("weekday-peak", 0.03).settled_plan)
    others = (case.customers["class"] != "residential").to_numpy()
    assert monthly_bills(case, plan)[others] == pytest.approx(monthly_bills(case)[others], abs=1e-9)


@pytest.mark.slow_except("False")
@pytest.mark.parametrize("has_calendar", [False, True])
def test_level_costs_give_one_price_under_the_linear_demand(has_calendar):
    case, plan = faulty("level-cost")
    case = with_calendar(case) if has_calendar else remade(case, {"demand": "linear"})
    prices = [price.usd_per_mwh for price in solve(case, plan, 0.5).rates[0].prices]
    assert prices == pytest.approx([200] * len(prices), abs=0.01)


def test_solar_credits_never_offset_the_fixed_charge():
    case, plan = faulty("solar-credit")
    no_discount = {"residential": plan.classes["residential"].model_dump() | {"tiers": {}}}
    for each in (plan, revised(plan, classes=no_discount)):
        assert monthly_bills(with_calendar(case), each)[0] == pytest.approx(15)


def test_blocks_fill_month_by_month():
    case, plan = faulty("blocks-by-month")
    assert [monthly_bills(each, plan)[0] for each in (case, with_calendar(case))] == pytest.approx([90, 100])


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_level_costs_give_level_prices(seed):
    case, random = other_county(seed), np.random.default_rng(seed)
    level = case.hours.assign(
        lmp_usd_per_mwh=random.uniform(20, 80), delivery_usd_per_mwh=0, co2_t_per_mwh=0.4
    )
    flat = {"energy": "flat", "price_usd_per_mwh": 190}
    case = remade(
        case,
        hours=level,
        customers=case.customers.assign(elasticity=-0.2, solar_kw=0),
        today=Plan(classes=dict.fromkeys(case.customers["class"], flat)),
    )
    periods = county_plan("weekday-peak").model_dump()["classes"]["residential"]["periods"]
    result = solve(case, Plan(classes={"residential": {"energy": "periods", "periods": periods}}), 0.03)
    assert np.ptp(period_prices(result)) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "name"), [(1, "tiered-discounts"), (2, "tiered-credits"), (3, "share-of-income")]
)
def test_a_larger_budget_never_hurts_and_splitting_a_row_changes_nothing(seed, name):
    case = other_county(seed)
    small, large = (
        solve(case, revised(county_plan(name), help_budget_share=each), 0.03) for each in (0.02, 0.04)
    )
    assert large.objective <= small.objective + 2e-5 * small.revenue
    assert small.help <= 0.02 * small.revenue * (1 + 1e-6)
    split = solve(with_rows_split(case, seed), small.plan, 0.03)
    assert split.objective == pytest.approx(small.objective, abs=2e-5 * small.revenue)


@pytest.mark.slow_except("0")
@pytest.mark.parametrize("seed", range(5))
def test_help_never_raises_a_bill_and_the_checker_agrees_on_every_term(seed):
    case, random = other_county(seed), np.random.default_rng(seed)
    keys = {"discount": 0.6, "bill_discount": 0.8, "credit_usd_per_month": 80, "income_share": 0.1}
    tiers = {
        tier: {key: most * random.random() for key, most in keys.items() if random.random() < 0.6}
        for tier in "abc"
    }
    tiers["b"] |= {
        "bill_discount": 0.3,
        "up_to_kwh_per_month": 400,
        "income_share": 0.01,
        "least_usd_per_month": 30,
    }
    minimums = {
        "minimum_usd_per_month": random.uniform(15, 60),
        "minimum_usd_per_year": random.uniform(300, 900),
    }
    classes = {
        "residential": {"energy": "today", "exports": "wholesale", **minimums},
        "heating": {"energy": "today"},
    }
    plan = Plan(classes=classes, tiers=tiers, surcharge_usd_per_mwh=random.uniform(-20, 20))
    helped = monthly_bills(case, plan)
    assert (helped >= 0).all() and (helped <= monthly_bills(case, revised(plan, tiers={})) + 1e-9).all()
    # The checker finds revenue from its own bills, and reports how far it is from the requirement.
    found = evaluate(case, plan, 0.03)
    surplus_usd = found.accounts.revenue - found.accounts.cost - case.settings.capital_usd / 365
    assert [each.size for each in found.violations] == pytest.approx([abs(surplus_usd)], abs=1e-4)


@pytest.mark.slow_except("california")
@pytest.mark.parametrize("path", ADOPTED, ids=lambda path: path.stem)
def test_each_adopted_design_solves(path):
    case = example("county-24")
    tiers = ["abcde"[k // 2] if k < 10 else "" for k in range(len(case.customers))]
    customers = case.customers.assign(tier=tiers)
    case = remade(
        case,
        customers=pd.concat(
            [customers, customers[:10].assign(customer=list("klmnopqrst"), count=10, **{"class": "heating"})]
        ),
    )
    result = solve(case, read_plan(path, case), 0.03)
    assert (result.status, result.stationarity.b_stationary) == ("solved", True)


@pytest.mark.slow
@pytest.mark.parametrize("demand", ["linear", "budget"])
def test_a_direct_search_on_a_congested_feeder_finds_no_better_rate(demand):
    case = remade(with_calendar(town(1, 6, hours_a_day=4)), {"demand": demand})

    def plan(price, discount):
        home = {"energy": "flat", "price_usd_per_mwh": price, "tiers": {"low": {"bill_discount": discount}}}
        return Plan(gap_weight=0.05, classes={"home": home | {"minimum_usd_per_month": 30}})

    def objective(discount):
        """At the price that meets the revenue requirement."""
        at = cache(lambda price: evaluate(case, plan(price, discount), 0.03))
        required_usd = result.revenue - result.cost
        price = optimize.newton(
            lambda price: at(price).accounts.revenue - at(price).accounts.cost - required_usd, 100, tol=1e-3
        )
        return at(price).objective

    result = solve(case, plan([40, 200], [0, 0.6]), 0.03)
    assert is_congested(case, result)
    assert result.objective <= min(map(objective, (0, 0.3, 0.6))) + 2e-5 * result.revenue
    assert result.stationarity.b_stationary and verify(case, result).faults == []


def test_ties_go_to_the_least_change_in_bills():
    """With no weight on the gap and no minimum in play, each class's bills change by the same mean amount."""
    case = other_county(0)
    case = remade(case, customers=case.customers.assign(solar_kw=0, tier_today=""))
    case = remade(case, {"capital_usd": 1.25 * case.settings.capital_usd})
    free = {"energy": "today", "fixed_usd_per_month": [0, 60]}
    result = solve(case, Plan(classes={"residential": free, "heating": free}), 0.03)
    charges = [rate.fixed_usd_per_month for rate in result.rates if rate.tier is None]
    assert charges[0] == pytest.approx(charges[1], abs=1e-3)


def test_a_result_verifies_and_a_changed_discount_does_not():
    case, result = example("county-24"), designed("tiered-discounts", 0.03)
    checked = verify(case, Result.model_validate_json(result.model_dump_json()))
    assert checked.faults == [] and {"settled_plan", "help", "lower_bound"}.isdisjoint(checked.unchecked)
    assert verify(case, Result(burden=0.03, settled_plan=result.settled_plan), result.plan).faults == []
    for tier, discount, words in (
        ("a", 0.7, "above the budget"),
        ("c", 0.1, "more generous"),
        ("a", 0.9, "not allow"),
    ):
        settled = json.loads(json.dumps(result.settled_plan))
        settled["tiers"][tier]["bill_discount"] = discount
        assert words in " ".join(verify(case, result.model_copy(update={"settled_plan": settled})).faults)


@pytest.mark.slow
def test_a_changed_budget_or_cost_of_help_does_not_verify():
    case, result = example("county-24"), designed("tiered-discounts", 0.03)
    changed = result.settled_plan | {"help_budget_share": 0.5}
    assert "settled_plan" in verify(case, result.model_copy(update={"settled_plan": changed})).faults[0]
    assert "help" in verify(case, result.model_copy(update={"help": 1.0})).faults[0]


def test_a_price_at_which_use_would_be_negative_is_out_of_range():
    plan = Plan(classes={"residential": {"energy": "flat", "price_usd_per_mwh": 1000}})
    assert Kind.NEGATIVE_USE in [each.kind for each in evaluate(example("county-24"), plan, 0.03).violations]


def test_a_plan_that_cannot_raise_the_revenue_is_proven_infeasible():
    case = example("county-24")
    result = solve(case, revised(county_plan("tiered-credits"), surcharge_usd_per_mwh=[-40, -20]), 0.03)
    assert (result.status, result.proof.binding_terms) == ("infeasible", ["revenue_rule"])
    assert verify(case, result).faults == []


@pytest.mark.slow
def test_a_protected_row_sets_the_lowest_cap_by_its_multiple():
    case = example("county-24")
    case = remade(case, customers=case.customers.assign(protected=case.customers["customer"] == "home-1"))
    plan = Plan(
        classes={"heating": {"energy": "today"}}, tiers={"a": {"income_share": [0.05, 0.1]}}, **SURCHARGE
    )
    lowest = lowest_burden(case, plan)
    assert lowest.bound <= lowest.attained == pytest.approx(0.05 / 2)
    below, above = sweep(case, [plan], [0.02, 0.03])
    assert (below.proof.binding_customers, below.proof.lowest_burden) == (["home-1"], pytest.approx(0.025))
    assert above.burdens["home-1"] <= 0.06 + 1e-7


def test_too_many_prices_for_one_customer_fail_with_the_reason():
    result = solve(example("county-24"), "locational-hourly", 0.03)
    assert (result.status, "not 576; use periods" in result.reason) == ("failed", True)


@pytest.mark.slow
def test_a_general_method_runs_on_the_whole_mpcc():
    result = solve(example("county-24"), county_plan("heat-pump"), 0.03, method="scholtes")
    assert result.objective == pytest.approx(designed("heat-pump", 0.03).objective, abs=2e-5 * result.revenue)


@pytest.mark.slow
def test_a_settled_plan_can_be_evaluated_exported_and_made_todays_rate(run, tmp_path):
    folder = shutil.copytree(COUNTY, tmp_path / "county")
    classes = {name: {"tariff": f"{name}.json"} for name in ("residential", "business")}
    classes["heating"] = {
        "energy": "tou",
        "peak_usd_per_mwh": [250, 300],
        "tiers": {"a": {"discount": [0.1, 0.3]}},
    }
    (plan := folder / "plan.yaml").write_text(
        yaml.safe_dump({"classes": classes, "surcharge_usd_per_mwh": [0, 3]})
    )
    assert (
        run("solve", folder, "--plan", plan, "--burden", "3%", "--output", tmp_path / "result.json")[0] == 0
    )
    plan.write_text(yaml.safe_dump(json.loads((tmp_path / "result.json").read_text())["settled_plan"]))
    for command in (
        ("verify", tmp_path / "result.json"),
        ("evaluate", plan),
        ("export-tariff", plan, "--output", tmp_path / "rate.csv"),
    ):
        assert run(command[0], folder, *command[1:])[0] == 0

    case = read_case(folder)
    fixed_use = case.customers.assign(elasticity=0.0)
    made_today = remade(case, customers=fixed_use.assign(tier_today=fixed_use["tier"]), today=read_plan(plan))
    assert monthly_bills(made_today) == pytest.approx(
        monthly_bills(remade(case, customers=fixed_use), read_plan(plan))
    )
    kept = Plan(classes={"business": {"energy": "today"}})
    assert monthly_bills(made_today, kept) == pytest.approx(monthly_bills(made_today))
