"""A plan: which terms each class's rate has, and which of them are given or designed."""

import math
from collections.abc import Iterable
from functools import partial
from itertools import pairwise
from pathlib import Path
from reprlib import repr as brief
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictBool,
    StrictInt,
    create_model,
    field_validator,
    model_validator,
)

from fairtariff.arrays import Flags, Ints
from fairtariff.cases.calendar import Calendar
from fairtariff.cases.openei import OpeneiRate, read_openei
from fairtariff.errors import InputError, some
from fairtariff.files.numbers import readings
from fairtariff.files.settings import read_yaml, validate
from fairtariff.terms import TERMS
from fairtariff.terms.base import Level, Range, as_range
from fairtariff.terms.tolerances import SAME_SHARE

PRICE_KEYS = ("price_usd_per_mwh", "peak_usd_per_mwh", "off_peak_usd_per_mwh")
_CHARGES = tuple(term.key for term in TERMS if term.level == "class")
_Clock = Annotated[StrictInt, Field(ge=0, le=24)]
_Month = Annotated[StrictInt, Field(ge=1, le=12)]
Value = TypeVar("Value")


def _number(value: object) -> float:
    """A plan's value as a float, also as people type it: $25, 0,35 or 35%."""
    if isinstance(value, list | tuple):
        raise ValueError("must be one number: this term can be given, but not designed")
    meanings = (
        set(readings(str(value)).values())
        if isinstance(value, str)
        else {value}
        if isinstance(value, int | float)
        else set()
    )
    if len(meanings) != 1 or isinstance(value, bool):
        raise ValueError(f"is {'empty' if value is None else brief(value)}, but must be a number")
    if not abs(number := meanings.pop()) < 1e12:
        raise ValueError(f"is {brief(value)}, but must be a finite number of a sensible size")
    return float(number)


def _number_or_range(limits: Range, value: object) -> float | Range:
    """A plan's value as a number (given) or a pair (designed), refused outside [limits[0], limits[1])."""
    ends = [_number(end) for end in (value if isinstance(value, list | tuple) else [value, value])]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise ValueError(f"is {brief(value)}, but a range is two numbers, the lower first, such as [0, 25]")
    if ends[0] < limits[0]:
        raise ValueError("must not be negative")
    if ends[1] >= limits[1]:
        raise ValueError(f"is {brief(value)}, but must be less than {limits[1]:g}; write 25% or 0.25")
    return (ends[0], ends[1]) if isinstance(value, list | tuple) else ends[0]


Number = Annotated[float, BeforeValidator(_number)]
NotNegative = Annotated[Number, Field(ge=0)]
_Share = Annotated[NotNegative, Field(le=1)]
Price = Annotated[float | Range, BeforeValidator(partial(_number_or_range, (0, math.inf)))]


def left_out_if(default: Value) -> Value:
    """A pydantic field with this default, left out of written files while it has that value."""
    return Field(default, exclude_if=lambda value: value == default)


class _Strict(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, coerce_numbers_to_str=True, str_strip_whitespace=True
    )

    @model_validator(mode="after")
    def _settings_have_their_term(self) -> Self:
        for term in TERMS:
            for key in term.settings:
                if getattr(self, term.key, 0) is None and getattr(self, key) is not None:
                    raise ValueError(f"{key} has no effect without {term.key}")
        return self


def _keys_of(level: Level) -> Any:
    """A model with the keys of each term that belongs at this level of a plan."""
    fields: dict[str, Any] = {}
    for term in (term for term in TERMS if term.level == level):
        amount: Any = Annotated[float | Range, BeforeValidator(partial(_number_or_range, term.limits))]
        fields[term.key] = amount | None, left_out_if(None) if term.default is None else term.default
        fields |= {key: (NotNegative | None, left_out_if(None)) for key in term.settings}
    return create_model(f"{level.title()}Terms", __base__=_Strict, **fields)


def _without_defaults(values: Any, keys: Iterable[str]) -> Any:
    """Set these keys to None where they are absent, so that an absent key differs from a stated zero."""
    return dict.fromkeys(keys) | values if isinstance(values, dict) else values


