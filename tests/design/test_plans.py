"""Rates designed under a plan, against independent answers."""

import json
from functools import cache

import numpy as np
import pytest
from calendars import remade, with_rows_split
from plan_oracle import PlanOracle
from scipy import optimize

from examples import FOLDER, example, is_congested, scale
from fairtariff import (
    InputError,
    Plan,
    Result,
    evaluate,
    read_case,
    read_plan,
    read_results,
    solve,
    sweep,
    verify,
    write_case,
    write_result,
)
from fairtariff.bench.families import PLANS, town
from fairtariff.cases import case_hash
from fairtariff.design import linear_plans
from fairtariff.design.evaluation import plan_game_for

TOWN = FOLDER / "town-12"
LISTED = json.loads((TOWN / "expected.json").read_text())


@cache
def designed(name, burden):
    return solve(example("town-12"), read_plan(TOWN / "plans" / f"{name}.yaml"), burden)


def prices_of(result, name, tier=None):
    (rate,) = (rate for rate in result.rates if (rate.name, rate.tier) == (name, tier))
    return np.array([price.usd_per_mwh for price in rate.prices]), rate.fixed_usd_per_month


def changed_plan(plan, name, **terms):
    content = plan.model_dump()
    content["classes"][name] |= terms
    return Plan.model_validate(content)


@pytest.mark.slow_except("*-0.03", "credits-0.001")
@pytest.mark.parametrize("listed", LISTED, ids=lambda row: f"{row['plan']}-{row['burden']}")
def test_listed_instances(listed):
    result = designed(listed["plan"], listed["burden"])
    assert result.status == listed["status"]
    if result.status == "solved":
        assert result.objective == pytest.approx(listed["objective"], abs=2e-5 * listed["revenue"])
        assert result.lower_bound <= listed["objective"] + 0.01
        assert result.stationarity.b_stationary
    else:
        assert (result.proof.binding_customers, result.proof.binding_terms[0]) == (["home-5"], "burden")
    if listed["burden"] < 0.02:
        assert verify(example("town-12"), result).faults == []


def test_with_free_fixed_charges_prices_are_marginal_social_cost():
    """Coase's two-part tariff: the mean of that cost over a period's hours, weighted by flexible spending."""
    case = example("town-12")
    hours, homes = case.hours, case.customers[case.customers["class"] == "residential"]
    social = hours["lmp_usd_per_mwh"] + 50 * hours["co2_t_per_mwh"] + 30_000 * hours["nox_t_per_mwh"]
    shapes = case.shapes[homes["shape"]].to_numpy()
    spend = hours["weight"] * (
        shapes
        / (hours["weight"].to_numpy() @ shapes)
        @ (homes["count"] * homes["kwh_per_year"] * homes["elasticity"])
    )
    means = (spend * social).groupby(hours["peak"]).sum() / spend.groupby(hours["peak"]).sum()
    assert means.tolist() == pytest.approx([80.85, 108.25], abs=0.005)
    assert prices_of(designed("two-part", 0.03), "residential")[0] == pytest.approx(
        means[hours["peak"]].to_numpy()
    )


def test_with_no_fixed_charge_the_class_that_responds_less_pays_more():
    found = [prices_of(designed("energy-only", 0.03), name)[0][0] for name in ("residential", "business")]
    assert found == pytest.approx([243.28, 116.42], abs=0.005)
    assert solve(example("town-12"), "flat", 0.03).objective == pytest.approx(
        designed("energy-only", 0.03).objective
    )


def test_blocks_bill_the_worked_example():
    """400 kWh at 20 cents, with 25% off up to 300 and 10% off up to 600, cost $63."""
    base = example("town-12")
    case = remade(base, customers=base.customers[:1].assign(kwh_per_year=4800, elasticity=0))
    blocks = [{"up_to_kwh_per_month": 300, "discount": 0.25}, {"up_to_kwh_per_month": 600, "discount": 0.1}]
    plan = Plan(classes={"residential": {"energy": "flat", "price_usd_per_mwh": 200, "blocks": blocks}})
    assert evaluate(case, plan, 0.03).accounts.revenue / 1434 * 365 / 12 == pytest.approx(63)


