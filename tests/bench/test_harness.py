import re

import pytest
from outside import install

from fairtariff.bench import peer_blvpy, peer_solvers
from fairtariff.bench.baselines import SweepGrid, compare_with_yardstick
from fairtariff.bench.harness import race, run_job
from fairtariff.bench.record import Job, Limits, Tier
from fairtariff.bench.suite import Instance, read_suite

SMALL = Instance(name="small", tier="quick", buses=3, days=1, seed=1, tariff="tou", burden=0.2)
UNRULY = """
import os, time

def liar(problem, run):
    return problem.start

def sleeper(problem, run):
    time.sleep(600)

def spinner(problem, run):
    while True:
        pass

def napper(problem, run):
    from fairtariff.mpcc.methods.penalty import penalty
    time.sleep(3.1)
    return penalty(problem, run)

def crasher(problem, run):
    os.abort()

def glutton(problem, run):
    bytes(9 * 10**9)
"""


def run(contender, seconds=60, **changes):
    limits = Limits(seconds=seconds, memory_mb=8000)
    return run_job(Job(instance=SMALL.model_copy(update=changes), contender=contender, limits=limits))


@pytest.fixture
def unruly(tmp_path, monkeypatch):
    methods = {name: f"unruly:{name}" for name in re.findall(r"def (\w+)", UNRULY)}
    install(tmp_path, monkeypatch, "unruly", UNRULY, {"fairtariff.methods": methods})
    monkeypatch.syspath_prepend(tmp_path)


def test_two_contenders_are_checked_and_measured_alike():
    records = run("structured"), run("penalty@casadi")
    assert records[0].objective_usd == pytest.approx(records[1].objective_usd, rel=1e-4)
    assert records[1].binding == "casadi"
    for record in records:
        assert record.outcome == "checked"
        assert min(record.build_seconds, record.solve_seconds, record.certify_seconds, record.iterations) > 0
        assert record.peak_memory_mb >= record.start_memory_mb > 0
        assert record.hardware and "casadi" in record.versions


def test_a_bare_method_is_lent_no_proof():
    assert [run(name, burden=0.001).outcome for name in ("structured", "direct")] == [
        "infeasible",
        "rejected",
    ]


@pytest.mark.parametrize(
    ("method", "outcome"),
    [
        ("liar", "rejected"),
        ("sleeper", "timeout"),
        ("spinner", "timeout"),
        ("crasher", "crash"),
        ("glutton", "memory"),
        ("absent", "unavailable"),
    ],
)
def test_whatever_a_method_does_is_a_record(unruly, method, outcome):
    record = run(method, seconds=0.15 if outcome == "timeout" else 60)
    assert (record.outcome, record.objective_usd) == (outcome, None)
    assert record.detail


def test_waiting_does_not_count_towards_the_limit(unruly):
    assert run("napper", seconds=3).outcome == "checked"


def test_answers_are_repeated_and_infeasible_instances_are_left_to_provers():
    tier = Tier(limits=Limits(seconds=60), contenders=["structured", "penalty"], repeats=3)
    instance = read_suite()["kink-2x1-tou"]
    for record in race(instance, tier):
        assert record.seconds == sorted(record.repeat_seconds)[1] and len(set(record.repeat_seconds)) == 3
    tight = instance.model_copy(update={"burden": 1e-4, "known": "infeasible"})
    assert [(each.job.contender, each.outcome) for each in race(tight, tier)] == [
        ("structured", "infeasible")
    ]


def test_blvpy_is_given_the_same_problem(repository, monkeypatch):
    monkeypatch.chdir(repository)
    instance = read_suite()["kink-2x1-tou"]
    record = run_job(Job(instance=instance, contender="blvpy", limits=Limits(seconds=60)))
    if not peer_blvpy.PYTHON.is_file():
        assert record.outcome == "unavailable"
        pytest.skip("needs blvpy: ./run environment/install-blvpy")
    assert record.objective_usd == pytest.approx(instance.best_usd, abs=0.01)


@pytest.mark.slow_except("small")
@pytest.mark.parametrize(
    ("grid", "count"),
    [
        (SweepGrid(["flat"], [0.005, 0.02], [(1, 2, 2)]), 1),
        (SweepGrid(["flat", "tou"], [0.005, 0.02], [(1, 1, 1), (1, 2, 2)]), 4),
    ],
    ids=["small", "large"],
)
def test_the_yardstick_reaches_the_sweeps_answers(repository, grid, count):
    """Half of each grid is feasible."""
    table = compare_with_yardstick(repository / "tests/data/cases/two-bus", grid)
    assert [row[-2:] for row in table.groups[0]] == [[str(count)] * 2] * 2
    assert f"proves {count} infeasible" in table.note


@pytest.mark.slow_except("plain-ipopt", "filtersqp", "mpcc", "gurobi", "global")
@pytest.mark.parametrize(
    "rival",
    ["plain-ipopt", "plain-scholtes", "plain-penalty", "filtersqp", "mpcc", "gurobi", "xpress", "global"],
)
def test_a_rival_is_given_the_same_problem(rival):
    instance = read_suite()["kink-2x1-tou"]
    record = run_job(Job(instance=instance, contender=rival, limits=Limits(seconds=60)))
    if record.outcome == "unavailable" and rival in ("filtersqp", "gurobi", "xpress"):  # optional packages
        pytest.skip(record.detail)
    assert record.objective_usd == pytest.approx(instance.best_usd, abs=1e-4 * instance.movable_usd)


def test_a_licence_that_refuses_the_size_is_no_failure(monkeypatch):
    def refuse(*_):
        raise peer_solvers.LicenceRefusal("too large")

    monkeypatch.setattr("fairtariff.bench.contenders.import_module", lambda _: None)
    monkeypatch.setattr(peer_solvers, "gurobi", refuse)
    record = run("gurobi")
    assert (record.outcome, record.detail) == ("unavailable", "too large")


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] * (number > 0))
        for number, name in enumerate(read_suite("plans"))
    ],
)
def test_the_defaults_point_on_a_plan_with_kinks_is_one_of_the_judges_mpcc(name):
    instance = read_suite("plans")[name]
    record = run_job(Job(instance=instance, contender="structured", limits=Limits(seconds=600)))
    assert record.outcome == "checked" and record.b_stationary
    assert record.objective_usd == pytest.approx(instance.best_usd, abs=0.01)
