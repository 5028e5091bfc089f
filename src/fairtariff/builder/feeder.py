"""A radial feeder from a MATPOWER, OpenDSS or pandapower file or from CSV, fitted to the linear model."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd

from fairtariff.arrays import Floats
from fairtariff.builder.tolerances import LOAD_HEADROOM, NO_MVAR, TAP_BOOST_PU
from fairtariff.cases.columns import read_columns, required_columns
from fairtariff.cases.extras import FEEDER_FILES
from fairtariff.errors import InputError, Problems, some
from fairtariff.files.tables import read_table
from fairtariff.files.text import write_text
from fairtariff.sources.feeders import as_one_file, read_feeder_file, suffix_for
from fairtariff.sources.feeders.network import SHUNT, FeederFile

_BUS_FIGURES = ("v_min_pu", "v_max_pu", "nominal_mw", "nominal_mvar")
_MAX_LOOPS_LISTED = 10


@dataclass(frozen=True, eq=False)
class Feeder:
    """Lines and generators as a case has them. Buses have voltage limits and a nominal load."""

    base_mva: float
    root_bus: str
    buses: pd.DataFrame
    lines: pd.DataFrame
    generators: pd.DataFrame
    notes: tuple[str, ...] = ()
    file: Path | None = None  # None for tables in CSV

    def graph(self) -> nx.MultiGraph:
        graph = nx.MultiGraph(zip(self.lines["from_bus"], self.lines["to_bus"], strict=True))
        graph.add_node(self.root_bus)
        return graph

    def outward(self) -> list[tuple[int, int, int]]:
        """The row numbers of (line, bus nearer the root, far bus), in breadth-first order from the root."""
        number = {bus: row for row, bus in enumerate(self.buses["bus"])}
        graph = nx.Graph()
        graph.add_nodes_from(number.values())
        for line, (start, end) in enumerate(zip(self.lines["from_bus"], self.lines["to_bus"], strict=True)):
            graph.add_edge(number[start], number[end], line=line)
        return [(graph[a][b]["line"], a, b) for a, b in nx.bfs_edges(graph, number[self.root_bus])]

    def linear_flow(self, load_mva: np.ndarray, root_pu: float) -> tuple[np.ndarray, Floats]:
        """Each line's outward complex MVA and each bus's |V| in pu by LinDistFlow, for loads by bus.

        The loads may have a column for each hour.
        """
        order, beyond = self.outward(), load_mva.astype(complex)
        flow_mva = np.zeros((len(self.lines), *beyond.shape[1:]), complex)
        squared = np.full(beyond.shape, root_pu**2)
        for line, near, far in reversed(order):
            flow_mva[line] = beyond[far]
            beyond[near] += beyond[far]
        r_pu, x_pu = self.lines["r_pu"].to_numpy(float), self.lines["x_pu"].to_numpy(float)
        drops = (2 * (r_pu * flow_mva.T.real + x_pu * flow_mva.T.imag) / self.base_mva).T
        for line, near, far in order:
            squared[far] = squared[near] - drops[line]
        return flow_mva, np.sqrt(squared.clip(min=0))

    def nominal_mva(self) -> np.ndarray:
        return self.buses["nominal_mw"].to_numpy(float) + 1j * self.buses["nominal_mvar"].to_numpy(float)

    def by_bus(self, units: pd.DataFrame, column: str) -> Floats:
        """The sum of a column of `units` at each bus."""
        return units.groupby("bus")[column].sum().reindex(self.buses["bus"], fill_value=0).to_numpy(float)


def read_feeder(
    path: Path, generators: Path | None = None, base_mva: float | None = None, root_bus: str | None = None
) -> Feeder:
    """Read a feeder and check that it is radial. `generators` is a table in place of its own units."""
    network = None
    if path.is_dir():
        if base_mva is None or root_bus is None:
            raise InputError.at(path, None, "is a feeder in CSV, so the study needs base_mva and root_bus")
        feeder = _from_tables(path, base_mva, root_bus)
    elif base_mva is not None or root_bus is not None:
        raise InputError.at(path, None, "gives its own base_mva and root_bus; take them out of the study")
    else:
        network = read_feeder_file(path)
        feeder = _from_file(network, path)
    if generators:
        feeder = replace(feeder, generators=_case_table("generators", generators))
    problems = Problems()
    for cause in _faults(feeder):
        problems.add(InputError.at(path, None, cause))
    problems.raise_if_any()
    if network:
        feeder = fitted(with_shunts(feeder, network), network)
    return _negative_loads_as_units(feeder)


def keep_original(file: Path | None, folder: Path | str) -> None:
    """Copy the feeder's `file` into the case's folder for the AC check, and delete any earlier copy."""
    kept = Path(folder, FEEDER_FILES[0]).with_suffix(suffix_for(file)) if file else None
    if file and kept:
        write_text(kept, as_one_file(file))
    for name in FEEDER_FILES:
        if Path(folder, name) != kept:
            Path(folder, name).unlink(missing_ok=True)


def _negative_loads_as_units(feeder: Feeder) -> Feeder:
    """Make each bus's negative active load a generator of no cost, which the utility may curtail."""
    giving = feeder.buses[feeder.buses["nominal_mw"] < 0]
    if giving.empty:
        return feeder
    units = giving[["bus"]].assign(generator="export " + giving["bus"], p_max_mw=-giving["nominal_mw"])
    columns = feeder.generators.columns
    return replace(
        feeder,
        buses=feeder.buses.assign(nominal_mw=feeder.buses["nominal_mw"].clip(lower=0)),
        generators=pd.concat([feeder.generators, units.reindex(columns=columns, fill_value=0.0)]),
        notes=(*feeder.notes, f"negative loads made generators without cost: {some(giving['bus'])}"),
    )


