"""Whether a plan, or today's rate, fits a case's customers and calendar."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from fairtariff.cases.calendar import Calendar
from fairtariff.cases.case import Case
from fairtariff.cases.plans import TODAY, ClassPlan, Plan, Tier
from fairtariff.errors import InputError, some
from fairtariff.terms import stated_in
from fairtariff.terms.base import Range, as_range
from fairtariff.terms.tolerances import SAME_SHARE


class _Misfit(NamedTuple):
    key: str
    cause: str
    is_fatal: bool = True


def check_fit(plan: Plan, case: Case, source: Path | str) -> list[str]:
    """Refuse a plan that does not fit the case. What it returns are warnings."""
    if case.customers is None:
        raise InputError.at(
            source, None, "a plan needs a case of format 2 or 3, which has customers; give a tariff structure"
        )
    names_all = not case.has_calendar and plan != TODAY
    return _raise_or_warn(list(_misfits(plan, case, case.customers, "tier", names_all)), source)


def check_today(today: Plan, case: Case, source: Path | str) -> list[str]:
    """Refuse today's rate unless it names every class and designs nothing. It returns warnings."""
    assert case.customers is not None
    return _raise_or_warn(
        [*_misfits(today, case, case.customers, "tier_today", True), *_left_open(today)], source
    )


def price_bounds(case: Case, allowed: Range) -> Range:
    """`allowed` cut to the case's price bounds, in $/MWh. With a calendar, a given price is left as it is."""
    if case.has_calendar and allowed[0] == allowed[1]:
        return allowed
    settings = case.settings
    return max(allowed[0], settings.tariff_min_usd_per_mwh), min(allowed[1], settings.tariff_max_usd_per_mwh)


def _raise_or_warn(misfits: list[_Misfit], source: Path | str) -> list[str]:
    """Raise an InputError if any misfit is fatal, and else give them all as warnings."""
    lines = {str(InputError.at(source, f"key {key}", cause)): is_fatal for key, cause, is_fatal in misfits}
    if any(lines.values()):
        raise InputError("\n".join(line for line, is_fatal in lines.items() if is_fatal))
    return list(lines)


def _misfits(plan: Plan, case: Case, table: pd.DataFrame, tier: str, names_all: bool) -> Iterator[_Misfit]:
    """Yield each way in which the plan does not fit the case. The column `tier` puts customers in tiers."""
    classes = {str(name): rows.assign(tier=rows[tier]) for name, rows in table.groupby("class")}
    if (absent := sorted(classes.keys() - plan.classes)) and names_all:
        yield _Misfit("classes", f"must name every class of customers.csv, and lacks {some(absent)}")
    shares = [terms.revenue_share for terms in plan.classes.values()]
    if not absent and None not in shares and (total := sum(filter(None, shares))) < 1 - SAME_SHARE:
        yield _Misfit("classes", f"the classes' revenue_share add up to {total:g}, but all bills are 1")
    shared = [table.assign(tier=table[tier])[:0]]  # the customers to whom the plan's own tiers apply
    for name, terms in plan.classes.items():
        key = f"classes.{name}"
        if name not in classes:
            yield _Misfit(key, f"no customer is in this class; the case has {some(sorted(classes))}")
            continue
        yield from _tier_misfits(f"{key}.tiers", terms.tiers, classes[name], plan.tiers, "the class")
        yield from _price_misfits(key, terms, case)
        shared.append(classes[name])
    own = {name: tier for terms in plan.classes.values() for name, tier in terms.tiers.items()}
    yield from _tier_misfits("tiers", plan.tiers, pd.concat(shared), own, "a class that the plan names")


