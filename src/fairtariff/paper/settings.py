"""The settings of the wholesale market and of each study."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, NonNegativeFloat, PositiveFloat, model_validator

from fairtariff.builder.settings import Assumptions
from fairtariff.errors import InputError
from fairtariff.files.settings import validate

Share = Annotated[float, Field(ge=0, le=1)]
Zone = Literal["A", "B", "C", "D", "E", "F", "G", "H", "I", "J", "K"]
StartHour = Annotated[int, Field(ge=0, le=23)]
EndHour = Annotated[int, Field(ge=1, le=24)]
Fitted = Literal["fitted"]
ZipCode = Annotated[str, Field(pattern=r"^\d{5}$")]
STUDY_2019 = "manhattan-2019"
Cap = Annotated[float, Field(gt=0, le=1)]
Model = TypeVar("Model", bound=BaseModel)


def with_changes(settings: Model, changes: Mapping[str, object], source: str) -> Model:
    """A copy with a user's changes. A bad one is an InputError that names their `source`."""
    return validate(type(settings), settings.model_dump() | dict(changes), source)


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)

    def replace(self, **changes: object) -> Self:
        """A copy with some settings changed, validated as the original was."""
        return self.model_validate(self.model_dump() | changes)


class MarketSettings(Settings):
    """What the wholesale market assumes beyond its raw inputs."""

    carbon_price_usd_per_t: NonNegativeFloat
    thermal_availability: Share
    heat_rate: Literal["full_load", "incremental"] = "full_load"
    fuel_price_factor: PositiveFloat = 1
    # By month. Without it, gas costs what the forecast in fuel_prices.csv says.
    gas_hub_usd_per_mmbtu: Annotated[list[PositiveFloat], Field(min_length=12, max_length=12)] | None = None
    gas_spread_factor: NonNegativeFloat = 1
    import_shares: dict[Zone, Share]

    @model_validator(mode="after")
    def _check_shares_sum_to_one(self) -> Self:
        if abs(sum(self.import_shares.values()) - 1) > 1e-9:
            raise ValueError("import_shares must sum to 1")
        return self


class _Study(Settings):
    """The settings that are never fitted. A key that case.yaml also has means the same here."""

    name: str
    prices: Literal["cleared", "observed"] = "cleared"
    wholesale_emissions: Literal["total", "marginal"]
    root_bus: str
    import_limit_mw: NonNegativeFloat
    root_lines_limited: bool = True

    zip_codes: dict[str, Annotated[list[ZipCode], Field(min_length=1)]] = Field(min_length=1)
    flexible_budget_share: Share
    residential_share: Share = 1
    utility_usd_per_mwh: NonNegativeFloat = 1

    recovery_years: PositiveFloat
    discount_rate: NonNegativeFloat
    rate_of_return: NonNegativeFloat
    revenue_rule: Literal["exact", "floor"]
    burden_basis: Literal["bill", "mean_tariff"]
    dispatcher: Literal["utility", "regulator"] = "utility"
    tariff_max_usd_per_mwh: PositiveFloat
    peak_ratio: NonNegativeFloat = 1

    carbon_tax_usd_per_t: NonNegativeFloat
    social_cost_of_carbon_usd_per_t: NonNegativeFloat
    stack: Literal["area", "p150", "p300"]
    damage_year: int = Field(ge=2005, le=2040)
    damage_income_factor: PositiveFloat
    damage_dollar_factor: PositiveFloat

    @model_validator(mode="after")
    def _check_hours_prices_and_zip_codes(self) -> Self:
        known = {key: value for key, value in self if value != "fitted"}
        if known.get("peak_start_hour", 0) >= known.get("peak_end_hour", 24):
            raise ValueError("peak_start_hour must come before peak_end_hour")
        if known.get("tariff_min_usd_per_mwh", 0) > self.tariff_max_usd_per_mwh:
            raise ValueError("tariff_min_usd_per_mwh is above tariff_max_usd_per_mwh")
        codes = [code for bus_codes in self.zip_codes.values() for code in bus_codes]
        if repeated := sorted({code for code in codes if codes.count(code) > 1}):
            raise ValueError(f"zip_codes lists {', '.join(repeated)} more than once")
        return self


class StudySettings(_Study):
    """A Manhattan study, with a number for every setting."""

    peak_start_hour: StartHour
    peak_end_hour: EndHour
    household_size: PositiveFloat
    peak_preference: Share
    capital_usd: NonNegativeFloat
    tariff_min_usd_per_mwh: PositiveFloat
    tariff_mean_max_usd_per_mwh: PositiveFloat
    damage_factor: NonNegativeFloat = 1


class StudyPlan(_Study):
    """A study as config.yaml gives it, where the word `fitted` leaves a setting to the calibration."""

    peak_start_hour: StartHour | Fitted
    peak_end_hour: EndHour | Fitted
    household_size: PositiveFloat | Fitted
    peak_preference: Share | Fitted
    capital_usd: NonNegativeFloat | Fitted
    tariff_min_usd_per_mwh: PositiveFloat | Fitted
    tariff_mean_max_usd_per_mwh: PositiveFloat | Fitted
    damage_factor: NonNegativeFloat | Fitted = 1

    @property
    def fitted(self) -> list[str]:
        """The names of the settings that are left to the calibration."""
        return [key for key, value in self if value == "fitted" and key not in _Study.model_fields]

    def resolve(self, fitted: Mapping[str, float]) -> StudySettings:
        """The study, with the calibration's value for each setting that was left to it."""
        if missing := [key for key in self.fitted if key not in fitted]:
            raise InputError(f"study {self.name}: the calibration has no value for {', '.join(missing)}")
        return StudySettings.model_validate(self.model_dump() | {key: fitted[key] for key in self.fitted})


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
