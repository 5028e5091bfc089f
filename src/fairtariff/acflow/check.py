"""What the linear model does not see: losses, each phase's voltage, and overloads."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from fairtariff.acflow.flows import Flows, power_flows
from fairtariff.builder.radial import Feeder
from fairtariff.builder.reduction import shunts_mva
from fairtariff.cases import Case
from fairtariff.design.result import Result
from fairtariff.errors import InputError, some
from fairtariff.model.dispatch import Dispatch, column_names
from fairtariff.model.network import Network
from fairtariff.model.proration import DAYS_A_YEAR
from fairtariff.sources.feeders import read_feeder_file
from fairtariff.sources.feeders.network import SHUNT

CLOSE_PU = 0.02
_SLACK = 1e-4  # past a limit by less than this is at it


@dataclass(frozen=True, eq=False)
class AcCheck:
    """`hours` has a row for each hour of the case, with NaN where the power flow does not converge.

    `overloads` and `voltages` list the branches and buses that pass the file's limits, the worst first.
    `rated` has each bus's `linear_pu` and `ac_pu`, the mean over its phases, at rated load with no unit on.
    """

    hours: pd.DataFrame
    overloads: pd.DataFrame
    voltages: pd.DataFrame
    rated: pd.DataFrame
    rated_losses_mw: float
    rated_load_mw: float
    has_ratings: bool

    def yearly(self, per_hour: pd.Series) -> float:
        return float((self.hours["weight"] * per_hour).sum() * DAYS_A_YEAR)


def ac_check(case: Case, result: Result, feeder: Path | str) -> AcCheck:
    """Run a solved result's loads and dispatch through the feeder that its case was built from."""
    dispatch, network, buses = (
        _dispatch(case, result),
        read_feeder_file(Path(feeder)),
        case.buses["bus"].tolist(),
    )
    if unknown := sorted(set(buses).difference(network.buses["bus"])):
        raise InputError.at(feeder, None, f"is not this case's feeder: it lacks bus {some(unknown)}")
    stated = network.buses.drop_duplicates("bus").set_index("bus").loc[buses].reset_index()
    radial = Feeder(case.settings.base_mva, case.settings.root_bus, stated, case.lines, case.generators)
    load_mva, given_mva = _loads_and_output(case, dispatch)
    linear_pu, root = np.sqrt(dispatch.voltage_squared_pu), buses.index(radial.root_bus)
    rated_root_pu = float(np.clip(1, *case.buses[["v_min_pu", "v_max_pu"]].to_numpy()[root]))
    flows = power_flows(  # rated load goes first, so that regulators start from the file's own taps
        network,
        buses,
        np.vstack([radial.nominal_mva(), load_mva]),
        np.vstack([np.zeros(len(buses)), given_mva]),
        np.append(rated_root_pu, linear_pu[:, root]),
    )
    rated_linear_pu = radial.linear_flow(radial.nominal_mva() - shunts_mva(radial), rated_root_pu)[1]
    return AcCheck(
        _hours(case, load_mva, linear_pu, flows),
        _overloads(case, flows.loading.iloc[1:]),
        _voltages(stated, flows),
        pd.DataFrame({"bus": buses, "linear_pu": rated_linear_pu, "ac_pu": flows.mean_pu[0]}),
        float(flows.losses_mw[0]),
        float(stated["nominal_mw"].sum()),
        bool((flows.loading > 0).any(axis=None)),
    )


def _dispatch(case: Case, result: Result) -> Dispatch:
    if result.status != "solved" or not result.dispatch:
        raise InputError(f"the result for {result.tariff} has no dispatch, and so no loads to check")
    series, hours = {}, len(case.hours)
    for quantity, names in column_names(case).items():
        given = result.dispatch.get(quantity, {})
        if absent := [name for name in names if len(given.get(name, [])) != hours]:
            raise InputError(f"the result is not of this case: it lacks {quantity} for {some(absent)}")
        series[quantity] = np.array([given[name] for name in names], float).reshape(len(names), hours).T
        if not np.isfinite(series[quantity]).all():
            raise InputError(f"the result's {quantity} is not a finite number in every hour")
    return Dispatch(**series)


def _loads_and_output(case: Case, dispatch: Dispatch) -> tuple[np.ndarray, np.ndarray]:
    """A bus's load is what the dispatch leaves there. The original has its own capacitors."""
    grid = Network(case)
    flow, output = (
        dispatch.flow_mw + 1j * dispatch.flow_mvar,
        dispatch.generation_mw + 1j * dispatch.generation_mvar,
    )
    load, given = np.zeros((2, len(case.buses), len(case.hours)), complex)
    load[grid.root] = (dispatch.import_mw + 1j * dispatch.import_mvar).ravel()
    for at, mva in ((grid.ends, flow), (grid.starts, -flow), (grid.sites, output)):
        np.add.at(load, at, mva.T)
    is_unit = np.array([not name.startswith(SHUNT) for name in case.generators["generator"]], bool)
    np.add.at(given, grid.sites[is_unit], output.T[is_unit])
    return load.T, given.T


def _hours(case: Case, load_mva: np.ndarray, linear_pu: np.ndarray, flows: Flows) -> pd.DataFrame:
    figures = {
        "load_mw": load_mva.real.sum(axis=1),
        "losses_mw": flows.losses_mw[1:],
        "linear_lowest_pu": linear_pu.min(axis=1),
        "lowest_pu": np.fmin.reduce(flows.lowest_pu[1:], axis=1),
        "highest_pu": np.fmax.reduce(flows.highest_pu[1:], axis=1),
        "largest_gap_pu": np.fmax.reduce(np.abs(flows.mean_pu[1:] - linear_pu), axis=1),
        "highest_loading": flows.loading.iloc[1:].max(axis=1).to_numpy(),
    }
    return case.hours[["day", "hour", "weight", "lmp_usd_per_mwh"]].assign(**figures)


def _overloads(case: Case, loading: pd.DataFrame) -> pd.DataFrame:
    is_over = loading.to_numpy() > 1 + _SLACK
    table = pd.DataFrame(
        {
            "branch": loading.columns,
            "highest_loading": loading.max().to_numpy(),
            "hours_a_year": case.hours["weight"].to_numpy(float) @ is_over * DAYS_A_YEAR,
        }
    )
    return table[table["highest_loading"] > 1 + _SLACK].sort_values(
        "highest_loading", ascending=False, ignore_index=True
    )


def _voltages(stated: pd.DataFrame, flows: Flows) -> pd.DataFrame:
    table = stated[["bus", "v_min_pu", "v_max_pu"]].assign(
        lowest_pu=np.fmin.reduce(flows.lowest_pu[1:]), highest_pu=np.fmax.reduce(flows.highest_pu[1:])
    )
    table["beyond_pu"] = np.maximum(
        table["v_min_pu"] - table["lowest_pu"], table["highest_pu"] - table["v_max_pu"]
    )
    return table[table["beyond_pu"] > _SLACK].sort_values("beyond_pu", ascending=False, ignore_index=True)
