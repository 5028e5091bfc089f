"""An OpenDSS circuit, reduced from its phases to one balanced line between each pair of buses."""

import json
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from fairtariff.errors import InputError, some
from fairtariff.sources.feeders.dss_script import Script, read_script
from fairtariff.sources.feeders.network import BUS_COLUMNS, LINE_COLUMNS, FeederFile, free_units

_BASE_MVA = 1.0
_ENGINE_SECONDS = 600
_LIVE_PU = 0.1
_FLOATING = (
    1e-5  # an admittance this far below the largest is only the engine's tie of a delta winding to earth
)


def run_engine(script: Script, **job: object) -> dict[str, Any]:
    """In a process of its own, which a circuit may crash, and in an empty folder."""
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
    if not circuit["converged"]:
        raise InputError.at(path, None, "has no power flow at rated load: OpenDSS does not converge")
    phasors = {name: _live_phases(bus) for name, bus in circuit["buses"].items()}
    rated_pu = pd.Series({bus: np.abs(list(own.values())).mean() for bus, own in phasors.items() if own})

    loads = pd.DataFrame(circuit["loads"], columns=["name", "bus", "nominal_mw", "nominal_mvar"])
    buses = loads.drop(columns="name").groupby("bus").sum().reindex(list(phasors), fill_value=0) / 1000
    buses["v_min_pu"], buses["v_max_pu"] = circuit["limits_pu"]

    ends = pd.DataFrame(circuit["units"], columns=["generator", "bus", "p_mw", "q_mvar"], dtype=object)
    kind = ends["generator"].map(lambda name: name.partition(".")[0])
    ends[["p_mw", "q_mvar"]] = ends[["p_mw", "q_mvar"]].astype(float) / 1000
    units, unit_notes = free_units(
        ends.assign(is_solar=kind == "pvsystem")[kind.isin(["generator", "pvsystem"])]
    )
    regulators = [branch for branch in circuit["branches"] if branch["name"] in circuit["regulated"]]
    left_out = {
        "open or disabled elements": circuit["idle"],
        "batteries and faults": ends.loc[kind.isin(["storage", "fault"]), "generator"],
        "regulators' taps": [branch["name"] for branch in regulators],
    }
    notes = [
        "phases are merged into one balanced line, and loads draw their rated power at any voltage;"
        f" losses ({circuit['losses_kw']:.2f} kW at rated load), line charging and fixed taps are left out",
        *(f"{what} left out: {some(names, 3)}" for what, names in left_out.items() if len(names)),
        *["base voltages are the sources' and windings' ratings, as some buses have none"]
        * circuit["guessed_bases"],
    ]
    return FeederFile(
        _BASE_MVA,
        list(dict.fromkeys(circuit["sources"])),
        buses.rename_axis("bus").reset_index()[BUS_COLUMNS],
        _lines(circuit, phasors),
        units,
        [*notes, *unit_notes, *script.notes],
        script,
        may_have_dead_buses=True,
        fit_limits=True,
        shunts_mvar=ends[kind.isin(["capacitor", "reactor"])].groupby("bus")["q_mvar"].sum(),
        rated_pu=rated_pu,
        regulators=frozenset(frozenset(branch["buses"]) for branch in regulators),
    )


def _live_phases(bus: dict[str, Any]) -> dict[int, complex]:
    voltages = np.array(bus["pu"], float).view(complex)
    return {
        node: pu for node, pu in zip(bus["nodes"], voltages, strict=False) if node <= 3 and abs(pu) > _LIVE_PU
    }


def _lines(circuit: dict[str, Any], phasors: dict[str, dict[int, complex]]) -> pd.DataFrame:
    """Elements between the same two buses, such as a bank of regulators, make one line."""
    graph = nx.Graph(
        (branch["buses"][0], bus) for branch in circuit["branches"] for bus in branch["buses"][1:]
    )
    graph.add_nodes_from(circuit["sources"])
    depth = nx.multi_source_dijkstra_path_length(graph, set(circuit["sources"]))
    between: dict[tuple[str, str], list[dict[str, Any]]] = {}
    for branch in circuit["branches"]:
        if branch["buses"][0] in depth:
            start, *ends = sorted(set(branch["buses"]), key=lambda bus: (depth[bus], bus))
            for end in ends:
                between.setdefault((start, end), []).append(branch)
    rows = [
        (start, end, *_equivalent(branches, start, end, phasors[end], circuit["buses"][end]["kv"]))
        for (start, end), branches in between.items()
        if phasors[end]
    ]
    return pd.DataFrame(rows, columns=LINE_COLUMNS)


def _equivalent(
    branches: list[dict[str, Any]], start: str, end: str, phasors: dict[int, complex], kv_to_earth: float
) -> tuple[float, float, float]:
    """Resistance, reactance and limit, for a load at the far end that is shared equally among its phases."""
    numbers: dict[tuple[str, int], int] = {}
    blocks, limit_mva = [], 0.0
    for branch in branches:
        size = len(branch["nodes"])
        nodes = list(
            zip(np.repeat(branch["buses"], size // len(branch["buses"])), branch["nodes"], strict=True)
        )
        # The near end is held still, and neutrals are taken to be earthed.
        free = [k for k, (bus, node) in enumerate(nodes) if bus != start and node in (1, 2, 3)]
        own = np.array([numbers.setdefault(nodes[k], len(numbers)) for k in free], int)
        blocks.append(
            (own, np.array(branch["y"], float).view(complex).reshape(size, size)[np.ix_(free, free)])
        )
        limit_mva += (branch.get("kva") or branch.get("amps", 0) * kv_to_earth * len(free)) / 1000
    siemens = np.zeros((len(numbers), len(numbers)), complex)
    for own, block in blocks:
        np.add.at(siemens, np.ix_(own, own), block)
    currents = np.array([phasors.get(node, 0) if bus == end else 0 for bus, node in numbers], complex)
    if not (phases := np.count_nonzero(currents)):
        return 0.0, 0.0, np.nan
    currents[currents != 0] /= np.abs(currents[currents != 0])
    ohms = currents.conj() @ np.linalg.pinv(siemens, _FLOATING) @ currents / phases
    pu = ohms * _BASE_MVA / (phases * kv_to_earth**2)
    return max(pu.real, 0.0), pu.imag, limit_mva if limit_mva > 0 else np.nan
