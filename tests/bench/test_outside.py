"""`fairtariff score`, on the files that an outside solver leaves."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from plots import legend
from typer.testing import CliRunner

from fairtariff import judge_point
from fairtariff.bench import ledger
from fairtariff.bench.harness import race
from fairtariff.bench.judge import Judge
from fairtariff.bench.record import BenchmarkSettings, Job, Limits, Record, Tier, write_records
from fairtariff.bench.suite import TIME_LIMITS_S, read_suite
from fairtariff.cli import app
from fairtariff.design.designer import Approach, Designer
from fairtariff.files.json_text import strict_json
from fairtariff.files.settings import read_settings
from fairtariff.mpcc.nlp import Request
from fairtariff.mpcc.solvers import SOLVERS

KINK, RIDGE, TIED = NAMES = "kink-2x1-tou", "ridge-2x1-flat", "tied-2x1-tou"
INFEASIBLE = "7x1-locational-tou-tight"


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exported")
    assert CliRunner().invoke(app, ["export", *NAMES, "--output", str(folder)]).exit_code == 0
    return folder


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "_my $olver").mkdir()
    return tmp_path / "_my $olver"


@pytest.fixture
def scored(run, folder, monkeypatch):
    monkeypatch.setattr("fairtariff.bench.report.draw_profile", lambda *_: None)  # most of a run's time

    def score(*names, more=()):
        chosen = ["--instances", ",".join(names)] if names else []
        status, _, errors = run("score", folder, "--alone", *chosen, *more)
        assert status == 0, errors
        return pd.read_csv(folder / "score/runs.csv").set_index("instance")

    return score


def published(exported, name):
    return json.loads((exported / f"{name}.point.json").read_text())


def best_x(exported, name):
    """The published point as a solver of its own would reach it, which is never to the last digit."""
    return [value + 5e-8 for value in published(exported, name)["x"]]


def sol_text(exported, stub, code=0):
    """The best point as AMPL's library writes it. A pair's own variable follows from the others."""
    x, names = best_x(exported, stub.removesuffix(".nlp")), (exported / f"{stub}.col").read_text().split()
    values = [x[int(name[2:-1])] if name.startswith("x") else 0.0 for name in names]
    lines = [
        "",
        "Some solver: done",
        "",
        "Options",
        3,
        1,
        1,
        0,
        2,
        2,
        len(values),
        len(values),
        0.5,
        -1,
        *values,
    ]
    return "".join(f"{line}\n" for line in [*lines, f"objno 0 {code}"])


def test_each_format_is_scored_with_its_times(exported, folder, scored):
    (folder / f"{KINK}.json").write_text(json.dumps({"x": best_x(exported, KINK), "seconds": [1, 4, 2]}))
    (folder / f"{RIDGE}.sol").write_text(sol_text(exported, RIDGE))
    (folder / f"{TIED}.nlp.sol").write_text(sol_text(exported, f"{TIED}.nlp"))
    (folder / "times.csv").write_text(f"name,seconds\n{RIDGE},3\n")
    runs = scored()
    assert sorted(runs.index) == sorted(read_suite("quick"))
    assert runs["best"].sum() == 3 and set(runs["outcome"].drop(list(NAMES))) == {"missing"}
    assert runs.loc[list(NAMES), "charged_seconds"].tolist() == [2, 3, 15]
    assert runs.loc[KINK, ["spread", "stationarity", "biactive_pairs"]].tolist() == [1.5, "S", 2]
    assert r"\_my \$olver" in (folder / "score/tables.tex").read_text()


@pytest.mark.slow_except("dispatch")
@pytest.mark.parametrize("place", [0, 10, -1], ids=["price", "dispatch", "multiplier"])
def test_a_doctored_point_fails(exported, folder, scored, place):
    x = best_x(exported, KINK)
    x[place] += 1e-3
    (folder / f"{KINK}.point.json").write_text(json.dumps({"x": x, "objective": -1e9, "status": "solved"}))
    assert scored(KINK).loc[KINK, ["outcome", "failed", "best"]].tolist() == ["rejected", True, False]


def test_a_claim_of_infeasibility_is_wrong_or_at_most_a_claim(exported, folder, scored):
    (folder / f"{RIDGE}.sol").write_text(sol_text(exported, RIDGE, code=200))
    for name in (KINK, INFEASIBLE):
        (folder / f"{name}.json").write_text('{"status": "infeasible", "seconds": 0.1}')
    runs = scored(KINK, RIDGE, INFEASIBLE)
    assert runs["outcome"].tolist() == ["wrong", "wrong", "claimed"]
    assert runs["failed"].tolist() == [True, True, False]


@pytest.mark.slow_except("*not valid JSON", "*over the limit", "*ends before*")
@pytest.mark.parametrize(
    ("ending", "text", "outcome", "cause"),
    [
        (".json", "{", "malformed", "not valid JSON"),
        (".json", "[1]", "malformed", "one JSON object"),
        (".json", "{}", "malformed", "x: is missing"),
        (".json", '{"x": [1, "2"]}', "malformed", "list of numbers"),
        (".json", '{"x": [1, 2]}', "malformed", "has 2 values, but the instance has 51"),
        (".json", '{"x": [1], "seconds": -1}', "malformed", "seconds: must be"),
        (".json", json.dumps({"x": [float("nan")] * 51}), "rejected", "not defined"),
        (".json", '{"status": "failed"}', "rejected", "no point"),
        (".json", '{"x": [1], "seconds": 61}', "timeout", "over the limit"),
        (".sol", "", "malformed", "not an AMPL .sol file"),
        (".sol", "Options\n0\n0\n0\n51\n51\n1\n", "malformed", "ends before its 51 values"),
        (".sol", "Options\n0\n0\n0\n1\n1\none\n", "malformed", "line 7: is not a number"),
        (".sol", "Options\n0\n0\n0\n1\n1\n1\n", "malformed", "its .nl file has 51 variables"),
    ],
)
def test_a_bad_file_is_a_row_that_says_why(folder, scored, ending, text, outcome, cause):
    (folder / f"{KINK}{ending}").write_text(text)
    run = scored(KINK).loc[KINK]
    assert run["outcome"] == outcome and cause in run["detail"]


def test_a_solver_in_the_exported_folder_is_not_credited_with_our_points(exported, folder, scored):
    shutil.copytree(exported, folder, dirs_exist_ok=True)
    (folder / "times.csv").write_text("name,seconds\n" + "".join(f"{name},0.01\n" for name in NAMES))
    assert scored()["outcome"].tolist() == ["missing"] * 3
    (folder / f"{KINK}.nlp.sol").write_text(sol_text(exported, f"{KINK}.nlp"))
    assert scored()["outcome"].tolist() == ["checked", "missing", "missing"]


def test_a_solver_may_write_its_answer_into_our_file(exported, folder, scored):
    shutil.copytree(exported, folder, dirs_exist_ok=True)
    (folder / f"{KINK}.point.json").write_text(
        json.dumps(published(exported, KINK) | {"x": best_x(exported, KINK)})
    )
    assert scored()["outcome"].tolist() == ["checked", "missing", "missing"]


@pytest.mark.slow
def test_a_solver_that_crashes_scores_nothing_in_the_example_script(repository, folder, tmp_path):
    (tmp_path / "ipopt").write_text("#!/bin/sh\nexit 1\n")
    (tmp_path / "ipopt").chmod(0o755)
    path = os.pathsep.join([str(tmp_path), str(Path(sys.executable).parent), os.environ["PATH"]])
    subprocess.run(
        [repository / "workflow/score-ipopt", folder, KINK], env=os.environ | {"PATH": path}, check=True
    )
    assert pd.read_csv(folder / "score/runs.csv")["outcome"].tolist() == ["missing"]


def test_a_copy_and_an_answer_with_no_time_are_marked(exported, folder, scored):
    (folder / f"{KINK}.json").write_text(json.dumps(published(exported, KINK) | {"seconds": 0}))
    (folder / f"{RIDGE}.json").write_text(json.dumps({"x": published(exported, RIDGE)["x"], "seconds": 0.01}))
    (folder / f"{TIED}.json").write_text(json.dumps({"x": best_x(exported, TIED), "seconds": 0}))
    runs = scored(*NAMES)
    assert runs["is_copy"].tolist() == [True, True, False]
    assert runs["has_no_time"].tolist() == [True, False, True]
    assert runs["charged_seconds"].tolist() == [15] * 3
    tables = (folder / "score/tables.md").read_text()
    assert (
        "2 answers came as a copy of the published point" in tables
        and "2 answers came with no time" in tables
    )


@pytest.mark.slow_except("kink-*")
@pytest.mark.parametrize("name", ["ridge-4x1-tou", "kink-4x1-locational-hourly"])
def test_a_value_under_the_proven_bound_is_never_the_record(folder, scored, name):
    instance = read_suite()[name]
    judge = Judge(instance)
    problem, game = judge.problem, judge.game
    state = Designer(game.case, instance.designed, Approach()).optimum(instance.burden, (1, 1, 1))
    start = game.game.whole.point(state)
    lower, upper = problem.branch_bounds(problem.nearest_branch(start))
    room = np.zeros(len(lower))
    room[game.game.whole.program.own] = 5e-7
    request = Request(lower - room, upper + room, problem.weights, start, barrier=1e-6, tolerance=1e-11)
    x = SOLVERS.load("ipopt").solve(problem.equations.nlp, request).x
    assert problem.objective(x) * game.objective_size((1, 1, 1)) < instance.bound_usd - 0.011
    (folder / f"{name}.json").write_text(json.dumps({"x": x.tolist(), "seconds": 1}))
    run = scored(name).loc[name]
    assert run["best_usd"] == pytest.approx(instance.best_usd, abs=0.01)
    assert run["best"] and "mended" in run["detail"] and run["objective_usd"] > instance.bound_usd - 0.01


def test_an_infeasible_instance_counts_against_no_solver(folder, scored):
    (folder / f"{INFEASIBLE}.json").write_text("{")
    assert not scored(INFEASIBLE, "manhattan-flat-tight", KINK)["failed"].drop(KINK).any()


def test_score_and_the_race_have_one_limit(repository):
    settings = read_settings(BenchmarkSettings, repository / "workflow/benchmark.yaml")
    for tier in ("quick", "full", "hard", "fresh"):
        assert getattr(settings, tier).limits.seconds == TIME_LIMITS_S[tier]


def test_every_exported_json_is_strict(exported):
    for path in exported.glob("*.json"):
        json.loads(path.read_text(), parse_constant=pytest.fail)
    assert np.isinf(json.loads((exported / f"{KINK}.json").read_text())["lbw"]).any()
    assert strict_json({"-Infinity": [-np.inf, 'a "NaN"']}) == r'{"-Infinity": [-1e999, "a \"NaN\""]}'


def test_an_outside_solver_is_ranked_with_our_runs(exported, folder, run, tmp_path, drawn):
    tier = Tier(limits=Limits(seconds=30), contenders=["structured", "penalty"])
    write_records(race(read_suite()[KINK], tier), tmp_path / f"ours/runs/{KINK}.json")
    (folder / f"{KINK}.json").write_text(json.dumps({"x": best_x(exported, KINK), "seconds": 29}))
    status, printed, _ = run("score", folder, "--instances", KINK, "--against", tmp_path / "ours")
    assert status == 0 and "Limit: 30 s" in printed
    general = (
        (folder / "score/tables.md").read_text().partition("among themselves")[2].partition("These see")[0]
    )
    assert re.findall(r"^\| (\S+)", general, re.MULTILINE)[2:] == ["penalty", r"\_my"]
    assert (folder / "score/profile.png").read_bytes()[1:4] == b"PNG"
    assert set(legend(*drawn)) == {"structured", "penalty", folder.name}


@pytest.mark.parametrize(
    ("times", "more", "message"),
    [
        (None, [], "holds no index.csv and no answer"),
        (None, ["--instances", "nope"], "unknown instance 'nope'"),
        (None, ["--time-limit", "0"], "--time-limit: must be"),
        (None, ["--instances", KINK, "--against", "absent"], f"has no runs on {KINK}"),
        (f"name,seconds\n{KINK},soon\n", ["--instances", KINK], "times.csv, row 2: seconds is"),
        ("name,seconds\nnope,1\n", ["--instances", KINK], "times.csv, row 2: name is 'nope'"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(folder, run, times, more, message):
    if times:
        (folder / "times.csv").write_text(times)
    status, _, errors = run("score", folder, *more)
    assert status == 2 and message in errors
    assert not (folder / "score").exists()


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ipopt"), reason="needs the program ipopt, which conda-forge has")
def test_the_ipopt_program_is_scored_by_the_example_script(repository, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    subprocess.run(
        [repository / "workflow/score-ipopt", folder, KINK], env=os.environ | {"PATH": path}, check=True
    )
    run = pd.read_csv(folder / "score/runs.csv").iloc[0]
    assert (run["instance"], run["outcome"], run["best"], run["repeats"]) == (KINK, "checked", True, 1)


def test_the_stored_race_ranks_a_solver_in_this_machines_seconds(
    run, exported, folder, tmp_path, monkeypatch
):
    def stored(contender, seconds):
        job = Job(instance=read_suite()[KINK], contender=contender, limits=Limits(seconds=15))
        figures = {"objective_usd": job.instance.best_usd, "movable_usd": job.instance.movable_usd}
        return Record(job=job, outcome="checked", stationarity="S", repeat_seconds=[seconds], **figures)

    monkeypatch.setattr("fairtariff.bench.report.draw_profile", lambda *_: None)
    monkeypatch.setattr(ledger, "REFERENCE", tmp_path / "reference.json")
    monkeypatch.setattr(ledger, "calibrate", lambda: {"a": [1.0], "b": [1.0]})
    ledger.write_reference([stored("structured", 1), stored(folder.name, 6)], ledger.REFERENCE)
    monkeypatch.setattr(ledger, "calibrate", lambda: {"a": [2.0], "b": [8.0]})
    (folder / f"{KINK}.json").write_text(json.dumps({"x": best_x(exported, KINK), "seconds": 2}))
    status, output, errors = run("score", folder, "--instances", f"{KINK},{RIDGE}")
    assert status == 0, errors
    runs = pd.read_csv(folder / "score/reference/runs.csv").set_index("contender")
    assert runs["seconds"].dropna().to_dict() == pytest.approx({"structured": 4, f"{folder.name} (yours)": 2})
    assert runs["outcome"][folder.name] == "timeout"
    assert "multiplied by 4.00" in output and "within a factor of 4.0" in output


@pytest.mark.slow_except("1")
@pytest.mark.parametrize("count", [1, 3])
def test_the_calibration_job_times_every_repeat_but_the_first(monkeypatch, count):
    """The clock is made to read 1, 4, 9, 16 and so on after each solve."""
    assert len(ledger._CALIBRATION) == 3
    monkeypatch.setattr(ledger, "_CALIBRATION", dict(list(ledger._CALIBRATION.items())[:count]))
    monkeypatch.setattr(ledger, "processor_seconds", (n**2 for n in range(1, 13)).__next__)
    assert list(ledger.calibrate().values()) == [[3, 5, 7], [11, 13, 15], [19, 21, 23]][:count]


def test_an_exports_folder_names_the_instances_to_score(exported, scored):
    assert sorted(scored(str(exported)).index) == sorted(NAMES)


def test_an_interior_point_gets_the_verdict_on_the_exact_point_next_to_it(exported):
    exact = judge_point(exported / f"{KINK}.json", published(exported, KINK)["x"])
    inside = judge_point(exported / f"{KINK}.json", best_x(exported, KINK))
    assert inside.status == "failed" and inside.stationarity.b_stationary is None
    distance, objective = re.search(
        r"within (\S+) of it, with the objective (\S+), is feasible and B-", inside.reason
    ).groups()
    assert float(distance) < 1e-5 and float(objective) == pytest.approx(exact.objective, abs=1e-6)
