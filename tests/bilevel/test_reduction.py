"""The reduced problem against the whole one, and every bound against points found apart from it."""

import math
from dataclasses import replace

import numpy as np
import pytest
from oracle import Oracle

from examples import changed, example, scale
from fairtariff import solve, verify
from fairtariff.bench.feeders import ordinary_feeder, random_feeder
from fairtariff.bilevel import conic, global_search, lower_level
from fairtariff.bilevel.active_set import stationarity_of
from fairtariff.bilevel.conic import Conic
from fairtariff.bilevel.relaxation import relax
from fairtariff.bilevel.secants import rule_planes
from fairtariff.design.api import PAPER_TARIFFS
from fairtariff.design.designer import Approach, Designer, Monitor
from fairtariff.mpcc.certificate.stationarity import classify

WEIGHTS = (1, 2, 2)


def feeder(seed):
    """Some have a root voltage to choose, tied costs, a unit that must run, or no limit that binds."""
    if seed % 5 == 4:
        return ordinary_feeder(seed, 6)
    case = random_feeder(seed, n_buses=5 + seed % 6, n_days=1 + seed % 2, hours_a_day=4, buses_a_unit=2)
    if seed % 5 == 1:
        return changed(case, buses=case.buses.assign(v_min_pu=0.97, v_max_pu=1.02))
    if seed % 5 == 2:
        taxed = case.generators["cost_usd_per_mwh"] + 6 * case.generators["co2_t_per_mwh"]
        return changed(case, hours=case.hours.assign(lmp_usd_per_mwh=np.resize(taxed, len(case.hours))))
    if seed % 5 == 3:
        units = case.generators.assign(p_min_mw=0.02 * case.generators["p_max_mw"], q_min_mvar=0)
        return changed(case, generators=units)
    return case


@pytest.mark.slow_except("0-locational-hourly", "1-tou", "2-locational-tou", "3-flat", "4-tou")
@pytest.mark.parametrize("tariff", PAPER_TARIFFS)
@pytest.mark.parametrize("seed", range(10))
def test_the_whole_mpcc_agrees_on_objective_and_stationarity(seed, tariff):
    designer = Designer(feeder(seed), tariff, Approach())
    instance, decision = designer.instance, designer.decide(0.2, WEIGHTS)
    whole, goal = instance.game.whole, instance.goal(0.2, WEIGHTS)
    problem, x = whole.mpcc(goal), whole.point(decision.state)
    assert problem.is_feasible(x)
    assert problem.objective(x) == pytest.approx(instance.game.objective(goal, decision.state), abs=1e-7)
    shown = classify(problem, x)
    assert (shown.strongest, shown.b_stationary) == (decision.stationarity.strongest, True)
    assert (decision.stationarity.b_stationary, decision.stationarity.biactive_pairs) == (
        True,
        shown.biactive_pairs,
    )
    assert verify(instance.case, designer.write(0.2, WEIGHTS, decision)).faults == []

    # The optimum of other weights is feasible for these, and both must say the same of it.
    other = instance.goal(0.2, (1, 0, 0))
    assert (
        classify(whole.mpcc(other), x).b_stationary
        == stationarity_of(instance.game, other, decision.state).b_stationary
    )


@pytest.mark.slow_except("0-tou")
@pytest.mark.parametrize("tariff", ["flat", "tou", "locational-tou"])
@pytest.mark.parametrize("seed", range(5))
def test_the_papers_algorithm_on_the_whole_mpcc_finds_nothing_better(seed, tariff):
    case = feeder(seed)
    tight = 0.97 * max(solve(case, "flat", 0.2).burdens.values())
    for burden in (0.2, tight):
        ours, theirs = (
            solve(case, tariff, burden, WEIGHTS, method=name) for name in ("structured", "scholtes")
        )
        assert ours.status == theirs.status, (ours.reason, theirs.reason)
        if burden == tight and ours.status == "infeasible":
            assert ours.proof.lowest_burden > tight
        else:
            allowed = scale(ours) * (1e-3 if tariff == "locational-tou" else 2e-5)
            assert ours.lower_bound - 1e-6 * scale(ours) <= theirs.objective >= ours.objective - allowed


def least_costs(instance, couplings):
    """Of each hour's controls, by the oracle's own dispatch. NaN where there is none."""
    oracle, hours = Oracle(instance.case), instance.game.followers
    tariff = np.ones_like(oracle.p)
    tariff[:, instance.demand.bus_numbers] = (instance.model.sizes.price_usd_per_mwh / couplings)[
        instance.model.price_map.numbers
    ]
    output = [oracle.generation(row, load) for row, load in enumerate(oracle.p + oracle.spend / tariff)]
    n = len(instance.case.generators)
    mw = np.array([np.full(n, np.nan) if hour is None else hour for hour in output])
    return (hours.control_costs[:, :n] * mw / instance.model.sizes.power_mw).sum(axis=1)


@pytest.mark.slow_except("0-*")
@pytest.mark.parametrize("tariff", ["tou", "locational-tou"])
@pytest.mark.parametrize("seed", [0, 1, 3, 5])
def test_every_plane_lies_above_the_least_cost(seed, tariff):
    instance, random = Designer(feeder(seed), tariff, Approach()).instance, np.random.default_rng(seed)
    game, which = instance.game, np.arange(instance.game.followers.shape[0])
    least, most = np.full(game.leader.n_prices, 0.6), np.full(game.leader.n_prices, 1.1)
    compared = 0  # an hour with no dispatch has no least cost to compare
    for planes in (
        rule_planes(game.lower_level, game.followers, which, least, most),
        game.secants._through_corners(which, least, most),
    ):
        assert len(planes.followers) or tariff != "tou"
        for _ in range(6):
            couplings = np.where(random.random(len(least)) < 0.5, least, most)
            excess = (
                least_costs(instance, couplings)[planes.followers]
                - planes.offsets
                - planes.slopes @ couplings
            )
            assert not (excess > 1e-6).any()
            compared += np.isfinite(excess).sum()
    assert compared


