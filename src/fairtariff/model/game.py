"""The whole game (8): a regulator, and a utility that answers it hour by hour."""

from collections.abc import Callable
from dataclasses import dataclass

import casadi as ca
import numpy as np
from scipy import sparse

from fairtariff.arrays import Floats
from fairtariff.bilevel.followers import Followers
from fairtariff.bilevel.game import Game
from fairtariff.bilevel.quadratic import Curve
from fairtariff.bilevel.reading import read_follower
from fairtariff.cases.case import POLLUTANTS, Case
from fairtariff.model import regulator as rules
from fairtariff.model.demand import BusDemand, load_matrices
from fairtariff.model.grid import Network, Sizes, typical_sizes
from fairtariff.model.regulator import Linear, Regulator
from fairtariff.model.structures import PriceMap, Structure
from fairtariff.model.utility import build_hour


@dataclass(frozen=True, eq=False)
class Model:
    game: Game
    regulator: Regulator
    price_map: PriceMap
    sizes: Sizes
    revenue_usd: Linear
    load_mvar: Floats  # by hour and bus
    flexible_share: float  # of all load, at a typical price


def build_model(case: Case, demand: BusDemand, structure: Structure) -> Model:
    """The paper's game (8), scaled: the regulator's problem and hourly dispatches. A bus is one household."""
    settings, regulator = case.settings, Regulator()
    price_map = structure.price_map(demand.peak, len(demand.buses))
    sizes = typical_sizes(case, demand.inflexible_mw)

    bounds = np.outer(
        [settings.tariff_min_usd_per_mwh, settings.tariff_max_usd_per_mwh], np.ones(price_map.n_prices)
    )
    prices = rules.add_prices(regulator, sizes, *bounds)
    revenue_usd = demand.bills_usd(price_map, prices, demand.inflexible_mw).through(
        np.ones(len(demand.buses))
    )
    rules.add_objectives(regulator)
    rules.add_burden_cap(regulator, sizes, demand.burdens(price_map, prices))
    rules.add_revenue_adequacy(regulator, settings, sizes, revenue_usd)
    rules.add_period_rules(regulator, settings, sizes, price_map, demand.peak, structure.obeys_peak_ratio)

    leader = regulator.leader(
        lost_utility(
            price_map,
            sizes,
            lambda mwh_per_usd: settings.utility_usd_per_mwh * demand.utility_mwh(price_map, mwh_per_usd),
        )
    )
    (load_mw, load_mvar) = load_matrices(case)
    flexible_mw = demand.flexible_spend_usd / sizes.price_usd_per_mwh
    places = len(case.buses) * np.arange(len(case.hours))[:, None] + demand.bus_numbers
    hours = stamp_hours(case, sizes, load_mw, load_mvar, price_map.sums(flexible_mw, places, load_mw.size))
    flexible_share = flexible_mw.sum() / load_mw.sum()
    return Model(Game(leader, hours), regulator, price_map, sizes, revenue_usd, load_mvar, flexible_share)


def lost_utility(price_map: PriceMap, sizes: Sizes, utility_usd: Callable[[ca.MX], ca.MX]) -> Curve:
    """Minus `utility_usd(1 / prices)`, as a curve in the scaled prices followed by their reciprocals."""
    scaled = ca.MX.sym("prices_and_links", 2 * price_map.n_prices)
    return Curve(scaled, -utility_usd(scaled[price_map.n_prices :] / sizes.price_usd_per_mwh))


def import_usd_per_mwh(case: Case) -> Floats:
    """What one more MWh bought in each hour costs the utility."""
    return case.hours.filter(["lmp_usd_per_mwh", "delivery_usd_per_mwh"]).to_numpy(float).sum(axis=1)


def stamp_hours(
    case: Case,
    sizes: Sizes,
    load_mw: Floats,
    load_mvar: Floats,
    slopes_mw: sparse.csr_array,
) -> Followers:
    """The utility's dispatch, as a follower for each row of hours.csv. Fixed loads are by hour and bus.

    `slopes_mw` has a row for each of their entries, and gives what each coupling variable adds to it.
    """
    network = Network(case)
    hour = build_hour(network, sizes)
    data = [
        (hour.given.load_mw, load_mw),
        (hour.given.load_mvar, load_mvar),
        (hour.given.import_usd_per_mwh, import_usd_per_mwh(case)[:, None]),
        (hour.given.wholesale_t, case.hours[[f"{y}_t" for y in POLLUTANTS]]),
        (hour.given.wholesale_t_per_mwh, case.hours[[f"{y}_t_per_mwh" for y in POLLUTANTS]]),
    ]
    one = read_follower(hour, [each for var, _ in data for each in var.values()])
    values = np.concatenate([np.asarray(part, float) for _, part in data], axis=1)
    hours, buses = np.divmod((entries := slopes_mw.tocoo()).row, len(case.buses))
    places = hours.astype(np.intp) * values.shape[1] + buses, entries.col
    slopes = sparse.csr_array((entries.data, places), (values.size, slopes_mw.shape[1]))
    # The root's voltage and the units' output are chosen, and all else follows.
    chosen = (
        one.columns["generation_mw"],
        one.columns["generation_mvar"],
        one.columns["voltage_squared_pu"][[network.root]],
    )
    return Followers(one, np.concatenate(chosen), values, slopes, case.hours["weight"].to_numpy(float))
