"""Tariffs in the layout of OpenEI's Utility Rate Database: versions 3 to 8 of its API, and its downloads."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from fairtariff.arrays import Floats, Ints
from fairtariff.cases.calendar import DAYS, Calendar, by_month
from fairtariff.errors import InputError
from fairtariff.files.json_text import parse_json
from fairtariff.files.settings import validate
from fairtariff.files.tables import TextTable, read_table
from fairtariff.files.text import decode, read_bytes
from fairtariff.terms.tolerances import ROUNDING

_Periods = Annotated[list[Annotated[int, Field(ge=0)]], Field(min_length=24, max_length=24)]
_Schedule = Annotated[list[_Periods], Field(min_length=12, max_length=12)]
_Per = Literal["$/day", "$/month", "$/year"]
_A_MONTH = {"$/day": 365 / 12, "$/month": 1, "$/year": 1 / 12}
_CONFIG = ConfigDict(allow_inf_nan=False, coerce_numbers_to_str=True, extra="allow")

_DEMAND_CHARGES = {
    "demandratestructure": "time-of-use demand charges",
    "flatdemandstructure": "monthly demand charges",
    "coincidentratestructure": "coincident demand charges",
}
_OTHER_CHARGES = _DEMAND_CHARGES | {
    "demandratchetpercentage": "a demand ratchet",
    "lookbackpercent": "a demand ratchet",
    "demandreactivepowercharge": "a reactive power charge",
    "fixedchargeeaaddl": "a fixed charge for each additional meter",
    "energyattrs": "other energy terms, given as text",
    "demandattrs": "other demand terms, given as text",
    "fixedattrs": "other fixed charges, given as text",
}

_SCHEDULES = ("energyweekdayschedule", "energyweekendschedule")


class Tier(BaseModel):
    """`rate` and its adjustment `adj` are in dollars per kWh, up to a month's use of `max`."""

    model_config = _CONFIG

    rate: float = 0
    adj: float = 0
    sell: float = 0
    max: float | None = Field(default=None, ge=0)  # 0 is no limit
    unit: str = "kWh"

    @model_validator(mode="after")
    def _is_priced_by_energy(self) -> "Tier":
        if not self.model_fields_set & {"rate", "adj"}:
            raise ValueError("has no rate")
        if self.max and self.unit.lower() not in ("kwh", "kwh daily"):
            raise ValueError(f"ends at a limit in {self.unit}, but only kWh and kWh daily can be read")
        return self

    def end_kwh(self, days: float) -> float:
        """The month's use at which the tier ends, or inf, in a month of so many days."""
        return (self.max or np.inf) * (days if "daily" in self.unit.lower() else 1)


