"""A pytest plugin: which tests are slow, and how the tests are shared among the cores.

`pytest` runs the quick tests, which cover every feature, and `pytest -m slow` runs the rest. A file that is
named on the command line runs whole, unless -m is given too. So does a run with --benchmark-enable.

A test is slow if it is marked `slow`, or uses one of `SLOW_FIXTURES`. On a parametrised test,
`slow_except("0-flat", "1-*")` keeps the cases with those ids quick and makes the others slow.
"""

import gc
import os
from fnmatch import fnmatchcase

import pytest
from xdist.scheduler import LoadFileScheduling

# Files from beside the repository, so that they never change the quick run; and every study of the paper.
SLOW_FIXTURES = {"publisher_files", "macmpec", "shared", "calibrations", "cards"}
# The files of each of these folders share costly fixtures, so one worker takes them all.
FOLDERS_KEPT_TOGETHER = ("tests/impacts/", "tests/paper/")

# Each worker has one core. The libraries read these when they load, and child processes inherit them.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(name, "1")

# By default the collector walks the libraries' million objects again and again, for little gain.
gc.set_threshold(50_000)


def named_files(config):
    return {path for argument in config.args if (path := argument.partition("::")[0]).endswith(".py")}


def pytest_configure(config):
    runs_whole = named_files(config) or config.getoption("benchmark_enable")
    if runs_whole and not any(str(word).startswith("-m") for word in config.invocation_params.args):
        config.option.markexpr = ""


@pytest.hookimpl(wrapper=True)
def pytest_pycollect_makeitem(name):
    items = yield
    if not (isinstance(items, list) and items):
        return items
    slow = set(items) if SLOW_FIXTURES & set(items[0].fixturenames) else set()
    if marker := items[0].get_closest_marker("slow_except"):
        quick = set()
        for pattern in marker.args:
            if not (matches := {item for item in items if fnmatchcase(item.callspec.id, pattern)}):
                pytest.fail(f"{name} has no case with the id {pattern!r}", pytrace=False)
            quick |= matches
        slow |= set(items) - quick
    for item in slow:
        item.add_marker(pytest.mark.slow)
    return items


def pytest_collection_finish():
    gc.freeze()  # or each solver's forked process would walk, and so copy, all that is loaded


@pytest.hookimpl(tryfirst=True)
def pytest_xdist_auto_num_workers(config):
    """No workers where they would hide prints, turn the timing off, or have only one file among them."""
    is_watched = config.getoption("capture") == "no" or config.getoption("benchmark_enable")
    return 0 if is_watched or (len(config.args) == 1 and named_files(config)) else None


class ByFileOrFolder(LoadFileScheduling):
    def _split_scope(self, nodeid):
        together = (folder for folder in FOLDERS_KEPT_TOGETHER if nodeid.startswith(folder))
        return next(together, super()._split_scope(nodeid))


def pytest_xdist_make_scheduler(config, log):
    return ByFileOrFolder(config, log) if config.getoption("dist") == "loadfile" else None
