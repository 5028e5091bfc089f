"""From downloads to a case: a feeder with census areas, or a territory with its customers.

This is the one pipeline from a study file to a case folder. Only its demand side varies.
"""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any, Generic, TypeVar

from fairtariff.builder.census import census_case, read_areas
from fairtariff.builder.draft import study_file_in, write_plans
from fairtariff.builder.feeder import Feeder, keep_original
from fairtariff.builder.inputs import (
    Network,
    Reader,
    network_of,
    read_market,
    read_study_feeder,
    read_territory,
)
from fairtariff.builder.settings import CensusStudy, StudyFile, TerritoryStudy
from fairtariff.builder.territory import territory_case
from fairtariff.cases import Case, write_case
from fairtariff.cases.extras import Extras, write_extras
from fairtariff.errors import InputError
from fairtariff.files.notes import collecting_notes
from fairtariff.files.settings import read_settings, read_yaml

__all__ = ["build_study"]

Tell = Callable[[str], object]
Settings = TypeVar("Settings", bound=StudyFile)
People = TypeVar("People")


@dataclass(frozen=True)
class Kind(Generic[Settings, People]):
    """The part of a build that varies: a study's keys, how its people are read, and how they make a case."""

    settings: type[Settings]
    read_people: Callable[[Settings, Reader, Feeder | None], People | None]
    assemble: Callable[[Settings, People, Network, Path], tuple[Case, Extras]]


CENSUS = Kind(CensusStudy, read_areas, census_case)
TERRITORY = Kind(TerritoryStudy, read_territory, territory_case)


@dataclass(frozen=True, eq=False)
class Study:
    """A case, what reports need beside it, and what the user should know of how it was built."""

    case: Case
    extras: Extras

    @property
    def notes(self) -> tuple[str, ...]:
        return self.extras.notes or ()

    def write(self, folder: Path | str) -> None:
        """Write the case and its extras, and delete an earlier build's files that no longer belong."""
        write_case(self.case, folder)
        write_extras(self.extras, folder)
        keep_original(self.extras.feeder, folder)
        for name, part in (("households.csv", "households"), ("outlines.geojson", "outlines")):
            if getattr(self.extras, part) is None:  # an earlier build's would not match this case
                (Path(folder) / name).unlink(missing_ok=True)


def build_study(
    file: Path | str,
    output: Path | str | None = None,
    *,
    settings: Mapping[str, object] | None = None,
    on_step: Tell = lambda step: None,
) -> Study:
    """Build the case that a study file describes, and write it to the folder `output` if one is given.

    `file` may be a folder of downloads, in which a study file and plans are written if it has none.
    `settings` take the place of the study's keys. `on_step` is told of each step in words.
    """
    given, file = dict(settings or {}), Path(file)
    folder = file if os.path.isdir(file) else None  # noqa: PTH112 (Path.is_dir raises on a long name)
    is_saved = folder is not None and not (folder / "study.yaml").exists()
    if folder:
        file = study_file_in(folder, given, on_step)
    kind: Kind[Any, Any] = TERRITORY if {"households", "sales"} & {*read_yaml(file), *given} else CENSUS
    keys = read_settings(kind.settings, file, given)
    _refuse_output_over_inputs(chain(*keys.files().values()), file.parent, output)
    study = _build(kind, keys, file, on_step)
    if folder and isinstance(keys, TerritoryStudy):
        write_plans(study.case, keys, folder, on_step)
    if given and not is_saved:
        unsaved = f"set for this build only, and not saved in {file.name}: {', '.join(given)}"
        study = Study(study.case, replace(study.extras, notes=(*study.notes, unsaved)))
    if output is not None:
        study.write(output)
    return study


def _build(kind: Kind[Settings, People], study: Settings, file: Path, on_step: Tell) -> Study:
    """Read the feeder, the people and the market, and assemble them. All problems are raised together."""
    with collecting_notes() as notes:
        reader = Reader(study, file, on_step, study.state)
        feeder = read_study_feeder(reader)
        people = kind.read_people(study, reader, feeder)
        hourly = read_market(reader)
        reader.problems.raise_if_any()
        assert people is not None and hourly is not None
        on_step("Making the case")
        study = study.in_state(reader.state)
        case, extras = kind.assemble(study, people, network_of(study, feeder, hourly), file)
    return Study(case, replace(extras, feeder=feeder.file if feeder else None, notes=tuple(notes)))


def _refuse_output_over_inputs(files: Iterable[Path], home: Path, output: Path | str | None) -> None:
    """Refuse an output folder that holds an input: a feeder's tables have the names of a case's."""
    for path in ((home / file).resolve() for file in files):
        if output is not None and Path(output).resolve() in (path, path.parent):
            raise InputError.at(
                output, None, f"holds the input {path.name}; give the case a folder of its own"
            )
