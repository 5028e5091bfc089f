"""For a budget, which help closes most of the gap, and who pays? Against county-24's known answers."""

import json
from dataclasses import replace

import pytest

from examples import FOLDER, example
from fairtariff import Plan, compare_tariffs, read_plan
from fairtariff.impacts.api import report_of
from fairtariff.impacts.exhibits import cost_of_help, proof_of_revenue, typical_bills
from fairtariff.impacts.given import rate_given
from fairtariff.impacts.rate_findings import findings
from fairtariff.impacts.rate_impacts import RateAssessor
from fairtariff.impacts.sheet import at_range_ends, hours_in_words, tariff_sheet
from fairtariff.impacts.standard_plans import standard_plans
from fairtariff.impacts.words import yearly

COUNTY = FOLDER / "county-24"
KNOWN = {
    row["plan"]: row for row in json.loads((COUNTY / "expected.json").read_text()) if row["burden"] == 0.03
}


def only(comparison, label):
    """The comparison as if one plan alone had been tried."""
    designs = [design for design in comparison.designs if design.label == label]
    return replace(comparison, designs=designs, at_other_elasticities=(), by_budget=())


def test_the_standard_plans_reach_the_known_gaps(help_case):
    gaps = {outcome.label: outcome.gap_usd for outcome in help_case.outcomes}
    assert gaps["Today"] == pytest.approx(KNOWN["today"]["gap"], abs=0.01)
    for name in ("Tiered discounts", "Tiered credits", "Share of income"):
        assert gaps[name] == pytest.approx(KNOWN[name.lower().replace(" ", "-")]["gap"], abs=4)
    advice, *rest = (finding.headline for finding in findings(help_case))
    assert advice == "Of the 3 plans tried, adopt \u201cShare of income\u201d."
    assert "For a budget of 2.5% of revenue, \u201cShare of income\u201d narrows the gap most." in rest


def test_the_default_budget_is_no_less_than_todays_help(help_case):
    today = KNOWN["today"]["help"] / KNOWN["today"]["revenue"]
    budgets = [plan.help_budget_share for plan in standard_plans(help_case.baseline)]
    assert all(today <= budget < today + 1e-4 for budget in budgets)


def test_other_classes_pay_the_surcharge_and_nothing_else(help_case):
    """The shops use 3,750 kWh a month at $40 and 16 cents, with an elasticity of -0.12."""
    for outcome in help_case.within_cap:
        price = 160 + outcome.billed.surcharge_usd_per_mwh
        mwh = 3.75 * (1 - 0.12 * (price / 160 - 1))
        assert outcome.monthly_usd[-1] == pytest.approx(40 + price * mwh)
        paid_usd = cost_of_help(outcome, help_case.baseline).payers.loc["business", "pays_usd"]
        assert paid_usd == pytest.approx((price - 160) * mwh, abs=0.005)


@pytest.mark.slow_except("help_case")
@pytest.mark.parametrize("name", ["help_case", "whole_help_case"])
def test_a_larger_budget_never_widens_the_gap(request, name):
    help_case = request.getfixturevalue(name)
    lines = help_case.gap_by_budget.dropna(subset="budget_share").groupby("rate")["gap_usd_per_year"]
    assert len(lines) == 3 and lines.size().min() > 2
    assert lines.diff().max() < 1 and (lines.last() < lines.first()).all()
    assert all(outcome.help_share <= share + 1e-6 for _, share, outcome in help_case.by_budget if outcome)


@pytest.mark.slow
def test_the_first_line_says_that_a_gap_widens_only_if_it_does(help_case):
    """Dearer power raises today's bills by a surcharge, so even today's own terms widen today's gap."""
    settings = help_case.case.settings
    dearer = replace(
        help_case.case, settings=settings.model_copy(update={"capital_usd": 1.1 * settings.capital_usd})
    )
    comparison = compare_tariffs(dearer, burden=0.03, tariffs=[Plan(surcharge_usd_per_mwh=(0, 50))])
    rise_usd = 365 * (comparison.advised.gap_usd - KNOWN["today"]["gap"])
    headline = findings(comparison)[0].headline
    assert headline.startswith("Keep today's rate, with a surcharge of")
    assert f"It widens the affordability gap by ${rise_usd // 1000:.0f}," in headline
    assert "widens" not in str(findings(help_case))


def test_keeping_todays_help_is_said_to_break_a_smaller_budget(help_case):
    """The known credits leave a worse objective than today's 75,971.22 + 3,103.93."""
    assert findings(only(help_case, "Tiered credits"))[0].headline == (
        "Keep today's rate. Its help costs 2.92% of revenue, above the budget of 2.5%."
    )


def test_each_term_at_the_end_of_its_range_is_named(help_case):
    """The known credits are $141.71, $0 and $0."""
    credits = only(help_case, "Tiered credits").featured.outcome
    lowest = "the lowest allowed, $0.00"
    assert at_range_ends(credits.billed) == {"the credit for tier b": lowest, "the credit for tier c": lowest}


