"""The keys of a study file: those of every study, those of a census study and those of a territory."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from fairtariff.builder.feeder import Feeder
from fairtariff.builder.filing import HEATING, RESIDENTIAL
from fairtariff.builder.states import CLOCKS, DAMAGES_SOURCE, EMISSIONS_SOURCE, GRID_LOSS, state_figures
from fairtariff.cases import CaseSettings
from fairtariff.cases.extras import ASSUMPTION_COLUMNS
from fairtariff.cases.plans import Number, Tier
from fairtariff.errors import some
from fairtariff.files.times import check_time_zone
from fairtariff.terms import stated_in


def _as_list(value: object) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _by_class(value: object) -> object:
    """The key `tariffs` as a mapping by class. One that names no class is the residential one."""
    return {RESIDENTIAL: value} if isinstance(value, str | Path) else value


_AS_LIST = BeforeValidator(_as_list)
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
LocalPollutant = Literal["so2", "nox", "pm25", "ch4"]
Files = Annotated[list[Path], _AS_LIST, Field(min_length=1)]
# The two kinds of study give these keys different defaults.
PeakStart = Annotated[int, Field(ge=0, le=23, description="Peak hours start, on every day")]
PeakEnd = Annotated[int, Field(ge=1, le=24, description="Peak hours end")]
Days = Annotated[int, Field(ge=2, le=366)]
LossShare = Annotated[Number, Field(ge=0, le=0.5, description="The share of power bought that wires lose")]
Multiple = Annotated[Number, Field(ge=1)]


class _Strict(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, coerce_numbers_to_str=True, str_strip_whitespace=True
    )


class SharedSettings(_Strict):
    """What every built case assumes. A key that case.yaml also has means the same here."""

    peak_start_hour: PeakStart = 8
    peak_end_hour: PeakEnd = 24
    lowest_price_factor: Annotated[Number, Field(gt=0, le=1)] = 0.5  # the price floor, over today's price
    highest_price_factor: Multiple = 1.5  # the price cap, over today's price
    carbon_tax_usd_per_t: NotNegative = 0  # as in a case
    social_cost_of_carbon_usd_per_t: NotNegative = 50  # as in a case
    sources: dict[str, str] = Field({}, description="The source of any key, which the report then cites")

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if faults := self._faults():
            raise ValueError("; ".join(faults))
        return self

    def _faults(self) -> list[str]:
        """Where keys contradict each other."""
        faults = [
            f"{part} has {key}, which is not a key of the study"
            for part in ("sources", "stand_ins")
            for key in sorted(getattr(self, part, {}).keys() - type(self).model_fields.keys())
        ]
        if self.peak_start_hour >= self.peak_end_hour:
            faults.append("peak_start_hour must come before peak_end_hour")
        return faults

    def weighted_hours(self, days: pd.DataFrame) -> pd.DataFrame:
        """The hours of representative days, with their day's `weight` and the flag `peak`."""
        is_peak = days["hour"].between(self.peak_start_hour, self.peak_end_hour - 1)
        days_covered = days.groupby("day")["days"].first().sum()
        return days.assign(weight=days["days"] / days_covered, peak=is_peak.astype(int))

    def case_settings(
        self, feeder: Feeder, requirement_usd_per_day: float, prices: pd.Series, **own: Any
    ) -> CaseSettings:
        """The keys of case.yaml, with price bounds around today's `prices` in $/MWh, and the keys `own`."""
        return CaseSettings(
            base_mva=feeder.base_mva,
            root_bus=feeder.root_bus,
            # The model sees capital only as a daily sum, so it may as well be one year's requirement.
            capital_usd=365 * requirement_usd_per_day,
            recovery_years=1,
            discount_rate=0,
            rate_of_return=0,
            carbon_tax_usd_per_t=self.carbon_tax_usd_per_t,
            social_cost_of_carbon_usd_per_t=self.social_cost_of_carbon_usd_per_t,
            tariff_min_usd_per_mwh=self.lowest_price_factor * prices.min(),
            tariff_max_usd_per_mwh=self.highest_price_factor * prices.max(),
            tariff_mean_max_usd_per_mwh=self.highest_price_factor * prices.max(),
            **own,
        )


