"""A reader understands what it is given, or refuses it by name."""

import json
import math

import casadi as ca
import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity, complements

from fairtariff import InputError, judge_point, solve_mpcc
from fairtariff.mpcc.formats import read_mpcc
from fairtariff.mpcc.formats.pyomo_model import from_pyomo


def wells():
    """The minimum is 1, at (0, 2). Without the pair it would be 0."""
    model = pyo.ConcreteModel(name="wells")
    model.x, model.y = pyo.Var(bounds=(0, 9)), pyo.Var(bounds=(0, 9))
    model.pair = Complementarity(expr=complements(model.x >= 0, model.y >= 0))
    model.objective = pyo.Objective(expr=(model.x - 1) ** 2 + (model.y - 2) ** 2)
    return model


@pytest.mark.parametrize("name", ["nl", "standard_form", "simple_disjunction", "simple_nonlinear"])
def test_a_transformed_pair_is_refused(name):
    model = wells()
    pyo.TransformationFactory(f"mpec.{name}").apply_to(model)
    with pytest.raises(InputError, match=r"wells, pair: .* transformed"):
        solve_mpcc(model)


def test_a_pair_that_holds_rows_is_refused():
    model = wells()
    model.pair.row = pyo.Constraint(expr=model.y <= 1)
    with pytest.raises(InputError, match="wells, pair: "):
        solve_mpcc(model)


def add_sos(block, model):
    block.z = pyo.Var([0, 1], bounds=(0, 1))
    block.extra = pyo.SOSConstraint(var=block.z, sos=1)


def add_piecewise(block, model):
    points = {"pw_pts": [0, 1, 2, 9], "f_rule": [0, 2, 1, 5], "pw_constr_type": "EQ"}
    block.extra = pyo.Piecewise(model.y, model.x, **points)


def add_disjunction(block, model):
    block.extra = Disjunction(expr=[[model.x >= 3], [model.y >= 3]])


def add_logic(block, model):
    block.flag = pyo.BooleanVar()
    block.extra = pyo.LogicalConstraint(expr=~block.flag)


def add_suffix(block, model):
    block.sosno = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    block.sosno[model.x] = 1


def add_derivative(block, model):
    block.time = ContinuousSet(bounds=(0, 1))
    block.z = pyo.Var(block.time)
    block.extra = DerivativeVar(block.z)


def add_binary(block, model):
    block.extra = pyo.Var(within=pyo.Binary)


def add_objective(block, model):
    block.extra = pyo.Objective(expr=model.x)


def add_external(block, model):
    block.function = pyo.ExternalFunction(lambda a: a)
    block.extra = pyo.Constraint(expr=block.function(model.x) <= 1)


def add_if(block, model):
    block.extra = pyo.Constraint(expr=pyo.Expr_if(model.x >= 1, model.x, model.y) <= 1)


def add_variable_range(block, model):
    block.extra = pyo.Constraint(expr=pyo.inequality(model.x, model.y, 2 * model.x))


def add_unset_parameter(block, model):
    block.unset = pyo.Param(mutable=True)
    block.extra = pyo.Constraint(expr=block.unset * model.x <= 1)


def add_three_bounds(block, model):
    block.extra = Complementarity(expr=complements(model.x == 1, model.y >= 0))


def add_fixed_at_nothing(block, model):
    block.extra = pyo.Var()
    block.extra.fix()


REFUSED = {
    add_sos: "part.extra: .*SOSConstraint",
    add_piecewise: "part.extra: .*Piecewise",
    add_disjunction: "part.extra: .*Disjunction",
    add_logic: "part.extra: .*LogicalConstraint",
    add_suffix: "part.sosno: .*SOS",
    add_derivative: "part.extra: .*DerivativeVar",
    add_binary: "part.extra: .*Binary",
    add_objective: r"several active objectives \(objective, part.extra\)",
    add_external: "part.extra: .*ExternalFunction",
    add_if: "part.extra: .*Expr_if",
    add_variable_range: "part.extra: .*variable (lower|upper) bound",
    add_unset_parameter: "part.extra: .*unset",
    add_three_bounds: "part.extra: .*two finite bounds",
    add_fixed_at_nothing: "part.extra: .*no finite value",
}


@pytest.mark.slow_except("add_sos", "add_binary", "add_if")
@pytest.mark.parametrize("add", REFUSED, ids=lambda add: add.__name__)
def test_a_component_is_refused_by_name_unless_its_block_is_deactivated(add):
    model = wells()
    model.part = pyo.Block()
    add(model.part, model)
    with pytest.raises(InputError, match=REFUSED[add]):
        solve_mpcc(model)
    model.part.deactivate()
    assert solve_mpcc(model).objective == pytest.approx(1)


def test_a_deactivated_blocks_variable_matters_only_if_it_is_used():
    model = wells()
    model.part = pyo.Block()
    model.part.z = pyo.Var(bounds=(2, 1))
    model.part.deactivate()
    assert solve_mpcc(model).objective == pytest.approx(1)
    assert judge_point(model, [0, 2, 7]).status == "solved"
    model.uses = pyo.Constraint(expr=model.x <= model.part.z)
    assert solve_mpcc(model).status == "infeasible"


