"""Checks a design by a full AC power flow, for the losses, voltages and overloads that the model omits.

OpenDSS solves its own circuits, and we solve balanced ones.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from fairtariff.arrays import Floats
from fairtariff.builder.feeder import Feeder, shunts_mva
from fairtariff.cases import Case
from fairtariff.cases.calendar import DAYS_A_YEAR
from fairtariff.design.result import Result
from fairtariff.errors import InputError, some
from fairtariff.impacts.tolerances import AT_LIMIT_PU, CLOSE_VOLTAGE_PU, CONVERGED_PU
from fairtariff.model.grid import Dispatch, Network, column_names
from fairtariff.sources.feeders import read_feeder_file
from fairtariff.sources.feeders.dss_script import Script
from fairtariff.sources.feeders.network import SHUNT, BalancedCircuit, FeederFile
from fairtariff.sources.feeders.opendss import run_engine

_SWITCH_PU = 1e-8j  # in place of no impedance
_ITERATIONS = 300


@dataclass(frozen=True, eq=False)
class Flows:
    """A row for each hour, NaN where the flow does not converge. Voltages are over each bus's phases."""

    losses_mw: Floats
    lowest_pu: Floats
    mean_pu: Floats
    highest_pu: Floats
    loading: pd.DataFrame  # each branch's current over its rating


def power_flows(
    network: FeederFile, buses: list[str], load_mva: np.ndarray, generation_mva: np.ndarray, root_pu: Floats
) -> Flows:
    """Solve the feeder's AC power flow in each hour, given complex load and generation by hour and bus.

    `root_pu` is the source's voltage in each hour, used if the file sets none.
    """
    if isinstance(network.original, Script):
        return _by_opendss(network.original, buses, load_mva, generation_mva)
    return _balanced_power_flows(
        network.original, network.base_mva, buses, load_mva - generation_mva, root_pu
    )


def _by_opendss(script: Script, buses: list[str], load_mva: np.ndarray, generation_mva: np.ndarray) -> Flows:
    """Each hour's losses, voltages and loadings, by OpenDSS's own power flow."""
    parts = [part.tolist() for mva in (load_mva, generation_mva) for part in (mva.real, mva.imag)]
    answer = run_engine(script, buses=buses, hours=parts)
    hours, branches = len(load_mva), answer["branches"]
    losses_kw, pu = np.full(hours, np.nan), np.full((3, hours, len(buses)), np.nan)
    percent = np.full((hours, len(branches)), np.nan)
    for row, hour in enumerate(answer["hours"]):
        if hour:
            losses_kw[row], pu[:, row], percent[row] = hour["losses_kw"], hour["pu"], hour["loading_percent"]
    loading = pd.DataFrame(percent / 100, columns=branches)
    return Flows(
        losses_kw / 1000, pu[0], pu[1], pu[2], loading.loc[:, ~loading.columns.str.startswith("capacitor.")]
    )


def _balanced_power_flows(
    circuit: BalancedCircuit, base_mva: float, buses: list[str], load_mva: np.ndarray, root_pu: Floats
) -> Flows:
    """A balanced power flow by the Z-bus iteration, for all hours at once. It ignores phase shifts."""
    branches = circuit.branches
    names = pd.Index([*buses, *circuit.sources_pu, *branches["from_bus"], *branches["to_bus"]]).unique()
    starts, ends = (
        sparse.eye_array(len(names), format="csr")[names.get_indexer(pd.Index(branches[end]))]
        for end in ("from_bus", "to_bus")
    )
    z_pu = branches["r_pu"].to_numpy(float) + 1j * branches["x_pu"].to_numpy(float)
    series = sparse.diags_array(1 / np.where(z_pu == 0, _SWITCH_PU, z_pu))
    half = sparse.diags_array(branches["shunt_pu"].to_numpy(complex) / 2)
    turns = sparse.diags_array(1 / branches["ratio"].to_numpy(float))
    into_start = turns @ ((series + half) @ turns @ starts - series @ ends)
    into_end = (series + half) @ ends - series @ turns @ starts
    shunts = sparse.diags_array(circuit.shunts_mva.reindex(names, fill_value=0).to_numpy(complex) / base_mva)
    admittance = (starts.T @ into_start + ends.T @ into_end + shunts).tocsr()

    sources, islands = (
        names.get_indexer(pd.Index(circuit.sources_pu)),
        connected_components(starts.T @ ends)[1],
    )
    free = np.setdiff1d(np.flatnonzero(np.isin(islands, islands[sources])), sources)
    drawn, volts = np.zeros((2, len(names), len(load_mva)), complex)
    drawn[: len(buses)] = load_mva.T / base_mva
    volts[sources] = [np.where(np.isnan(pu), root_pu, pu) for pu in circuit.sources_pu.values()]
    if len(free):
        solve = splu(admittance[free][:, free].tocsc()).solve
        volts[free] = unloaded = solve(-(admittance @ volts)[free])
        with np.errstate(all="ignore"):
            for _ in range(_ITERATIONS):
                before, volts[free] = volts[free], unloaded - solve(np.conj(drawn[free] / volts[free]))
                if (settled := np.abs(volts[free] - before).max(axis=0) < CONVERGED_PU).all():
                    break
        volts[:, ~settled] = np.nan

    currents = into_start @ volts, into_end @ volts
    losses_pu = ((starts @ volts) * currents[0].conj() + (ends @ volts) * currents[1].conj()).real.sum(axis=0)
    loading = np.abs(currents).max(axis=0).T * base_mva / branches["limit_mva"].to_numpy(float)
    pu = np.abs(volts[: len(buses)]).T
    return Flows(losses_pu * base_mva, pu, pu, pu, pd.DataFrame(loading, columns=branches["name"].tolist()))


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
        """A year's total of an amount for each hour of the case, such as MWh from MW. NaN counts as 0."""
        return float((self.hours["weight"] * per_hour).sum() * DAYS_A_YEAR)


