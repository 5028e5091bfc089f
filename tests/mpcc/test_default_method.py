"""The default method for any MPCC goes on where one homotopy stalls, and keeps to its time limit."""

import itertools
import sys
import time
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements

from fairtariff import solve_mpcc
from fairtariff.mpcc import api
from fairtariff.mpcc.formats.pyomo_model import from_pyomo
from fairtariff.mpcc.methods import METHODS, global_search, structured
from fairtariff.mpcc.methods.penalty import RHOS, elastic_homotopy, penalty_homotopy, restore_feasibility
from fairtariff.mpcc.nlp import Answer
from fairtariff.mpcc.run import Run
from fairtariff.mpcc.solvers import SOLVERS

forks = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks safely")


def wells(count=1):
    """Each pair's minimum is 1, at (0, 2)."""
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(range(count)), pyo.Var(range(count))
    model.pair = Complementarity(range(count), rule=lambda m, k: complements(m.x[k] >= 0, m.y[k] >= 0))
    model.objective = pyo.Objective(expr=sum((model.x[k] - 1) ** 2 + (model.y[k] - 2) ** 2 for k in model.x))
    return model


def trap():
    """Only t = 1 is feasible. At t = 0 the sum of the products has a local minimum, with one pair broken."""
    model = pyo.ConcreteModel()
    model.t, model.one = pyo.Var(bounds=(0, 1), initialize=0), pyo.Var(bounds=(1, 2), initialize=1)
    model.first = Complementarity(expr=complements(1 - model.t >= 0, model.one >= 0))
    model.second = Complementarity(expr=complements(5 * model.t >= 0, 1 - model.t >= 0))
    return model


def kinds(result):
    return [
        kind for kind, _ in itertools.groupby(step.kind for step in result.steps if step.kind != "branch")
    ]


def test_restoration_leaves_a_minimum_that_holds_the_plain_penalty():
    problem, run = from_pyomo(trap()).standard, Run(SOLVERS.load("ipopt"))
    *_, stalled = penalty_homotopy(problem).follow_inexactly(run, RHOS)
    assert not problem.is_feasible(stalled)
    restored = restore_feasibility(problem, run, stalled, rounds=5)
    assert problem.is_feasible(restored)
    assert restored[0] == pytest.approx(1)


def test_the_elastic_mode_ends_on_a_branch():
    problem = from_pyomo(wells()).standard
    assert elastic_homotopy(problem).follow(Run(SOLVERS.load("ipopt")), RHOS) == pytest.approx(
        [0, 2], abs=1e-6
    )


def test_a_large_problem_starts_with_the_elastic_mode():
    result = solve_mpcc(wells(160))
    assert (result.objective, result.stationarity.b_stationary) == (pytest.approx(160), True)
    assert kinds(result)[0] == "elastic"


def test_the_papers_algorithm_stays_alone():
    assert kinds(solve_mpcc(wells(160), method="scholtes")) == ["scholtes"]


ORDER = ["elastic", "penalty", "restoration", "scholtes"]


@pytest.mark.parametrize("first_to_work", ORDER[1:])
def test_what_stalls_is_followed_by_the_next(monkeypatch, first_to_work):
    stalling, step = {*ORDER[: ORDER.index(first_to_work)], "branch"}, Run.step

    def stall(run, kind, problem, nlp, request, rho=None):
        if kind in stalling:
            return Answer(np.full(nlp.n_variables, 0.5), converged=False, iterations=0)
        return step(run, kind, problem, nlp, request, rho)

    monkeypatch.setattr(Run, "step", stall)
    result = solve_mpcc(wells(160))
    assert (kinds(result), result.stationarity.b_stationary) == ([first_to_work], True)


def test_no_attempt_starts_after_the_deadline():
    problem = from_pyomo(trap()).standard
    assert len(list(structured.attempts(problem, Run(SOLVERS.load("ipopt"), deadline=0)))) == 1


def test_the_method_also_serves_callers_that_want_one_point():
    problem = replace(from_pyomo(wells()).standard, start=np.array([1.0, 0.0]))
    x = METHODS.load("structured")(problem, Run(SOLVERS.load("ipopt")))
    assert x == pytest.approx([0, 2], abs=1e-6)


@forks
def test_a_solver_that_ignores_the_time_limit_is_stopped(monkeypatch):
    monkeypatch.setattr(api, "_SECONDS_OVER", 0.1)
    monkeypatch.setattr(SOLVERS.load("ipopt"), "solve", lambda *_: time.sleep(600))
    result = solve_mpcc(wells(), time_limit_s=0.1)
    assert (result.status, "time limit" in result.reason) == ("failed", True)


@forks
def test_a_global_search_that_dies_leaves_the_local_answer(monkeypatch):
    monkeypatch.setattr(global_search, "multistart_and_bound", lambda *_: sys.exit())
    result = solve_mpcc(wells(), search_globally=True)
    assert (result.objective, result.lower_bound) == (pytest.approx(1), None)
    assert "in the global search, the solver died" in result.reason


@pytest.fixture
def shared(repository):
    def find(pattern):
        found = sorted((repository.parent / "shared").glob(pattern))
        if not found:
            pytest.skip(f"needs shared/{pattern} beside the repository")
        return found[0]

    return find


def test_a_global_search_whose_idle_variables_run_off(shared, monkeypatch):
    monkeypatch.setattr("fairtariff.mpcc.run._GLOBAL_SECONDS", 30)  # the local solve before it has no limit
    result = solve_mpcc(shared("macmpec/extra/tap-15.nl.json"), search_globally=True)
    assert result.stationarity.b_stationary and "unbounded" not in (result.reason or "")
    assert 184.29 < result.objective < 184.54


def test_a_homotopy_that_ends_a_hair_from_feasible(shared):
    result = solve_mpcc(shared("macmpec/extra/pack-comp1p-8.nl.json"))
    assert (result.objective, result.stationarity.b_stationary) == (pytest.approx(0.6), True)


@pytest.mark.parametrize("family", ["2BCLS", "986FO", "CARTIM", "CLS1D", "OSCIL", "SMOCP", "TIMF1D"])
def test_nosbench_problems_are_solved_and_certified(shared, family):
    result = solve_mpcc(shared(f"nosbench/{family}_*.json"))
    assert (result.status, result.stationarity.b_stationary) == ("solved", True)
