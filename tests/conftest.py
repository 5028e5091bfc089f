import sys
from pathlib import Path

import pytest

from fairtariff.cli import main
from fairtariff.studies import clear_market, read_config, read_raw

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
    return read_config(repository / "workflow/config.yaml")


@pytest.fixture(scope="session")
def raw(repository):
    return read_raw(repository / "data/raw")


@pytest.fixture(scope="session")
def market(config, raw):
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