def ac_check(case: Case, result: Result, feeder: Path | str) -> AcCheck:
    """Run a solved result's loads and dispatch through the feeder that its case was built from."""
    dispatch, network, buses = (
        _stated_dispatch(case, result),
        read_feeder_file(Path(feeder)),
        case.buses["bus"].tolist(),
    )
    if unknown := sorted(set(buses).difference(network.buses["bus"])):
        raise InputError.at(feeder, None, f"is not this case's feeder: it lacks bus {some(unknown)}")
    stated = network.buses.drop_duplicates("bus").set_index("bus").loc[buses].reset_index()
    radial = Feeder(case.settings.base_mva, case.settings.root_bus, stated, case.lines, case.generators)
    load_mva, generation_mva = _loads_and_output(case, dispatch)
    linear_pu, root = np.sqrt(dispatch.voltage_squared_pu), buses.index(radial.root_bus)
    rated_root_pu = float(np.clip(1, *case.buses[["v_min_pu", "v_max_pu"]].to_numpy()[root]))
    flows = power_flows(  # rated load goes first, so that regulators start from the file's own taps
        network,
        buses,
        np.vstack([radial.nominal_mva(), load_mva]),
        np.vstack([np.zeros(len(buses)), generation_mva]),
        np.append(rated_root_pu, linear_pu[:, root]),
    )
    rated_linear_pu = radial.linear_flow(radial.nominal_mva() - shunts_mva(radial), rated_root_pu)[1]
    return AcCheck(
        _hourly_figures(case, load_mva, linear_pu, flows),
        _overloads(case, flows.loading.iloc[1:]),
        _voltage_violations(stated, flows),
        pd.DataFrame({"bus": buses, "linear_pu": rated_linear_pu, "ac_pu": flows.mean_pu[0]}),
        float(flows.losses_mw[0]),
        float(stated["nominal_mw"].sum()),
        bool((flows.loading > 0).any(axis=None)),
    )


def _stated_dispatch(case: Case, result: Result) -> Dispatch:
    """The dispatch that a result states, refused unless it is complete for this case."""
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
    """Complex load and generation by hour and bus, with load recovered from each bus's power balance.

    Generation leaves out capacitors, which the feeder's file models itself.
    """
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


def _hourly_figures(case: Case, load_mva: np.ndarray, linear_pu: np.ndarray, flows: Flows) -> pd.DataFrame:
    """Each hour's load, losses, extreme voltages and highest loading. Row 0 of `flows` is rated load."""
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
    """The branches that pass their rating, and for how many hours a year."""
    is_over = loading.to_numpy() > 1 + AT_LIMIT_PU
    table = pd.DataFrame(
        {
            "branch": loading.columns,
            "highest_loading": loading.max().to_numpy(),
            "hours_a_year": case.hours["weight"].to_numpy(float) @ is_over * DAYS_A_YEAR,
        }
    )
    return table[table["highest_loading"] > 1 + AT_LIMIT_PU].sort_values(
        "highest_loading", ascending=False, ignore_index=True
    )


