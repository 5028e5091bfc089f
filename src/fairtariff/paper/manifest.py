"""What a run was made from: inputs, settings, versions, solver options and hardware."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from importlib.metadata import distributions
from pathlib import Path
from platform import python_version
from typing import Any

from fairtariff.bench.record import hardware
from fairtariff.design.result import Result
from fairtariff.files.text import write_text
from fairtariff.paper.workflow import workflow_files


def write_manifest(
    folder: Path, settings: Mapping[str, Any], results: Iterable[Result], outputs: Iterable[Path], path: Path
) -> None:
    """Write a run's record as JSON: hashes of inputs, cases and outputs, settings, versions and hardware."""
    cases, options, bindings = {}, {}, set()
    for result in results:
        if result.provenance:
            cases[result.case] = result.provenance.case_sha256
            options[result.method] = result.provenance.options
        bindings.add(result.binding)
    packages = {package.name.lower(): package.version for package in distributions()}
    manifest = {
        "format": 1,
        "inputs_sha256": _sha256_by_file(folder, workflow_files(folder)),
        "cases_sha256": cases,
        "outputs_sha256": _sha256_by_file(folder, sorted(outputs)),
        "settings": settings,
        "solver_options": options,
        "bindings": sorted(filter(None, bindings)),
        "versions": {"python": python_version()} | dict(sorted(packages.items())),
        "hardware": hardware(),
    }
    write_text(path, json.dumps(manifest, indent=1) + "\n")


def _sha256_by_file(folder: Path, names: Iterable[Path]) -> dict[str, str]:
    return {name.as_posix(): hashlib.sha256((folder / name).read_bytes()).hexdigest() for name in names}