def test_a_cost_that_the_solver_understates_gives_no_ceiling(monkeypatch):
    """This solver oversteps each limit a little and reports no error, which makes its costs too low."""
    game, solve_truly = Designer(feeder(0), "flat", Approach()).instance.game, lower_level.solve_in_clarabel
    couplings, margins = np.ones(1), np.zeros((1, game.followers.shape[1]))
    true = game.lower_level.respond(couplings, margins=margins).cost_bounds
    for overstep, is_repaired in ((1e-8, True), (1e-3, False)):

        def overstepping(program, tolerance, overstep=overstep):
            return solve_truly((*program[:3], program[3] + overstep, program[4]), tolerance)

        monkeypatch.setattr(lower_level, "solve_in_clarabel", overstepping)
        cost_bounds = game.lower_level.respond(couplings, margins=margins).cost_bounds
        assert (cost_bounds >= true - 1e-9).all()
        assert np.isfinite(cost_bounds).all() == is_repaired


@pytest.mark.slow_except("0")
@pytest.mark.parametrize("seed", range(3))
def test_a_bound_holds_whatever_duals_the_solver_returns(monkeypatch, seed):
    designer, random = Designer(feeder(seed), "tou", Approach()), np.random.default_rng(seed)
    optimum = designer.instance.game.objective(
        designer.instance.goal(0.2, WEIGHTS), designer.optimum(0.2, WEIGHTS)
    )
    solve_truly = conic.solve_in_clarabel

    def misleading(program, *settings):
        """Moves the duals out of their cones, in the direction that flatters the bound."""
        found = solve_truly(program, *settings)
        matrix, right = program[2].toarray(), program[3]
        flattering = right - matrix @ np.linalg.lstsq(matrix, right)[0]
        z = np.array(found.z) - random.uniform(1, 100) * flattering
        return type("Found", (), {"x": found.x, "z": z, "status": found.status, "r_prim": found.r_prim})

    monkeypatch.setattr(conic, "solve_in_clarabel", misleading)
    task = designer.new_task(0.2, WEIGHTS)
    assert relax(task, task.goal, task.game.leader.start).bound <= optimum


def test_a_solvers_word_that_no_point_exists_is_not_taken(monkeypatch):
    solve_truly = Conic.solve
    monkeypatch.setattr(Conic, "solve", lambda *arguments: replace(solve_truly(*arguments), x=None))
    task = Designer(example("two-bus"), "flat", Approach()).new_task(0.02, WEIGHTS)
    assert relax(task, task.goal, task.game.leader.start).bound < math.inf


def test_scip_is_not_asked_for_a_bound_without_a_box(monkeypatch):
    designer = Designer(feeder(0), "locational-tou", Approach())
    monkeypatch.setattr(global_search, "bound_with_scip", lambda *_: (None, 123.0))
    global_search.branch_on_pairs(task := designer.new_task(0.2, WEIGHTS))
    assert task.bound == 123
    monkeypatch.setattr(global_search, "tighten_bounds", lambda conic, *_: (-np.inf, np.inf))
    with np.errstate(invalid="ignore"):
        global_search.branch_on_pairs(task := designer.new_task(0.2, WEIGHTS))
    assert task.bound == -math.inf


@pytest.mark.parametrize(("burden", "is_feasible"), [(0.0102, False), (0.0103, True)])
def test_the_last_resort_decides_feasibility_on_both_sides_of_the_worked_example(burden, is_feasible):
    """Its lowest cap is 1.0256%."""
    task = Designer(example("two-bus"), "flat", Approach()).new_task(burden, WEIGHTS)
    global_search.decide_feasibility(task)
    assert (task.best is not None, task.bound < math.inf) == (is_feasible, is_feasible)


def test_a_feeder_with_room_to_spare_needs_no_solver_for_its_dispatch(monkeypatch):
    monkeypatch.setattr(lower_level, "solve_in_clarabel", None)
    case = ordinary_feeder(1, 40, 2)
    result = solve(case, "tou", 0.2)
    assert Oracle(case).recompute(result)["objective"] == pytest.approx(
        result.objective, abs=1e-6 * scale(result)
    )


@pytest.mark.slow
def test_a_solve_that_is_stopped_gives_its_best_checked_tariff():
    case, seen = example("congested-8"), []

    def stop_at_the_first_tariff(progress):
        seen.append(progress)
        monitor.is_stopped = monitor.is_stopped or progress.best_usd is not None

    designer = Designer(case, "locational-tou", Approach(), monitor := Monitor(stop_at_the_first_tariff))
    result = designer.write(0.053, WEIGHTS, designer.decide(0.053, WEIGHTS))
    assert [seen[0].stage, seen[-1].stage] == ["bounding", "checking"]
    assert (result.objective, result.gap) == pytest.approx((seen[-1].best_usd, seen[-1].gap))
    assert result.objective > solve(case, "locational-tou", 0.053, WEIGHTS).objective
    assert verify(case, result).faults == []
