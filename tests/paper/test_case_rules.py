"""The rules from the publishers' files to the cases, run in a copy of the workflow."""

import re
import subprocess

import openpyxl
import pytest

from examples import edit
from fairtariff.cases import case_hash, read_case
from fairtariff.replication import fitted_values, read_calibration
from fairtariff.studies import build_case, read_raw


def snakemake(folder, *arguments):
    """The rules that ran, or would."""
    command = ["snakemake", "--cores", "2", *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return set(re.findall(r"^(\w+) +\d+$", done.stdout + done.stderr, re.MULTILINE)) - {"total"}


def test_the_main_job_plans_every_stage_from_the_raw_tables(workflow):
    assert snakemake(workflow, "--dry-run") >= {
        *("clear_market", "calibrate", "build_case", "solve", "lowest_burden", "pareto", "paper_tables"),
        *("tariff_figures", "scorecard", "headlines", "report_2019", "town", "manifest"),
    }


@pytest.mark.slow
def test_the_rules_build_the_cases_and_rerun_only_what_changed(workflow, config, raw, market):
    refit = {"cases", "calibrate", "calibrate_alone", "build_case"}
    assert snakemake(workflow, "cases") == refit | {"clear_market", "demographics"}
    for name, plan in config.studies.items():
        folder = workflow / "results" / (name if name in config.own_calibrations else "")
        fitted = fitted_values(read_calibration(folder / "calibration.csv"))
        case = build_case(plan.resolve(fitted), raw, market)
        assert case_hash(read_case(workflow / "data/processed" / name)) == case_hash(case)

    edit(workflow / "workflow/config.yaml", "prices: cleared", "prices: observed")
    assert snakemake(workflow, "cases", "--dry-run") == refit
    edit(workflow / "data/raw/interfaces.csv", "4350", "3000")
    assert snakemake(workflow, "cases", "--dry-run") == refit | {"clear_market"}


def test_a_changed_workbook_reaches_the_raw_table(workflow, publisher_files, config, raw):
    files = workflow / "files"
    files.mkdir()
    for folder in publisher_files.iterdir():
        if folder.name != "goldbook":
            (files / folder.name).symlink_to(folder)
    book = openpyxl.load_workbook(publisher_files / config.sources["goldbook"], data_only=True)
    book["NYCA_2019"]["M9"].value += 100  # the first unit's summer capability
    (files / "goldbook").mkdir()
    book.save(files / config.sources["goldbook"])
    (workflow / "data/raw/fleet.csv").touch()  # as in a fresh clone, newer than its source

    only_the_fleet = ("--until", "data/raw/fleet.csv")
    snakemake(workflow, "cases", *only_the_fleet, "--config", f"publisher_files={files}")
    fleet = read_raw(workflow / "data/raw", ["fleet"])["fleet"]
    assert fleet["summer_mw"].sum() == pytest.approx(raw["fleet"]["summer_mw"].sum() + 100)
