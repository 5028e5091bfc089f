import hashlib

import casadi as ca
import pytest
from choose_hard_tier import candidate, if_hard

from fairtariff import InputError, evaluate, judge_point, solve
from fairtariff.bench.judge import Judge
from fairtariff.bench.ledger import with_findings, with_size, write_updated_suite
from fairtariff.bench.points import PRICES, point_from_prices, read_prices
from fairtariff.bench.record import Job, Limits, Record
from fairtariff.bench.suite import WEIGHTS, instances_named, read_suite, short_hash, stored_instances
from fairtariff.bench.tables import suite_table
from fairtariff.design.api import PAPER_TARIFFS
from fairtariff.design.designer import Approach, Designer
from fairtariff.design.evaluation import optimistic_response, tariff_of
from fairtariff.mpcc.formats.mixed import textbook_form

SUITE = stored_instances()


@pytest.mark.slow_except("7x1-tou", "*-2x1-*", "manhattan-flat")
@pytest.mark.parametrize("name", SUITE)
def test_an_instance_still_has_its_published_case(name):
    assert short_hash(SUITE[name].case()) == SUITE[name].case_sha256


def test_the_first_suite_is_as_it_was_released():
    first = read_suite(version=1)
    listing = "".join(
        f"{each.name},{each.tier},{each.tariff},{each.burden},{each.case_sha256}\n" for each in first.values()
    )
    assert hashlib.sha256(listing.encode()).hexdigest()[:16] == "a9241f573d44fdf5"
    assert all(SUITE[name] == each for name, each in first.items())


def test_the_third_suite_adds_only_the_hard_tier_whose_optima_are_proven():
    assert all(read_suite(tier) == read_suite(tier, version=2) for tier in ("quick", "full"))
    hard = read_suite("hard")
    assert len(hard) == 30 and hard.keys() <= read_prices().keys()
    for each in hard.values():
        assert 0 <= each.best_usd - each.bound_usd <= 1e-4 * each.movable_usd
        assert each.variables + each.pairs < 200


@pytest.mark.slow
def test_the_rule_chooses_the_first_hard_instance_and_not_its_neighbour():
    pytest.importorskip("gurobipy")
    first = next(iter(read_suite("hard").values()))
    kind = (first.family, first.buses, first.hours, first.tariff, first.burden)
    chosen, _ = if_hard(candidate(*kind, first.seed))
    assert (chosen.name, chosen.case_sha256) == (first.name, first.case_sha256)
    assert chosen.best_usd == pytest.approx(first.best_usd, abs=1e-4 * first.movable_usd)
    assert if_hard(candidate(*kind, first.seed + 1)) is None


@pytest.mark.parametrize("tier", ["quick", "full"])
def test_a_tier_holds_every_structure_and_both_verdicts(tier):
    instances = read_suite(tier).values()
    assert {each.tariff for each in instances if each.known == "feasible"} >= set(PAPER_TARIFFS)
    assert any(each.known == "infeasible" for each in instances)


def test_stored_figures_hold_and_the_limits_bind():
    instance = SUITE["7x1-tou"]
    case = instance.case()
    result = solve(case, instance.tariff, instance.burden, WEIGHTS)
    assert with_size(instance) == instance
    assert instance.bound_usd <= result.objective + 0.01
    assert result.objective == pytest.approx(instance.best_usd, abs=1e-4 * instance.movable_usd)
    assert max(result.burdens.values()) == pytest.approx(instance.burden, rel=1e-5)
    flows = zip(result.dispatch["flow_mw"].values(), result.dispatch["flow_mvar"].values(), strict=True)
    peaks_mva = [max(abs(complex(*flow)) for flow in zip(*line, strict=True)) for line in flows]
    assert (peaks_mva / case.lines["limit_mva"]).max() == pytest.approx(1, abs=1e-5)


def test_the_kink_is_where_load_meets_the_import_cap():
    """Each hour's $1,600 of flexible spending fills the 60 MW and the 20 MW that are left under the cap."""
    assert read_prices()["kink-2x1-tou"] == pytest.approx([1600 / 60, 1600 / 20])


