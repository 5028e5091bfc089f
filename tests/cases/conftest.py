import shutil

import pytest

from examples import FOLDER


@pytest.fixture
def folder(tmp_path):
    """A copy of two-bus to edit."""
    return shutil.copytree(FOLDER / "two-bus", tmp_path / "case")
