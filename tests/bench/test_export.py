"""Other tools read the exported files. Each is compared at our solution, and at a point that breaks rows."""

import json
import re
from types import SimpleNamespace

import casadi as ca
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from fairtariff import judge_point
from fairtariff.bench.points import point_from_prices, read_prices
from fairtariff.bench.suite import WEIGHTS, read_suite
from fairtariff.cli import app
from fairtariff.design.designer import Approach, Designer
from fairtariff.mpcc.formats.mixed import textbook_form

NAME = "7x1-locational-tou"
NO_PEER = "needs the peers: ./run environment/install-peers"


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder, instance = tmp_path_factory.mktemp("export"), read_suite()[NAME]
    assert CliRunner().invoke(app, ["export", NAME, "--output", str(folder)]).exit_code == 0
    designer = Designer(instance.case(), instance.designed, Approach())
    game, state = designer.instance, designer.optimum(instance.burden, WEIGHTS)
    problem = game.game.whole.mpcc(game.goal(instance.burden, WEIGHTS))
    return SimpleNamespace(
        file=folder / NAME, game=game, problem=problem, state=state, x=game.game.whole.point(state)
    )


@pytest.fixture(params=[0, 0.05], ids=["solution", "elsewhere"])
def point(request, exported):
    return exported.x + request.param * np.random.default_rng(0).normal(size=len(exported.x))


def in_nl_order(exported, x):
    first_sides = exported.problem.pairs.slacks(exported.problem.quantities(x))[:, 0]
    names = (
        re.match(r"(\w+)\[(\d+)\]", name) for name in exported.file.with_suffix(".col").read_text().split()
    )
    return np.array([{"x": x, "pair": first_sides}[name[1]][int(name[2])] for name in names])


def outside_of(lower, values, upper):
    lower, values, upper = (np.array(each, dtype=float).ravel() for each in (lower, values, upper))
    return np.maximum(lower - values, values - upper)


def assert_same(problem, x, objective, misses, first, second):
    """The objective, every broken bound and every pair agree. Formats order them in their own ways."""
    quantities, sides = problem.quantities(x), np.column_stack([np.ravel(first), np.ravel(second)])
    ours = outside_of(problem.lower, quantities, problem.upper)
    theirs = np.concatenate([*misses, -sides.ravel()])
    assert float(objective) == pytest.approx(problem.objective(x), rel=1e-12)
    assert theirs.max() == pytest.approx(ours.max(), abs=1e-10)
    # A format may state one bound twice, so each miss need only have an equal on the other side.
    for these, those in ((ours, theirs), (theirs, ours)):
        assert np.abs(these[these > 1e-9, None] - those).min(axis=1).max(initial=0) < 1e-10
    for combine in (np.min, np.max):
        expected = combine(problem.pairs.slacks(quantities), axis=1)
        assert np.sort(combine(sides, axis=1)) == pytest.approx(np.sort(expected), abs=1e-10)


def test_casadi_reads_the_json(exported, point):
    stored = json.loads(exported.file.with_suffix(".json").read_text())
    f, g, first, second = (ca.Function.deserialize(stored[f"{name}_fun"])(point).full() for name in "fgGH")
    misses = [outside_of(stored["lbw"], point, stored["ubw"]), outside_of(stored["lbg"], g, stored["ubg"])]
    assert_same(exported.problem, point, f.item(), misses, first, second)


def test_casadi_reads_the_nl_once_pairs_are_plain_rows(exported, point, tmp_path):
    """CasADi's reader refuses the bound of kind 5, which marks a pair."""
    text = exported.file.with_suffix(".nl").read_text()
    bounds = re.search(r"^r.*?\n(.*?)^b", text, re.DOTALL | re.MULTILINE)[1]
    pairs = {row: int(line.split()[2]) - 1 for row, line in enumerate(bounds.splitlines()) if line[0] == "5"}
    (tmp_path / "plain.nl").write_text(text.replace(bounds, re.sub(r"(?m)^5 1 \d+", "2 0", bounds)))
    read, x = ca.NlpBuilder(), in_nl_order(exported, point)
    read.import_nl(str(tmp_path / "plain.nl"))
    f, g = (
        value.full().ravel() for value in ca.Function("f", [ca.vcat(read.x)], [read.f, ca.vcat(read.g)])(x)
    )
    misses = [outside_of(read.x_lb, x, read.x_ub), outside_of(read.g_lb, g, read.g_ub)]
    assert_same(exported.problem, point, f[0], misses, g[list(pairs)], x[list(pairs.values())])


