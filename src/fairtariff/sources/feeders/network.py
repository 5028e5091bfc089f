"""What every feeder's file is read into."""

from dataclasses import dataclass, field

import pandas as pd

from fairtariff.sources.feeders.dss_script import Script

BUS_COLUMNS = ["bus", "nominal_mw", "nominal_mvar", "v_min_pu", "v_max_pu"]
LINE_COLUMNS = ["from_bus", "to_bus", "r_pu", "x_pu", "limit_mva"]
UNIT_COLUMNS = ["generator", "bus", "p_min_mw", "p_max_mw", "q_min_mvar", "q_max_mvar", "cost_usd_per_mwh"]
SHUNT = "shunt at "  # starts the name of a unit that stands for a bus's capacitors and reactors


@dataclass(frozen=True, eq=False)
class BalancedCircuit:
    """A network for an AC power flow, with one phase standing for three.

    `branches` has a line's columns, a `name`, the complex `shunt_pu` of both ends together, and the `ratio`
    of an ideal transformer at its from end. `shunts_mva` is each bus's complex admittance times the base.
    A source's voltage is NaN where the utility chooses it.
    """

    branches: pd.DataFrame
    shunts_mva: pd.Series
    sources_pu: dict[str, float]


@dataclass(frozen=True, eq=False)
class FeederFile:
    """Buses, lines and units in our balanced model, and the `original` that they were reduced from.

    `notes` says what the reduction loses. A unit's cost is NaN where the file has no linear one.
    """

    base_mva: float
    substations: list[str]
    buses: pd.DataFrame
    lines: pd.DataFrame
    generators: pd.DataFrame
    notes: list[str]
    original: BalancedCircuit | Script
    may_have_dead_buses: bool = False  # as behind an open switch
    fit_limits: bool = False  # whether limits that rated load already breaks give way
    shunts_mvar: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))  # given, by bus
    rated_pu: pd.Series | None = None  # each bus's voltage in the publisher's engine, at rated load
    regulators: frozenset[frozenset[str]] = frozenset()  # pairs of buses


def free_units(outputs: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Fixed `outputs` as generators of no cost from 0 to `p_mw`, less solar, and notes that say so."""
    solar, steady = outputs[outputs["is_solar"]], outputs[~outputs["is_solar"] & (outputs["p_mw"] > 0)]
    units = steady.rename(columns={"p_mw": "p_max_mw"}).reindex(columns=UNIT_COLUMNS, fill_value=0.0)
    kinds = {
        "solar units left out, as a unit of the model can run at night": solar,
        "units without a cost, taken to be free and able to give their output in any hour": steady,
    }
    return units, [
        f"{what}: {len(rows)}, of {rows['p_mw'].sum():.4g} MW" for what, rows in kinds.items() if len(rows)
    ]