@pytest.mark.parametrize("name", ["discount-net-billing", "gradual-blocks"])
def test_every_bill_agrees_with_the_oracles(name):
    case, result = example("town-12"), designed(name, 0.03)
    oracle = PlanOracle(case, result.plan)
    bills, cost, objective = oracle.at({name: prices_of(result, name)[0] for name in result.plan.classes})
    bills += [prices_of(result, row["class"], row["tier"] or None)[1] * 12 / 365 for row in oracle.rows]
    count, income = case.customers["count"], case.customers["income_usd_per_year"] / 365
    gap = (count * (bills - 0.03 * income).clip(lower=0)).sum()
    assert list(result.burdens.values()) == pytest.approx((bills / income).dropna().tolist())
    assert (result.revenue, result.affordability_gap) == pytest.approx((cost + oracle.requirement, gap))
    assert result.objective == pytest.approx(objective + result.plan.gap_weight * gap)


def test_ties_go_to_the_least_change_in_bills():
    """With only revenue to meet, least squares gives each class the same mean change."""
    case, result = example("town-12"), designed("two-part", 0.05)
    game = plan_game_for(case, result.plan)
    change, count = game.billing.bill(game.rate_of(result)) - game.billing.today_usd, game.customers.count
    means = [
        np.average(change[own], weights=count[own])
        for own in (game.billing.class_numbers == k for k in (0, 1))
    ]
    assert means[0] == pytest.approx(means[1], abs=1e-5)
    backwards = solve(remade(case, customers=case.customers[::-1]), result.plan, 0.05, method="scholtes")
    assert prices_of(backwards, "business")[1] == pytest.approx(prices_of(result, "business")[1], rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 7])
def test_a_direct_search_on_a_congested_feeder_finds_no_better_rate(seed):
    case, plan = town(seed, 6, hours_a_day=4), PLANS["credits"]
    result, oracle, table = solve(case, plan, 0.03), PlanOracle(case, plan), case.customers
    assert is_congested(case, result)
    count = table["count"].to_numpy()
    allowed = 0.03 * table["income_usd_per_year"].to_numpy() / 365
    earns = (table["class"] == "home").to_numpy()
    charges, n = np.column_stack([earns, -1.0 * (table["tier"] == "low")]) * 12 / 365, earns.sum()

    def best_at(prices):
        """At given prices, the best charge and credit are a linear program."""
        if (found := oracle.at({"home": np.full(4, prices[0]), "shop": np.full(4, prices[1])})) is None:
            return np.inf
        bills, cost, objective = found
        gaps = optimize.linprog(
            np.append([0, 0], 0.5 * count[earns]),
            np.hstack([charges[earns], -np.eye(n)]),
            (allowed - bills)[earns],
            [np.append(count @ charges, np.zeros(n))],
            [oracle.requirement + cost - count @ bills],
            [(0, 15), (0, 20), *((0, 0 if capped else None) for capped in table["protected"][earns])],
        )
        return objective + gaps.fun if gaps.success else np.inf

    grid = [(home, shop) for home in range(50, 150, 20) for shop in range(50, 170, 20)]
    searched = optimize.minimize(
        best_at, min(grid, key=best_at), method="Nelder-Mead", options={"maxfev": 70}
    ).fun
    assert result.lower_bound <= searched >= result.objective - 2e-5 * scale(result)
    assert searched - result.objective < 1e-3 * scale(result)
    assert result.stationarity.b_stationary


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "energy"), [(1, "flat"), (5, "tou"), (7, "locational-tou")])
def test_splitting_a_row_changes_nothing_and_widening_a_range_never_hurts(seed, energy):
    case, plan = town(seed, 6, hours_a_day=4), changed_plan(PLANS["credits"], "home", energy=energy)
    whole, split = (solve(each, plan, 0.03) for each in (case, with_rows_split(case, seed)))
    assert split.objective == pytest.approx(whole.objective, abs=2e-5 * scale(whole))
    assert prices_of(split, "home")[1] == pytest.approx(prices_of(whole, "home")[1], abs=0.01)
    wider = solve(case, changed_plan(plan, "home", fixed_usd_per_month=[0, 40]), 0.03)
    assert wider.objective <= whole.objective + 2e-5 * scale(whole)
    assert verify(case, whole).faults == []


@pytest.mark.slow_except("two-part")
@pytest.mark.parametrize("name", ["credits", "gradual-blocks", "two-part"])
def test_stating_rows_only_as_they_matter_gives_the_same_rate(monkeypatch, name):
    whole = designed(name, 0.015)
    monkeypatch.setattr(linear_plans, "_FEW_ROWS", 0)
    monkeypatch.setattr(linear_plans, "_FIRST_GROUPS", 0)
    partial = solve(example("town-12"), whole.plan, 0.015)
    assert (partial.objective, partial.stationarity.b_stationary) == (pytest.approx(whole.objective), True)
    assert [rate.fixed_usd_per_month for rate in partial.rates] == pytest.approx(
        [rate.fixed_usd_per_month for rate in whole.rates], abs=0.01
    )
    assert verify(example("town-12"), partial).faults == []
    assert solve(example("town-12"), whole.plan, 0.001).proof.binding_customers == ["home-5"]


