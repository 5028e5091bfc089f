"""The utility's least-cost dispatch of one hour, by LinDistFlow (2a)-(2k), and the harm that it does.

Hours differ only in the variables of the sub-block `given`, which stand for data.
"""

import math

import pandas as pd
from pyomo.core import Block, ConcreteModel, Constraint, Expression, Objective, Suffix, Var, quicksum
from pyomo.core.base.block import BlockData

from fairtariff.cases.case import LOCAL_POLLUTANTS, POLLUTANTS
from fairtariff.model.grid import Network, Sizes


def build_hour(network: Network, sizes: Sizes) -> BlockData:
    """The Pyomo model of the utility's least-cost dispatch in one hour, with its damages."""
    hour = ConcreteModel()
    add_data(hour, network)
    add_supply(hour, network)
    add_line_flows(hour, network)
    hour.active_balance = power_balance(
        network, hour.import_mw, hour.generation_mw, hour.flow_mw, hour.given.load_mw
    )
    hour.reactive_balance = power_balance(
        network, hour.import_mvar, hour.generation_mvar, hour.flow_mvar, hour.given.load_mvar
    )
    add_voltage_drop(hour, network)
    add_dispatch_cost(hour, network)
    add_health(hour, network)
    add_climate(hour, network)
    add_scaling(hour, sizes)
    return hour


def add_data(hour: BlockData, network: Network) -> None:
    """Add the sub-block `given`: variables that stand for the hour's loads, import price and emissions."""
    hour.given = given = Block()
    given.load_mw, given.load_mvar = Var(range(len(network.buses))), Var(range(len(network.buses)))
    given.import_usd_per_mwh = Var()
    given.wholesale_t, given.wholesale_t_per_mwh = Var(POLLUTANTS), Var(POLLUTANTS)


def add_supply(hour: BlockData, network: Network) -> None:
    """Add the units' output and the imports, within their limits (2f), (2g), (2i)."""
    units = network.units
    hour.generation_mw = bounded_variables(units["p_min_mw"], units["p_max_mw"])
    hour.generation_mvar = bounded_variables(units["q_min_mvar"], units["q_max_mvar"])
    hour.import_mw = Var(bounds=(0, network.settings.import_limit_mw))
    hour.import_mvar = Var()


def bounded_variables(least: pd.Series, most: pd.Series, start: float | None = None) -> Var:
    bounds = list(zip(least.tolist(), most.tolist(), strict=True))
    # Pyomo prints a warning on standard output at a start outside the bounds.
    starts = (
        None if start is None else {k: min(max(start, low), high) for k, (low, high) in enumerate(bounds)}
    )
    return Var(range(len(bounds)), bounds=lambda _, k: bounds[k], initialize=starts)


def add_line_flows(hour: BlockData, network: Network) -> None:
    """Add each line's flows, and the limit on its apparent power (2j)."""
    limits_mva = network.limits_mva.tolist()
    hour.flow_mw, hour.flow_mvar = Var(range(len(limits_mva))), Var(range(len(limits_mva)))
    hour.line_limit = Constraint(
        [k for k, limit in enumerate(limits_mva) if limit < math.inf],
        rule=lambda _, k: hour.flow_mw[k] ** 2 + hour.flow_mvar[k] ** 2 <= limits_mva[k] ** 2,
    )


def power_balance(network: Network, imported: Var, generation: Var, flow: Var, load: Var) -> Constraint:
    """The constraints that supply equals load at each bus (2b)-(2e), for active or for reactive power."""
    supply = [0] * len(network.buses)
    supply[network.root] += imported
    for unit, bus in enumerate(network.sites.tolist()):
        supply[bus] += generation[unit]
    for line, (start, end) in enumerate(zip(network.starts.tolist(), network.ends.tolist(), strict=True)):
        supply[end] += flow[line]
        supply[start] -= flow[line]
    return Constraint(range(len(supply)), rule=lambda _, bus: supply[bus] - load[bus] == 0)


