"""The example cases, and small changes to a case."""

import json
from functools import cache
from pathlib import Path

import numpy as np

from fairtariff import make_case, read_case

FOLDER = Path(__file__).parent / "data" / "cases"
TABLES = ("buses", "lines", "generators", "hours", "loads")
LISTED = [
    (folder.name, instance)
    for folder in sorted(path for path in FOLDER.iterdir() if (path / "loads.csv").exists())
    for instance in json.loads((folder / "expected.json").read_text())
]


def name_listed(value):
    return value if isinstance(value, str) else f"{value['tariff']}-{value['burden']}"


@cache
def example(name):
    return read_case(FOLDER / name)


def changed(case, **changes):
    """The case with some tables or settings replaced."""
    tables = [changes.pop(name, getattr(case, name)) for name in TABLES]
    return make_case(case.settings.model_copy(update=changes), *tables)


def edit(path, old, new, count=-1):
    """Replace text that the file must hold."""
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, count))


def is_congested(case, result):
    """Whether some line is at its limit in some hour."""
    mva = np.hypot(*(list(result.dispatch[flow].values()) for flow in ("flow_mw", "flow_mvar")))
    return (mva.max(axis=1) > 0.999999 * case.lines["limit_mva"]).any()


def scale(result):
    return max(result.revenue, abs(result.objective))
