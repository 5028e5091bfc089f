"""The study file of a utility's territory."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from fairtariff.builder.settings import LocalPollutant
from fairtariff.builder.territory.states import CLOCKS
from fairtariff.cases.plans import Number
from fairtariff.files.times import check_time_zone

Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]
_AS_LIST = BeforeValidator(lambda value: value if isinstance(value, list) else [value])
Files = Annotated[list[Path], _AS_LIST, Field(min_length=1)]


class _Strict(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, coerce_numbers_to_str=True, str_strip_whitespace=True
    )


class TierRule(_Strict):
    """A household is in the lowest tier whose limit its income does not pass."""

    up_to_times_poverty_line: Positive
    enrolment: Annotated[Number, Field(ge=0, le=1)] = 0.4


class TerritoryStudy(_Strict):
    """Paths start from the folder that holds the file. A new study file's comments are the descriptions."""

    name: str | None = Field(None, min_length=1, description="The report's title. The utility's by default.")
    households: Path = Field(description="ACS microdata: the state's housing file, csv_h*.zip")
    sales: Path = Field(description="EIA-861: Sales_Ult_Cust_YEAR.xlsx, or the year's archive")
    load: Files = Field(description="The market's hourly load")
    prices: Files = Field(description="The market's hourly prices, for the same days")
    shapes: Files | None = Field(None, description="ResStock profiles. Without them homes follow the load.")
    net_metering: Path | None = Field(None, description="EIA-861: Net_Metering_YEAR.xlsx, or the archive")
    weather: Path | None = Field(None, description="A TMY3 or NSRDB file, for solar output")
    feeder: Path | None = Field(None, description="A feeder to study. Without one the territory is one bus.")
    utility: str | None = Field(None, description="Its EIA number or name, if the state has several")
    state: str | None = Field(None, description="A postal code, if the microdata do not tell it")
    pumas: Annotated[list[int], _AS_LIST] | None = Field(
        None, description="The microdata areas that the utility serves. The whole state by default."
    )
    zone: str | None = Field(None, description="The market's zone, if its files hold several")
    price_zone: str | None = Field(None, description="The zone or node of the prices, if it has another name")
    time_zone: str | None = Field(None, description="Such as America/Chicago. The state's by default.")
    fixed_usd_per_month: NotNegative = Field(
        0, description="Today's residential fixed charge, from the tariff"
    )
    elasticity: Annotated[Number, Field(gt=-1, le=0)] = Field(-0.2, description="How use answers price")
    tiers: dict[str, TierRule] = Field(
        {"low": TierRule(up_to_times_poverty_line=2), "moderate": TierRule(up_to_times_poverty_line=3)},
        description="Who may get help, by income and household size, and the share of them who enrol",
    )
    poverty_line_usd: tuple[Positive, NotNegative] | None = Field(
        None, description="[one person, each further one]. The federal guideline by default."
    )
    burden: Annotated[Number, Field(gt=0, lt=1)] = Field(
        0.03, description="The share of income at which the notes measure the affordability gap"
    )
    days: int = Field(8, ge=2, le=366, description="The number of representative days")
    peak_start_hour: int = Field(16, ge=0, le=23, description="Peak hours start, on every day")
    peak_end_hour: int = Field(21, ge=1, le=24, description="Peak hours end")
    peak_delivery_usd_per_mwh: NotNegative = Field(0, description="The network's cost of one more peak MWh")
    import_t_per_mwh: dict[Literal["co2"] | LocalPollutant, NotNegative] = Field(
        {}, description="Emissions of the power bought, as in {co2: 0.4, nox: 0.0001}"
    )
    damage_usd_per_t: dict[LocalPollutant, NotNegative] = Field(
        {}, description="Harm to health, by pollutant"
    )
    carbon_tax_usd_per_t: NotNegative = 0
    social_cost_of_carbon_usd_per_t: NotNegative = 50
    lowest_price_factor: Annotated[Number, Field(gt=0, le=1)] = 0.5
    highest_price_factor: Annotated[Number, Field(ge=1)] = 2
    peak_load_factor: Positive = 1
    generators: Path | None = None
    base_mva: Positive | None = None
    root_bus: str | None = None
    sources: dict[str, str] = Field({}, description="The source of any key, which the report then cites")
    stand_ins: dict[str, str] = Field({}, description="Any key that stands in for better data, and why")

    @field_validator("state")
    @classmethod
    def _is_a_state(cls, code: str | None) -> str | None:
        if code and code.upper() not in CLOCKS:
            raise ValueError(f"is {code}, but must be a postal code such as DC")
        return code and code.upper()

    @field_validator("time_zone")
    @classmethod
    def _is_a_time_zone(cls, name: str | None) -> str | None:
        return name and check_time_zone(name)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        faults = [
            f"{part} has {key}, which is not a key of the study"
            for part in ("sources", "stand_ins")
            for key in sorted(getattr(self, part).keys() - type(self).model_fields.keys())
        ]
        if self.peak_start_hour >= self.peak_end_hour:
            faults.append("peak_start_hour must come before peak_end_hour")
        if bool(self.net_metering) != bool(self.weather):
            faults.append("solar needs both net_metering and weather")
        if len({rule.up_to_times_poverty_line for rule in self.tiers.values()}) < len(self.tiers):
            faults.append("two tiers have the same limit")
        of_a_feeder = {"generators", "base_mva", "root_bus", "peak_load_factor"} & self.model_fields_set
        if of_a_feeder and not self.feeder:
            faults.append(f"only a study with a feeder takes {', '.join(sorted(of_a_feeder))}")
        if faults:
            raise ValueError("; ".join(faults))
        return self

    def files(self) -> dict[str, list[Path]]:
        values = {key: value if isinstance(value, list) else [value] for key, value in self}
        return {key: paths for key, paths in values.items() if paths and isinstance(paths[0], Path)}
