"""Cases of format 3, made from the examples."""

from functools import cache

import numpy as np
import pandas as pd

from examples import FOLDER, example
from fairtariff import Plan, make_case, read_plan
from fairtariff.cases.plans import TODAY
from fairtariff.model.billing import Billing
from fairtariff.model.demand import Customers

COUNTY = FOLDER / "county-24"
MONTH_DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


@cache
def county_plan(name):
    return read_plan(COUNTY / "plans" / f"{name}.yaml", example("county-24"))


def revised(plan, **keys):
    return Plan.model_validate(plan.model_dump() | keys)


def remade(case, settings=None, **parts):
    """The case with some settings or tables replaced, and checked again."""
    names = "buses", "lines", "generators", "hours", "customers", "shapes", "today"
    kept = {name: getattr(case, name) for name in names}
    return make_case(case.settings.model_dump() | (settings or {}), **(kept | parts))


def with_rows_split(case, seed):
    """The same customers, with each row cut in two at random."""
    table, share = case.customers, np.random.default_rng(seed).uniform(0.1, 0.9, len(case.customers))
    parts = (
        table.assign(count=table["count"] * part, customer=table["customer"] + end)
        for part, end in ((share, "a"), (1 - share, "b"))
    )
    return remade(case, customers=pd.concat(parts))


def with_calendar(case):
    """A case of format 2 as one of format 3. Twelve days become the months, and one day stands for each."""
    hours, shapes = case.hours, case.shapes
    if hours["day"].nunique() == 1:
        hours, shapes = (pd.concat(table.assign(day=f"m{k}") for k in range(12)) for table in (hours, shapes))
    month = pd.factorize(hours["day"])[0]
    hours = hours.assign(month=month + 1, weekend=0, weight=MONTH_DAYS[month] / 365)
    return remade(case, {"format": 3, "demand": None}, hours=hours, shapes=shapes)


def other_county(seed, n_homes=24):
    """county-24 with its homes repeated, and their use and incomes moved at random."""
    county, random = example("county-24"), np.random.default_rng(seed)
    homes = county.customers.iloc[np.arange(n_homes) % 24]
    homes = homes.assign(
        customer=[f"home-{k}" for k in range(n_homes)],
        count=homes["count"] * 24 / n_homes,
        kwh_per_year=homes["kwh_per_year"] * random.lognormal(-0.02, 0.2, n_homes),
        income_usd_per_year=homes["income_usd_per_year"] * random.lognormal(0, 0.2, n_homes),
    )
    return remade(county, customers=pd.concat([homes, county.customers[-1:]]))


def monthly_bills(case, plan=TODAY):
    """Under a plan that designs nothing."""
    billing = Billing(Customers(case), plan)
    return billing.bill(billing.given_rate()) * 365 / 12
