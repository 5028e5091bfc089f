"""OpenDSS's and pandapower's files are read rightly, and can do nothing but describe a feeder."""

import json
import math
import sys
from pathlib import Path

import pytest
import yaml

from fairtariff.builder.feeder import read_feeder
from fairtariff.errors import InputError
from fairtariff.sources.feeders import as_one_file, dss_script, opendss, read_feeder_file
from fairtariff.sources.feeders.dss_script import read_script

FEEDERS = Path(__file__).parents[1] / "data" / "feeders"
START = "new circuit.c basekv=12.47\nnew line.l sourcebus b\nnew load.x bus1=b kw=100\n"


def written(folder, text, name="master.dss"):
    (folder / name).parent.mkdir(exist_ok=True)
    (folder / name).write_text(text)
    return folder / name


def test_a_circuit_becomes_a_balanced_tree():
    feeder = read_feeder(FEEDERS / "small.dss")
    buses, lines = feeder.buses.set_index("bus"), feeder.lines.set_index("to_bus")
    assert buses["nominal_mw"].to_dict() == pytest.approx({"head": 0, "a": 0.4, "b": 0.6, "home": 0.02})
    assert feeder.root_bus == "head"
    assert buses.loc["head", "v_min_pu"] == pytest.approx(1.025, abs=1e-3)
    assert lines.loc["a", ["r_pu", "x_pu", "limit_mva"]].tolist() == pytest.approx(
        [0.6 / 12.47**2, 1.2 / 12.47**2, math.sqrt(3) * 12.47 * 0.2], rel=1e-3
    )
    # Across both halves of the winding, the resistance is 0.6% + 1.2% / 2 on 50 kVA.
    assert lines.loc["home", "r_pu"] == pytest.approx(0.012 / 0.05, rel=0.01)
    assert feeder.generators["q_min_mvar"].tolist() == pytest.approx([0.3 * 1.018**2], rel=0.01)
    assert "line.tie" in str(feeder.notes) and "commands skipped: show" in str(feeder.notes)


@pytest.mark.slow
def test_base_voltages_are_found_and_a_dead_bus_is_noted(tmp_path):
    more = "new line.sw b c\nnew load.y bus1=c kw=7\nopen line.sw 2\nnew pvsystem.p bus1=b pmpp=50 kva=60\n"
    feeder = read_feeder(written(tmp_path, START + more + "new generator.g bus1=b kw=30\n"))
    assert feeder.buses["v_max_pu"].tolist() == pytest.approx([1, 1.05], abs=1e-3)
    assert feeder.generators["p_max_mw"].tolist() == pytest.approx([0.03], rel=1e-3)
    for said in ("7.0 kW of load without supply left out: y", "supply left out: c", "solar units left out"):
        assert said in str(feeder.notes)


def test_windows_paths_abbreviations_variables_and_comments(tmp_path):
    written(
        tmp_path,
        "/* new load.no\n*/\nvar @kw=25\nN Load.y 1 b.1 7.2 @kw // kw=9\n~pf = .9\0",
        "Sub/Loads.DSS",
    )
    master = written(tmp_path, START + "redir sub\\LOADS.dss ! why\nLoad.x.kW=(2 3 *)\n")
    assert read_script(master).commands[-3:] == [
        "new load.y phases=1 bus1=b.1 kv=7.2 kw=25",
        "edit load.y pf=.9",
        "edit load.x kw=(2 3 *)",
    ]
    copy = written(tmp_path, as_one_file(master), "copy.dss")
    assert as_one_file(copy) == as_one_file(master)


def test_lines_that_would_act_are_skipped_and_leave_nothing(tmp_path, monkeypatch):
    program = written(tmp_path, f"#!/bin/sh\ntouch {tmp_path}/started\n", "editor.sh")
    program.chmod(0o755)
    acts = [
        *(f"set editor={program}", f"set edi={program}", "solve", "show voltages", "sh currents"),
        *(f"doscmd touch {tmp_path}/ran", f"fileedit {program}", f"exp voltages {tmp_path}/out.csv"),
        *(
            f"save circuit dir={tmp_path}/saved",
            f"set datapath={tmp_path}",
            "set recorder=yes tracecontrol=yes",
        ),
        *("new energymeter.m line.l 1 save", "new loadshape.s npts=1 mult=[1]", "~ action=dblsave", "dump"),
        *("new generator.g bus1=b kw=1 debugtrace=yes", "solve mode=yearly demandinterval=yes", "plot"),
    ]
    master = written(tmp_path, START + "\n".join(acts))
    monkeypatch.chdir(tmp_path)
    assert read_script(master).commands[4:] == [
        "solve",
        "new energymeter.m element=line.l terminal=1",
        "new loadshape.s npts=1 mult=[1]",
        "new generator.g bus1=b kw=1",
        "solve",
    ]
    assert read_feeder_file(master).buses["nominal_mw"].sum() == pytest.approx(0.1)
    assert set(tmp_path.iterdir()) == {program, master}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("new generator.g bus1=b usermodel=lib.so", "usermodel is not allowed"),
        ("new generator.g bus1=b UserM=lib.so", "usermodel is not allowed"),
        ("new generator.g bus1=b d=1 lib.so", "usermodel is not allowed"),
        ("storage.s.dynadll=lib.so", "dynadll is not allowed"),
        ("batchedit generator..* shaftmodel=lib.so", "shaftmodel is not allowed"),
        ("var @v=[file=a.csv]\nnew xycurve.c xarray=@v", "names a file"),
        ("new xycurve.c csv=a.csv", "csvfile is not allowed"),
        ("remove line.l", "remove is not allowed"),
        ("new upfc.u", "not of a class"),
        ("new load.y kw=1,,kvar=2", "empty value"),
        ("new load.y watts=1", "watts is not a property"),
        ("frobnicate", "does not start with an OpenDSS command"),
        ("redirect MASTER.DSS", "would never end"),
        ("compile .", "is not a file"),
        ("redirect absent.dss", "is not a file"),
    ],
)
def test_other_lines_are_refused(tmp_path, line, cause):
    with pytest.raises(InputError, match=rf"master.dss, line [45]: .*{cause}"):
        read_script(written(tmp_path, START + line))


