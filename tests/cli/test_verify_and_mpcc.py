import json

import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements

from examples import FOLDER


def test_another_solvers_tariff_needs_only_its_prices(run, tmp_path):
    path = tmp_path / "theirs.json"
    for price, status, words in ((46.281234, 0, "9,440.64"), (46, 1, "falls short")):
        tariffs = [{"bus": "town", "day": "typical", "hour": hour, "usd_per_mwh": price} for hour in (0, 1)]
        path.write_text(json.dumps({"tariff": "flat", "burden": 0.02, "tariffs": tariffs}))
        found, out, _ = run("verify", FOLDER / "two-bus", path)
        assert (found, words in out) == (status, True), out
    path.write_text('{"tariff": "flat"}')
    status, _, errors = run("verify", FOLDER / "two-bus", path)
    assert (status, "theirs.json, burden" in errors) == (2, True)


def test_an_mpcc_is_solved_and_its_point_judged(run, tmp_path):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(), pyo.Var()
    model.pair = Complementarity(expr=complements(model.x >= 0, model.y >= 0))
    model.objective = pyo.Objective(expr=(model.x - 1) ** 2 + (model.y - 2) ** 2)
    pyo.TransformationFactory("mpec.nl").apply_to(model)
    model.write(str(tmp_path / "p.nl"))
    assert run("mpcc", tmp_path / "p.nl", "--global", "--output", tmp_path / "r.json")[0] == 0
    result = json.loads((tmp_path / "r.json").read_text())
    assert (result["objective"], result["stationarity"]["class"]) == (pytest.approx(1), "S")
    assert "S-stationary" in run("mpcc", tmp_path / "p.nl", "--point", tmp_path / "r.json")[1]
    assert run("mpcc", tmp_path / "absent.nl")[0] == 2
