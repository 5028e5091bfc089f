"""The settings of the manhattan-2019 study."""

from typing import Annotated, Any, Literal

from pydantic import Field, PositiveFloat

from fairtariff.builder.settings import Assumptions

STUDY_2019 = "manhattan-2019"
Cap = Annotated[float, Field(gt=0, le=1)]


class Manhattan2019(Assumptions):
    name: str = STUDY_2019
    root_bus: str
    bus_centres: dict[str, tuple[float, float]] = Field(min_length=1)  # latitude and longitude
    city_nominal_mw: PositiveFloat
    stack: Literal["area", "p150", "p300"]
    damage_income_factor: PositiveFloat
    damage_dollar_factor: PositiveFloat

    burdens: list[Cap] = Field(min_length=1)
    report_burden: Cap
    alternatives: dict[str, list[Any]] = Field(default_factory=dict)