def test_pympcc_reads_the_nl(exported, point):
    reader = pytest.importorskip("pympcc.frontend.ampl", reason=NO_PEER)
    read, x = reader.from_nl(exported.file.with_suffix(".nl")), in_nl_order(exported, point)
    misses = [outside_of(read.xl, x, read.xu), read.ineq_constraints(x), np.abs(read.eq_constraints(x))]
    assert_same(exported.problem, point, read.objective(x), misses, read.comp_G(x), read.comp_H(x))


def test_we_read_both_files_and_the_index_gives_dollars(exported):
    unit_usd = pd.read_csv(exported.file.with_name("index.csv"))["usd_per_objective_unit"].item()
    for suffix, x in ((".json", exported.x), (".nl", in_nl_order(exported, exported.x))):
        objective = judge_point(exported.file.with_suffix(suffix), x).objective
        assert unit_usd * objective == pytest.approx(
            exported.game.accounts(exported.state).objective(WEIGHTS)
        )


def test_the_plain_nl_has_the_pairs_as_products(exported, point):
    read, problem = ca.NlpBuilder(), exported.problem
    read.import_nl(str(exported.file.with_suffix(".nlp.nl")))
    x = point[[int(name[2:-1]) for name in exported.file.with_suffix(".nlp.col").read_text().split()]]
    f, g = ca.Function("f", [ca.vcat(read.x)], [read.f, ca.vcat(read.g)])(x)
    theirs = np.append(outside_of(read.x_lb, x, read.x_ub), outside_of(read.g_lb, g.full(), read.g_ub))
    quantities = problem.quantities(point)
    products = problem.pairs.slacks(quantities).prod(axis=1)
    ours = np.append(outside_of(problem.lower, quantities, problem.upper), products - 1e-8)
    assert float(f) == pytest.approx(problem.objective(point), rel=1e-12)
    assert np.sort(theirs) == pytest.approx(np.sort(ours), abs=1e-10)


@pytest.mark.slow_except("kink-2x1-tou", "ridge-2x1-flat", "manhattan-flat", "*-tight")
@pytest.mark.parametrize("instance", read_suite("quick").values(), ids=lambda instance: instance.name)
def test_a_published_point_is_certified_and_has_its_stored_figures(instance):
    if instance.known == "infeasible":
        assert instance.name not in read_prices()
        return
    designer = Designer(instance.case(), instance.designed, Approach())
    game, state = (
        designer.instance,
        point_from_prices(designer, instance.burden, read_prices()[instance.name]),
    )
    problem = textbook_form(game.game.whole.mpcc(game.goal(instance.burden, WEIGHTS)))
    judged = judge_point(problem, game.game.whole.point(state))
    assert (judged.status, judged.stationarity.b_stationary) == ("solved", True)
    objective_usd = judged.objective * game.objective_size(WEIGHTS)
    assert objective_usd == pytest.approx(instance.best_usd, abs=1e-5 * instance.movable_usd)


def test_the_command_judges_the_exported_point(exported, run):
    point_file = exported.file.with_suffix(".point.json")
    status, printed, _ = run(
        "mpcc", exported.file.with_suffix(".json"), "--point", point_file, "--output", "-"
    )
    stored = json.loads(point_file.read_text())
    assert status == 0 and json.loads(printed)["objective"] == pytest.approx(stored["objective"])
    assert stored["lower_bound"] <= stored["objective"]


def test_a_changed_case_is_exported_with_no_published_figures(repository, tmp_path, run):
    (stale := tmp_path / "manhattan-flat.point.json").write_text("{}")
    other = repository / "tests/data/cases/two-bus"
    status, _, errors = run(
        "export", "manhattan-flat", "--suite", 1, "--manhattan", other, "--output", tmp_path
    )
    assert status == 0 and "is not the published one" in errors and not stale.exists()
    index = pd.read_csv(tmp_path / "index.csv").iloc[0]
    assert pd.isna(index["best_usd"]) and index["suite_version"] == 1
