"""A case: one feeder, its households, its hours and the regulator's rules."""

import math
from dataclasses import dataclass
from typing import Literal

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator

from fairtariff.cases.calendar import DAYS_A_YEAR
from fairtariff.cases.plans import Plan

LOCAL_POLLUTANTS = ("so2", "nox", "pm25", "ch4")
POLLUTANTS = ("co2", *LOCAL_POLLUTANTS)
# The keys of the paper's demand, with the values at which they have no effect on format 2.
PAPER_DEMAND_KEYS = {"flexible_budget_share": 0, "utility_usd_per_mwh": 1, "burden_basis": "bill"}


def default_demand(case_format: int) -> str:
    """The demand curve that a case of this format has unless it names one."""
    return "linear" if case_format == 3 else "budget"


class CaseSettings(BaseModel):
    """The keys of case.yaml."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        str_strip_whitespace=True,
        str_min_length=1,
        validate_default=True,
    )

    format: Literal[1, 2, 3] = 1  # the version of the folder's layout
    name: str  # shown in results and tables
    base_mva: float = Field(gt=0)  # the base of the per-unit impedances
    root_bus: str  # where the feeder meets the wholesale market
    import_limit_mw: float = Field(ge=0)  # the most that the root can buy. It cannot sell.
    capital_usd: float = Field(ge=0)  # what tariffs must recover
    recovery_years: float = Field(gt=0)  # the time in which to recover it
    discount_rate: float = Field(ge=0)  # the yearly rate that turns capital and income into daily sums
    rate_of_return: float = Field(ge=0)  # the utility's mark-up on daily capital
    carbon_tax_usd_per_t: float = Field(ge=0)  # paid by the utility on local CO2
    social_cost_of_carbon_usd_per_t: float = Field(ge=0)  # the damage from CO2, before the tax is deducted
    tariff_min_usd_per_mwh: float = Field(gt=0)  # the floor on every price
    tariff_max_usd_per_mwh: float = Field(gt=0)  # the cap on every price
    tariff_mean_max_usd_per_mwh: float = Field(gt=0)  # caps the midpoint of the mean peak and off-peak prices
    flexible_budget_share: float = Field(default=math.nan, ge=0, le=1)  # format 1's flexible share of income
    peak_ratio: float = Field(default=1, ge=0)  # a bus's least mean peak price, over its off-peak one
    utility_usd_per_mwh: float = Field(default=1, ge=0)  # in format 1, the worth of a unit of consumption
    revenue_rule: Literal["exact", "floor"] = "exact"  # revenue equals the requirement, or is at least that
    burden_basis: Literal["bill", "mean_tariff"] = "bill"  # the burden prices hourly load, or mean load
    dispatcher: Literal["utility", "regulator"] = "utility"  # who dispatches. Only format 1 has the choice.
    demand: Literal["budget", "linear"] | None = None  # the demand curve: by default, linear only in format 3

    @field_validator("*", mode="before")
    @classmethod
    def _not_a_truth_value(cls, value: object) -> object:
        if isinstance(value, bool):  # pydantic would take it for 1 or 0
            raise ValueError(f"is {str(value).lower()}, but no key of a case is true or false")
        return value

    @field_validator("format", mode="before")
    @classmethod
    def _format_may_be_quoted(cls, value: object) -> object:
        return int(str(value)) if value in ("1", "2", "3") else value

    @field_validator("flexible_budget_share", mode="before")
    @classmethod
    def _required_in_format_1(cls, value: object, info: ValidationInfo) -> object:
        if value is not math.nan:
            return value
        if info.data.get("format") == 1:
            raise ValueError("is missing")
        return 0

    @field_validator(*PAPER_DEMAND_KEYS)
    @classmethod
    def _absent_with_customers(cls, value: object, info: ValidationInfo) -> object:
        if info.data.get("format", 1) > 1 and value != PAPER_DEMAND_KEYS[str(info.field_name)]:
            raise ValueError("belongs to format 1; in later formats, demand comes from customers.csv")
        return value

    @field_validator("dispatcher")
    @classmethod
    def _the_utility_with_customers(cls, value: str, info: ValidationInfo) -> str:
        if info.data.get("format", 1) > 1 and value != "utility":
            raise ValueError("must be utility with customers.csv; the other is a reading of the paper")
        return value

    @field_validator("demand")
    @classmethod
    def _the_formats_own_by_default(cls, value: str | None, info: ValidationInfo) -> str:
        if info.data.get("format") == 1 and value == "linear":
            raise ValueError("is linear, which needs customers.csv; format 1 has the paper's demand")
        return value or default_demand(info.data.get("format", 1))

    @field_validator("tariff_max_usd_per_mwh")
    @classmethod
    def _not_below_the_floor(cls, value: float, info: ValidationInfo) -> float:
        floor = info.data.get("tariff_min_usd_per_mwh", 0)
        if value < floor:
            raise ValueError(f"is {value:g}, which is below tariff_min_usd_per_mwh, {floor:g}")
        return value


@dataclass(frozen=True, eq=False)
class Case:
    """The tables of a case folder, checked, with every optional column filled in.

    Each table has the columns of its file and a plain 0-based index. Names are text, and a
    line with no limit has `limit_mva` NaN. After format 1, `loads` is empty, and `customers` and `shapes`
    take its place; `shapes` is in the order of `hours`. `today` is the plan of today.yaml.
    """

    settings: CaseSettings
    buses: pd.DataFrame
    lines: pd.DataFrame
    generators: pd.DataFrame
    hours: pd.DataFrame
    loads: pd.DataFrame
    customers: pd.DataFrame | None = None
    shapes: pd.DataFrame | None = None
    today: Plan | None = None

    @property
    def has_calendar(self) -> bool:
        """Whether it is billed month by month."""
        return "month" in self.hours


def daily_share(discount_rate: float, years: float) -> float:
    """The daily annuity of $1 repaid over `years`: the capital recovery factor over 365."""
    if discount_rate == 0:
        return 1 / years / DAYS_A_YEAR
    return discount_rate / -math.expm1(-years * math.log1p(discount_rate)) / DAYS_A_YEAR


def capital_requirement_usd(settings: CaseSettings) -> float:
    """What the utility must earn a day beyond its operating cost (1f)."""
    share = daily_share(settings.discount_rate, settings.recovery_years)
    return (1 + settings.rate_of_return) * settings.capital_usd * share
