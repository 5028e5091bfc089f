import csv
import io
import json
import os
import re
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from fairtariff.cli import progress
from fairtariff.design import api as design
from fairtariff.design.designer import Designer
from fairtariff.design.result import Result

TWO_BUS = Path(__file__).parents[1] / "data" / "cases" / "two-bus"
FLAT = ("--tariff", "flat", "--burden", "0.02")


def test_solve_prints_a_summary_and_writes_the_result(run, tmp_path):
    status, out, _ = run("solve", TWO_BUS, *FLAT, "--output", tmp_path / "new" / "result.json")
    result = json.loads((tmp_path / "new" / "result.json").read_text())
    assert (status, result["status"]) == (0, "solved")
    assert result["tariffs"][0]["usd_per_mwh"] == pytest.approx(46.2812, abs=1e-4)
    assert "46.28 $/MWh" in out


def test_a_proof_of_infeasibility_is_an_answer(run):
    status, out, _ = run("solve", TWO_BUS, "--tariff", "flat", "--burden", "1%", "--output", "-")
    assert (status, json.loads(out)["status"], json.loads(out)["burden"]) == (0, "infeasible", 0.01)


def test_the_summary_rounds_the_lowest_cap_up(run):
    arguments = ("solve", TWO_BUS, "--tariff", "flat", "--burden", "1%")
    lowest = json.loads(run(*arguments, "--output", "-")[1])["proof"]["lowest_burden"]
    (shown,) = re.findall(r"Feasible at +a burden cap of (\d\.\d\d)%\n", run(*arguments)[1])
    assert 0 <= float(shown) - 100 * lowest < 0.01


def test_sweep_prints_nothing_but_csv(run):
    weights = ("--weights", "1,1,1", "--weights", "1,2,2")
    status, out, _ = run("sweep", TWO_BUS, "--tariffs", "flat,tou", "--burdens", "0.01,0.02", *weights)
    rows = [(r["tariff"], r["burden"], r["weights"], r["status"]) for r in csv.DictReader(io.StringIO(out))]
    assert status == 0
    assert sorted(rows) == [
        (tariff, burden, weighting, verdict)
        for tariff in ("flat", "tou")
        for burden, verdict in (("0.01", "infeasible"), ("0.02", "solved"))
        for weighting in ("1,1,1", "1,2,2")
    ]


def test_sweep_defaults_to_four_structures_and_seven_burdens(run, tmp_path):
    status, out, _ = run("sweep", TWO_BUS, "--output", tmp_path / "sweep.csv")
    rows = list(csv.DictReader(io.StringIO((tmp_path / "sweep.csv").read_text())))
    assert (status, len({(row["tariff"], row["burden"]) for row in rows})) == (0, 28)
    assert "locational-hourly" in out


@pytest.mark.parametrize("arguments", [("solve", TWO_BUS, *FLAT), ("sweep", TWO_BUS)])
def test_no_answer_exits_1_and_still_writes_the_result(run, monkeypatch, tmp_path, arguments):
    failed = Result(
        case="x",
        tariff="flat",
        burden=0.02,
        weights=(1, 1, 1),
        method="m",
        solver="s",
        status="failed",
        reason="it stalled",
    )
    monkeypatch.setattr(Designer, "solve", lambda *_, **__: failed)
    monkeypatch.setattr(design, "sweep", lambda *_, **__: [failed])
    status, _, err = run(*arguments, "--output", tmp_path / "out")
    assert status == 1
    assert "it stalled" in err
    assert "it stalled" in (tmp_path / "out").read_text()


def test_a_wrong_case_exits_2_with_the_whole_file_name_and_writes_nothing(run, tmp_path):
    case = shutil.copytree(TWO_BUS, tmp_path / ("a long [folder] name " * 8).strip())
    (case / "buses.csv").write_text((case / "buses.csv").read_text().replace("36500", "-1"))
    status, out, err = run("solve", case, *FLAT, "--output", tmp_path / "new" / "result.json")
    assert (status, out) == (2, "")
    assert f"{case / 'buses.csv'}, row 3: income_usd_per_year" in err
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("solve", TWO_BUS, "--tariff", "flat"), "--burden"),
        (("solve", TWO_BUS, "--tariff", "flat", "--burden", "nan"), "--burden"),
        (("solve", TWO_BUS, "--tariff", "flat", "--burden", "-0.1"), "burden"),
        (("solve", TWO_BUS, "--tariff", "tiered", "--burden", "0.1"), "tiered"),
        (("solve", TWO_BUS, *FLAT, "--weights", "1,1"), "three numbers"),
        (("solve", TWO_BUS, *FLAT, "--method", "guess"), "guess"),
        (("solve", TWO_BUS, *FLAT, "--output", TWO_BUS), "is a folder"),
        (("solve", TWO_BUS, *FLAT, "--output", TWO_BUS / "case.yaml" / "x"), "not a folder"),
        (("solve", TWO_BUS / "absent", *FLAT), "not a folder"),
        (("sweep", TWO_BUS, "--burdens", "0.1,,0.2"), "empty item"),
        (("sweep", TWO_BUS, "--tariffs", "flat,tiered"), "tiered"),
        (("sweep", TWO_BUS, "--colour"), "--colour"),
    ],
)
def test_bad_arguments_exit_2(run, arguments, message):
    status, out, err = run(*arguments)
    assert (status, out) == (2, "")
    assert message in err


def test_a_solve_shows_its_progress_and_ctrl_c_keeps_the_best_tariff(run, monkeypatch):
    words, command, pressed = progress._in_words, os.getpid(), []

    def press_ctrl_c_at_the_first_tariff(state, seconds):
        """It runs in the solver's process, which waits until the command has passed the signal on."""
        if state.best_usd is not None and not pressed:
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
            os.kill(command, signal.SIGINT)
            pressed.append(signal.sigwait({signal.SIGINT}))
            signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})
            signal.raise_signal(signal.SIGINT)
        return words(state, seconds)

    monkeypatch.setattr(progress, "_LOG_SECONDS", 0)
    monkeypatch.setattr(progress, "_in_words", press_ctrl_c_at_the_first_tariff)
    arguments = ("--tariff", "locational-tou", "--burden", "5.3%", "--output", "-")
    status, out, err = run("solve", TWO_BUS.with_name("congested-8"), *arguments)
    result = json.loads(out)
    assert (status, result["status"], result["provenance"]["options"]["interrupted"]) == (0, "solved", True)
    assert "bounding: no tariff yet" in err and f"best {result['objective']:,.2f} $/day" in err
    assert err.count("Stopping with the best tariff so far") == 1


@pytest.mark.slow
def test_a_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    command = ["fairtariff", "solve", TWO_BUS, *FLAT]
    with os.fdopen(writer, "wb") as pipe:
        done = subprocess.run(command, stdout=pipe, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (1, b"")