def _from_file(network: FeederFile, path: Path) -> Feeder:
    """A feeder file's network as a Feeder, with any further substations tied to the first."""
    root, *others = network.substations
    lines, notes = network.lines, network.notes
    if others:  # they all hang from the one wholesale market
        ties = pd.DataFrame({"from_bus": root, "to_bus": others, "r_pu": 0.0, "x_pu": 0.0})
        lines = pd.concat([lines, ties], ignore_index=True)
        notes = [*notes, f"substations tied to bus {root} by lines without impedance: {', '.join(others)}"]
    feeder = Feeder(network.base_mva, root, network.buses, lines, network.generators, tuple(notes), path)
    return supplied_part(feeder) if network.may_have_dead_buses else feeder


def _from_tables(folder: Path, base_mva: float, root_bus: str) -> Feeder:
    table = read_table(folder / "buses.csv", ("bus", *_BUS_FIGURES))
    figures = {column: table.numbers(column, missing=()) for column in _BUS_FIGURES}
    units = folder / "generators.csv"
    return Feeder(
        base_mva,
        root_bus,
        pd.DataFrame({"bus": table.text("bus"), **figures}),
        _case_table("lines", folder / "lines.csv"),
        _case_table("generators", units)
        if units.exists()
        else pd.DataFrame(columns=required_columns("generators")),
    )


def _case_table(part: str, path: Path) -> pd.DataFrame:
    """One of a case's tables, such as lines, read and checked from this path."""
    problems = Problems()
    values = read_columns(part, read_table(path, required_columns(part)), problems)
    problems.raise_if_any()
    return values


def _faults(feeder: Feeder) -> list[str]:
    """Why the feeder cannot be used, in words: bad or unconnected buses, no load, or loops."""
    buses, units = feeder.buses, feeder.generators
    named = [feeder.root_bus, *feeder.lines["from_bus"], *feeder.lines["to_bus"], *units["bus"]]
    graph = feeder.graph()
    reached = nx.node_connected_component(graph, feeder.root_bus)
    wrong: dict[str, Collection[str]] = {
        "buses listed twice": buses.loc[buses["bus"].duplicated(), "bus"],
        "buses that are used but not listed": sorted(set(named).difference(buses["bus"])),
        f"buses with no path to the root, bus {feeder.root_bus}": buses.loc[
            ~buses["bus"].isin(reached), "bus"
        ],
        "generators with no linear cost, for which the study needs the key generators": units.loc[
            units["cost_usd_per_mwh"].isna(), "generator"
        ],
    }
    faults = [f"{what}: {some(names)}" for what, names in wrong.items() if len(names)]
    if not (buses["nominal_mw"] > 0).any():
        faults.append("has no load, so there is no tariff to design")
    return faults + _loop_messages(graph)


