"""OpenDSS circuits whose bases, phases or shapes could mislead. The right values are the engine's own."""

import math
from pathlib import Path

import numpy as np
import pytest

from fairtariff.builder.feeder import read_feeder
from fairtariff.errors import InputError
from fairtariff.impacts.ac_check import power_flows
from fairtariff.sources.feeders import as_one_file, read_feeder_file

CIRCUITS = Path(__file__).parents[1] / "data" / "circuits"
START = """\
new circuit.c basekv=12.47 bus1=s mvasc3=1e6 mvasc1=1e6
new line.l s a r1=0.3 x1=0.6 r0=0.3 x0=0.6 c1=0 c0=0
new load.a bus1=a kv=12.47 kw=100 pf=1
"""
BASES = "\nset voltagebases=[12.47]\ncalcv\n"
OWN = {
    "split_phase": """
        new transformer.t phases=1 windings=3 buses=[a.1 b.1.0 b.0.2] kvs=[7.2 .12 .12] kvas=[50 50 50]
        new load.b phases=1 bus1=b.1.2 kv=0.24 kw=20 pf=1""",
    "open_delta": """
        new transformer.t phases=1 buses=[a.1.0 b.1.2] kvs=[7.2 4.16] kvas=[2000 2000] xhl=1
        new transformer.u phases=1 buses=[a.2.0 b.2.3] kvs=[7.2 4.16] kvas=[2000 2000] xhl=1
        new line.m b c r1=0.5 x1=0.5 r0=0.5 x0=0.5
        new load.c bus1=c conn=delta kv=4.16 kw=300 pf=1""",
    "step_up": """
        new transformer.t buses=[a b] kvs=[12.47 34.5] kvas=[2000 2000]
        new line.m b c r1=0.5 x1=0.5 r0=0.5 x0=0.5
        new load.c bus1=c kv=34.5 kw=300 pf=1""",
    "three_phase_load_on_two": "new line.m a b\nnew load.b bus1=b kv=12.47 kw=300 pf=1\nopen line.m 2 3",
    "load_on_an_absent_phase": """
        new line.m phases=1 bus1=a.1 bus2=b.1
        new load.b phases=1 bus1=b.1 kv=7.2 kw=50 pf=1
        new load.c phases=1 bus1=b.2 kv=7.2 kw=70 pf=1""",
    "tie_closed_on_the_open_phase": """
        new line.m a b
        new line.n a c
        new line.tie phases=1 bus1=c.3 bus2=b.3
        new load.b bus1=b kv=12.47 kw=300 pf=1
        open line.m 1 3""",
    "nodes_past_three": """
        new line.m bus1=a.1.2.3 bus2=b.5.6.7 r1=0.3 x1=0.6 r0=0.3 x0=0.6
        new reactor.earth phases=1 bus1=b.4 bus2=b.0 r=1 x=0
        new load.b bus1=b.5.6.7.4 kv=12.47 kw=300 pf=1""",
    "daily_shape": """
        new loadshape.s npts=3 interval=1 mult=(50 250 90)
        ~ useactual=true
        new load.b bus1=a kv=12.47 kw=5 pf=1
        load.b.daily=s""",
    "shape_in_a_file_that_sets_nothing": """
        new loadshape.s npts=8760 mult=(file=year.csv) action=normalize useactual=yes
        batchedit loadshape..* useactual=no
        new load.b bus1=a kv=12.47 kw=40 pf=1 yearly=s""",
}


@pytest.fixture
def circuit(tmp_path):
    def path_of(name, more=""):
        text = START + OWN[name] + BASES if name in OWN else (CIRCUITS / f"{name}.dss").read_text()
        (tmp_path / "master.dss").write_text(text + more)
        return tmp_path / "master.dss"

    return path_of


