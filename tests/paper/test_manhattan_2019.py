import numpy as np
import pandas as pd
import pytest

from examples import changed
from fairtariff import solve
from fairtariff.paper.manhattan_2019 import build_manhattan_2019, compare_assumptions, nearest_bus


@pytest.fixture(scope="module")
def study(config, raw, market):
    return build_manhattan_2019(config.manhattan_2019, config.market, raw, market)


def test_every_household_unit_and_day_is_placed_once(study, config, raw):
    buses, units = study.case.buses, study.case.generators
    counted = raw["manhattan_areas"]["households"].sum()
    assert (buses["population"] / buses["household_size"]).sum() == pytest.approx(counted)
    assert study.extras.households["households"].sum() == pytest.approx(counted, rel=1e-4)
    assert len(units) == 7
    assert units["p_max_mw"].sum() == pytest.approx(689.0 * config.market.thermal_availability)
    assert raw["days_2019"].groupby("day")["days"].first().sum() == 365


def test_distance_allows_for_the_shorter_degree_of_longitude():
    place = pd.DataFrame({"latitude": [60.0], "longitude": [0.0]})
    assert nearest_bus(place, {"north": (60.7, 0), "east": (60, 1)}) == ["east"]


def test_the_flat_tariff_is_the_price_paid_less_what_the_units_save(study, config):
    def flat_price(case):
        return solve(case, "flat", 0.06).tariffs[0].usd_per_mwh

    paid = config.manhattan_2019.average_price_usd_per_mwh
    all_bought = changed(study.case, generators=study.case.generators[:0])
    with_units, without = flat_price(study.case), flat_price(all_bought)
    assert without == pytest.approx(paid, rel=0.002)  # flexible load adds a little to sales
    assert with_units < without

    # By hand: each unit runs flat out whenever it is cheaper than the market.
    hours, units = study.case.hours, study.case.generators
    margins = hours[["lmp_usd_per_mwh"]].to_numpy() - units["cost_usd_per_mwh"].to_numpy()
    saved_usd = hours["weight"].to_numpy() @ np.maximum(margins, 0) @ units["p_max_mw"].to_numpy()
    loads = study.case.loads.merge(hours)
    expected = paid - saved_usd / (loads["weight"] @ loads["p_mw"])
    assert with_units == pytest.approx(expected, rel=0.002)


def test_a_changed_assumption_is_listed_with_its_effect_on_the_lowest_caps(config, raw, market):
    """The mean of a bus's incomes is above its lowest, so a lower cap can be met."""
    plan = config.manhattan_2019.model_copy(update={"alternatives": {"bus_income": ["mean"]}})
    changed, base = compare_assumptions(plan, config.market, raw, market).to_dict("records")
    assert (changed["changed"], changed["value"], base["changed"]) == ("bus_income", "mean", "none")
    falls = [1 - changed[key] / base[key] for key in base if key.startswith("lowest_cap")]
    assert min(falls) > 0 and changed["largest_relative_change"] == pytest.approx(max(falls), abs=1e-3)