def test_what_states_nothing_is_accepted():
    model = wells()
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.scaling_factor[model.x] = 10
    model.indices, model.most = pyo.RangeSet(2), pyo.Param(initialize=1.5, mutable=True)
    model.twice = pyo.Expression(expr=2 * model.y)
    model.row = pyo.Constraint(expr=model.twice + model.twice <= 4 * model.most)
    model.no_logic = pyo.LogicalConstraintList()
    assert solve_mpcc(model).x == pytest.approx([0, 1.5], abs=1e-6)


@pytest.mark.parametrize(
    ("declared", "fixed", "status"),
    [
        ({"bounds": (0, 3)}, 7, "infeasible"),
        ({"within": pyo.NonNegativeReals}, -1, "infeasible"),
        ({"within": pyo.Binary}, 0.5, "infeasible"),
        ({"within": pyo.Binary}, 2, "infeasible"),
        ({"within": pyo.Binary}, 1, "solved"),
        ({"bounds": (0, 3)}, 3, "solved"),
    ],
)
def test_a_fixed_value_must_lie_in_its_bounds_and_its_domain(declared, fixed, status):
    model = wells()
    model.z = pyo.Var(**declared)
    model.z.fix(fixed, skip_validation=True)
    assert solve_mpcc(model).status == status


def test_a_block_may_use_an_outside_variable_only_if_it_is_fixed():
    model = pyo.ConcreteModel()
    model.outside, model.part = pyo.Var(), wells()
    model.part.row = pyo.Constraint(expr=model.part.y <= model.outside)
    with pytest.raises(InputError, match=r"part\.row: uses the variable outside"):
        solve_mpcc(model.part)
    model.outside.fix(1.5)
    assert solve_mpcc(model.part).x == pytest.approx([0, 1.5], abs=1e-6)


@pytest.mark.parametrize("problem", [None, {}, pyo.AbstractModel(), pyo.ConcreteModel()])
def test_what_is_no_model_is_refused(problem):
    with pytest.raises(InputError, match=r"Pyomo|abstract|no variables"):
        solve_mpcc(problem)


def test_a_square_is_not_expanded():
    model = wells()
    model.z = pyo.Var()
    model.near = pyo.Constraint(expr=(model.z - 1e9) ** 2 <= 1)
    assert judge_point(model, [0, 2, 1e9 + 8]).status == "failed"
    assert judge_point(model, [0, 2, 1e9]).status == "solved"


FUNCTIONS = "exp log log10 sqrt floor ceil sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh"


@pytest.mark.parametrize("name", FUNCTIONS.split())
def test_both_readers_agree_with_pyomo_on_each_function(tmp_path, name):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(initialize=1.3 if name == "acosh" else 0.3)
    model.objective = pyo.Objective(
        expr=getattr(pyo, name)(model.x) / abs(-model.x) + 2**model.x - model.x**3
    )
    model.write(str(tmp_path / "p.nl"))
    for problem in (from_pyomo(model), read_mpcc(tmp_path / "p.nl")):
        assert problem.standard.objective(problem.start) == pytest.approx(pyo.value(model.objective))


@pytest.fixture
def altered(repository, tmp_path):
    """flag.nl is min x + y, with x in [0, 10], y in [0, 1] and y >= 0 ⊥ x - 5 >= 0."""

    def write(old, new):
        text = (repository / "tests/data/mpcc/flag.nl").read_text()
        assert old in text
        (tmp_path / "p.nl").write_text(text.replace(old, new, 1))
        return tmp_path / "p.nl"

    return write


@pytest.mark.parametrize(("k", "minimum"), [(0, 5), (1, 5), (2, 1), (3, 1)])
def test_the_kind_of_a_complementarity_row_names_its_bounds(altered, k, minimum):
    path = altered("5 1 2", f"5 {k} 2")
    assert solve_mpcc(path).objective == pytest.approx(minimum, abs=1e-6)
    assert (judge_point(path, [6, 0, 1]).status == "solved") == (k in (1, 3))


def test_special_ordered_sets_in_nl_are_refused(repository):
    with pytest.raises(InputError, match=r"sos\.nl, line 11: the suffix sosno"):
        solve_mpcc(repository / "tests/data/mpcc/sos.nl")


