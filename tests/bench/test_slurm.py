"""What benchmark jobs ask of Slurm, read from a dry run: nothing is submitted."""

import re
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


@pytest.mark.slow_except("128")
@pytest.mark.parametrize("cores", [128, 1])
def test_jobs_ask_for_what_they_need_whatever_the_login_node_has(workflow, cores):
    pytest.importorskip("snakemake_executor_plugin_slurm")
    rules = workflow / "workflow/rules/benchmark.smk"  # a dry run prints a message in place of the resources
    rules.write_text(re.sub(r"    message:\n.*\n", "", rules.read_text()))
    scaling = yaml.safe_load((workflow / "workflow/benchmark.yaml").read_text())["scaling"]
    structures = yaml.safe_load((workflow / "workflow/config.yaml").read_text())["sweep"]["tariffs"]

    asked = requests_from(workflow, cores)
    assert cores == 128 or asked == requests_from(workflow, 128)
    assert asked["benchmark_yardstick"]["threads"] == len(structures)
    assert asked["benchmark_scaling"]["threads"] == 1
    assert asked["benchmark_scaling"]["mem_mb"] > scaling["limits"]["memory_mb"]
    assert (
        60 * asked["benchmark_scaling"]["runtime"] > len(scaling["instances"]) * scaling["limits"]["seconds"]
    )
