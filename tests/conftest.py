import sys
from pathlib import Path

import pytest

from fairtariff.cli import main

# Each fixture imports what it needs, since the process that only directs the workers reads this file too.

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="session")
def repository() -> Path:
    return ROOT


@pytest.fixture(scope="session")
def publisher_files() -> Path:
    """A folder of the publishers' own files, laid out as docs/how-to/regenerate-raw-data.md describes."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip(f"needs the publishers' files in {folder}; see docs/how-to/regenerate-raw-data.md")
    return folder


@pytest.fixture(scope="session")
def config(repository):
    from fairtariff.studies import read_config

    return read_config(repository / "workflow/config.yaml")


@pytest.fixture(scope="session")
def raw(repository):
    from fairtariff.studies import read_raw

    return read_raw(repository / "data/raw")


@pytest.fixture(scope="session")
def market(config, raw):
    from fairtariff.studies import clear_market

    return clear_market(config.market, raw)


@pytest.fixture
def run(monkeypatch, capfd):
    """Run the command, and give its exit status, standard output and standard error."""

    def run_command(*arguments):
        monkeypatch.setattr(sys, "argv", ["fairtariff", *map(str, arguments)])
        with pytest.raises(SystemExit) as caught:
            main()
        return caught.value.code, *capfd.readouterr()

    return run_command


@pytest.fixture
def workflow(tmp_path):
    """A copy of the workflow, with its inputs and no results."""
    from fairtariff.paper.workflow import lay_out

    lay_out(tmp_path)
    return tmp_path


@pytest.fixture
def drawn(monkeypatch):
    """The figures that are saved during the test, in their order."""
    from matplotlib.figure import Figure

    figures, save = [], Figure.savefig

    def save_and_keep(figure, *arguments, **options):
        save(figure, *arguments, **options)
        if figure not in figures:
            figures.append(figure)

    monkeypatch.setattr(Figure, "savefig", save_and_keep)
    return figures