class StudyFile(SharedSettings):
    """The market and the network, which every study file names. Paths start from the file's folder."""

    load: Files = Field(description="The market's hourly load")
    prices: Files = Field(description="The market's hourly prices, for the same days")
    zone: str | None = Field(None, description="The market's zone, if its files hold several")
    price_zone: str | None = Field(None, description="The zone or node of the prices, if it has another name")
    state: str | None = Field(None, description="A postal code, if no microdata tell it")
    time_zone: str | None = Field(None, description="Such as America/Chicago. The state's by default.")
    feeder: Path | None = Field(None, description="A feeder to study. Without one the territory is one bus.")
    generators: Path | None = None  # a table like a case's generators.csv, in place of the feeder's units
    base_mva: Positive | None = None  # the per-unit base of a feeder in CSV
    root_bus: str | None = None  # the root of a feeder in CSV
    peak_load_factor: Positive = 1  # the year's highest load over the feeder's nominal load
    loss_share: LossShare = 0
    import_t_per_mwh: dict[Literal["co2"] | LocalPollutant, NotNegative] | None = Field(
        None, description="Emissions of the power bought, as in {co2: 0.4}. The state's by default."
    )
    damage_usd_per_t: dict[LocalPollutant, NotNegative] | None = Field(
        None, description="Harm to health, as in {nox: 20000}. The state's by default."
    )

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

    def in_state(self, state: str | None) -> Self:
        """The study with the state's emissions and damages, and their sources, where it gives none."""
        keys: dict[str, Any] = {}
        sources: dict[str, str] = {}
        for key, unit, source in (
            ("import_t_per_mwh", "t_per_mwh", EMISSIONS_SOURCE),
            ("damage_usd_per_t", "usd_per_t", DAMAGES_SOURCE),
        ):
            if getattr(self, key) is None:
                keys[key] = state_figures(state, unit)
                sources |= {key: source} if keys[key] else {}
        if self.loss_share == GRID_LOSS:
            sources["loss_share"] = "EPA's eGRID2018: the grid gross loss of the United States"
        return self.model_copy(update=keys | {"sources": sources | self.sources})

    def files(self) -> dict[str, list[Path]]:
        """The paths of each key that names some."""
        values = {
            key: _as_list([*value.values()] if isinstance(value, dict) else value) for key, value in self
        }
        return {key: paths for key, paths in values.items() if paths and isinstance(paths[0], Path)}


class Assumptions(SharedSettings):
    """What the paper's model of one household at each bus assumes of a real place."""

    name: str = Field(min_length=1)  # the case's name
    household_kwh_per_month: Positive  # a household's use, the same at every income
    average_price_usd_per_mwh: Positive  # today's mean price, which sets the revenue requirement
    residential_share: Annotated[Number, Field(gt=0, le=1)] | None = None  # households' part of the load
    bus_income: Literal["lowest", "mean"] = "lowest"  # the median of a bus's poorest area, or their mean
    flexible_budget_share: Share = 0.0001  # the share of income spent on load that answers to price
    peak_preference: Share = 0.5  # the share of that spent in peak hours
    peak_ratio: NotNegative = 1  # as in a case
    import_limit_mw: Positive | None = None  # twice the peak load by default

    def listed(self, *more: str) -> pd.DataFrame:
        """The rows of assumptions.csv for these settings and the keys `more`, each sourced or assumed."""
        keys = [key for key in (*own_keys_first(Assumptions), *more) if key not in ("name", "sources")]
        rows = [
            (key, in_words(value), "sourced" if key in self.sources else "assumed", self.sources.get(key, ""))
            for key in keys
            if (value := getattr(self, key)) is not None
        ]
        return pd.DataFrame(rows, columns=ASSUMPTION_COLUMNS)


