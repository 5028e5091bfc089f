"""What a study of a real place assumes, and the file that names its inputs."""

from pathlib import Path
from typing import Annotated, Literal, Self

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, NonNegativeFloat, PositiveFloat, model_validator

Share = Annotated[float, Field(ge=0, le=1)]
LocalPollutant = Literal["so2", "nox", "pm25", "ch4"]


class Assumptions(BaseModel):
    """A key that case.yaml also has means the same here. `sources` gives the source of any key."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)

    name: str = Field(min_length=1)
    household_kwh_per_month: PositiveFloat
    average_price_usd_per_mwh: PositiveFloat
    residential_share: Annotated[float, Field(gt=0, le=1)] | None = None  # None: the census counts households
    bus_income: Literal["lowest", "mean"] = "lowest"
    flexible_budget_share: Share = 0.0001
    peak_preference: Share = 0.5
    peak_start_hour: int = Field(default=8, ge=0, le=23)
    peak_end_hour: int = Field(default=24, ge=1, le=24)
    peak_ratio: NonNegativeFloat = 1
    lowest_price_factor: float = Field(default=0.5, gt=0, le=1)  # of the average price
    highest_price_factor: float = Field(default=1.5, ge=1)
    import_limit_mw: PositiveFloat | None = None  # None: twice the peak load
    carbon_tax_usd_per_t: NonNegativeFloat = 0
    social_cost_of_carbon_usd_per_t: NonNegativeFloat = 50
    sources: dict[str, str] = {}

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.peak_start_hour >= self.peak_end_hour:
            raise ValueError("peak_start_hour must come before peak_end_hour")
        for key in sorted(self.sources.keys() - type(self).model_fields.keys()):
            raise ValueError(f"sources has {key}, which is not a key of the study")
        return self

    def listed(self, *more: str) -> pd.DataFrame:
        """These settings and `more` as rows of assumptions.csv. One with no source counts as assumed."""
        keys = [key for key in (*Assumptions.model_fields, *more) if key not in ("name", "sources")]
        rows = [
            (key, _text(value), "sourced" if key in self.sources else "assumed", self.sources.get(key, ""))
            for key in keys
            if (value := getattr(self, key)) is not None
        ]
        return pd.DataFrame(rows, columns=["name", "value", "standing", "source"])


def _text(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key}: {_text(item)}" for key, item in value.items()) or "none"
    return f"{value:.8g}" if isinstance(value, float) else str(value)


class StudyFile(Assumptions):
    """The keys of a user's study file. Paths start from the folder that holds it."""

    feeder: Path
    areas: Path
    census: Path | Annotated[list[Path], Field(min_length=1)]
    load: Path
    prices: Path
    zone: str | None = None
    price_zone: str | None = None  # None: zone
    time_zone: str | None = None  # of a plain table
    generators: Path | None = None
    outlines: Path | None = None
    base_mva: PositiveFloat | None = None  # these two are for a feeder in CSV
    root_bus: str | None = None
    days: int = Field(default=4, ge=2, le=366)
    peak_load_factor: PositiveFloat = 1  # the year's highest load over the feeder's nominal load
    import_t_per_mwh: dict[Literal["co2"] | LocalPollutant, NonNegativeFloat] = {}
    damage_usd_per_t: dict[LocalPollutant, NonNegativeFloat] = {}
