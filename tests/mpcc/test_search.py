"""A global search only adds to the plain command's answer.

FAIRTARIFF_RANDOM_SEARCHES sets how many random problems are tried.
"""

import os
import subprocess
import sys
import time

import casadi as ca
import numpy as np
import pytest
from branches import RandomMpcc
from problems import INF, mpcc

from fairtariff import judge_point, solve_mpcc
from fairtariff.mpcc import api
from fairtariff.mpcc.isolation import isolated
from fairtariff.mpcc.methods import global_search
from fairtariff.mpcc.solvers import SOLVERS

forks = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks safely")


def losses(plain, searched, sign):
    """In what the search's result is worse. `sign` is -1 for a maximum."""
    if plain.status not in ("failed", searched.status):
        yield "status"
    elif plain.status == "solved":
        if sign * searched.objective > sign * plain.objective:
            yield "objective"
        ranks = [False, None, True]
        if ranks.index(searched.stationarity.b_stationary) < ranks.index(plain.stationarity.b_stationary):
            yield "certificate"


@pytest.mark.slow_except("1")
@pytest.mark.parametrize("seed", range(int(os.environ.get("FAIRTARIFF_RANDOM_SEARCHES", "20"))))
def test_never_worse_on_a_random_problem(monkeypatch, seed):
    monkeypatch.setattr(global_search, "_STARTS_WITHOUT_GAIN", 2)
    problem, method = RandomMpcc(seed).rescaled, ["structured", "direct"][seed % 2]
    plain, searched = (solve_mpcc(problem, method=method, search_globally=flag) for flag in (False, True))
    assert list(losses(plain, searched, -1 if problem.maximise else 1)) == []
    assert [step.kind for step in searched.steps[: len(plain.steps)]] == [step.kind for step in plain.steps]


def search_that_ends_at(monkeypatch, point, bound=-INF):
    monkeypatch.setattr(
        global_search, "multistart_and_bound", lambda *_: (np.array(point, dtype=float), bound)
    )


def two_valleys(lower_valley):
    """A minimum of 0 at z = -1, where the plain command ends, and whatever lies far to its right."""
    return mpcc(lambda x, y, z: x + y + ca.fmin((z + 1) ** 2, lower_valley(z)), start=(0, 0, -1))


def test_a_lower_point_with_a_certificate_replaces_the_answer(monkeypatch):
    search_that_ends_at(monkeypatch, [0, 0, 50])
    result = solve_mpcc(two_valleys(lambda z: (z - 50) ** 2 - 1), search_globally=True)
    assert (result.objective, result.stationarity.b_stationary, result.uncertified_x) == (-1, True, [])


def test_a_lower_point_without_one_is_given_beside_the_answer(monkeypatch):
    search_that_ends_at(monkeypatch, [0, 0, 50], bound=-0.5)
    problem = two_valleys(lambda z: ca.fabs(z - 50) - 1)
    result = solve_mpcc(problem, search_globally=True)
    assert (result.objective, result.stationarity.b_stationary) == (pytest.approx(0, abs=1e-7), True)
    assert judge_point(problem, result.uncertified_x).objective == -1
    assert "-1 is feasible, but not certified" in result.reason
    assert result.lower_bound is None


def test_a_higher_point_leaves_the_answer_and_gives_its_bound(monkeypatch):
    search_that_ends_at(monkeypatch, [0, 0, 50], bound=-0.5)
    result = solve_mpcc(two_valleys(lambda z: (z - 50) ** 2 + 1), search_globally=True)
    assert (result.objective, result.lower_bound) == (pytest.approx(0, abs=1e-7), -0.5)


def test_a_search_that_finds_the_problem_unbounded_keeps_the_local_minimum(monkeypatch):
    search_that_ends_at(monkeypatch, [0, 0, 500])
    result = solve_mpcc(two_valleys(lambda z: 100 - z), search_globally=True)
    assert (result.status, result.stationarity.b_stationary) == ("solved", True)
    assert "unbounded" in result.reason


def test_a_search_whose_idle_variable_runs_off(monkeypatch):
    search_that_ends_at(monkeypatch, [1e20, 0, 2])
    result = solve_mpcc(mpcc(lambda x, y, z: y + (z - 3) ** 2), search_globally=True)
    assert (result.objective, result.reason) == (pytest.approx(0, abs=1e-7), None)


@forks
def test_a_search_that_overruns_leaves_the_answer(monkeypatch):
    monkeypatch.setattr(global_search, "multistart_and_bound", lambda *_: time.sleep(600))
    monkeypatch.setattr(api, "isolated", lambda work, seconds: isolated(work, 0.2 if seconds < INF else INF))
    problem = mpcc(lambda x, y, z: x + y + (z - 3) ** 2)
    result = solve_mpcc(problem, search_globally=True)
    assert result.x == solve_mpcc(problem).x
    assert "in the global search, the solver ran past the time limit" in result.reason


def test_seconds_are_processor_time_with_that_of_children(monkeypatch):
    """The solver's child burns a known processor time, while the clock is made to leap by hours."""
    solver = SOLVERS.load("ipopt")
    solve, clock, leaps = solver.solve, time.perf_counter, []

    def solve_after_a_child(nlp, request):
        if not leaps:
            subprocess.run(
                [sys.executable, "-c", "import time\nwhile time.process_time() < 0.5: pass"], check=True
            )
        leaps.append(1e4)
        return solve(nlp, request)

    monkeypatch.setattr(solver, "solve", solve_after_a_child)
    for module in ("api", "run"):
        monkeypatch.setattr(f"fairtariff.mpcc.{module}.perf_counter", lambda: clock() + sum(leaps))
    result = solve_mpcc(mpcc(lambda x, y, z: x + y + (z - 3) ** 2))
    assert 0.4 < result.steps[0].seconds <= result.seconds.solve < 1e4
