"""A radial feeder, from a MATPOWER, OpenDSS or pandapower file, or a folder of CSV tables."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import networkx as nx
import pandas as pd

from fairtariff.builder.radial import Feeder as Feeder
from fairtariff.builder.reduction import fitted, supplied_part, with_shunts
from fairtariff.cases.columns import read_columns, required_columns
from fairtariff.cases.extras import FEEDER_FILES
from fairtariff.errors import InputError, Problems, some
from fairtariff.files.atomic import write_text
from fairtariff.files.tables import read_table
from fairtariff.sources.feeders import FeederFile, as_one_file, read_feeder_file, suffix_for

_BUS_FIGURES = ("v_min_pu", "v_max_pu", "nominal_mw", "nominal_mvar")
_MAX_LOOPS_LISTED = 10


def read_feeder(
    path: Path, generators: Path | None = None, base_mva: float | None = None, root_bus: str | None = None
) -> Feeder:
    """`generators` is a table that takes the place of the feeder's own units."""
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
    return _without_negative_loads(feeder)


def keep_original(file: Path | None, folder: Path | str) -> None:
    """Put a feeder's file beside its case, for the AC check, in place of an earlier build's."""
    kept = Path(folder, FEEDER_FILES[0]).with_suffix(suffix_for(file)) if file else None
    if file and kept:
        write_text(kept, as_one_file(file))
    for name in FEEDER_FILES:
        if Path(folder, name) != kept:
            Path(folder, name).unlink(missing_ok=True)


def _without_negative_loads(feeder: Feeder) -> Feeder:
    """A bus that gives more than it takes becomes a free unit, which the utility may curtail."""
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
    problems = Problems()
    values = read_columns(part, read_table(path, required_columns(part)), problems)
    problems.raise_if_any()
    return values


def _faults(feeder: Feeder) -> list[str]:
    buses, units = feeder.buses, feeder.generators
    named = [feeder.root_bus, *feeder.lines["from_bus"], *feeder.lines["to_bus"], *units["bus"]]
    graph = nx.MultiGraph(zip(feeder.lines["from_bus"], feeder.lines["to_bus"], strict=True))
    graph.add_node(feeder.root_bus)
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
    return faults + _loops(graph)


def _loops(graph: nx.MultiGraph) -> list[str]:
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