class OpeneiRate(BaseModel):
    model_config = _CONFIG

    name: str = ""
    bus: str | None = None  # not OpenEI's: it marks the rates of an exported locational tariff
    servicetype: str = ""
    energyratestructure: list[Annotated[list[Tier], Field(min_length=1)]]
    energyweekdayschedule: _Schedule
    energyweekendschedule: _Schedule
    fueladjustmentsmonthly: list[float] = []
    fixedchargefirstmeter: float = 0
    fixedchargeunits: _Per = "$/month"
    mincharge: float = 0
    minchargeunits: _Per = "$/month"
    # The names of version 3, which most rates in the database still have.
    fixedmonthlycharge: float = 0
    minmonthlycharge: float = 0
    annualmincharge: float = 0

    @model_validator(mode="before")
    @classmethod
    def _one_period_needs_no_schedule(cls, given: Any) -> Any:
        periods = given.get("energyratestructure") if isinstance(given, dict) else None
        if isinstance(periods, list) and len(periods) == 1:
            return dict.fromkeys(_SCHEDULES, [[0] * 24] * 12) | given
        return given

    @field_validator("fueladjustmentsmonthly")
    @classmethod
    def _one_a_month(cls, values: list[float]) -> list[float]:
        if len(values) not in (0, 12):
            raise ValueError(f"has {len(values)} values, but needs one for each month")
        return values

    @model_validator(mode="after")
    def _periods_exist(self) -> "OpeneiRate":
        last = max(map(max, self.energyweekdayschedule + self.energyweekendschedule))
        if last >= len(self.energyratestructure):
            raise ValueError(f"a schedule names period {last}, counted from 0; energyratestructure lacks it")
        if any(tier.max == 0 for tiers in self.energyratestructure for tier in tiers[:-1]):
            raise ValueError("a tier before the last has a max of 0; give its limit, or take it out")
        return self

    @model_validator(mode="after")
    def _has_one_fixed_charge(self) -> "OpeneiRate":
        if self.fixedmonthlycharge and abs(self.fixedmonthlycharge - self.fixed_usd_per_month) >= 0.005:
            raise ValueError("fixedmonthlycharge and fixedchargefirstmeter differ; keep the one that holds")
        return self

    @property
    def fixed_usd_per_month(self) -> float:
        return self.fixedchargefirstmeter * _A_MONTH[self.fixedchargeunits] or self.fixedmonthlycharge

    @property
    def minimum_usd_by_month(self) -> Floats:
        """The minimum bill of each of the 12 months, from a daily or monthly minimum but not a yearly one."""
        times = {"$/day": DAYS.sum(axis=1), "$/month": np.ones(12), "$/year": np.zeros(12)}
        return np.maximum(self.mincharge * times[self.minchargeunits], self.minmonthlycharge)

    @property
    def minimum_usd_per_year(self) -> float:
        return max(self.mincharge if self.minchargeunits == "$/year" else 0, self.annualmincharge)

    @property
    def is_tiered(self) -> bool:
        """Whether any period's price changes with the month's use."""
        return any(len({tier.rate + tier.adj for tier in tiers}) > 1 for tiers in self.energyratestructure)

    def usd_per_kwh(self, kwh: Floats) -> Floats:
        """The price in each hour of a (12, 2, 24) schedule of use, averaged over the month's tiers."""
        year = Calendar.whole_year()
        _, ends_kwh, usd_per_mwh = self.blocks(year)
        return block_values(ends_kwh, usd_per_mwh, by_month(kwh)[year.month])[1].reshape(kwh.shape) / 1000

    def last_limit_passed_kwh(self, kwh: Floats) -> float | None:
        """The lowest limit of a last tier that a month of this schedule of use goes past."""
        passed = [
            end
            for periods, total_kwh, days in zip(self._periods, by_month(kwh), DAYS.sum(axis=1), strict=True)
            for period in np.unique(periods)
            if (end := self.energyratestructure[period][-1].end_kwh(days)) < total_kwh
        ]
        return min(passed, default=None)

    @property
    def _periods(self) -> Ints:
        """The period of each month, kind of day and hour, in an array of shape (12, 2, 24)."""
        return np.stack([self.energyweekdayschedule, self.energyweekendschedule], axis=1)

    @property
    def charges(self) -> dict[str, float]:
        """Its fixed charge and minimums, under their keys in a plan. As in PySAM, a month has 365/12 days."""
        monthly_usd = self.mincharge * _A_MONTH[self.minchargeunits] * (self.minchargeunits != "$/year")
        minimums = {
            "minimum_usd_per_month": max(monthly_usd, self.minmonthlycharge),
            "minimum_usd_per_year": self.minimum_usd_per_year,
        }
        return {"fixed_usd_per_month": self.fixed_usd_per_month} | {k: v for k, v in minimums.items() if v}

    def blocks(self, calendar: Calendar) -> tuple[Ints, Floats, Floats]:
        """Three arrays: each hour's period and, by hour and block, its end in kWh a month and its $/MWh.

        Use past the last block's limit stays in the last block.
        """
        width = max(map(len, self.energyratestructure))
        ends = np.full((len(self.energyratestructure), 12, width), np.inf)
        prices = np.empty((len(ends), width))
        for period, tiers in enumerate(self.energyratestructure):
            prices[period] = [tier.rate + tier.adj for tier in tiers + tiers[-1:] * (width - len(tiers))]
            for block, tier in enumerate(tiers[:-1]):
                ends[period, :, block] = [tier.end_kwh(days) for days in DAYS.sum(axis=1)]
        periods = self._periods[calendar.month, calendar.weekend.astype(int), calendar.clock]
        fuel = np.array(self.fueladjustmentsmonthly or np.zeros(12))[calendar.month, None]
        ends = np.maximum.accumulate(ends, axis=2)
        return periods, ends[periods, calendar.month], 1000 * (prices[periods] + fuel)

    def bill_usd_per_year(self, calendar: Calendar, shape: Floats, kwh_per_year: Floats) -> Floats:
        """The bill at each of these yearly uses, spread over the hours by `shape`, with no solar or help."""
        _, ends_kwh, usd_per_mwh = self.blocks(calendar)
        kwh = np.outer(kwh_per_year, shape / (calendar.days_a_month @ shape))
        mean_usd_per_mwh = block_values(ends_kwh, usd_per_mwh, calendar.monthly(kwh)[:, calendar.month])[1]
        months_usd = calendar.monthly(kwh * mean_usd_per_mwh / 1000) + self.fixed_usd_per_month
        return np.maximum(
            np.maximum(months_usd, self.charges.get("minimum_usd_per_month", 0)).sum(axis=1),
            self.minimum_usd_per_year,
        )

    @property
    def demand_charges(self) -> list[str]:
        """The keys under which it charges for demand."""
        extra = self.model_extra or {}
        return [key for key in extra if key.lower() in _DEMAND_CHARGES and _has_nonzero_charge(extra[key])]

    def not_carried(self) -> list[str]:
        """Each charge or credit of this tariff that our bills leave out, in words."""
        found = []
        if any(tier.sell for tiers in self.energyratestructure for tier in tiers):
            found.append("a credit for energy sold back")
        for key, value in (self.model_extra or {}).items():
            if key.lower() in _OTHER_CHARGES and _has_nonzero_charge(value):
                found.append(_OTHER_CHARGES[key.lower()])
            elif "charge" in key.lower() and isinstance(value, int | float) and value:
                found.append(f"the charge under the unknown key {key}")
        if self.servicetype in ("Energy", "Delivery"):
            lacking = "delivery" if self.servicetype == "Energy" else "supply"
            found.append(f"the charges for {lacking}, which the file itself lacks")
        return list(dict.fromkeys(found))


