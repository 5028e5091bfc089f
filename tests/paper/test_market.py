import numpy as np
import pandas as pd
import pytest

from fairtariff.errors import InputError
from fairtariff.paper.market import ZonalGrid, dispatch, mean_day
from fairtariff.studies import clear_market


def test_prices_part_when_the_interface_fills():
    grid = ZonalGrid(2, np.array([0, 1]), np.array([0]), np.array([1]), np.array([50.0]))
    cost, available = np.tile([10.0, 40.0], (2, 1)), np.full((2, 2), 100.0)
    cleared = dispatch(grid, cost, available, load_mw=np.array([[10.0, 30.0], [10.0, 80.0]]))
    assert cleared.output_mw.tolist() == [[40, 0], [60, 30]]
    assert cleared.price_usd_per_mwh.tolist() == [[10, 10], [10, 40]]


@pytest.mark.parametrize(
    ("hub", "spread_factor", "gas_usd_per_mmbtu"), [(None, 1, 3), ([1.5] * 12, 1, 2.5), ([1.5] * 12, 0, 1.5)]
)
def test_one_gas_block_sets_the_price_and_the_emissions(config, raw, hub, spread_factor, gas_usd_per_mmbtu):
    """With 1,000 MW of the city's load and a 400 MW energy limit on hydro, gas gives the other 600."""
    days = raw["representative_days"].query("month == 1").copy()
    days[days.filter(like="_mw").columns] = 0.0
    block = {"zone": "J", "fuel": "gas", "unit_type": "CC"}
    hydro = {"zone": "I", "fuel": "hydro", "unit_type": "HY"}
    small = raw.replace(
        representative_days=days.assign(load_j_mw=1000.0, hydro_mw=400.0),
        fleet=pd.DataFrame([block, hydro]).assign(summer_mw=2000.0),
        heat_rates=pd.DataFrame([block]).assign(full_load_mmbtu_per_mwh=8.0),
        fuel_prices=raw["fuel_prices"].assign(usd_per_mmbtu=lambda rows: 2.0 + (rows["zones"] == "J")),
        emission_factors=raw["emission_factors"].assign(co2_t_per_mmbtu=0.05),
    )
    settings = config.market.replace(
        carbon_price_usd_per_t=10, gas_hub_usd_per_mmbtu=hub, gas_spread_factor=spread_factor
    )
    found = clear_market(settings, small).iloc[0][["lmp_usd_per_mwh", "co2_t", "co2_t_per_mwh"]]
    assert found.tolist() == pytest.approx([8 * gas_usd_per_mmbtu + 4, 240, 0.4])


def test_the_mean_day_keeps_the_observed_mean_price(market):
    assert mean_day(market)["observed_lmp_usd_per_mwh"].mean() == pytest.approx(28.94, abs=0.005)


def test_the_docs_give_the_cleared_price(repository, market):
    assert (
        f"${mean_day(market)['lmp_usd_per_mwh'].mean():.2f}"
        in (repository / "docs/explanation/manhattan.md").read_text()
    )


def test_a_fleet_that_cannot_serve_the_load_is_refused(config, raw):
    with pytest.raises(InputError, match=r"fleet.csv: the fleet falls .* MW short of the load in month 1"):
        clear_market(config.market.replace(thermal_availability=0.1), raw)


@pytest.mark.parametrize(
    ("table", "cause"), [("heat_rates", "has no row for zone"), ("fuel_prices", "no price for gas")]
)
def test_a_block_with_no_cost_is_refused(config, raw, table, cause):
    with pytest.raises(InputError, match=f"{table}.csv: {cause}"):
        clear_market(config.market, raw.replace(**{table: raw[table].query("fuel != 'gas'")}))
