import json
import subprocess
import sys
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path

import pytest

from examples import example
from fairtariff import InputError, solve
from fairtariff.cases import case_hash
from fairtariff.paper.expected import EXPECTED, compare_with_expected, record_expected
from fairtariff.paper.manifest import write_manifest
from fairtariff.paper.workflow import hold_folder, lay_out, logged

TABLE = r"""\toprule
Burden & Tariff & Objective \\
\midrule
6\%--8\% & \multicolumn{2}{c}{Infeasible} \\
9\% & 39.26 & $1.283\times10^{9}$ \\
\bottomrule
"""
FIRST_RECORD = """table,row,column,item,value,tolerance
study/table_2.tex,1,1,1,6,0
study/table_2.tex,1,1,2,8,0
study/table_2.tex,1,2,1,Infeasible,
study/table_2.tex,2,1,1,9,0
study/table_2.tex,2,2,1,39.26,1e-2
study/table_2.tex,2,3,1,1.283e9,1e6
"""
SUMMARY = """\
tariff,burden,weights,method,status,objective,profit,peak_usd_per_mwh,off_peak_usd_per_mwh,seconds
flat,0.08,"1,1,1",first,infeasible,,,,,0.5
flat,0.09,"1,1,1",first,solved,1283400000,-346000,39.264,16.8,0.7
flat,0.09,"1,1,1",second,failed,,,,,60
"""


def test_init_never_overwrites(tmp_path, repository):
    (tmp_path / "workflow").mkdir()
    (tmp_path / "workflow/config.yaml").write_text("mine")
    written, kept = lay_out(tmp_path)
    assert [name.as_posix() for name in kept] == ["workflow/config.yaml"]
    assert (tmp_path / "workflow/config.yaml").read_text() == "mine"
    assert {"Snakefile", "fleet.csv", "report.tex", "solve.py"} <= {name.name for name in written}
    assert all((tmp_path / name).read_bytes() == (repository / name).read_bytes() for name in written)
    assert lay_out(tmp_path) == ([], kept)


def test_init_writes_nothing_where_a_file_is_in_the_way(tmp_path):
    (tmp_path / "data").write_text("mine")
    with pytest.raises(InputError, match="is a file"):
        lay_out(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["data"]


@pytest.mark.parametrize(
    ("old", "new", "agrees"),
    [
        ("39.26", "39.27", True),
        ("39.26", "39.28", False),
        ("1.283", "1.284", True),
        ("10^{9}", "10^{8}", False),
        (r"8\%", r"7\%", False),
        ("Infeasible", "Failed", False),
        (r"9\% & 39.26 & $1.283\times10^{9}$ \\", "", False),
    ],
)
def test_a_record_of_the_first_release_is_still_compared(tmp_path, old, new, agrees):
    path = tmp_path / "paper/tables/study/table_2.tex"
    path.parent.mkdir(parents=True)
    (tmp_path / "workflow").mkdir()
    (tmp_path / EXPECTED).write_text(FIRST_RECORD)
    path.write_text(TABLE.replace(old, new))
    assert (compare_with_expected(tmp_path)[1] == []) is agrees


@pytest.mark.parametrize(
    ("old", "new", "agrees"),
    [
        ("39.264", "39.273", True),
        ("39.264", "39.275", False),
        ("39.264", "nan", False),
        ("12834", "12843", True),
        ("12834", "12845", False),
        ("-346000", "346000", False),
        ("0.08", "0.07", False),
        ("infeasible", "failed", False),
        ("16.8", "", False),
        ("0.7", "9.9", True),
    ],
)
def test_comparison_allows_one_in_the_last_printed_digit(tmp_path, old, new, agrees):
    path = tmp_path / "results/study/summary.csv"
    path.parent.mkdir(parents=True)
    path.write_text(SUMMARY)
    assert record_expected(tmp_path) == 6
    path.write_text(SUMMARY.replace(old, new))
    assert (compare_with_expected(tmp_path)[1] == []) is agrees


def test_a_difference_or_a_damaged_result_is_named(tmp_path):
    path = tmp_path / "results/study/summary.csv"
    with pytest.raises(InputError, match="run snakemake"):
        record_expected(tmp_path)
    path.parent.mkdir(parents=True)
    path.write_text(SUMMARY)
    record_expected(tmp_path)
    path.write_text(SUMMARY.replace("16.8", "17"))
    assert compare_with_expected(tmp_path)[1] == [
        "results/study/summary.csv, row flat 0.09 1,1,1, column off_peak_usd_per_mwh: expected 16.8, found 17"
    ]
    path.write_text(SUMMARY.replace("16.8", "cheap"))
    with pytest.raises(InputError, match=r"summary\.csv.*cannot be read"):
        compare_with_expected(tmp_path)


def test_the_commands_lay_out_a_folder_and_record_and_compare_its_results(run, tmp_path):
    assert run("init", tmp_path)[0] == 0 and (tmp_path / "Snakefile").is_file()
    (path := tmp_path / "results/study/summary.csv").parent.mkdir(parents=True)
    path.write_text(SUMMARY)
    assert "Recorded 6 values" in run("compare", tmp_path, "--record")[1]
    assert run("compare", tmp_path) == (0, "6 of 6 values agree.\n", "")
    path.write_text(SUMMARY.replace("16.8", "17"))
    status, out, _ = run("compare", tmp_path)
    assert status == 1 and out.endswith("expected 16.8, found 17\n5 of 6 values agree.\n")


def test_the_manifest_has_the_hash_of_each_input_case_and_output(workflow):
    (workflow / "table.tex").write_text("abc")
    result = solve(example("two-bus"), "flat", 0.02)
    write_manifest(workflow, {"seed": 1}, [result], [Path("table.tex")], workflow / "manifest.json")
    manifest = json.loads((workflow / "manifest.json").read_text())
    fleet = (workflow / "data/raw/fleet.csv").read_bytes()
    assert manifest["inputs_sha256"]["data/raw/fleet.csv"] == sha256(fleet).hexdigest()
    assert manifest["outputs_sha256"] == {"table.tex": sha256(b"abc").hexdigest()}
    assert manifest["cases_sha256"] == {"two-bus": case_hash(example("two-bus"))}
    assert (manifest["settings"], manifest["versions"]["numpy"]) == ({"seed": 1}, version("numpy"))


def test_a_jobs_log_has_the_message_of_bad_input_and_the_traceback_of_a_bug(tmp_path):
    with pytest.raises(SystemExit, match="2"), logged(log := tmp_path / "job.log"):
        raise InputError("fleet.csv: is empty")
    assert log.read_text() == "error: fleet.csv: is empty\n"
    with pytest.raises(KeyError), logged(log):
        raise KeyError("zone")
    assert log.read_text().startswith("Traceback")


def test_the_lock_ends_with_a_killed_process(tmp_path):
    code = "import pathlib, fairtariff.paper.workflow as k; k.hold_folder(pathlib.Path()); input(chr(10))"
    with subprocess.Popen(
        [sys.executable, "-c", code], cwd=tmp_path, stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as other:
        other.stdout.readline()
        with pytest.raises(InputError, match="another run"):
            hold_folder(tmp_path)
        other.kill()
    hold_folder(tmp_path)
