"""An OpenDSS circuit, reduced from its phases to one balanced line between each pair of buses."""

import json
import math
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from fairtariff.errors import InputError, some
from fairtariff.sources.feeders.dss_script import Script, read_script
from fairtariff.sources.feeders.network import BUS_COLUMNS, LINE_COLUMNS, FeederFile, free_units
from fairtariff.sources.tolerances import ENGINE_AGREEMENT, FLOATING_ADMITTANCE, WORKING_PU

_BASE_MVA = 1.0
_ENGINE_SECONDS = 600

Phasors = dict[str, dict[int, complex]]  # the voltage of each bus's live phases, in per unit
Branches = dict[tuple[str, str], list[dict[str, Any]]]  # the elements between a near bus and a far one


def run_engine(script: Script, **job: object) -> dict[str, Any]:
    """The solved circuit or, given `buses` and `hours` of load and generation, each hour's power flow.

    OpenDSS runs the script in a process and an empty folder of its own. Its failure is an InputError.
    """
    if find_spec("opendssdirect") is None:
        cause = "is an OpenDSS circuit, which needs the extra opendss: pip install 'fairtariff[opendss]'"
        raise InputError.at(script.path, None, cause)
    with tempfile.TemporaryDirectory() as folder:
        try:
            done = subprocess.run(
                [sys.executable, "-P", str(Path(__file__).resolve().with_name("dss_engine.py"))],
                input=json.dumps({"commands": script.commands, **job}).encode(),
                capture_output=True,
                cwd=folder,
                timeout=_ENGINE_SECONDS,
                check=False,
            )
        except subprocess.TimeoutExpired:
            raise InputError.at(script.path, None, f"took OpenDSS over {_ENGINE_SECONDS} seconds") from None
    if done.returncode:
        last = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise InputError.at(script.path, None, f"stopped OpenDSS, with status {done.returncode}. {last}")
    answer: dict[str, Any] = json.loads(done.stdout)
    if "error" in answer:
        file, line = (script.path, 0) if answer["command"] is None else script.places[answer["command"]]
        raise InputError.at(file, f"line {line}" if line else None, f"OpenDSS says: {answer['error']}")
    return answer