def _voltage_violations(stated: pd.DataFrame, flows: Flows) -> pd.DataFrame:
    """The buses whose voltage leaves the file's limits, and by how much."""
    table = stated[["bus", "v_min_pu", "v_max_pu"]].assign(
        lowest_pu=np.fmin.reduce(flows.lowest_pu[1:]), highest_pu=np.fmax.reduce(flows.highest_pu[1:])
    )
    table["beyond_pu"] = np.maximum(
        table["v_min_pu"] - table["lowest_pu"], table["highest_pu"] - table["v_max_pu"]
    )
    return table[table["beyond_pu"] > AT_LIMIT_PU].sort_values(
        "beyond_pu", ascending=False, ignore_index=True
    )


_LISTED = 3


def sentences(check: AcCheck) -> dict[str, str]:
    """The check in words, by topic, for the terminal and the report."""
    failed = check.hours[check.hours["losses_mw"].isna()]
    said = {}
    if len(failed):
        said["No solution"] = (
            f"The power flow does not converge in {len(failed)} of the case's {len(check.hours)} hours,"
            f" first in hour {failed['hour'].iloc[0]} of day {failed['day'].iloc[0]}. The feeder may be"
            " unable to carry that load. The other figures leave those hours out."
        )
    if len(failed) < len(check.hours):
        said |= {
            "Losses": _loss_sentence(check),
            "Voltages": _voltage_sentence(check),
            "Overloads": _overload_sentence(check),
        }
    return said | {"At rated load": _rated_load_sentence(check)}


def _loss_sentence(check: AcCheck) -> str:
    hours, losses_mw = check.hours, check.hours["losses_mw"]
    lost_mwh, cost_usd = check.yearly(losses_mw), check.yearly(losses_mw * hours["lmp_usd_per_mwh"])
    served_mwh = check.yearly(hours["load_mw"].where(losses_mw.notna()))
    share = f", or {lost_mwh / served_mwh:.2%} of the load" if served_mwh > 0 else ""
    return (
        f"The feeder loses {lost_mwh:,.1f} MWh a year{share}, and {1000 * losses_mw.max():,.1f} kW at most."
        f" At wholesale prices that costs ${cost_usd:,.0f} a year, which the linear model leaves out."
    )


def _voltage_sentence(check: AcCheck) -> str:
    hours, outside = check.hours, check.voltages
    span = (
        f"Voltages run from {hours['lowest_pu'].min():.3f} to {hours['highest_pu'].max():.3f} pu. The linear"
        f" model's lowest is {hours.dropna(subset='losses_mw')['linear_lowest_pu'].min():.3f} pu."
    )
    if outside.empty:
        return f"{span} No bus leaves its limits."
    worst = ", ".join(f"{bus.bus} by {bus.beyond_pu:.4f} pu" for bus in outside.head(_LISTED).itertuples())
    return f"{span} Buses that leave their limits: {len(outside):,}. The furthest: {worst}."


def _overload_sentence(check: AcCheck) -> str:
    if not check.has_ratings:
        return "The file rates no line or transformer, so none can be judged."
    if check.overloads.empty:
        fullest = check.hours["highest_loading"].max()
        return f"None. The fullest line or transformer reaches {fullest:.0%} of its rating."
    worst = "; ".join(
        f"{row.branch} at {row.highest_loading:.0%}, and over for {row.hours_a_year:,.0f} hours a year"
        for row in check.overloads.head(_LISTED).itertuples()
    )
    return f"Lines and transformers that pass their rating: {len(check.overloads):,}. The fullest: {worst}."


def _rated_load_sentence(check: AcCheck) -> str:
    load = f"The file's loads that have supply add up to {check.rated_load_mw:.4g} MW."
    gaps = (check.rated["linear_pu"] - check.rated["ac_pu"]).abs().set_axis(check.rated["bus"]).dropna()
    if gaps.empty:
        return f"{load} The power flow does not converge there."
    far = int((gaps > CLOSE_VOLTAGE_PU).sum())
    how, where = (
        ("over {} pu from", f"{far:,} of {len(gaps):,} buses") if far else ("within {} pu of", "every bus")
    )
    return (
        f"{load} Losses are then {1000 * check.rated_losses_mw:,.2f} kW, with no generator running. The"
        f" linear model's voltages are {how.format(CLOSE_VOLTAGE_PU)} the power flow's mean over phases"
        f" at {where}. The largest gap is {gaps.max():.4f} pu, at bus {gaps.idxmax()}."
    )