@pytest.mark.slow_except("split_phase-*")
@pytest.mark.parametrize(
    ("name", "load_kw", "said"),
    [
        ("base_missing_lv", 1000, "b (0.48 kV, not 12.47)"),
        ("split_phase", 120, "b (0.2078 kV, not 12.47)"),
        ("onephaseopen", 300, "100.0 kW of load without supply left out: b2"),
        ("three_phase_load_on_two", 300, "100.0 kW of load without supply left out: b"),
        ("load_on_an_absent_phase", 150, "70.0 kW of load without supply left out: c"),
        ("phaseloop", 300, "by different ways"),
        ("tie_closed_on_the_open_phase", 400, "by different ways"),
        ("nodes_past_three", 400, ""),
        ("useactual", 800, ""),
        ("daily_shape", 350, ""),
        ("shape_in_a_file_that_sets_nothing", 140, ""),
    ],
)
def test_the_load_is_the_engines(circuit, name, load_kw, said):
    feeder = read_feeder(circuit(name))
    assert 1000 * feeder.buses["nominal_mw"].sum() == pytest.approx(load_kw)
    assert len(feeder.lines) == len(feeder.buses) - 1
    assert said in str(feeder.notes) and "the load is read as" not in str(feeder.notes)


@pytest.mark.slow_except("open_delta-*")
@pytest.mark.parametrize(
    ("name", "kv"), [("base_missing_4kv", 4.16), ("open_delta", 4.16), ("step_up", 34.5)]
)
def test_a_missing_base_comes_from_the_winding(circuit, name, kv):
    feeder = read_feeder(circuit(name))
    line = feeder.lines.set_index("to_bus").loc["c"]
    assert line[["r_pu", "limit_mva"]].tolist() == pytest.approx([0.5 / kv**2, math.sqrt(3) * kv * 0.4], 1e-3)
    assert f"c ({kv} kV, not 12.47)" in str(feeder.notes)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["base_missing_lv", "three_phase_load_on_two", "nodes_past_three", "useactual"]
)
def test_the_ac_check_of_the_kept_file_sees_the_same_circuit(circuit, name):
    path = circuit(name)
    path.write_text(as_one_file(path))
    network, feeder = read_feeder_file(path), read_feeder(path)
    buses, load_mva = feeder.buses["bus"].tolist(), feeder.nominal_mva()[None]
    flows = power_flows(network, buses, load_mva, 0 * load_mva, np.ones(1))
    assert flows.mean_pu[0] == pytest.approx(network.rated_pu[buses].to_numpy(), abs=1e-4)
    assert flows.lowest_pu.min() > 0.95


@pytest.mark.slow
@pytest.mark.parametrize(
    ("more", "said"),
    [
        ("new load.z bus1=a kv=24.94 kw=400 pf=1 model=2", "read as 1,200.0 kW, and draws 899."),
        ("new transformer.t buses=[a b] kvs=[13.2 .48]\nsetkvbase b .48", "b (0.48 kV, against 0.4535)"),
        ("new transformer.t buses=[a b] kvs=[12.47 .48] taps=[1 .7]", "far from their base voltage: b (0.70"),
    ],
)
def test_any_other_disagreement_is_noted_with_both_figures(circuit, more, said):
    assert said in str(read_feeder(circuit("useactual", more)).notes)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ("new line.p phases=1 bus1=c.2 bus2=s.2", "the lines form the loop"),
        ("new transformer.t buses=[a d] kvs=[0 0]", "transformer.t has a winding whose kV"),
        ("new loadshape.s mult=(file=a.csv) useactual=y\nload.a.yearly=s", "kW of load.a from a shape"),
        ("new loadshape.s csvfile=a.csv useactual=y\nnew generator.g bus1=a duty=s", "kW of generator.g"),
    ],
)
def test_a_true_loop_and_an_unknown_rating_are_refused(circuit, more, cause):
    with pytest.raises(InputError, match=cause):
        read_feeder(circuit("phaseloop", more))


@pytest.mark.parametrize("name", ["13Bus/IEEE13Nodeckt", "123Bus/IEEE123Master", "ckt5/Master_ckt5"])
def test_a_published_circuits_load_is_the_engines_or_noted(publisher_files, name):
    engine, path = pytest.importorskip("opendssdirect"), publisher_files / f"feeders/{name}.dss"
    engine.Text.Commands(["clear", *as_one_file(path).splitlines(), "solve"])
    drawn_kw = sum(sum(engine.CktElement.Powers()[::2]) for _ in engine.Loads)
    feeder = read_feeder(path)
    read_kw = 1000 * feeder.buses["nominal_mw"].sum()
    both = f"read as {read_kw:,.1f} kW, and draws {drawn_kw:,.1f} kW"
    assert read_kw == pytest.approx(drawn_kw, rel=0.01) or both in str(feeder.notes)
    assert "base voltage" not in str(feeder.notes)
