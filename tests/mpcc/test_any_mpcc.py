import csv
import json
import random

import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements

from fairtariff import InputError, judge_point, solve_mpcc
from fairtariff.mpcc.formats import read_mpcc
from fairtariff.mpcc.formats.casadi_json import write_casadi_json
from fairtariff.mpcc.formats.pyomo_model import from_pyomo
from fairtariff.mpcc.methods import global_search


def two_wells(sense=1):
    """The branch y = 0 holds a local minimum of 4 at (1, 0); the branch x = 0 the global one, 1 at (0, 2)."""
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(initialize=1), pyo.Var(initialize=0)
    model.pair = Complementarity(expr=complements(model.x >= 0, pyo.exp(model.y) >= 1))
    model.objective = pyo.Objective(expr=sense * ((model.x - 1) ** 2 + (model.y - 2) ** 2), sense=sense)
    return model


def clipped(target):
    """y = clip(target, 0, 2), written as a two-sided pair."""
    model = pyo.ConcreteModel()
    model.y = pyo.Var()
    model.pair = Complementarity(expr=complements(pyo.inequality(0, model.y, 2), model.y - target))
    model.objective = pyo.Objective(expr=(model.y - 1.5) ** 2)
    return model


def as_nl(model, path):
    model = model.clone()
    pyo.TransformationFactory("mpec.nl").apply_to(model)
    model.write(str(path))
    return path


def as_json(model, path):
    write_casadi_json(from_pyomo(model), path)
    return path


@pytest.mark.slow_except("-1-0", "5-2")
@pytest.mark.parametrize(("target", "expected"), [(-1, 0), (0, 0), (0.7, 0.7), (5, 2)])
def test_two_sided_pairs(tmp_path, target, expected):
    for problem in (clipped(target), as_json(clipped(target), tmp_path / "p.json")):
        result = solve_mpcc(problem)
        assert result.x == pytest.approx([expected], abs=1e-6)
        assert result.stationarity.b_stationary


@pytest.mark.parametrize(
    ("bound", "expected"), [("5 3 1\nb\n0 0 2", 2), ("5 2 1\nb\n1 3", 3), ("5 1 1\nb\n2 0", 5)]
)
def test_each_kind_of_complementarity_row_in_nl(tmp_path, bound, expected):
    """y ⊥ y - 5, with the constant inside a defined variable."""
    header = "g3 1 1 0\n1 1 1 0 0\n1 0 0 1 0 0\n0 0\n1 0 0\n0 0 0 1\n0 0 0 0 0\n1 1\n0 0\n0 1 0 0 0\n"
    body = f"V1 1 0\n0 1\nn-5\nC0\nv1\nO0 0\nn0\nr\n{bound}\nk0\nJ0 1\n0 0\nG0 1\n0 1\n"
    (tmp_path / "p.nl").write_text(header + body)
    assert solve_mpcc(tmp_path / "p.nl").x == pytest.approx([expected], abs=1e-6)


@pytest.mark.parametrize("sense", [1, -1], ids=["minimise", "maximise"])
def test_global_search_with_its_bound_in_the_problems_own_sense(tmp_path, sense):
    for problem in (two_wells(sense), as_nl(two_wells(sense), tmp_path / "p.nl")):
        result = solve_mpcc(problem, search_globally=True)
        assert result.objective == pytest.approx(sense, abs=1e-6)
        assert (result.lower_bound if sense == 1 else result.upper_bound) == pytest.approx(sense, abs=1e-3)


def test_a_local_method_claims_no_bound():
    assert solve_mpcc(two_wells()).lower_bound is None


@pytest.mark.slow
def test_infeasibility_needs_a_proof(monkeypatch):
    monkeypatch.setattr(global_search, "_STARTS_WITHOUT_GAIN", 1)
    model = two_wells()
    model.both = pyo.Constraint([0, 1], rule=lambda m, k: (m.x, m.y)[k] >= 1)
    assert solve_mpcc(model).status == "failed"
    assert solve_mpcc(model, search_globally=True, time_limit_s=600).status == "failed"
    model.x.setlb(2), model.x.setub(1)
    assert solve_mpcc(model).status == "infeasible"


@pytest.mark.parametrize("form", [as_nl, as_json])
def test_a_file_cut_anywhere_is_refused_by_name(tmp_path, form):
    path = form(two_wells(), tmp_path / ("p.nl" if form is as_nl else "p.json"))
    text = path.read_text().rstrip()
    for length in range(0, len(text) - 6, len(text) // 60):
        path.write_text(text[:length])
        with pytest.raises(InputError, match=path.name):
            solve_mpcc(path)


@pytest.mark.slow_except("[0-3]")
@pytest.mark.parametrize("seed", range(12))
def test_damage_inside_a_serialised_function_gives_a_problem_or_an_error(tmp_path, seed):
    path, dice = as_json(two_wells(), tmp_path / "p.json"), random.Random(seed)
    content = json.loads(path.read_text())
    letters = list(content["f_fun"])
    letters[dice.randrange(len(letters))] = dice.choice("bchp")
    path.write_text(json.dumps(content | {"f_fun": "".join(letters)}))
    try:
        assert read_mpcc(path).x.numel() == 2
    except InputError as error:
        assert "f_fun" in str(error)


def test_wrong_json_names_the_key(tmp_path):
    path = as_json(two_wells(), tmp_path / "p.json")
    content = json.loads(path.read_text())
    for key, value in {"lbw": [0], "f_fun": "text", "ubH": "none", "G_fun": 3}.items():
        path.write_text(json.dumps(content | {key: value}))
        with pytest.raises(InputError, match=key):
            solve_mpcc(path)


def test_a_point_of_the_wrong_length():
    with pytest.raises(InputError, match="2 variables"):
        judge_point(two_wells(), [1])


@pytest.fixture
def macmpec(repository):
    folder = repository.parent / "shared" / "macmpec"
    if not folder.is_dir():
        pytest.skip(f"needs the MacMPEC collection as CasADi JSON in {folder}")
    with (folder / "index.csv").open() as index:
        return {
            row["name"]: (folder / f"{row['name']}.nl.json", row["best_known"])
            for row in csv.DictReader(index)
        }


@pytest.mark.parametrize("name", ["ralph1", "scholtes4", "qpec2"])
def test_macmpec_problems_that_are_b_but_not_s(macmpec, name):
    stationarity = solve_mpcc(macmpec[name][0]).stationarity
    assert (stationarity.strongest, stationarity.b_stationary) == ("M", True)


@pytest.mark.parametrize("name", ["bilevel1m", "bilin", "ex9.2.1", "gnash10m", "ralph2", "scale4"])
def test_macmpec_values_are_reached(macmpec, name):
    path, listed = macmpec[name]
    result = solve_mpcc(path, search_globally=True)
    assert result.objective <= float(listed) + 1e-3 * max(abs(float(listed)), 0.1)
    assert result.stationarity.b_stationary
