"""What benchmark jobs ask of Slurm, read from a dry run: nothing is submitted."""

import re
import shutil
import subprocess
import sys

import pytest
import yaml

LOGIN_NODE = """
import os
os.cpu_count, os.sched_getaffinity = lambda: {cores}, lambda _: set(range({cores}))
from snakemake.cli import main
main()
"""


def requests_from(folder, cores):
    command = [
        sys.executable,
        "-c",
        LOGIN_NODE.format(cores=cores),
        "benchmark_scaling",
        "benchmark_yardstick",
    ]
    command += ["--profile", "profiles/slurm", "--dry-run"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    return {
        name: {"threads": 1}
        | {key: int(n) for key, n in re.findall(r"\b(threads|mem_mb|runtime)(?:=|: )(\d+)", job)}
        for name, job in re.findall(r"rule (benchmark_\w+):\n(.*?resources:[^\n]*)", done.stdout, re.DOTALL)
    }


def test_jobs_ask_for_what_they_need_whatever_the_login_node_has(repository, tmp_path):
    pytest.importorskip("snakemake_executor_plugin_slurm")
    for folder in ("workflow", "profiles", "data/raw"):
        shutil.copytree(repository / folder, tmp_path / folder)
    shutil.copy(repository / "Snakefile", tmp_path)
    rules = tmp_path / "workflow/rules/benchmark.smk"  # a dry run prints a message in place of the resources
    rules.write_text(re.sub(r"    message:\n.*\n", "", rules.read_text()))
    scaling = yaml.safe_load((tmp_path / "workflow/benchmark.yaml").read_text())["scaling"]
    structures = yaml.safe_load((tmp_path / "workflow/config.yaml").read_text())["sweep"]["tariffs"]

    asked = requests_from(tmp_path, cores=128)
    assert asked == requests_from(tmp_path, cores=1)
    assert asked["benchmark_yardstick"]["threads"] == len(structures)
    assert asked["benchmark_scaling"]["threads"] == 1
    assert asked["benchmark_scaling"]["mem_mb"] > scaling["limits"]["memory_mb"]
    assert (
        60 * asked["benchmark_scaling"]["runtime"] > len(scaling["instances"]) * scaling["limits"]["seconds"]
    )