def test_a_harmless_suffix_in_nl_is_passed_over(altered):
    assert solve_mpcc(altered("C0\n", "S4 1 scaling_factor\n0 2.5\nC0\n")).objective == pytest.approx(5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" 3 2 1 0 1 ", " 3 2 2 0 1 ", "line 2: .*several objectives"),
        (" 3 2 1 0 1 ", " 3 2 1 0 1 1", "line 2: .*logical constraints"),
        (" 0 0 0 1\t", " 0 1 0 1\t", "line 6: .*imported functions"),
        (" 0 0 0 0 0 \t", " 0 0 0 1 0 \t", "line 7: .*integer"),
        ("C0\n", "L0\nn1\nC0\n", "line 11: logical constraints"),
        ("C0\n", "F0 0 1 f\nC0\n", "line 11: imported functions"),
        ("C0\n", "Z0\nC0\n", "line 11: segments of kind Z"),
        ("C0\n", "S5 1 lbpen\n0 1\nC0\n", "line 11: the suffix lbpen"),
        ("C0\n", "V1 0 0\nn1\nC0\n", "line 11: V1 is defined twice"),
        ("C0\n", "d2\nC0\n", "line 12: "),
        ("C0\nn0", "C0\no35\nn0\nn0\nn0", r"line 12: .*o35 \(if\)"),
        ("C0\nn0", "C0\no64", "line 12: .*piecewise"),
        ("C0\nn0", "C0\nnnan", "line 12: nan is not a finite"),
        ("C1\n", "C0\n", "line 13: C0 is defined twice"),
        ("C1\n", "C-1\n", "line 13: "),
        ("C1\nn0\n", "", "no segment C1"),
        ("O0 0", "O0 2", "line 15: "),
        ("5 1 2", "5 4 2", "line 19: .*from 0 to 3"),
        ("5 1 2", "5 1 3", "line 19: .*variable 3 lacks"),
        ("4 -5", "4 -inf", "line 20: -inf is not a finite"),
        ("k2", "k-1", "line 25: "),
    ],
)
def test_nl_is_refused_at_its_line(altered, old, new, message):
    with pytest.raises(InputError, match=message):
        read_mpcc(altered(old, new))


def nosbench_layout():
    """The wells at p = (1, 2), with y <= 1.5. The plain objective, which is not the one to use, is zero."""
    w, p = ca.SX.sym("w", 2), ca.SX.sym("p", 2)
    parts = {"augmented_objective_fun": ca.sumsqr(w - p), "objective_fun": 0, "g_fun": w[1] * p[1]}
    parts |= {"G_fun": w[0], "H_fun": w[1]}
    content = {key: ca.Function(key, [w, p], [part]).serialize() for key, part in parts.items()}
    content |= {"w": w.serialize(), "w0": [0, 1], "lbw": [-math.inf] * 2, "ubw": [math.inf] * 2}
    return content | {"p": p.serialize(), "p0": [1, 2], "lbg": -math.inf, "ubg": 3}


def macmpec_layout():
    w = ca.SX.sym("w", 2)
    parts = {"f_fun": ca.sumsqr(w - ca.DM([1, 2])), "G_fun": w[0], "H_fun": w[1]}
    content = {key: ca.Function(key, [w], [part]).serialize() for key, part in parts.items()}
    return content | {"w0": [0, 1], "lbw": [-9, -9], "ubw": [9, 1.5], "lbH": 0, "ubH": math.inf, "lbG": 0}


@pytest.mark.parametrize("layout", [nosbench_layout, macmpec_layout])
def test_both_json_layouts(tmp_path, layout):
    (tmp_path / "p.json").write_text(json.dumps(layout()))
    result = solve_mpcc(tmp_path / "p.json")
    assert [*result.x, result.objective] == pytest.approx([0, 1.5, 1.25], abs=1e-6)


@pytest.mark.parametrize(
    ("layout", "change", "message"),
    [
        (macmpec_layout, {"discrete": [True, False]}, "discrete: is not a key of the MacMPEC layout"),
        (macmpec_layout, {"p0": [1]}, "p0: is not a key"),
        (macmpec_layout, {"lbG": 0.5}, "lbG: bounds G"),
        (macmpec_layout, {"ubG": 4}, "ubG: bounds G"),
        (macmpec_layout, {"lbg": [1]}, "lbg: must hold 0"),
        (macmpec_layout, {"w0": [0]}, "f_fun: .* 1 variables"),
        (macmpec_layout, {"lbw": [math.inf, 0]}, "lbw, ubw: .*wrong side"),
        (macmpec_layout, {"G_fun": nosbench_layout()["G_fun"]}, "G_fun: "),
        (nosbench_layout, {"ubH": 1}, "ubH: is not a key of the NOSBENCH layout"),
        (nosbench_layout, {"p0": 1}, "augmented_objective_fun: .* 1 parameters"),
        (nosbench_layout, {"p0": [1, math.inf]}, "p0: .*finite"),
    ],
)
def test_json_is_refused_at_its_key(tmp_path, layout, change, message):
    (tmp_path / "p.json").write_text(json.dumps(layout() | change))
    with pytest.raises(InputError, match=message):
        read_mpcc(tmp_path / "p.json")


def test_a_repeated_key_is_refused(tmp_path):
    (tmp_path / "p.json").write_text('{"ubw": [0, 0], ' + json.dumps(macmpec_layout())[1:])
    with pytest.raises(InputError, match="ubw: is given twice"):
        read_mpcc(tmp_path / "p.json")