class CensusStudy(Assumptions, StudyFile):
    """A study of a feeder whose buses serve census areas."""

    feeder: Path  # the feeder's file or folder
    areas: Path  # a table of `bus` and `area`
    census: Files  # one table, or a list
    outlines: Path | None = None  # GeoJSON for the map, with each code in `area`, `GEOID` or the like
    days: Days = 4  # the number of representative days


class TierRule(_Strict):
    """Who may be in a tier, and how many of them enrol. With two limits on income, the higher holds."""

    up_to_times_poverty_line: Positive | None = None  # the highest income, over the household's poverty line
    up_to_times_state_median: Positive | None = None  # the same over the state's median, scaled for size
    electric_heat: bool | None = None  # true for only homes with it, false for only those without
    least_household_size: Annotated[int, Field(ge=1, le=20)] = 1  # smaller households count as this size
    enrolment: Share = 0.4  # the share of those eligible who enrol
    enrolled: NotNegative | None = None  # their number, in place of `enrolment`

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if not (self.up_to_times_poverty_line or self.up_to_times_state_median):
            raise ValueError("needs up_to_times_poverty_line or up_to_times_state_median")
        if self.enrolled is not None and "enrolment" in self.model_fields_set:
            raise ValueError("takes enrolment or enrolled, but not both")
        return self

    def __str__(self) -> str:
        limits = {
            "poverty line": self.up_to_times_poverty_line,
            "state's median": self.up_to_times_state_median,
        }
        parts = [
            "up to " + " or ".join(f"{times:g} times the {name}" for name, times in limits.items() if times),
            {None: "", True: "with electric heat", False: "without electric heat"}[self.electric_heat],
            f"counting at least {self.least_household_size} people" * (self.least_household_size > 1),
            f"{self.enrolment:.0%} enrol" if self.enrolled is None else f"{self.enrolled:,.0f} enrol",
        ]
        return ", ".join(filter(None, parts))


class TodaysTier(TierRule):
    """A tier of the help that exists today. `help` has the keys of a plan's tier."""

    help: Tier  # only in `tiers_today`: the keys of a plan's tier, with no ranges

    @field_validator("help")
    @classmethod
    def _has_no_range(cls, terms: Tier) -> Tier:
        if any(isinstance(amount, tuple) for _, amount in terms):
            raise ValueError("has a range, but today's help needs a number for each term")
        return terms

    def __str__(self) -> str:
        terms = (stated.words for stated in stated_in(self.help) if stated.amount)
        return ", ".join([super().__str__(), *terms])