def test_a_tariff_sheet_names_each_period_and_block(help_case):
    case = help_case.case
    periods = [
        {"name": "summer peak", "months": [6, 7, 8, 9], "days": "weekdays", "hours": [16, 21]},
        {"name": "off-peak"},
    ]
    terms = {
        "energy": "periods",
        "periods": [each | {"price_usd_per_mwh": usd} for each, usd in zip(periods, (300, 160), strict=True)],
        "blocks": [{"up_to_kwh_per_month": 350, "discount": 0.1}],
    }
    bills = rate_given(case, Plan(classes={"residential": terms}), "a test").bills(case)
    lines, peak = (
        tariff_sheet(bills)["Schedule for residential"],
        "16:00 to 21:00 on weekdays, June to September",
    )
    assert [line[2] for line in lines if line[1] == peak] == ["27.000\u00a2 a kWh", "30.000\u00a2 a kWh"]


@pytest.mark.slow
def test_a_design_with_periods_is_printed_and_its_limits_are_named(help_case):
    plan = read_plan(COUNTY / "plans/weekday-peak.yaml")
    comparison = compare_tariffs(help_case.case, burden=0.03, tariffs=[plan])
    assert findings(comparison)[1].headline == (
        "At the end of the range allowed: the fixed charge for residential; "
        "the discount for residential, tier a."
    )
    lines = tariff_sheet(comparison.featured.outcome.billed)["Schedule for residential"]
    peak = "16:00 to 21:00 on weekdays, June to September"
    assert ("Energy, summer peak, over 350 kWh a month", peak) in [line[:2] for line in lines]
    assert "summer peak $80 to $450 a MWh" in report_of(comparison).html()


def test_todays_tariff_sheet_is_the_utilitys(help_case):
    sheet = tariff_sheet(help_case.current.billed)
    assert [line[1:] for line in sheet["Schedule for residential and heating"][:6]] == [
        ("every customer", "$12.00 a month"),
        ("every customer", "$20.00 a month"),
        *(("all hours, October to May", f"{cents}.000\u00a2 a kWh") for cents in (19, 17)),
        *(("all hours, June to September", f"{cents}.000\u00a2 a kWh") for cents in (19, 23)),
    ]
    assert sheet["Riders"] == [("Tier enrolled", "residential and heating", "25% off the whole bill")]


def test_hours_may_pass_midnight_and_months_the_new_year():
    hours = example("county-24").hours
    nights = ((hours["hour"] >= 22) | (hours["hour"] < 6)) & hours["month"].isin([12, 1, 7])
    assert hours_in_words(hours, nights) == "22:00 to 6:00, July and December to January"


def test_the_proof_of_revenue_adds_up_to_the_results_revenue(help_case):
    for design in help_case.designs:
        assert proof_of_revenue(design.outcome.billed)["usd"].sum() == pytest.approx(
            365 * design.shown.revenue
        )


def test_a_typical_bill_has_todays_help_and_the_tiers_income(help_case):
    """200 kWh at 19 cents and $12 are $50, less 25% today. The known share of income is 3.5%."""
    bills = typical_bills([help_case.current, help_case.advised])
    row = bills.loc["residential, tier a (enrolled today, income $13,100)", 200]
    assert row.tolist() == pytest.approx([37.5, 0.035 * 13_100 / 12], abs=0.06)


@pytest.mark.slow_except("0-False")
@pytest.mark.parametrize(("bound_usd", "is_proven"), [(1e9, True), (0, False), (None, False)])
def test_a_lead_is_called_proven_only_if_the_rivals_bounds_say_so(help_case, bound_usd, is_proven):
    designs = [
        replace(design, verdict=design.verdict.model_copy(update={"lower_bound": bound_usd}))
        for design in help_case.designs
    ]
    assert ("prove that no rate" in findings(replace(help_case, designs=designs))[0].detail) == is_proven


def test_a_case_with_no_tiers_gets_no_help_designed(help_case):
    case = replace(help_case.case, customers=help_case.case.customers.assign(tier=""))
    (plan,) = standard_plans(RateAssessor(case, 0.03).today)
    assert not plan.classes and not plan.tiers


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([COUNTY, "--help-budget", "2.5"], "must be a share"),
        ([COUNTY, "--help-budget", "1%", "--tariffs", "flat"], "help_budget_share"),
        ([FOLDER / "town-12", "--help-budget", "1%"], "format 3"),
        ([COUNTY, "--current", "200"], "today.yaml"),
    ],
)
def test_what_does_not_fit_exits_2(run, arguments, cause):
    status, _, message = run("report", *arguments)
    assert status == 2 and cause in message


@pytest.mark.slow
def test_the_first_line_tells_help_that_narrows_the_gap_from_a_rise_that_widens_it():
    settings = (county := example("county-24")).settings
    dearer = replace(county, settings=settings.model_copy(update={"capital_usd": 1.3 * settings.capital_usd}))
    plan = read_plan(COUNTY / "plans/tiered-discounts.yaml").model_copy(
        update={"surcharge_usd_per_mwh": (0, 90), "gap_weight": 5}
    )
    comparison = compare_tariffs(dearer, burden=0.03, tariffs=[plan])
    today, advised, rescaled = (
        o.gap_usd for o in (comparison.current, comparison.advised, comparison.rescaled)
    )
    assert today < advised < rescaled
    headline = findings(comparison)[0].headline
    assert f"narrows the affordability gap by {yearly(rescaled - advised)} a year" in headline
    assert f"leaves the gap {yearly(advised - today)} wider than today's" in headline
