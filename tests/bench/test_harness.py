import pytest
from outside import install

from fairtariff.bench.harness import run_job
from fairtariff.bench.record import Job, Limits
from fairtariff.bench.suite import Instance
from fairtariff.bench.yardstick import SweepGrid, compare_with_yardstick

SMALL = Instance(name="small", tier="quick", buses=3, days=1, seed=1, tariff="tou", burden=0.2)
UNRULY = """
import os, time

def liar(problem, run):
    return problem.start

def sleeper(problem, run):
    time.sleep(600)

def crasher(problem, run):
    os.abort()

def glutton(problem, run):
    bytes(9 * 10**9)
"""


def run(contender, seconds=60, **changes):
    limits = Limits(seconds=seconds, memory_mb=8000)
    return run_job(Job(instance=SMALL.model_copy(update=changes), contender=contender, limits=limits))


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
        ("crasher", "crash"),
        ("glutton", "memory"),
        ("absent", "unavailable"),
    ],
)
def test_whatever_a_method_does_is_a_record(tmp_path, monkeypatch, method, outcome):
    methods = {name: f"unruly:{name}" for name in ("liar", "sleeper", "crasher", "glutton")}
    install(tmp_path, monkeypatch, "unruly", UNRULY, {"fairtariff.methods": methods})
    record = run(method, seconds=0.5 if method == "sleeper" else 60)
    assert (record.outcome, record.objective_usd) == (outcome, None)
    assert record.detail


def test_the_yardstick_reaches_the_sweeps_answers(repository):
    grid = SweepGrid(["flat", "tou"], [0.005, 0.02], [(1, 1, 1), (1, 2, 2)])
    table = compare_with_yardstick(repository / "tests/data/cases/two-bus", grid)
    assert [row[-2:] for row in table.groups[0]] == [["4", "4"], ["4", "4"]]
    assert "proves 4 infeasible" in table.note