def read_opendss(path: Path) -> FeederFile:
    script = read_script(path)
    circuit = run_engine(script)
    if not circuit["sources"]:
        raise InputError.at(path, None, "has no voltage source in service")
    if unrated := circuit["unrated"]:
        cause = f"takes the kW of {some(unrated)} from a shape in another file, which is not read"
        raise InputError.at(path, None, f"{cause}; write the shape's values out, or give kW after the shape")
    if not circuit["converged"]:
        raise InputError.at(path, None, "has no power flow at rated load: OpenDSS does not converge")
    phasors = {
        name: {int(node): complex(*pu) for node, pu in bus["phases"].items()}
        for name, bus in circuit["buses"].items()
    }
    rated_pu = pd.Series({bus: np.abs(list(own.values())).mean() for bus, own in phasors.items() if own})

    loads = pd.DataFrame(circuit["loads"], columns=["name", "bus", "kw", "kvar", "supplied", "drawn_kw"])
    figures = {
        "nominal_mw": loads["kw"] * loads["supplied"],
        "nominal_mvar": loads["kvar"] * loads["supplied"],
        "drawn_mw": loads["drawn_kw"],
    }
    buses = pd.DataFrame(figures, dtype=float).groupby(loads["bus"]).sum() / 1000
    buses = buses.reindex(list(phasors), fill_value=0)
    buses["v_min_pu"], buses["v_max_pu"] = circuit["limits_pu"]

    ends = pd.DataFrame(circuit["units"], columns=["generator", "bus", "p_mw", "q_mvar"], dtype=object)
    kind = ends["generator"].map(lambda name: name.partition(".")[0])
    ends[["p_mw", "q_mvar"]] = ends[["p_mw", "q_mvar"]].astype(float) / 1000
    units, unit_notes = free_units(
        ends.assign(is_solar=kind == "pvsystem")[kind.isin(["generator", "pvsystem"])]
    )
    regulators = [branch for branch in circuit["branches"] if branch["name"] in circuit["regulated"]]
    between, crossing = _radial_branches(circuit, phasors)
    cut_off = loads[loads["supplied"] < 1]
    left_out = {
        f"{cut_off['kw'] @ (1 - cut_off['supplied']):,.1f} kW of load without supply": cut_off["name"],
        "phases that reach a bus by different ways are taken to share one, with the other": crossing,
        "open or disabled elements": circuit["idle"],
        "batteries and faults": ends.loc[kind.isin(["storage", "fault"]), "generator"],
        "regulators' taps": [branch["name"] for branch in regulators],
    }
    notes = [
        "phases are merged into one balanced line, and loads draw their rated power at any voltage;"
        f" losses ({circuit['losses_kw']:.2f} kW at rated load), line charging and fixed taps are left out",
        *(f"{what} left out: {some(names, 3)}" for what, names in left_out.items() if len(names)),
        *_disagreements(circuit, buses, rated_pu),
    ]
    lines = [
        (start, end, *_equivalent_line(branches, start, end, phasors[end], circuit["buses"][end]["kv"]))
        for (start, end), branches in between.items()
    ]
    return FeederFile(
        _BASE_MVA,
        list(dict.fromkeys(circuit["sources"])),
        buses.rename_axis("bus").reset_index()[BUS_COLUMNS],
        pd.DataFrame(lines, columns=LINE_COLUMNS),
        units,
        [*notes, *unit_notes, *script.notes],
        script,
        may_have_dead_buses=True,
        fit_limits=True,
        shunts_mvar=ends[kind.isin(["capacitor", "reactor"])].groupby("bus")["q_mvar"].sum(),
        rated_pu=rated_pu,
        regulators=frozenset(frozenset(branch["buses"]) for branch in regulators),
    )


def _disagreements(circuit: dict[str, Any], buses: pd.DataFrame, rated_pu: pd.Series) -> Iterator[str]:
    """Yield a note for each way in which our loads and base voltages differ from OpenDSS's or the file's."""
    gaps_mw = (buses["nominal_mw"] - buses["drawn_mw"]).abs()
    if gaps_mw.sum() > ENGINE_AGREEMENT * buses["drawn_mw"].abs().sum():
        read_kw, drawn_kw = 1000 * buses[["nominal_mw", "drawn_mw"]].sum()
        yield (
            f"the load is read as {read_kw:,.1f} kW, and draws {drawn_kw:,.1f} kW in OpenDSS's power flow,"
            f" whose loads may vary with voltage; the two differ most at bus {gaps_mw.idxmax()}"
        )
    replaced, kept = [], []
    for bus in rated_pu.index.intersection(circuit["bases_kv"]):
        used_kv = math.sqrt(3) * circuit["buses"][bus]["kv"]
        stated_kv, carried_kv = (math.sqrt(3) * kv for kv in circuit["bases_kv"][bus])
        if abs(stated_kv / used_kv - 1) > ENGINE_AGREEMENT:
            replaced.append(f"{bus} ({used_kv:.4g} kV" + f", not {stated_kv:.4g}" * (stated_kv > 0) + ")")
        if abs(carried_kv / used_kv - 1) > ENGINE_AGREEMENT:
            kept.append(f"{bus} ({used_kv:.4g} kV, against {carried_kv:.4g})")
    far = [f"{bus} ({pu:.2f} pu)" for bus, pu in rated_pu[~rated_pu.between(*WORKING_PU)].items()]
    kinds = {
        "base voltages that the file lacks or misstates, taken from the sources and windings": replaced,
        "base voltages that differ from what the sources and the windings' ratios give": kept,
        "buses that OpenDSS's power flow puts far from their base voltage": far,
    }
    yield from (f"{what}: {some(names, 3)}" for what, names in kinds.items() if names)


