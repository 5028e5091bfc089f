"""The manual's examples run, and its lists are whole."""

import re
import shlex
import subprocess
from pathlib import Path

import pytest

import fairtariff
from fairtariff.cli import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    (tmp_path / "tests").symlink_to(ROOT / "tests")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/commands.md",
        "docs/impacts.md",
        "docs/plans.md",
        "docs/rate-case.md",
        "docs/mpcc.md",
        "docs/model.md",
    ],
)
def test_commands_on_the_example_cases(scratch, page):
    lines = [line.removeprefix("./run ") for block in blocks(page, "sh") for line in block.splitlines()]
    commands = [line for line in lines if re.match(r"fairtariff (init|\S+ tests/data/)", line)]
    assert commands
    for command in commands:
        done = subprocess.run(
            shlex.split(command, comments=True), capture_output=True, text=True, check=False
        )
        assert done.returncode == 0, (command, done.stderr)


@pytest.mark.parametrize(
    "page", ["docs/python.md", "docs/cases.md", "docs/impacts.md", "docs/plans.md", "docs/rate-case.md"]
)
def test_python_examples(scratch, page):
    assert blocks(page, "python")
    for block in blocks(page, "python"):
        exec(block, {})


def test_every_public_name_and_command_is_listed():
    names, commands = ((ROOT / "docs" / page).read_text() for page in ("python.md", "commands.md"))
    for name in fairtariff.__all__:
        assert getattr(fairtariff, name) and f"`{name}`" in names
    for command in app.registered_commands:
        assert f"\n## {command.name or command.callback.__name__.replace('_', '-')}\n" in commands


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target