class TerritoryStudy(StudyFile):
    """A study of a utility's customers. The descriptions are the comments of a new study file."""

    name: str | None = Field(None, min_length=1, description="The report's title. The utility's by default.")
    households: Path = Field(description="ACS microdata: the state's housing file, csv_h*.zip")
    sales: Path = Field(description="EIA-861: Sales_Ult_Cust_YEAR.xlsx, or the year's archive")
    shapes: Files | None = Field(None, description="ResStock profiles. Without them homes follow the load.")
    net_metering: Path | None = Field(None, description="EIA-861: Net_Metering_YEAR.xlsx, or the archive")
    weather: Path | None = Field(None, description="A TMY3 or NSRDB file, for solar output")
    utility: str | None = Field(None, description="Its EIA number or name, if the state has several")
    pumas: Annotated[list[int], _AS_LIST] | None = Field(
        None, description="The microdata areas that the utility serves. The whole state by default."
    )
    tariffs: Annotated[dict[str, Path], BeforeValidator(_by_class)] = Field(
        {}, description="Today's tariffs from OpenEI, as in {residential: r.json, commercial: c.json}"
    )
    fixed_usd_per_month: NotNegative = Field(
        0, description="Today's residential fixed charge, without a tariff"
    )
    tiers_today: dict[str, TodaysTier] = Field(
        {}, description="Today's help, as in {a: {up_to_times_poverty_line: 1.5, help: {bill_discount: 25%}}}"
    )
    revenue_rise: Annotated[Number, Field(ge=-0.5, le=0.5)] = Field(
        0, description="The rise in revenue that the utility asks for, such as 5%"
    )
    heating_class: bool = Field(False, description="Whether homes with electric heat are a class, heating")
    heating_cap_multiple: Positive = Field(
        1, description="2 doubles the burden cap of homes with electric heat"
    )
    elasticity: Annotated[Number, Field(gt=-1, le=0)] = Field(-0.2, description="How use answers price")
    tiers: dict[str, TierRule] = Field(
        {"low": TierRule(up_to_times_poverty_line=2), "moderate": TierRule(up_to_times_poverty_line=3)},
        description="Who may get help, by income and household size, and the share of them who enrol",
    )
    poverty_line_usd: tuple[Positive, NotNegative] | None = Field(
        None, description="[one person, each further one]. The federal guideline by default."
    )
    state_median_income_usd: Positive | None = Field(
        None, description="For a household of four. The microdata's by default."
    )
    burden: Annotated[Number, Field(gt=0, lt=1)] = Field(
        0.03, description="The share of income at which the notes measure the affordability gap"
    )
    peak_delivery_usd_per_mwh: NotNegative = Field(0, description="The network's cost of one more peak MWh")
    stand_ins: dict[str, str] = Field({}, description="Any key that stands in for better data, and why")
    days: Days | None = None  # not used. Older studies give it, and get a note.
    loss_share: LossShare = GRID_LOSS
    peak_start_hour: PeakStart = 16
    peak_end_hour: PeakEnd = 21
    highest_price_factor: Multiple = 2

    def needs_heating_fuel(self) -> bool:
        rules = [*self.tiers.values(), *self.tiers_today.values()]
        has_tier = any(rule.electric_heat is not None for rule in rules)
        return has_tier or self.heating_class or self.heating_cap_multiple != 1

    def _faults(self) -> list[str]:
        faults = super()._faults()
        if bool(self.net_metering) != bool(self.weather):
            faults.append("solar needs both net_metering and weather")
        for tiers in (self.tiers, self.tiers_today):
            limits = {
                (r.up_to_times_poverty_line, r.up_to_times_state_median, r.electric_heat)
                for r in tiers.values()
            }
            if len(limits) < len(tiers):
                faults.append("two tiers have the same limit")
        if RESIDENTIAL in self.tariffs and self.fixed_usd_per_month:
            faults.append("the residential tariff has its own fixed charge, so take out fixed_usd_per_month")
        if HEATING in self.tariffs and RESIDENTIAL not in self.tariffs:
            faults.append("a tariff for heating needs a residential one beside it")
        of_a_feeder = {"generators", "base_mva", "root_bus", "peak_load_factor"} & self.model_fields_set
        if of_a_feeder and not self.feeder:
            faults.append(f"only a study with a feeder takes {', '.join(sorted(of_a_feeder))}")
        return faults


def own_keys_first(kind: type[SharedSettings]) -> list[str]:
    """The keys of a kind of study, with those that all kinds share at the end."""
    return sorted(
        kind.model_fields, key=lambda key: (key in SharedSettings.model_fields, key in StudyFile.model_fields)
    )


def in_words(value: object) -> str:
    """A setting's value as assumptions.csv shows it."""
    match value:
        case dict():
            return "; ".join(f"{key}: {in_words(item)}" for key, item in value.items()) or "none"
        case list():
            return some([in_words(item) for item in value], 3)
        case Path():
            return value.name
    return f"{value:.8g}" if isinstance(value, float) else str(value)