def _loop_messages(graph: nx.MultiGraph) -> list[str]:
    tree = nx.minimum_spanning_tree(graph)
    closing = [
        (start, end) for start, end, key in graph.edges(keys=True) if not tree.has_edge(start, end, key)
    ]
    loops = [
        f"the lines form the loop {' - '.join([*nx.shortest_path(tree, start, end), start])};"
        " open one of them, as the network must be radial"
        for start, end in closing[:_MAX_LOOPS_LISTED]
    ]
    return loops + [f"and {len(closing) - len(loops)} more loops"] * (len(closing) > len(loops))


def supplied_part(feeder: Feeder) -> Feeder:
    """The feeder without the buses that have no path to the root."""
    reached = nx.node_connected_component(feeder.graph(), feeder.root_bus)
    dead = feeder.buses[~feeder.buses["bus"].isin(reached)]
    if dead.empty:
        return feeder
    load = f", with {mw:.4g} MW of load" if (mw := dead["nominal_mw"].sum()) else ""
    return _restricted_to(feeder, reached, f"buses without supply left out{load}: {some(dead['bus'])}")


def with_shunts(feeder: Feeder, network: FeederFile) -> Feeder:
    """Each bus's capacitors and reactors become a unit of fixed reactive power."""
    mvar = network.shunts_mvar
    mvar = mvar[(mvar.abs() > NO_MVAR) & mvar.index.isin(feeder.buses["bus"])]
    if mvar.empty:
        return feeder
    units = pd.DataFrame({"bus": mvar.index, "q_min_mvar": mvar.to_numpy(), "q_max_mvar": mvar.to_numpy()})
    units = units.assign(generator=SHUNT + units["bus"]).reindex(
        columns=feeder.generators.columns, fill_value=0.0
    )
    note = f"capacitors and reactors made units that give a fixed {mvar.sum():.4g} Mvar: {some(mvar.index)}"
    generators = pd.concat([feeder.generators, units], ignore_index=True)
    return replace(feeder, generators=generators, notes=(*feeder.notes, note))


def shunts_mva(feeder: Feeder) -> np.ndarray:
    """The complex power jQ that each bus's capacitors inject, less what its reactors absorb."""
    units = feeder.generators
    return 1j * feeder.by_bus(units[units["generator"].astype(str).str.startswith(SHUNT)], "q_max_mvar")


def fitted(feeder: Feeder, network: FeederFile) -> Feeder:
    """The feeder with limits relaxed to hold rated load, if `network.fit_limits` asks for that.

    With `network.rated_pu`, the root first moves to any head regulator and is fixed at the file's voltage.
    """
    if network.rated_pu is not None:
        feeder = _rooted_at_head_regulator(feeder, network, network.rated_pu)
        buses = feeder.buses.copy()
        buses.loc[buses["bus"] == feeder.root_bus, ["v_min_pu", "v_max_pu"]] = network.rated_pu[
            feeder.root_bus
        ]
        feeder = replace(feeder, buses=buses)
    return _with_limits_it_can_keep(feeder) if network.fit_limits else feeder


def _restricted_to(feeder: Feeder, kept: Collection[str], note: str) -> Feeder:
    """The feeder with only these buses and their lines and units, and this note."""
    buses, lines, units = feeder.buses, feeder.lines, feeder.generators
    return replace(
        feeder,
        buses=buses[buses["bus"].isin(kept)].reset_index(drop=True),
        lines=lines[lines["from_bus"].isin(kept) & lines["to_bus"].isin(kept)].reset_index(drop=True),
        generators=units[units["bus"].isin(kept)].reset_index(drop=True),
        notes=(*feeder.notes, note),
    )


def _rooted_at_head_regulator(feeder: Feeder, network: FeederFile, rated_pu: pd.Series) -> Feeder:
    """Move the root past the last regulator or tap that all load lies behind, dropping earlier buses."""
    names, order = feeder.buses["bus"].tolist(), feeder.outward()
    in_use = (feeder.nominal_mva() != 0) | (feeder.by_bus(feeder.generators, "p_max_mw") != 0)
    behind = feeder.linear_flow(in_use, 1)[0].real
    heads = [
        far
        for line, near, far in order
        if behind[line] == in_use.sum()
        and (
            frozenset((names[near], names[far])) in network.regulators
            or rated_pu[names[far]] > rated_pu[names[near]] + TAP_BOOST_PU
        )
    ]
    if not heads:
        return feeder
    root, kept = names[heads[-1]], {names[heads[-1]]}
    for _, near, far in order:
        if names[near] in kept:
            kept.add(names[far])
    before = some([name for name in names if name not in kept])
    note = (
        f"the root is bus {root}, held by a tap at {rated_pu[root]:.4f} pu; earlier buses left out: {before}"
    )
    return replace(_restricted_to(feeder, kept, note), root_bus=root)


