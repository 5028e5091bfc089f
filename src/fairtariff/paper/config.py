"""The workflow's settings, as workflow/config.yaml holds them."""

from pathlib import Path, PurePath
from typing import Annotated, Any, Self

from pydantic import Field, NonNegativeFloat, field_validator, model_validator

from fairtariff.files.settings import read_settings
from fairtariff.paper.derive import SOURCE_KINDS
from fairtariff.paper.settings import Manhattan2019, MarketSettings, Settings, StudyPlan

PAPER_STUDIES = ("printed", "replication")
CellNames = Annotated[list[str], Field(min_length=1)]


class SweepSettings(Settings):
    """The instances that each study solves."""

    tariffs: list[str] = Field(min_length=1)
    burdens: list[Annotated[float, Field(gt=0, le=1)]] = Field(min_length=1)
    weights: list[tuple[NonNegativeFloat, NonNegativeFloat, NonNegativeFloat]] = Field(min_length=1)
    methods: list[str] = Field(min_length=1)


class Targets(Settings):
    """The published cells that each fit may look at."""

    peak_hours: CellNames
    tariff_min_usd_per_mwh: str
    tariff_mean_max_usd_per_mwh: str | None = None
    household_size: str
    damage_factor: str
    peak_preference: str | None = None
    capital_usd: CellNames

    def of(self, fit: str) -> list[str]:
        """The names of the published cells that one fit may look at."""
        names = getattr(self, fit)
        return [names] if isinstance(names, str) else names or []

    @property
    def cells(self) -> set[str]:
        """The names of all the published cells that any fit looks at."""
        return {name for fit, _ in self for name in self.of(fit)}


class Reading(Settings):
    """Another reading of the paper: changes to a study and to the market."""

    of: str = "replication"
    study: dict[str, Any] = Field(default_factory=dict)
    market: dict[str, Any] = Field(default_factory=dict)
    city_fleet: bool = False  # the utility dispatches Zone J's thermal units, in place of its one unit


class SensitivitySettings(Settings):
    """Values to try, by setting."""

    study: dict[str, list[Any]] = Field(default_factory=dict)
    market: dict[str, list[Any]] = Field(default_factory=dict)
    readings: dict[str, Reading] = Field(default_factory=dict)


class WorkflowSettings(Settings):
    publisher_files: Path | None = None
    sources: dict[str, str]
    market: MarketSettings
    sweep: SweepSettings
    studies: dict[str, StudyPlan]
    manhattan_2019: Manhattan2019
    outlines: str | None = None
    calibration: Targets
    own_calibrations: dict[str, Targets] = Field(default_factory=dict)
    sensitivity: SensitivitySettings = SensitivitySettings()

    def methods_of(self, study: str) -> list[str]:
        """The methods that solve a study: all on the paper's own studies, and the first on the others."""
        return self.sweep.methods if study in PAPER_STUDIES else self.sweep.methods[:1]

    def targets_of(self, study: str) -> Targets:
        """The published cells that this study is calibrated to."""
        return self.own_calibrations.get(study, self.calibration)

    @property
    def zip_codes(self) -> list[str]:
        """The ZIP codes that any study uses."""
        by_bus = (codes for study in self.studies.values() for codes in study.zip_codes.values())
        return sorted({code for codes in by_bus for code in codes})

    @model_validator(mode="after")
    def _check_study_names(self) -> Self:
        if missing := [name for name in PAPER_STUDIES if name not in self.studies]:
            raise ValueError(f"studies must include {' and '.join(missing)}")
        further = self.studies.keys() - set(PAPER_STUDIES)
        for name in sorted(self.own_calibrations.keys() - further):
            raise ValueError(f"own_calibrations has {name}, which is not a further study")
        for name, reading in self.sensitivity.readings.items():
            if reading.of not in {"replication", *self.own_calibrations}:
                raise ValueError(
                    f"the reading {name} is of {reading.of}, which has no calibration of its own"
                )
        return self

    @field_validator("sources")
    @classmethod
    def _check_source_patterns(cls, sources: dict[str, str]) -> dict[str, str]:
        for name in sorted(sources.keys() ^ SOURCE_KINDS.keys()):
            raise ValueError(f"{name} is {'an unknown key' if name in sources else 'missing'}")
        for name, pattern in sources.items():
            if not pattern or PurePath(pattern).is_absolute():
                raise ValueError(f"{name} must be a path inside publisher_files")
        return sources

    @field_validator("studies", mode="before")
    @classmethod
    def _name_studies_by_key(cls, studies: Any) -> Any:
        if not isinstance(studies, dict):
            return studies
        return {
            key: study | {"name": key} if isinstance(study, dict) else study for key, study in studies.items()
        }


def read_config(path: Path | str) -> WorkflowSettings:
    return read_settings(WorkflowSettings, path)
