"""The whole game (8): a regulator, and a utility that answers it hour by hour."""

from dataclasses import dataclass

import casadi as ca
import numpy as np
from pyomo.core.base.block import BlockData
from scipy import sparse

from fairtariff.arrays import Floats
from fairtariff.bilevel.followers import Followers
from fairtariff.bilevel.game import Game
from fairtariff.bilevel.quadratic import Curve
from fairtariff.bilevel.reading import read_follower
from fairtariff.cases.case import POLLUTANTS, Case
from fairtariff.model import regulator as rules
from fairtariff.model.demand import Demand, derive_demand, load_matrices
from fairtariff.model.linear import Linear
from fairtariff.model.network import Network
from fairtariff.model.regulator import Regulator
from fairtariff.model.scaling import Sizes, typical_sizes
from fairtariff.model.structures import Structure
from fairtariff.model.tariff import PriceMap
from fairtariff.model.utility import build_hour


@dataclass(frozen=True, eq=False)
class Model:
    game: Game
    regulator: Regulator
    network: Network
    demand: Demand
    price_map: PriceMap
    sizes: Sizes
    revenue_usd: Linear
    burdens: Linear  # of each bus with households
    load_mvar: Floats  # by hour and bus


def build_model(case: Case, structure: Structure) -> Model:
    settings, network, demand, regulator = case.settings, Network(case), derive_demand(case), Regulator()
    price_map, sizes = (
        structure.price_map(demand.peak, len(demand.buses)),
        typical_sizes(case, demand.inflexible_mw),
    )

    prices = rules.add_prices(regulator, settings, sizes, price_map.n_prices)
    revenue_usd = demand.bills_usd(price_map, prices, demand.inflexible_mw).through(
        np.ones(len(demand.buses))
    )
    homes = np.flatnonzero(demand.income_usd > 0)
    bills_usd = demand.bills_usd(price_map, prices, demand.billed_mw)
    burdens = (
        1
        / demand.income_usd[homes]
        * bills_usd.through(sparse.eye_array(len(bills_usd), format="csr")[homes])
    )
    rules.add_objectives(regulator)
    rules.add_burden_cap(regulator, sizes, burdens)
    rules.add_revenue_adequacy(regulator, settings, sizes, revenue_usd)
    rules.add_period_rules(regulator, settings, sizes, price_map, demand.peak, structure.obeys_peak_ratio)

    scaled = ca.MX.sym("prices_and_links", 2 * len(prices))
    utility_mwh = demand.utility_mwh(price_map, scaled[len(prices) :] / sizes.price_usd_per_mwh)
    leader = regulator.leader(Curve(scaled, -settings.utility_usd_per_mwh * utility_mwh))

    load_mw, load_mvar = load_matrices(case)
    places = np.arange(load_mw.size).reshape(load_mw.shape)[:, demand.bus_numbers]
    flexible_mw = price_map.sums(demand.flexible_spend_usd / sizes.price_usd_per_mwh, places, load_mw.size)
    hours = stamp_hours(build_hour(network, sizes), case, network, load_mw, load_mvar, flexible_mw)
    return Model(
        Game(leader, hours), regulator, network, demand, price_map, sizes, revenue_usd, burdens, load_mvar
    )


def stamp_hours(
    hour: BlockData,
    case: Case,
    network: Network,
    load_mw: Floats,
    load_mvar: Floats,
    flexible_mw: sparse.csr_array,
) -> Followers:
    """A follower for each row of hours.csv. `flexible_mw` is by bus-hour and link."""
    data = [
        (hour.given.load_mw, load_mw),
        (hour.given.load_mvar, load_mvar),
        (hour.given.import_usd_per_mwh, case.hours[["lmp_usd_per_mwh"]]),
        (hour.given.wholesale_t, case.hours[[f"{y}_t" for y in POLLUTANTS]]),
        (hour.given.wholesale_t_per_mwh, case.hours[[f"{y}_t_per_mwh" for y in POLLUTANTS]]),
    ]
    one, values = (
        read_follower(hour, [each for var, _ in data for each in var.values()]),
        np.concatenate([np.asarray(part, float) for _, part in data], axis=1),
    )
    entries = flexible_mw.tocoo()
    row, bus = np.divmod(entries.row, load_mw.shape[1])
    slopes = sparse.csr_array(
        (entries.data, (row * values.shape[1] + bus, entries.col)), (values.size, entries.shape[1])
    )
    # The root's voltage and the units' output are chosen, and all else follows.
    chosen = (
        one.columns["generation_mw"],
        one.columns["generation_mvar"],
        one.columns["voltage_squared_pu"][[network.root]],
    )
    return Followers(one, np.concatenate(chosen), values, slopes, case.hours["weight"].to_numpy(float))