def block_values(ends_kwh: Floats, values: Floats, kwh: Floats) -> tuple[Floats, Floats]:
    """The value of the block in which a month's `kwh` ends, and the mean value over all those kWh.

    Blocks lie along the last axis of `ends_kwh` and `values`. Where kwh <= 0, both are the first block's.
    """
    last = np.broadcast_to(values[..., 0], kwh.shape)
    mean = last.copy()
    for block in range(1, values.shape[-1]):
        start_kwh, step = ends_kwh[..., block - 1], values[..., block] - values[..., block - 1]
        is_reached = kwh * (1 - ROUNDING) > start_kwh  # a block's end belongs to it
        last = np.where(is_reached, values[..., block], last)
        mean += step * (1 - np.divide(start_kwh, kwh, out=np.ones(kwh.shape), where=is_reached))
    return last, mean


def _has_nonzero_charge(value: Any) -> bool:
    """Whether a field holds any nonzero amount. Databases fill unused fields with zeros."""
    if isinstance(value, dict):
        return any(_has_nonzero_charge(part) for key, part in value.items() if key not in ("unit", "max"))
    if isinstance(value, list):
        return any(_has_nonzero_charge(part) for part in value)
    return bool(value)


def read_openei(path: Path | str) -> OpeneiRate:
    """The one tariff of a JSON or CSV file, which must have no demand charges."""
    text = decode(data := read_bytes(path), path)
    is_json = text.lstrip().startswith(("{", "["))
    if not is_json and Path(path).suffix in (".yaml", ".yml"):
        raise InputError.at(path, None, "is YAML, but a tariff must be JSON or CSV in OpenEI's layout")
    rates = rates_in(parse_json(text, path) if is_json else from_csv(data, Path(path)), path)
    if len(rates) > 1:
        raise InputError.at(path, None, f"holds {len(rates)} rates; keep only the one that applies")
    for key in rates[0].demand_charges:
        raise InputError.at(path, f"key {key}", "has demand charges, which bills here cannot include")
    for key, usd in rates[0].charges.items():
        if usd < 0:
            raise InputError.at(path, None, f"gives {key} = {usd:g}, but a charge must not be negative")
    return rates[0]