def test_a_ridge_parts_two_optima_and_is_stationary_but_not_b_stationary():
    """At $1,600 / 24 MW, peak load fills the imports and the dirty unit, and the clean one is next."""
    instance, ridge = SUITE["ridge-2x1-flat"], 1600 / 24
    judge = Judge(instance)
    game = judge.game
    below, top, above = (
        evaluate(game.case, price, burden=instance.burden) for price in (ridge - 1, ridge, ridge + 1)
    )
    assert top.faults == [] and top.objective > max(below.objective, above.objective)

    state = optimistic_response(game, game.leader_at(tariff_of(game, ridge)), WEIGHTS)
    x = game.game.whole.point(game.with_accounts(state, instance.burden))
    # The utility's marginal cost may be anything between the two units'. Make it the dirty unit's.
    less_load = game.game.respond(game.leader_at(tariff_of(game, ridge + 1)))
    whole = game.game.whole
    x[whole.multipliers] = whole.point(less_load)[whole.multipliers]
    shown = judge_point(textbook_form(judge.problem), x).stationarity
    assert (shown.strongest, shown.b_stationary) == ("M", False)


def test_the_ledger_takes_a_better_point_and_the_highest_bound():
    stored, best = SUITE["ridge-2x1-flat"], read_prices()["ridge-2x1-flat"]
    worse = stored.model_copy(update={"best_usd": stored.best_usd + 400, "bound_usd": stored.best_usd - 90})
    job = Job(instance=worse, contender="any", limits=Limits(seconds=1))

    def found(digest, **fields):
        return Record(job=job, outcome="checked", case_sha256=digest, **fields)

    better = found(stored.case_sha256, prices=best, objective_usd=stored.best_usd - 1, bound_usd=-4250)
    updated, prices = with_findings(worse, [50.0], [better])
    assert (updated.best_usd, updated.bound_usd, prices) == (stored.best_usd, -4250, pytest.approx(best))
    elsewhere = found("another case", prices=best, objective_usd=stored.best_usd, bound_usd=-4250)
    assert with_findings(worse, [50.0], [elsewhere]) == (worse, [50.0])


def test_a_race_with_no_findings_writes_the_suites_files_as_they_are(tmp_path):
    instances = write_updated_suite([], tmp_path)
    written = {path.name: path.read_text() for path in tmp_path.iterdir()}
    assert len(written) == 4 and written == {name: PRICES.with_name(name).read_text() for name in written}
    ridge = SUITE["ridge-2x1-flat"].model_copy(update={"best_usd": 110, "bound_usd": 100, "movable_usd": 400})
    (rows,) = suite_table([*instances, ridge]).groups
    assert ([row[0] for row in rows[:-1]], rows[-1][-2]) == (list(SUITE), "2.50%")


def test_names_and_tiers_mix_without_repeats():
    names = [each.name for each in instances_named(["7x1-flat", "quick", "30x1-flat"])]
    assert sorted(names) == sorted([*read_suite("quick"), "30x1-flat"])
    with pytest.raises(InputError, match="unknown instance 'kink-2x1-tou' in suite 1"):
        instances_named(["kink-2x1-tou"], version=1)
    with pytest.raises(InputError, match="unknown suite 0"):
        instances_named(["quick"], version=0)


def test_missing_manhattan_says_how_to_build_it(tmp_path):
    with pytest.raises(InputError, match="snakemake"):
        SUITE["manhattan-flat"].case(tmp_path / "absent")


@pytest.mark.slow_except("0")
@pytest.mark.parametrize("number", range(2))
def test_the_plans_tier_is_quadratic_and_its_stored_points_are_feasible(number):
    each = list(read_suite("plans").values())[number]
    designer = Designer(each.case(), each.designed, Approach())
    state = point_from_prices(designer, each.burden, read_prices()[each.name])
    game, whole = designer.instance, designer.instance.game.whole
    assert ca.is_quadratic(
        ca.sum1(ca.vertcat(whole.equations.rows, whole.equations.objectives)), whole.equations.x
    )
    assert whole.mpcc(game.goal(each.burden, WEIGHTS)).is_feasible(whole.point(state))
    assert game.accounts(state).objective(WEIGHTS) == pytest.approx(each.best_usd, abs=0.01)