def _radial_branches(circuit: dict[str, Any], phasors: Phasors) -> tuple[Branches, list[str]]:
    """The live elements between each two buses, and the names of those left out to open a loop of buses.

    Such a loop is opened, where least power flows, only if no phase has a loop of its own.
    """
    buses, conductors = nx.Graph(), nx.Graph()
    buses.add_nodes_from(circuit["sources"])
    for branch in circuit["branches"]:
        terminals = np.reshape(branch["nodes"], (len(branch["buses"]), -1))[:, branch["closed"]].tolist()
        (start, firsts), *others = (
            (bus, [(bus, node) for node in nodes if node in phasors[bus]])
            for bus, nodes in zip(branch["buses"], terminals, strict=True)
        )
        for end, lasts in dict(others).items():
            if end != start and firsts and lasts:
                conductors.add_edges_from(zip(firsts, lasts, strict=False))
                own = [*buses.get_edge_data(start, end, {}).get("branches", []), branch]
                buses.add_edge(start, end, branches=own, weight=sum(each["kw"] for each in own))
    kept = nx.maximum_spanning_tree(buses) if conductors and nx.is_forest(conductors) else buses
    depth = nx.multi_source_dijkstra_path_length(kept, set(circuit["sources"]), weight=lambda *_: 1)
    between: Branches = {}
    crossing: list[str] = []
    for *ends, branches in buses.subgraph(depth).edges(data="branches"):
        start, end = sorted(ends, key=lambda bus: (depth[bus], bus))
        if kept.has_edge(start, end):
            between[start, end] = branches
        else:
            crossing += [branch["name"] for branch in branches]
    order = {branch["name"]: number for number, branch in enumerate(circuit["branches"])}
    return dict(sorted(between.items(), key=lambda pair: order[pair[1][0]["name"]])), crossing


def _equivalent_line(
    branches: list[dict[str, Any]], start: str, end: str, phasors: dict[int, complex], kv_to_earth: float
) -> tuple[float, float, float]:
    """The r and x (per unit) and limit (MVA) of one balanced line for `branches`, under a balanced load."""
    numbers: dict[tuple[str, int], int] = {}
    blocks, limit_mva = [], 0.0
    for branch in branches:
        size = len(branch["nodes"])
        nodes = list(
            zip(np.repeat(branch["buses"], size // len(branch["buses"])), branch["nodes"], strict=True)
        )
        # The near end is held still, and neutrals are taken to be earthed.
        free = [k for k, (bus, node) in enumerate(nodes) if bus != start and node in (1, 2, 3, *phasors)]
        own = np.array([numbers.setdefault(nodes[k], len(numbers)) for k in free], int)
        blocks.append(
            (own, np.array(branch["y"], float).view(complex).reshape(size, size)[np.ix_(free, free)])
        )
        live = sum(nodes[k][1] in phasors for k in free)
        limit_mva += (branch.get("kva") or branch.get("amps", 0) * kv_to_earth * live) / 1000
    siemens = np.zeros((len(numbers), len(numbers)), complex)
    for own, block in blocks:
        np.add.at(siemens, np.ix_(own, own), block)
    currents = np.array([phasors.get(node, 0) if bus == end else 0 for bus, node in numbers], complex)
    if not (phases := np.count_nonzero(currents)):
        return 0.0, 0.0, np.nan
    currents[currents != 0] /= np.abs(currents[currents != 0])
    ohms = currents.conj() @ np.linalg.pinv(siemens, FLOATING_ADMITTANCE) @ currents / phases
    pu = ohms * _BASE_MVA / (phases * kv_to_earth**2)
    return max(pu.real, 0.0), pu.imag, limit_mva if limit_mva > 0 else np.nan