def rates_in(content: Any, path: Path | str) -> list[OpeneiRate]:
    """The validated rates of a parsed file: one rate, a list, or the API's `items`."""
    items = content.get("items", [content]) if isinstance(content, dict) else content
    if not isinstance(items, list) or not items or not all(isinstance(item, dict) for item in items):
        raise InputError.at(path, None, "holds no rate in the layout of OpenEI's database")
    given = ({key: value for key, value in from_dump(item).items() if value is not None} for item in items)
    return [validate(OpeneiRate, item, path) for item in given]


_DUMP_NAMES = {
    "ratename": "name",
    "energyweekdaysched": "energyweekdayschedule",
    "energyweekendsched": "energyweekendschedule",
    "energykeyvals": "energyattrs",
    "demandkeyvals": "demandattrs",
    "fixedkeyvals": "fixedattrs",
}
_TIER_COLUMN = re.compile(r"(\w+structure)_period(\d\d?)_tier(\d\d?)([a-z]+)")
_NUMBER_COLUMN = re.compile(r".*charge(firstmeter|eaaddl)?|lookbackpercent")


def from_dump(item: dict[str, Any]) -> dict[str, Any]:
    """A rate of the JSON download in the API's layout: with its names, and tiers as plain lists."""
    rate = {}
    for key, value in item.items():
        if key.endswith("Strux") and isinstance(value, list):
            value = [_unwrapped_tiers(period) for period in value]
        name = key.lower().replace("strux", "structure")
        rate[_DUMP_NAMES.get(name, name)] = value
    return rate


def _unwrapped_tiers(period: Any) -> Any:
    if not isinstance(period, dict):
        return period
    return next((tiers for key, tiers in period.items() if key.endswith("Tiers")), period)


def from_csv(data: bytes, path: Path) -> list[dict[str, Any]]:
    """The CSV download's rates in the API's layout. It has a column for each field of each tier."""
    table = read_table(data, _SCHEDULES, name=str(path))
    rates: dict[int, dict[str, Any]] = {row: {} for row in table.cells.index}
    for column in table.cells.columns:
        filled = replace(table, cells=table.cells[table.text(column) != ""])
        tier = _TIER_COLUMN.fullmatch(column)
        for row, value in zip(filled.cells.index, _values(filled, column), strict=True):
            if not tier:
                rates[row][column] = value
                continue
            periods = rates[row].setdefault(tier[1], [])
            periods += [[] for _ in range(int(tier[2]) + 1 - len(periods))]
            tiers = periods[int(tier[2])]
            tiers += [{} for _ in range(int(tier[3]) + 1 - len(tiers))]
            tiers[int(tier[3])][tier[4]] = value
    return list(rates.values())


def _values(table: TextTable, column: str) -> list[Any]:
    """A CSV column's cells as numbers, JSON or text, as its name requires."""
    if _NUMBER_COLUMN.fullmatch(column) or (_TIER_COLUMN.fullmatch(column) and not column.endswith("unit")):
        return table.numbers(column).tolist()
    if column.endswith("schedule") or column in ("fueladjustmentsmonthly", "demandratchetpercentage"):
        # Some editions write whole numbers as Python 2 did: 0L.
        texts = table.text(column).str.replace(r"(\d)L", r"\1", regex=True)
        return [parse_json(text, f"{table.name}, row {row}, {column}") for row, text in texts.items()]
    return table.text(column).tolist()
