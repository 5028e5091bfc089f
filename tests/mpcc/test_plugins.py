import json
import re
import shlex
import subprocess
import sys
import tomllib

import pyomo.environ as pyo
import pytest
from outside import install
from pyomo.mpec import Complementarity, complements

from examples import example
from fairtariff import InputError, solve, solve_mpcc
from fairtariff.mpcc.methods import METHODS

PEERS = ("mpecss", "pympcc")
CONTENDERS = [(method, "ipopt") for method in ("direct", "penalty", "smoothing", "sos1", *PEERS)]
CONTENDERS += [("scholtes", "uno"), ("structured", "uno")]
TWO_BUS_FLAT_USD_PER_MWH = (6800 + (6800**2 + 4 * 160 * 28000) ** 0.5) / 320  # revenue adequacy, by hand


def need(method):
    if method in PEERS:
        pytest.importorskip(method, reason=f"needs {method}: ./run environment/install-peers")


def command(*arguments, cwd):
    words = [sys.executable, "-c", "from fairtariff.cli import main; main()", *arguments]
    return json.loads(
        subprocess.run([*words, "--output", "-"], cwd=cwd, stdout=subprocess.PIPE, check=True).stdout
    )


@pytest.mark.parametrize(("method", "solver"), CONTENDERS)
def test_each_keeps_the_pair_and_the_rows(method, solver):
    """Without the pair x would be above 0, and without the range y would be 2."""
    need(method)
    model = pyo.ConcreteModel()
    model.x, model.y, model.z = pyo.Var(initialize=0.1), pyo.Var(initialize=1), pyo.Var()
    model.pair = Complementarity(expr=complements(model.x >= 0, pyo.exp(model.y) >= 1))
    model.sum = pyo.Constraint(expr=model.z == model.x + model.y)
    model.range = pyo.Constraint(expr=pyo.inequality(-1, model.y**2 + model.z, 3.75))
    model.objective = pyo.Objective(expr=(model.x - 0.3) ** 2 + (model.y - 2) ** 2)
    result = solve_mpcc(model, method=method, solver=solver)
    x, y, z = result.x
    assert (result.status, min(x, y), z) == (
        "solved",
        pytest.approx(0, abs=1e-5),
        pytest.approx(x + y, abs=1e-5),
    )
    assert y**2 + z <= 3.75 + 1e-5
    if method != "mpecss":  # it stops at its first feasible point here, also through its own loader
        assert result.x == pytest.approx([0, 1.5, 1.5], abs=1e-5)


@pytest.mark.slow_except("direct-*", "penalty-*", "smoothing-*", "sos1-*", "pympcc-*", "*-uno")
@pytest.mark.parametrize(("method", "solver"), CONTENDERS)
def test_each_finds_the_worked_examples_tariff(method, solver):
    need(method)
    result = solve(example("two-bus"), "flat", 0.02, method=method, solver=solver)
    assert result.peak_usd_per_mwh == pytest.approx(TWO_BUS_FLAT_USD_PER_MWH, rel=1e-6)
    if method in ("sos1", *PEERS):
        assert result.binding == method.replace("sos1", "pyscipopt")


@pytest.mark.slow
def test_a_talkative_solver_leaves_the_printed_result_whole(repository):
    arguments = "solve tests/data/cases/two-bus --tariff flat --burden 0.02 --method penalty --solver uno"
    assert command(*arguments.split(), cwd=repository)["status"] == "solved"


def test_a_missing_peer_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pympcc", None)
    monkeypatch.delitem(sys.modules, "fairtariff.mpcc.methods.peer_pympcc", raising=False)
    with pytest.raises(InputError, match="'pympcc' needs a package"):
        METHODS.load("pympcc")


def test_the_documented_outside_solver(repository, tmp_path, monkeypatch, run):
    section = (repository / "docs/how-to/add-a-solver.md").read_text()
    source, settings, line = (
        re.search(rf"```{language}\n(.*?)```", section, re.DOTALL)[1] for language in ("python", "toml", "sh")
    )
    install(tmp_path, monkeypatch, "my_solver", source, tomllib.loads(settings)["project"]["entry-points"])
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(repository)
    result = json.loads(run(*shlex.split(line)[1:], "--output", "-")[1])
    ours = solve(example("two-bus"), result["tariff"], result["burden"])
    assert (result["status"], result["binding"]) == ("solved", "scipy")
    assert result["objective"] == pytest.approx(ours.objective, rel=1e-6)
