"""A plan: which terms each class's rate has, and which of them are given or designed."""

import math
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from reprlib import repr as brief
from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from fairtariff.cases.case import Case
from fairtariff.errors import InputError, some
from fairtariff.files.numbers import readings
from fairtariff.files.settings import read_yaml, validate

Range = tuple[float, float]
_SAME_SHARE = 1e-6


def _number(value: object) -> float:
    """Also as people type it: $25, 0,35 or 35%."""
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


def _amount(value: object) -> float | Range:
    ends = [_number(end) for end in (value if isinstance(value, list | tuple) else [value, value])]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise ValueError(f"is {brief(value)}, but a range is two numbers, the lower first, such as [0, 25]")
    if ends[0] < 0:
        raise ValueError("must not be negative")
    return (ends[0], ends[1]) if isinstance(value, list | tuple) else ends[0]


def as_range(amount: float | Range) -> Range:
    return amount if isinstance(amount, tuple) else (amount, amount)


Number = Annotated[float, BeforeValidator(_number)]
Amount = Annotated[float | Range, BeforeValidator(_amount)]  # a number is given, and a range is designed


class _Strict(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, coerce_numbers_to_str=True, str_strip_whitespace=True
    )


class Block(_Strict):
    up_to_kwh_per_month: Number = Field(gt=0)
    discount: Number = Field(ge=0, lt=1)


class Tier(_Strict):
    discount: Number = Field(default=0, ge=0, lt=1)
    credit_usd_per_month: Amount = 0


class ClassPlan(_Strict):
    energy: str
    price_usd_per_mwh: Amount | None = None
    peak_usd_per_mwh: Amount | None = None
    off_peak_usd_per_mwh: Amount | None = None
    fixed_usd_per_month: Amount = 0
    exports: Literal["retail", "wholesale"] = "retail"
    revenue_share: Annotated[Number, Field(gt=0, le=1)] | None = None
    max_bill_rise: Annotated[Number, Field(ge=0)] | None = None
    max_bill_rise_usd_per_month: Annotated[Number, Field(ge=0)] | None = None
    blocks: tuple[Block, ...] = ()
    tiers: dict[str, Tier] = {}

    @field_validator("blocks")
    @classmethod
    def _rising(cls, blocks: tuple[Block, ...]) -> tuple[Block, ...]:
        if any(first.up_to_kwh_per_month >= second.up_to_kwh_per_month for first, second in pairwise(blocks)):
            raise ValueError("each block's up_to_kwh_per_month must be above the one before it")
        return blocks

    def price_range(self, is_peak: bool) -> Range:
        own = self.peak_usd_per_mwh if is_peak else self.off_peak_usd_per_mwh
        ranges = [as_range(each) for each in (self.price_usd_per_mwh, own, (0, math.inf)) if each is not None]
        return max(least for least, _ in ranges), min(most for _, most in ranges)


class Plan(_Strict):
    """The keys of a plan's file. Its `name` is the file's, unless it gives one."""

    format: Literal[1] = 1
    name: str = Field(default="plan", min_length=1)
    gap_weight: Number = Field(default=0, ge=0)
    classes: dict[str, ClassPlan] = Field(min_length=1)

    @field_validator("format", mode="before")
    @classmethod
    def _format_may_be_quoted(cls, value: object) -> object:
        return 1 if value == "1" else value

    @model_validator(mode="after")
    def _shares_add_up(self) -> "Plan":
        shares = [each.revenue_share for each in self.classes.values() if each.revenue_share is not None]
        is_all = len(shares) == len(self.classes)
        if sum(shares) > 1 + _SAME_SHARE or (is_all and sum(shares) < 1 - _SAME_SHARE):
            raise ValueError(f"the classes' revenue_share add up to {sum(shares):g}, but all bills are 1")
        return self


def load_plan(path: Path | str) -> Plan:
    return validate(Plan, {"name": Path(path).stem} | read_yaml(path, ["name"]), path)


def check_fit(plan: Plan, case: Case, source: Path | str) -> list[str]:
    """Refuse a plan that does not fit the case's customers. What it returns are warnings."""
    if case.customers is None:
        raise InputError.at(
            source, None, "a plan needs a case of format 2, which has customers; give a tariff structure"
        )
    misfits = [(key, cause, is_fatal) for key, cause, is_fatal in _misfits(plan, case)]
    if fatal := [
        str(InputError.at(source, f"key {key}", cause)) for key, cause, is_fatal in misfits if is_fatal
    ]:
        raise InputError("\n".join(fatal))
    return [str(InputError.at(source, f"key {key}", cause)) for key, cause, _ in misfits]


def _misfits(plan: Plan, case: Case) -> Iterator[tuple[str, str, bool]]:
    assert case.customers is not None
    tiers_of = {
        str(name): set(tiers) - {""}
        for name, tiers in case.customers.groupby("class")["tier"].unique().items()
    }
    if absent := sorted(tiers_of.keys() - plan.classes):
        yield "classes", f"must name every class of customers.csv, and lacks {some(absent)}", True
    for name, terms in plan.classes.items():
        if name not in tiers_of:
            yield (
                f"classes.{name}",
                f"no customer is in this class; the case has {some(sorted(tiers_of))}",
                True,
            )
            continue
        unnamed = sorted(tiers_of[name] - terms.tiers.keys())
        for tier in sorted(terms.tiers.keys() - tiers_of[name]):
            # Beside a tier that the plan leaves out, this is most likely a slip in its name.
            hint = f"; did you mean {some(unnamed)}?" if unnamed else ", so it has no effect"
            yield (
                f"classes.{name}.tiers.{tier}",
                f"no customer of the class is in this tier{hint}",
                bool(unnamed),
            )
        floor, ceiling = case.settings.tariff_min_usd_per_mwh, case.settings.tariff_max_usd_per_mwh
        ranges = [terms.price_range(is_peak) for is_peak in (True, False)]
        if any(max(least, floor) > min(most, ceiling) for least, most in ranges):
            yield (
                f"classes.{name}",
                f"its prices must lie within the case's bounds, {floor:g} to {ceiling:g} $/MWh",
                True,
            )
        if terms.energy == "flat" and ranges[0] != ranges[1]:
            yield f"classes.{name}", "a flat rate has one price; give price_usd_per_mwh", True