def add_voltage_drop(hour: BlockData, network: Network) -> None:
    """Add the squared voltages within their limits, and their linear drop along each line (2h), (2k)."""
    hour.voltage_squared_pu = u = bounded_variables(
        network.buses["v_min_pu"] ** 2, network.buses["v_max_pu"] ** 2, start=1
    )
    r, x = ((2 / network.settings.base_mva * network.lines[name]).tolist() for name in ("r_pu", "x_pu"))
    starts, ends = network.starts.tolist(), network.ends.tolist()
    hour.voltage_drop = Constraint(
        range(len(starts)),
        rule=lambda _, k: u[ends[k]] - u[starts[k]] + r[k] * hour.flow_mw[k] + x[k] * hour.flow_mvar[k] == 0,
    )


def add_dispatch_cost(hour: BlockData, network: Network) -> None:
    """Add the objective (2a): fuel, imports and carbon tax. At a fixed tariff, least cost is most profit."""
    fuel_usd = per_mwh_generated(hour, network.units["cost_usd_per_mwh"])
    hour.cost_usd = Expression(expr=fuel_usd + hour.given.import_usd_per_mwh * hour.import_mw)
    hour.local_co2_t = Expression(expr=per_mwh_generated(hour, network.units["co2_t_per_mwh"]))
    hour.carbon_tax_usd = Expression(expr=network.settings.carbon_tax_usd_per_t * hour.local_co2_t)
    # A utility that minds no cost ties on every feasible dispatch, and ties are the regulator's to settle.
    minds_cost = network.settings.dispatcher == "utility"
    hour.private_cost_usd = Objective(expr=hour.cost_usd + hour.carbon_tax_usd if minds_cost else 0)


def per_mwh_generated(hour: BlockData, rates: pd.Series) -> Expression:
    """The sum over the units of a rate per MWh times their output."""
    return quicksum(rate * hour.generation_mw[unit] for unit, rate in rates.items())


def wholesale_t(hour: BlockData, pollutant: str) -> Expression:
    """The wholesale market's emissions in the hour, in tonnes: a fixed part, and a rate on imports."""
    return hour.given.wholesale_t[pollutant] + hour.given.wholesale_t_per_mwh[pollutant] * hour.import_mw


def add_health(hour: BlockData, network: Network) -> None:
    """Add health damage (1c): local emissions are priced at their bus, and wholesale ones at the root."""
    usd_per_t = network.buses[[f"{y}_usd_per_t" for y in LOCAL_POLLUTANTS]].to_numpy(float)
    t_per_mwh = network.units[[f"{y}_t_per_mwh" for y in LOCAL_POLLUTANTS]].to_numpy(float)
    usd_per_mwh = (usd_per_t[network.sites] * t_per_mwh).sum(axis=1).tolist()
    hour.unit_health_usd = Expression(
        range(len(usd_per_mwh)), rule=lambda _, i: usd_per_mwh[i] * hour.generation_mw[i]
    )
    at_root = zip(LOCAL_POLLUTANTS, usd_per_t[network.root].tolist(), strict=True)
    hour.wholesale_health_usd = Expression(expr=quicksum(rate * wholesale_t(hour, y) for y, rate in at_root))
    hour.health_usd = Expression(expr=quicksum(hour.unit_health_usd.values()) + hour.wholesale_health_usd)


def add_climate(hour: BlockData, network: Network) -> None:
    """Add climate damage (1d), (1i): CO2 at the part of its social cost that the tax leaves out."""
    untaxed_usd_per_t = (
        network.settings.social_cost_of_carbon_usd_per_t - network.settings.carbon_tax_usd_per_t
    )
    hour.climate_usd = Expression(expr=untaxed_usd_per_t * (hour.local_co2_t + wholesale_t(hour, "co2")))


def add_scaling(hour: BlockData, sizes: Sizes) -> None:
    supply = hour.generation_mw, hour.generation_mvar, hour.import_mw, hour.import_mvar
    hour.scaling_factor = Suffix(direction=Suffix.EXPORT)
    for size, components in (
        (sizes.power_mw, (*supply, hour.flow_mw, hour.flow_mvar, hour.active_balance, hour.reactive_balance)),
        (sizes.voltage_squared_pu, (hour.voltage_squared_pu, hour.voltage_drop)),
        (sizes.power_mw * sizes.cost_usd_per_mwh, (hour.private_cost_usd,)),
    ):
        for component in components:
            hour.scaling_factor.set_value(component, 1 / size, expand=False)