def _tier_misfits(
    key: str, tiers: dict[str, Tier], rows: pd.DataFrame, others: dict[str, Tier], whom: str
) -> Iterator[_Misfit]:
    """Yield each tier that has no customer, or whose help needs incomes that are missing."""
    present = set(rows["tier"]) - {""}
    unnamed = sorted(present - tiers.keys() - others.keys())
    for name, tier in tiers.items():
        if name not in present:
            # Beside a tier that the plan leaves out, this is most likely a slip in its name.
            hint = f"; did you mean {some(unnamed)}?" if unnamed else ", so it has no effect"
            yield _Misfit(f"{key}.{name}", f"no customer of {whom} is in this tier{hint}", bool(unnamed))
        lacking = rows.loc[(rows["tier"] == name) & rows["income_usd_per_year"].isna(), "customer"]
        for term, _, _ in stated_in(tier):
            if term.needs_income and len(lacking):
                yield _Misfit(f"{key}.{name}.{term.key}", f"customers.csv has no income for {some(lacking)}")


def _price_misfits(key: str, terms: ClassPlan, case: Case) -> Iterator[_Misfit]:
    """Yield each way in which a class's prices or periods do not fit the case's bounds or calendar."""
    ranges = [terms.price_range(is_peak) for is_peak in (True, False)] * terms.has_structure
    if terms.energy == "flat" and ranges[0] != ranges[1]:
        yield _Misfit(key, "a flat rate has one price; give price_usd_per_mwh")
    ranges += [as_range(period.price_usd_per_mwh) for period in terms.periods]
    if any(least > most for least, most in (price_bounds(case, each) for each in ranges)):
        floor, ceiling = price_bounds(case, (0, np.inf))
        yield _Misfit(key, f"its prices must lie within the case's bounds, {floor:g} to {ceiling:g} $/MWh")
    if terms.tariff and not terms.openei:
        yield _Misfit(f"{key}.tariff", "names a file that has not been read; read the plan with read_plan")
    if terms.openei and terms.openei.demand_charges:
        yield _Misfit(f"{key}.tariff", "has demand charges, which bills here cannot include")
    for charge in terms.openei.not_carried() if terms.openei else ():
        yield _Misfit(f"{key}.tariff", f"bills leave out {charge}", is_fatal=False)
    if not case.has_calendar and (terms.tariff or any(each.months or each.days for each in terms.periods)):
        yield _Misfit(key, "its prices go by the calendar, which only a case of format 3 has")
    elif terms.periods:
        numbers = terms.period_numbers(Calendar.of(case.hours))
        for day, hour in case.hours.loc[numbers < 0, ["day", "hour"]].head(1).to_numpy():
            cause = f"no period fits hour {hour} of day {day}; end the list with one that fits every hour"
            yield _Misfit(f"{key}.periods", cause)
        for number in np.setdiff1d(range(len(terms.periods)), numbers):
            cause = "no hour of the case falls in this period, so it has no effect"
            yield _Misfit(f"{key}.periods.{number}", cause, is_fatal=False)


def _left_open(today: Plan) -> Iterator[_Misfit]:
    """Yield a misfit for each range or kind of energy price in today's rate that is not a given number."""
    records: dict[str, object] = {"": today} | {f"tiers.{name}.": tier for name, tier in today.tiers.items()}
    amounts: dict[str, float | Range] = {}
    for name, terms in today.classes.items():
        key = f"classes.{name}"
        records |= {f"{key}.": terms} | {f"{key}.tiers.{n}.": tier for n, tier in terms.tiers.items()}
        amounts |= {f"{key}.periods.{k}": each.price_usd_per_mwh for k, each in enumerate(terms.periods)}
        if terms.has_structure:
            amounts[key] = max(map(terms.price_range, (True, False)), key=np.ptp)
        if terms.energy not in (None, "flat", "tou", "periods"):
            cause = f"is {terms.energy}, but today's rate is flat, tou or periods, or names a tariff"
            yield _Misfit(f"{key}.energy", cause)
    amounts |= {
        key + each.term.key: each.amount for key, record in records.items() for each in stated_in(record)
    }
    for key, amount in amounts.items():
        if np.ptp(as_range(amount)):
            yield _Misfit(
                key, "leaves a range to design, but today's rate needs a number for each price and term"
            )