class Block(_Strict):
    up_to_kwh_per_month: Number = Field(gt=0)  # where the block ends. Use past the last pays in full.
    discount: Number = Field(lt=1)  # the share off its price, which may be negative


class Period(_Strict):
    """`hours` are the start and the end on the clock. The end is excluded, and may be past midnight."""

    name: str = Field(min_length=1)  # its name on the tariff sheet
    price_usd_per_mwh: Price  # a number or a range
    months: Annotated[tuple[_Month, ...], Field(min_length=1)] | None = None  # a list, such as [12, 1, 2]
    days: Literal["weekdays", "weekends"] | None = None  # the days on which it applies
    hours: tuple[_Clock, _Clock] | None = None  # the start and the end. [22, 6] runs from 10 pm to 6 am.

    @field_validator("hours")
    @classmethod
    def _spans_some_hours(cls, hours: tuple[int, int] | None) -> tuple[int, int] | None:
        if hours and (hours[0] == hours[1] or hours == (24, 0)):
            raise ValueError("starts where it ends; for 4 pm to 9 pm write [16, 21]")
        return hours

    def fits(self, calendar: Calendar) -> Flags:
        """Which of the calendar's hours fall in this period."""
        start, end = self.hours or (0, 24)
        fits = (calendar.clock - start) % 24 <= (end - start - 1) % 24
        fits &= np.isin(calendar.month + 1, self.months or range(1, 13))
        return fits & (calendar.weekend == (self.days == "weekends")) if self.days else fits


class Tier(_keys_of("tier")):  # type: ignore[misc]
    """The help that a tier gets."""


class ClassPlan(_keys_of("class")):  # type: ignore[misc]
    """`energy` is a structure, `periods` or `today`. `openei` is the content of the file `tariff`.

    Under `energy: today`, a key that is None takes today's value.
    """

    energy: str | None = None  # a structure such as `flat` or `tou`, or `periods`, or `today`
    tariff: str | None = left_out_if(None)  # an OpenEI file, in place of energy, blocks and charges
    openei: OpeneiRate | None = left_out_if(None)
    periods: tuple[Period, ...] = left_out_if(())  # an hour takes the first that fits, and one must
    price_usd_per_mwh: Price | None = None  # a structure's prices, within the case's bounds by default
    peak_usd_per_mwh: Price | None = None  # the same for its peak prices
    off_peak_usd_per_mwh: Price | None = None  # the same for its off-peak prices
    exports: Literal["retail", "wholesale"] | None = "retail"  # solar's price: net metering, or net billing
    revenue_share: Annotated[Number, Field(gt=0, le=1)] | None = None  # the class's share of all bills
    max_bill_rise: NotNegative | None = None  # how far any bill may rise, as a share of today's
    max_bill_rise_usd_per_month: NotNegative | None = None  # the same as a sum. With both, the larger holds.
    blocks: tuple[Block, ...] | None = ()  # discounts on a month's first kWh
    tiers: dict[str, Tier] = Field({})  # the class's own help by tier, which replaces the plan's

    @model_validator(mode="before")
    @classmethod
    def _absent_keys_are_inherited(cls, values: Any) -> Any:
        if isinstance(values, dict) and values.get("energy") == "today":
            return _without_defaults(values, (*_CHARGES, "blocks", "exports"))
        return (
            _without_defaults(values, _CHARGES)
            if isinstance(values, dict) and values.get("tariff")
            else values
        )

    @field_validator("blocks")
    @classmethod
    def _limits_rise(cls, blocks: tuple[Block, ...] | None) -> tuple[Block, ...] | None:
        if any(one.up_to_kwh_per_month >= two.up_to_kwh_per_month for one, two in pairwise(blocks or ())):
            raise ValueError("each block's up_to_kwh_per_month must be above the one before it")
        return blocks

    @model_validator(mode="after")
    def _has_one_source_of_prices(self) -> Self:
        if (self.energy is None) == (self.tariff is None) or (self.openei and not self.tariff):
            raise ValueError("needs either energy or tariff, and not both")
        if (self.energy == "periods") != bool(self.periods):
            raise ValueError("`energy: periods` and a list of periods go together")
        if len({period.name for period in self.periods}) < len(self.periods):
            raise ValueError("two periods have one name")
        replaced = [] if self.has_structure else list(PRICE_KEYS)
        if self.tariff:
            replaced += [key for key in _CHARGES if key.startswith(("fixed", "minimum"))]
            replaced += ["blocks"] * bool(self.blocks)
        if given := [key for key in replaced if getattr(self, key) is not None]:
            raise ValueError(
                f"{some(given)} cannot go with {f'energy: {self.energy}' if self.energy else 'a tariff'}"
            )
        return self

    @property
    def has_structure(self) -> bool:
        """Whether `energy` names a structure, such as flat or tou."""
        return self.energy not in (None, "today", "periods")

    def price_range(self, is_peak: bool) -> Range:
        """The least and most $/MWh that the plan allows for peak prices, or else for off-peak ones."""
        own = self.peak_usd_per_mwh if is_peak else self.off_peak_usd_per_mwh
        ranges = [as_range(each) for each in (self.price_usd_per_mwh, own, (0, math.inf)) if each is not None]
        return max(least for least, _ in ranges), min(most for _, most in ranges)

    def period_numbers(self, calendar: Calendar) -> Ints:
        """For each hour, the index of the first of `periods` that it falls in, or -1."""
        fits = np.array([period.fits(calendar) for period in self.periods])
        return np.where(fits.any(axis=0), fits.argmax(axis=0), -1)