def _with_limits_it_can_keep(feeder: Feeder) -> Feeder:
    """Drop line limits and widen voltage limits that rated load or no load breaks: no tariff could help."""
    lines = feeder.lines
    # Free units may be curtailed, and so are not counted on.
    load_mva, given_mva = feeder.nominal_mva(), shunts_mva(feeder)
    load_mva = load_mva.real.clip(min=0) + 1j * load_mva.imag
    idle, rated, high = (
        feeder.linear_flow(share * load_mva - given_mva, _root_pu(feeder)) for share in (0, 1, LOAD_HEADROOM)
    )
    is_over = np.maximum(np.abs(rated[0]), np.abs(idle[0])) > lines["limit_mva"]
    what = "limits left out of lines that are over them at rated load or at none"
    feeder = _with_line_limits(feeder, lines["limit_mva"].mask(is_over), is_over, what)
    return _with_voltages_allowed(
        feeder, np.column_stack([idle[1], high[1]]), f"from no load to {LOAD_HEADROOM:.0%} of rated load"
    )


def with_room_for(feeder: Feeder, load_mva: np.ndarray) -> Feeder:
    """Widen line and voltage limits to hold these loads with headroom, unless some unit has a cost.

    Customers are dealt out by a year's use, so a small bus may peak far above its rated load by chance.
    """
    if (feeder.generators["cost_usd_per_mwh"] != 0).any():
        return feeder
    loads_mva = np.hstack([load_mva / LOAD_HEADROOM, load_mva * LOAD_HEADROOM]) - shunts_mva(feeder)[:, None]
    flows_mva, voltages_pu = feeder.linear_flow(loads_mva, _root_pu(feeder))
    limits_mva, needed_mva = feeder.lines["limit_mva"], np.abs(flows_mva).max(axis=1)
    is_over, held = needed_mva > limits_mva, f"{LOAD_HEADROOM:.0%} of the load that customers use today"
    what = f"limits raised to carry {held}, on lines"
    feeder = _with_line_limits(feeder, limits_mva.mask(is_over, needed_mva), is_over, what)
    return _with_voltages_allowed(feeder, voltages_pu, held)


def _root_pu(feeder: Feeder) -> float:
    """The root's upper voltage limit, which is taken as its voltage."""
    return float(feeder.buses.loc[feeder.buses["bus"] == feeder.root_bus, "v_max_pu"].iloc[0])


def _with_line_limits(feeder: Feeder, limits_mva: pd.Series, changed: pd.Series, what: str) -> Feeder:
    names = (feeder.lines["from_bus"] + "-" + feeder.lines["to_bus"])[changed]
    return _noting(replace(feeder, lines=feeder.lines.assign(limit_mva=limits_mva)), what, names)


def _with_voltages_allowed(feeder: Feeder, voltages_pu: Floats, held: str) -> Feeder:
    """The feeder with voltage limits widened to hold these voltages, and a note if any were."""
    buses, lowest, highest = feeder.buses, voltages_pu.min(axis=1), voltages_pu.max(axis=1)
    too_low, too_high = lowest < buses["v_min_pu"], highest > buses["v_max_pu"]
    widened = buses.assign(
        v_min_pu=buses["v_min_pu"].mask(too_low, np.floor(100 * lowest) / 100),
        v_max_pu=buses["v_max_pu"].mask(too_high, np.ceil(100 * highest) / 100),
    )
    what = f"voltage limits widened to hold {held}, at buses"
    return _noting(replace(feeder, buses=widened), what, buses.loc[too_low | too_high, "bus"])


def _noting(feeder: Feeder, what: str, names: pd.Series) -> Feeder:
    """The feeder with a note that lists these names, if there are any."""
    return replace(feeder, notes=(*feeder.notes, f"{what}: {some(names, 5)}")) if len(names) else feeder
