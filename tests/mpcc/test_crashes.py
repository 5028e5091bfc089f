"""Ipopt is kept from its known crash, and a solver that dies all the same gives `failed`."""

import json
import multiprocessing
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pyomo.environ as pyo
import pytest
from outside import install
from pyomo.mpec import Complementarity, complements

from fairtariff import InputError, solve_mpcc
from fairtariff.mpcc.isolation import SolverCrash, isolated

forks = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks safely")
BINDINGS = ["ipopt", "casadi"]


def paired():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    model.pair = Complementarity(expr=complements(model.x >= 0, model.y >= 0))
    return model


@pytest.mark.parametrize("solver", BINDINGS)
def test_the_file_that_crashed_ipopt(repository, solver):
    result = solve_mpcc(repository / "tests/data/mpcc/segfault.nl", solver=solver)
    assert result.objective == pytest.approx(10_000), result.reason


@pytest.mark.slow_except("1-1000000.0-*")
@pytest.mark.parametrize("solver", BINDINGS)
@pytest.mark.parametrize(("slope", "total"), [(1, 1e2), (1, 1e6), (1, 1e8), (1e7, 0.5), (1e9, 3)])
def test_an_equality_that_leaves_no_freedom(solver, slope, total):
    model = paired()
    model.total = pyo.Constraint(expr=slope * model.x + slope * model.y == total)
    model.objective = pyo.Objective(expr=slope * (model.x + 2 * model.y))
    result = solve_mpcc(model, solver=solver)
    assert result.status == "solved", result.reason
    assert slope * sum(result.x) == pytest.approx(total)


@pytest.mark.slow_except("bounds0-True-*")
@pytest.mark.parametrize("solver", BINDINGS)
@pytest.mark.parametrize("as_row", [False, True])
@pytest.mark.parametrize("bounds", [(5e-13, 2e-12), (0, 1e-300), (1, 1 + 3e-16), (-1e6 - 1e-9, -1e6)])
def test_hair_wide_bounds(solver, as_row, bounds):
    model = paired()
    model.z = pyo.Var(bounds=None if as_row else bounds)
    if as_row:
        model.range = pyo.Constraint(expr=pyo.inequality(bounds[0], model.z, bounds[1]))
    model.objective = pyo.Objective(expr=(model.x - 1) ** 2 + model.y + model.z)
    result = solve_mpcc(model, solver=solver)
    assert result.x == pytest.approx([1, 0, bounds[0]], abs=1e-6), result.reason


DYING = """
import ctypes, os, sys

class Dying:
    binding = "dying"
    def __init__(self, die):
        self.solve = lambda nlp, request: die()

segfault, abort = Dying(lambda: ctypes.string_at(0)), Dying(os.abort)
raises, exits, vanishes = Dying(lambda: 1 / 0), Dying(lambda: sys.exit(3)), Dying(lambda: os._exit(0))
"""
DEATHS = {
    "segfault": "Segmentation fault",
    "abort": "Abort",
    "raises": "ZeroDivisionError",
    "exits": "SystemExit",
    "vanishes": "status 0",
}


@forks
@pytest.mark.parametrize("name", DEATHS)
def test_a_solver_that_dies_gives_failed(repository, tmp_path, monkeypatch, run, name):
    install(tmp_path, monkeypatch, "dying", DYING, {"fairtariff.solvers": {name: f"dying:{name}"}})
    monkeypatch.syspath_prepend(tmp_path)
    path = repository / "tests/data/mpcc/segfault.nl"
    result = solve_mpcc(path, solver=name)
    assert (result.status, result.solver, DEATHS[name] in result.reason) == ("failed", name, True)
    status, out, err = run("mpcc", path, "--solver", name, "--output", "-")
    assert (status, json.loads(out)["status"], "Traceback" in err) == (1, "failed", False)


def test_bad_input_is_raised_again():
    def refuse():
        raise InputError.at("file", "line 1", "is wrong")

    with pytest.raises(InputError, match="file, line 1: is wrong"):
        isolated(refuse)


@forks
def test_work_that_hangs_is_stopped():
    assert isolated(lambda: time.sleep(600), seconds=0.05).timed_out


def nested(number):
    return isolated(lambda: isolated(lambda: bytes(number))), isolated(os.abort)


@forks
def test_inside_pool_workers_and_threads():
    with multiprocessing.get_context("fork").Pool(1) as processes, ThreadPoolExecutor(1) as threads:
        for pool in (processes, threads):
            ((large, crash),) = pool.map(nested, [10**6])
            assert (len(large), type(crash)) == (10**6, SolverCrash)


INTERRUPTED = """
import signal, sys, time
from fairtariff.mpcc.isolation import isolated

def work():
    heard = []
    if sys.argv[1] == "handled":
        signal.signal(signal.SIGINT, lambda *_: heard.append(1))
    print("ready", flush=True)
    while not heard:
        time.sleep(0.01)
    time.sleep(0.1)
    return len(heard)

signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    print(isolated(work))
except KeyboardInterrupt:
    print("interrupted")
"""


@forks
@pytest.mark.parametrize("send", ["kill", "killpg"])
@pytest.mark.parametrize(("child", "expected"), [("handled", "1"), ("unhandled", "interrupted")])
def test_ctrl_c_reaches_the_child_once(send, child, expected):
    command = [sys.executable, "-c", INTERRUPTED, child]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, start_new_session=True) as process:
        assert process.stdout.readline() == "ready\n"
        getattr(os, send)(process.pid, signal.SIGINT)
        assert process.stdout.read().strip() == expected