def test_a_conflict_names_its_terms_and_customers():
    """No bill may rise, and yet a tenth more revenue is needed than today's bills bring."""
    base = example("town-12")
    case = remade(base, {"capital_usd": 1.2 * base.settings.capital_usd})
    plan = Plan(
        classes={name: {"energy": "flat", "max_bill_rise": 0} for name in ("residential", "business")}
    )
    proof = solve(case, plan, 0.5).proof
    assert {"classes.residential.max_bill_rise", "classes.business.max_bill_rise", "revenue_rule"} <= set(
        proof.binding_terms
    )
    assert "burden" not in proof.binding_terms
    assert all(name in proof.explanation for name in proof.binding_customers[:2]) and proof.binding_customers


@pytest.mark.parametrize(
    ("name", "terms", "words"),
    [
        ("residential", {"fixed_usd_per_month": [0, 5]}, "the fixed charge is"),
        ("residential", {"fixed_usd_per_month": [20, 25]}, "the fixed charge is"),
        (
            "residential",
            {"tiers": {"low": {"credit_usd_per_month": 10}, "moderate": {}}},
            "credit of tier low",
        ),
        ("residential", {"max_bill_rise": 0.1, "max_bill_rise_usd_per_month": 1}, "rises too far"),
        ("residential", {"revenue_share": 0.3}, "share of revenue"),
        ("business", {"peak_usd_per_mwh": [60, 200]}, "a price is not one"),
        ("business", {"energy": "flat"}, "prices differ"),
        ("residential", {"tiers": {"low": {"discount": 0.1}, "moderate": {}}}, "less the tier's discount"),
    ],
)
def test_the_checker_enforces_each_term(name, terms, words):
    result = designed("gradual-blocks", 0.03)
    bare = Result(burden=0.03, rates=result.rates)
    assert words in " ".join(
        verify(example("town-12"), bare, changed_plan(result.plan, name, **terms)).faults
    )


def test_the_checker_enforces_the_cap_and_the_cases_price_rules():
    case, result = example("town-12"), designed("gradual-blocks", 0.03)
    bare = Result(burden=0.03, rates=result.rates, plan=result.plan)
    assert verify(case, bare).faults == []
    assert "above the cap of 0.5000% for home-5" in " ".join(
        verify(case, bare.model_copy(update={"burden": 0.005})).faults
    )
    assert "ceiling" in " ".join(verify(remade(case, {"tariff_max_usd_per_mwh": 300}), bare).faults)


def test_a_result_and_its_case_survive_their_files(tmp_path):
    case, result = example("town-12"), designed("gradual-blocks", 0.03)
    write_case(case, tmp_path / "case"), write_result(result, tmp_path / "result.json")
    assert (case_hash(read_case(tmp_path / "case")), read_results(tmp_path / "result.json")) == (
        case_hash(case),
        [result],
    )
    rate = json.loads((tmp_path / "result.json").read_text())["rates"][0]
    assert (rate["class"], rate["tier"], set(rate["prices"][0])) == (
        "residential",
        None,
        {"day", "hour", "usd_per_mwh"},
    )
    assert evaluate(case, result, 0.03).objective == pytest.approx(result.objective)


def test_a_sweep_designs_each_cap_afresh():
    results = sweep(example("town-12"), [designed("discount-net-billing", 0.03).plan], [0.05, 0.03, 0.001])
    assert [result.objective for result in results] == pytest.approx(
        [designed("discount-net-billing", cap).objective for cap in (0.05, 0.03, 0.001)]
    )


def test_a_plan_takes_the_place_of_a_structure_and_needs_customers(run):
    plan = ("--plan", TOWN / "plans" / "credits.yaml")
    assert run("solve", TOWN, *plan, "--tariff", "flat", "--burden", 0.03)[0] == 2
    assert run("sweep", TOWN, *plan, "--tariffs", "flat")[0] == 2
    status, _, err = run("solve", FOLDER / "two-bus", *plan, "--burden", 0.03)
    assert (status, "needs a case of format 2" in err) == (2, True)
    with pytest.raises(InputError, match="to design"):
        evaluate(example("town-12"), read_plan(plan[1]), 0.03)