class Plan(_keys_of("plan")):  # type: ignore[misc]
    """The keys of a plan's file. Its `name` is the file's, unless it gives one."""

    format: Literal[1] = 1  # the version of this layout
    name: str = Field(default="plan", min_length=1)  # what reports call it, if not by its file's name
    gap_weight: Number = Field(default=0, ge=0)  # the objective's weight on the affordability gap
    classes: dict[str, ClassPlan] = Field({})  # each class's rate, by its name
    tiers: dict[str, Tier] = left_out_if({})  # help by tier, shared by every class that the plan names
    ordered_tiers: StrictBool = left_out_if(False)  # no tier gets a more generous value than an earlier one
    help_budget_share: _Share | None = left_out_if(None)  # the most help, as a share of all bills after it

    @field_validator("format", mode="before")
    @classmethod
    def _format_may_be_quoted(cls, value: object) -> object:
        return 1 if value == "1" else value

    @field_validator("tiers", mode="before")
    @classmethod
    def _absent_help_is_not_ordered(cls, tiers: Any) -> Any:
        """Set a shared tier's absent terms to None, so that `ordered_tiers` does not take them for zeros."""
        if not isinstance(tiers, dict):
            return tiers
        return {name: _without_defaults(tier, Tier.model_fields) for name, tier in tiers.items()}

    @model_validator(mode="after")
    def _shares_add_up(self) -> Self:
        if (total := sum(each.revenue_share or 0 for each in self.classes.values())) > 1 + SAME_SHARE:
            raise ValueError(f"the classes' revenue_share add up to {total:g}, but all bills are 1")
        return self

    def file_content(self) -> dict[str, Any]:
        """The keys that it states, as its file would hold them."""
        loaded = {"classes": {"__all__": {"openei"}}}
        return {"format": 1} | self.model_dump(
            mode="json", exclude=loaded, exclude_unset=True, exclude_none=True
        )


TODAY = Plan(name="today")  # it names no class, so all keep today's tariff and today's help


def load_plan(path: Path | str) -> Plan:
    """Read a plan's file, and the tariffs that it names."""
    plan = validate(Plan, {"name": Path(path).stem} | read_yaml(path, ["name"]), path)
    classes = dict(plan.classes)
    for name, terms in plan.classes.items():
        if terms.tariff and not terms.openei:
            try:
                classes[name] = terms.model_copy(
                    update={"openei": read_openei(Path(path).parent / terms.tariff)}
                )
            except InputError as error:
                raise InputError.at(path, f"key classes.{name}.tariff", str(error)) from error
    return plan.model_copy(update={"classes": classes})
