"""Seeded properties on random feeders."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from oracle import Oracle

from examples import changed, example, scale
from fairtariff import lowest_burden, solve, sweep, verify
from fairtariff.bench.feeders import random_feeder

WEIGHTS = (1, 2, 2)


def feeder(seed):
    return random_feeder(seed, n_buses=5 + seed % 3, n_days=1 + seed % 2, hours_a_day=4)


@cache
def solved(seed, tariff):
    return solve(feeder(seed), tariff, 0.2, WEIGHTS)


def renamed_and_reordered(case):
    names = {name: f"{99 - number} & co" for number, name in enumerate(case.buses["bus"])}
    tables = {
        name: getattr(case, name).replace(names)[::-1] for name in ("buses", "lines", "generators", "loads")
    }
    return changed(case, root_bus=names[case.settings.root_bus], **tables)


def with_lines_reversed(case):
    lines = case.lines.copy()
    lines.loc[::2, ["from_bus", "to_bus"]] = lines.loc[::2, ["to_bus", "from_bus"]].to_numpy()
    return changed(case, lines=lines)


def with_days_split(case):
    def twice(table):
        return pd.concat([table, table.assign(day=table["day"] + " again")])

    return changed(
        case, hours=twice(case.hours.assign(weight=case.hours["weight"] / 2)), loads=twice(case.loads)
    )


def on_another_base(case):
    lines = case.lines.assign(r_pu=case.lines["r_pu"] / 100, x_pu=case.lines["x_pu"] / 100)
    return changed(case, lines=lines, base_mva=case.settings.base_mva / 100)


CHANGES = (renamed_and_reordered, with_lines_reversed, with_days_split, on_another_base)


@pytest.mark.slow_except("1-flat")
@pytest.mark.parametrize("tariff", ["flat", "tou"])
@pytest.mark.parametrize("seed", range(4))
def test_few_prices_reach_the_optimum_of_a_direct_search(seed, tariff):
    case = feeder(seed)
    result, oracle = solve(case, tariff, 0.2, WEIGHTS), Oracle(case)
    searched, allowed = oracle.search(tariff, 0.2, WEIGHTS), 2e-5 * scale(result)
    assert oracle.recompute(result)["objective"] == pytest.approx(result.objective, abs=allowed)
    assert result.lower_bound <= result.objective <= searched + allowed
    # The search of two prices is coarse; with one, it is exact.
    assert searched - result.objective <= (allowed if tariff == "flat" else 100 * allowed)
    for richer in (
        sweep(case, ["locational-tou", "locational-hourly"], [0.2], [WEIGHTS]) if tariff == "tou" else ()
    ):
        assert richer.lower_bound <= richer.objective <= result.objective + allowed


@pytest.mark.slow
@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("seed", range(4, 7))
def test_restating_a_case_changes_nothing(seed, change):
    case, restated = feeder(seed), change(feeder(seed))
    for tariff in ("flat", "tou"):
        before, after = solved(seed, tariff), solve(restated, tariff, 0.2, WEIGHTS)
        assert after.objective == pytest.approx(before.objective, abs=2e-5 * scale(before))

    result = solved(seed, "locational-hourly")
    buses = dict(
        zip(case.buses["bus"], restated.buses["bus"][:: -1 if change is CHANGES[0] else 1], strict=True)
    )
    carried = [
        price.model_copy(update={"bus": buses[price.bus], "day": day})
        for price in result.tariffs
        for day in restated.hours["day"].unique()
        if day.startswith(price.day)
    ]
    verification = verify(
        restated,
        result.model_copy(update={"tariffs": carried, "dispatch": {}, "burdens": {}, "provenance": None}),
    )
    assert verification.faults == []
    assert verification.objective == pytest.approx(result.objective, abs=2e-5 * scale(result))


def spoiled(result):
    def with_prices(factors):
        prices = zip(result.tariffs, factors, strict=False)
        return {
            "tariffs": [p.model_copy(update={"usd_per_mwh": p.usd_per_mwh * factor}) for p, factor in prices]
        }

    n, units = len(result.tariffs), result.dispatch["generation_mw"]
    yield with_prices([1.001] * n), "revenue"
    yield with_prices([1.01] + [1] * n), "prices differ"
    yield with_prices([1] * (n - 1)), "no price"
    yield {"objective": result.objective - 1e-4 * scale(result)}, "the objective is"
    yield {"burden": 0.99 * max(result.burdens.values())}, "above the cap"
    yield {"lower_bound": result.objective + 1e-3 * scale(result)}, "lower bound"
    yield {"status": "infeasible"}, "a feasible tariff exists"
    yield (
        {"dispatch": result.dispatch | {"generation_mw": units | {"g0": np.add(units["g0"], 0.1)}}},
        "dispatch breaks",
    )


@pytest.mark.slow_except("7")
@pytest.mark.parametrize("seed", range(7, 9))
def test_a_spoiled_result_fails_verification(seed):
    case = feeder(seed)
    result = solve(case, "tou", 0.2, WEIGHTS)
    assert verify(case, result).faults == []
    for changes, words in spoiled(result):
        assert words in " ".join(verify(case, result.model_copy(update=changes)).faults)


def test_a_feasible_but_dearer_dispatch_fails_verification():
    base = example("two-bus")
    case = changed(base, revenue_rule="floor")
    idle = solve(changed(case, generators=base.generators.assign(p_max_mw=0)), "flat", 0.02)
    assert "cheaper dispatch" in " ".join(verify(case, idle).faults)


def test_stationarity_that_is_only_claimed_fails_verification():
    case = example("two-bus")
    capped = solve(changed(case, tariff_max_usd_per_mwh=47), "tou", 0.02)
    assert "class is none, not S" in " ".join(verify(case, capped).faults)


@pytest.mark.slow_except("0-locational-tou")
@pytest.mark.parametrize("tariff", ["flat", "tou", "locational-tou"])
@pytest.mark.parametrize("seed", [0, 1])
def test_feasibility_is_decided_on_both_sides_of_the_lowest_burden(seed, tariff):
    case = feeder(seed)
    lowest = lowest_burden(case, tariff).attained
    below, above = sweep(case, [tariff], [0.999 * lowest, 1.001 * lowest])
    assert (below.status, above.status) == ("infeasible", "solved")
    assert verify(case, below).faults == []


def test_global_search_closes_the_gap_on_a_small_feeder():
    case = random_feeder(4, n_buses=6, hours_a_day=3)
    local, best = (
        solve(case, "locational-tou", 0.2, WEIGHTS, search_globally=wide) for wide in (False, True)
    )
    assert local.lower_bound < best.lower_bound <= best.objective <= local.objective + 1e-6
    assert best.gap < 0.001 < local.gap
    assert best.stationarity.b_stationary


def test_a_sweep_on_two_cores_reuses_an_answer_whose_cap_is_slack():
    """The worked example needs a cap of 1.0256%."""
    case, burdens = example("two-bus"), [0.01, 0.02, 0.05]
    alone, shared = (sweep(case, ["flat", "tou"], burdens, workers=n) for n in (1, 2))
    assert [(r.tariff, r.burden, r.objective) for r in alone] == [
        (r.tariff, r.burden, r.objective) for r in shared
    ]
    assert [r.objective for r in shared[:3]] == [None, *[pytest.approx(9440.639)] * 2]
    assert shared[1].reused_from_burden == 0.05 and verify(case, shared[1]).faults == []


@pytest.mark.slow
def test_a_sweep_shares_answers_soundly_on_any_number_of_cores():
    case, burdens = example("congested-8"), [0.0434, 0.053, 0.09, 0.053]
    alone, shared = (sweep(case, ["flat", "locational-tou"], burdens, workers=n) for n in (1, 2))
    assert [(r.status, r.objective) for r in alone] == [(r.status, r.objective) for r in shared]
    assert [r.burden for r in alone] == burdens * 2
    assert alone[1].reused_from_burden == 0.09
    assert alone[4].objective >= alone[5].objective >= alone[6].objective
    for result in alone:
        single = solve(case, result.tariff, result.burden)
        assert result.status == single.status
        assert result.tariff != "flat" or result.objective == pytest.approx(single.objective)
        assert verify(case, result).faults == []
