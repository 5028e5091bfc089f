"""A made-up town with four seasons, income brackets, outlines and awkward names."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from examples import FOLDER, example
from fairtariff import Plan, compare_tariffs, make_case, read_plan, write_case
from fairtariff.cases.extras import Extras, write_extras

POOR, RICH = "50% & <b>_x", "=1+1"
SEASONS = {"winter": (90, 1.0), "spring": (92, 0.8), "summer": (92, 1.4), "autumn": (91, 0.9)}


@pytest.fixture(scope="session")
def town():
    base = example("two-bus")
    hours = pd.DataFrame(
        {
            **{"day": day, "hour": hour, "weight": days / 365, "peak": int(12 <= hour < 20)},
            **{"lmp_usd_per_mwh": scale * (20 + hour), "nox_t_per_mwh": 1e-4, "nox_t": 1e-3},
            "note": scale * (1 + 0.3 * np.sin(hour / 4)),
        }
        for day, (days, scale) in SEASONS.items()
        for hour in range(24)
    )
    loads = pd.concat(
        hours[["day", "hour"]].assign(bus=bus, p_mw=mw * hours["note"], q_mvar=0)
        for bus, mw in ((POOR, 5), (RICH, 9))
    )
    buses = base.buses.iloc[[0, 1, 1]].assign(
        bus=["grid", POOR, RICH], income_usd_per_year=[0, 30_000, 90_000], residential_share=0.8
    )
    lines = base.lines.iloc[[0, 0]].assign(to_bus=[POOR, RICH])
    changes = {"name": "<script>alert(1)</script>", "capital_usd": 150e6, "tariff_mean_max_usd_per_mwh": 200}
    units = base.generators.assign(bus=POOR, p_max_mw=3)
    return make_case(base.settings.model_copy(update=changes), buses, lines, units, hours, loads)


@pytest.fixture(scope="session")
def extras():
    ends = [(0, 10_000), (10_000, 50_000), (50_000, None)]
    households = pd.DataFrame(
        {"bus": bus, "area": area, "income_from_usd": low, "income_to_usd": high, "households": count}
        for bus, area, counts in (
            (POOR, "07030", (2000, 4000, 2000)),
            (RICH, '"><img src=x>', (500, 1500, 6000)),
        )
        for (low, high), count in zip(ends, counts, strict=True)
    )
    features = [
        {
            "type": "Feature",
            "properties": {"area": area, "bus": bus},
            "geometry": {"type": "Polygon", "coordinates": [[[x, 40], [x + 1, 40], [x, 41], [x, 40]]]},
        }
        for x, (bus, area) in enumerate(households[["bus", "area"]].drop_duplicates().to_numpy())
    ]
    assumptions = pd.DataFrame([{"name": RICH, "value": POOR, "standing": "assumed", "source": "x" * 300}])
    return Extras(households, {"type": "FeatureCollection", "features": features}, assumptions)


@pytest.fixture(scope="session")
def folder(town, extras, tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    write_case(town, folder)
    write_extras(extras, folder)
    return folder


@pytest.fixture(scope="session")
def comparison(town, extras):
    """At this cap only the locational structures have a tariff."""
    return compare_tariffs(town, extras, 0.014, current=110)


@pytest.fixture(scope="session")
def rate_case():
    """town-12 with awkward names, under two of its plans and one that cannot be met."""
    town = example("town-12")
    names = {"residential": POOR, "business": RICH, "low": "<img src=x>", "home-0": "@SUM(A1)"}
    case = replace(town, customers=town.customers.replace(names))
    credits, discount = (
        read_plan(FOLDER / "town-12" / "plans" / f"{name}.yaml").model_dump_json()
        for name in ("credits", "discount-net-billing")
    )
    for old, new in names.items():
        credits, discount = (text.replace(f'"{old}"', f'"{new}"') for text in (credits, discount))
    frozen = {name: {"energy": "flat", "price_usd_per_mwh": 100} for name in (POOR, RICH)}
    plans = [*map(Plan.model_validate_json, (credits, discount)), Plan(name="<i>frozen", classes=frozen)]
    notes = pd.DataFrame([{"name": "Elasticity", "value": "-0.1", "standing": "assumed", "source": "<u>"}])
    return compare_tariffs(case, Extras(assumptions=notes), 0.03, tariffs=plans)


@pytest.fixture(scope="session")
def help_case():
    """As `whole_help_case`, but each plan is designed at just one other budget."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("fairtariff.impacts.plans._BUDGET_FACTORS", (0.5, 1))
        return compare_tariffs(example("county-24"), burden=0.03, help_budget=0.025)


@pytest.fixture(scope="session")
def whole_help_case():
    """county-24 under the standard plans, with less than the 2.9% of revenue that its help costs today."""
    return compare_tariffs(example("county-24"), burden=0.03, help_budget=0.025)