def test_redirects_that_multiply_are_refused(tmp_path):
    for level in range(30):
        written(tmp_path, f"redirect {level + 1}.dss\n" * 2, f"{level}.dss")
    written(tmp_path, "", "30.dss")
    with pytest.raises(InputError, match="over the limit of 5,000 files"):
        read_script(tmp_path / "0.dss")


@pytest.mark.slow
def test_the_engines_error_names_the_line(tmp_path):
    with pytest.raises(InputError, match=r"master.dss, line 4: OpenDSS says: .*absent"):
        read_feeder_file(written(tmp_path, START + "new line.m b c linecode=absent"))


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setattr(opendss, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"pip install 'fairtariff\[opendss\]'"):
        read_feeder_file(FEEDERS / "small.dss")


def test_the_words_are_in_the_engines_order():
    engine = pytest.importorskip("opendssdirect")
    words = yaml.safe_load(Path(dss_script.__file__).with_name("dss_words.yaml").read_text())
    lists = {
        "commands": [engine.Executive.Command(n + 1) for n in range(engine.Executive.NumCommands())],
        "options": [engine.Executive.Option(n + 1) for n in range(engine.Executive.NumOptions())],
    }
    engine.Text.Commands(["clear", "new circuit.c"])
    for kind in ("line", "load", "transformer", "generator", "capacitor", "linecode", "loadshape"):
        engine.Text.Command(f"new {kind}.x")
        lists[kind] = engine.Element.AllPropertyNames()
    for kind, names in lists.items():
        ours = (words | words["classes"])[kind].split()
        assert [word.lstrip("-!") for word in ours] == [name.lower() for name in names]


def test_pandapowers_switches_scaling_and_parallel_lines():
    feeder = read_feeder(FEEDERS / "small-pandapower.json")
    loads_mw = dict(zip(feeder.buses["bus"], feeder.buses["nominal_mw"], strict=True))
    assert loads_mw == {"7": 0, "3": 0, "40": 0, "41": 0.75, "12": 0, "13": 1.5}
    r_ohm = feeder.lines.set_index(["from_bus", "to_bus"])["r_pu"] * 12**2 / 2
    assert r_ohm.drop(("7", "3")).to_dict() == pytest.approx(
        {("3", "40"): 0.3, ("40", "41"): 0, ("41", "12"): 0.9, ("12", "13"): 0.2}
    )
    assert feeder.generators[["bus", "q_max_mvar"]].to_numpy().tolist() == [["12", 0.3]]


def changed_network(folder, change):
    saved = json.loads((FEEDERS / "small-pandapower.json").read_text())
    change(saved["_object"])
    return written(folder, json.dumps(saved), "net.json")


def test_pandapowers_file_imports_nothing(tmp_path, monkeypatch):
    written(tmp_path, "", "named_by_the_file.py")
    monkeypatch.syspath_prepend(tmp_path)
    named = {"_module": "named_by_the_file", "_class": "Thing", "_object": "{}"}
    path = changed_network(
        tmp_path, lambda net: net.update(more=named, bus=net["bus"] | {"_module": named["_module"]})
    )
    assert len(read_feeder_file(path).buses) == 6
    assert "named_by_the_file" not in sys.modules


@pytest.mark.parametrize(
    ("table", "content", "cause"),
    [
        ("load", "loads.json", "table load: is not valid JSON"),
        ("load", {"columns": ["bus", "p_mw"], "index": [4], "data": [[5, 1]]}, "load 4: bus is not in"),
        ("load", {"columns": ["bus", "p_kw"], "index": [4], "data": [[3, 1]]}, "load 4: p_mw is missing"),
        ("load", {"columns": ["bus", "p_mw"], "index": [4], "data": [[3]]}, "a value for each column"),
        ("svc", {"columns": ["in_service"], "index": [0], "data": [[True]]}, "svc 0: .* does not read"),
        ("ext_grid", {"columns": [], "index": [], "data": []}, "no ext_grid in service"),
    ],
)
def test_pandapowers_bad_tables_are_refused(tmp_path, table, content, cause):
    path = changed_network(
        tmp_path, lambda net: net.update({table: {"_class": "DataFrame", "_object": content}})
    )
    with pytest.raises(InputError, match=cause):
        read_feeder_file(path)


def test_read_tells_the_format_from_the_text(run, tmp_path):
    status, out, _ = run("read", "feeder", written(tmp_path, START, "circuit.txt"))
    assert status == 0
    assert [line.split(",")[:2] for line in out.splitlines()] == [
        ["bus", "nominal_mw"],
        ["sourcebus", "0.0"],
        ["b", "0.1"],
    ]
