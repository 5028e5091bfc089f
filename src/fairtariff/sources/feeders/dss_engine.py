"""The process that runs OpenDSS. It reads a job as JSON on standard input, and answers on standard output.

It is run as a script, and only with commands that dss_script.py wrote.
"""

import json
import math
import os
import sys
from collections.abc import Iterator
from itertools import permutations
from typing import Any

import numpy as np
import opendssdirect as dss

_MEMORY_BYTES = 8 * 2**30
_UNITS = ("generator", "pvsystem", "storage")
_BRANCHES = ("line", "transformer", "autotrans", "reactor", "capacitor", "fault")
_LIVE_PU = 0.5  # a neutral, or an open phase that its neighbours charge, stays below this
_TAP_RANGE = 1.1  # a base further than this from the windings' is of another voltage level


def main() -> None:
    """Run the commands of the job on standard input, and answer with the circuit or its hours as JSON."""
    job, answers = json.load(sys.stdin), os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # the engine prints its own messages
    confine()
    number = None
    try:
        for number, command in enumerate(job["commands"]):  # noqa: B007
            solve() if command == "solve" else dss.Text.Command(command)
        number = None
        answer = {"converged": solve(), "bases_kv": set_bases()}
        answer |= run_hours(job) if "hours" in job else describe()
    except dss.DSSException as error:
        answer = {"error": " ".join(str(error.args[-1]).split()), "command": number}
    with answers:
        json.dump(answer, answers)


def confine() -> None:
    """Forbid the engine to start programs or write files: a second guard, behind the allowed words."""
    for allow in (
        dss.Basic.AllowEditor,
        dss.Basic.AllowDOScmd,
        dss.Basic.AllowChangeDir,
        dss.Basic.AllowForms,
    ):
        allow(False)
    if sys.platform == "linux":
        import resource

        for limit, most in (
            (resource.RLIMIT_FSIZE, 0),
            (resource.RLIMIT_CORE, 0),
            (resource.RLIMIT_AS, _MEMORY_BYTES),
        ):
            now = resource.getrlimit(limit)[0]
            resource.setrlimit(limit, (most if now == resource.RLIM_INFINITY else min(most, now),) * 2)


def solve() -> bool:
    """Run a power flow, and say whether it converged."""
    dss.Solution.MaxIterations(max(100, dss.Solution.MaxIterations()))
    dss.Solution.MaxControlIterations(max(100, dss.Solution.MaxControlIterations()))
    try:
        dss.Solution.Solve()
    except dss.DSSException as error:
        if error.args[0] != 485:  # controls that never settle
            raise
        dss.Text.Command("set mode=snapshot")  # clears the engine's mark of an aborted solution
        return False
    return bool(dss.Solution.Converged())


def each_bus() -> Iterator[str]:
    """Make each bus the engine's active one in turn, and yield its name."""
    for number, name in enumerate(dss.Circuit.AllBusNames()):
        dss.Circuit.SetActiveBusi(number)
        yield name


def terminal_volts() -> np.ndarray:
    """The element's complex voltages to earth, by terminal and conductor."""
    return np.array(dss.CktElement.Voltages(), float).view(complex).reshape(dss.CktElement.NumTerminals(), -1)


def windings_kv() -> list[float]:
    """The rated voltage to earth of each of the transformer's windings."""
    ratings_kv = map(float, dss.Properties.Value("kvs").strip("[] ").replace(",", " ").split())
    if dss.CktElement.NumPhases() > 1:
        return [kv / math.sqrt(3) for kv in ratings_kv]
    found = []
    for kv, (start, end) in zip(ratings_kv, terminal_volts(), strict=True):
        low, high = sorted((abs(start), abs(end)))
        if low > high / 2:  # neither end is earthed: they are 120 degrees apart, or 180 in a split phase
            kv /= 2 if abs(np.angle(start / end, deg=True)) > 150 else math.sqrt(3)
        found.append(kv)
    return found


def set_bases() -> dict[str, tuple[float, float]]:
    """Set each bus's base voltage in the engine, carried out from the sources by the windings' ratios.

    A bus keeps the file's base if a tap could explain the difference, and else takes its winding's rating.
    Returns the file's base and the carried one, in kV to earth, for each bus that a source reaches.
    """
    stated_kv = {bus: dss.Bus.kVBase() for bus in each_bus()}
    steps: dict[str, dict[str, list[tuple[float, float]]]] = {"": {}}  # the ratio and the far rating
    for _ in dss.Vsources:
        kv = dss.Vsources.BasekV() / (math.sqrt(3) if dss.CktElement.NumPhases() > 1 else 1)
        steps[""][buses_of_element()[0]] = [(kv, kv)]
    for name in elements_of(_BRANCHES):
        if dss.CktElement.Enabled() and not is_open():
            ends = buses_of_element()
            ratings_kv = windings_kv() if name.startswith(("transformer.", "autotrans.")) else [1.0, 1.0]
            if not all(kv > 0 for kv in ratings_kv):
                raise dss.DSSException(0, f"{name} has a winding whose kV is not above 0")
            for (near, near_kv), (far, far_kv) in permutations(zip(ends, ratings_kv, strict=False), 2):
                steps.setdefault(near, {}).setdefault(far, []).append((far_kv / near_kv, far_kv))

    bases_kv, found, reached = {"": 1.0}, {}, [""]
    for near in reached:
        for far, ways in steps.get(near, {}).items():
            if far not in bases_kv:
                carried_kv = [bases_kv[near] * ratio for ratio, _ in ways]
                # A line or a regulator leaves the base as it is.
                offers_kv = [] if near and ways[0][0] == 1 else [stated_kv[far], *(kv for _, kv in ways)]
                bases_kv[far], nearest_kv = next(
                    (offer, kv)
                    for offer in offers_kv + carried_kv
                    for kv in carried_kv
                    if kv / _TAP_RANGE <= offer <= kv * _TAP_RANGE
                )
                found[far] = stated_kv[far], nearest_kv
                dss.Text.Command(f'setkvbase bus="{far}" kvln={bases_kv[far]}')
                reached.append(far)
    return found


def live_phases() -> dict[int, list[float]]:
    """The active bus's phases that have supply, each with its real and imaginary voltage in per unit."""
    pu = np.reshape(dss.Bus.PuVoltage(), (-1, 2)).tolist() if dss.Bus.kVBase() else []
    return {node: v for node, v in zip(dss.Bus.Nodes(), pu, strict=False) if math.hypot(*v) > _LIVE_PU}


def buses_of_element() -> list[str]:
    return [name.partition(".")[0].lower() for name in dss.CktElement.BusNames()]


def closed_conductors() -> list[bool]:
    """Whether each of the element's conductors is closed at every terminal."""
    element = dss.CktElement
    terminals = [number for number in range(1, element.NumTerminals() + 1) if element.IsOpen(number, 0)]
    return [not any(element.IsOpen(at, k + 1) for at in terminals) for k in range(element.NumConductors())]


def is_open() -> bool:
    """Whether every phase of the active element is open."""
    return not any(closed_conductors()[: dss.CktElement.NumPhases()])


def rated_loads() -> Iterator[tuple[str, str, float, float, float, float]]:
    """Yield each load's name, bus, rated kW and kvar, share of phases with supply, and kW drawn."""
    bases_kv, element = {bus: dss.Bus.kVBase() for bus in each_bus()}, dss.CktElement
    for _ in dss.Loads:
        bus, volts, phases = buses_of_element()[0], terminal_volts()[0], element.NumPhases()
        across = volts - (np.roll(volts, -1) if dss.Loads.IsDelta() else volts[-1])
        is_live = (np.abs(across) > 1000 * _LIVE_PU * bases_kv[bus]) & closed_conductors()
        factor = dss.Solution.LoadMult() if dss.Loads.Status() == 0 else 1  # not fixed or exempt
        rating = factor * dss.Loads.kW(), factor * dss.Loads.kvar()
        yield dss.Loads.Name(), bus, *rating, float(is_live[:phases].mean()), sum(element.Powers()[::2])


def elements_of(kinds: tuple[str, ...]) -> Iterator[str]:
    """Make each element of these classes the engine's active one in turn, and yield its name."""
    for name in dss.Circuit.AllElementNames():
        if name.partition(".")[0].lower() in kinds:
            dss.Circuit.SetActiveElement(name)
            yield name.lower()


def describe() -> dict[str, Any]:
    """The engine's solved circuit as plain data: buses, branches, units, loads, limits and losses."""
    element = dss.CktElement
    buses = {name: {"kv": dss.Bus.kVBase(), "phases": live_phases()} for name in each_bus()}
    branches, idle, units = [], [], []
    for name in elements_of(_BRANCHES + _UNITS):
        if not element.Enabled() or is_open():
            idle.append(name)
            continue
        ends, powers = buses_of_element(), element.Powers()
        if len(set(ends)) == 1:
            units.append((name, ends[0], -sum(powers[::2]), -sum(powers[1::2])))
            continue
        branch = {"name": name, "buses": ends, "nodes": element.NodeOrder(), "y": element.YPrim()}
        branch |= {"closed": closed_conductors(), "kw": abs(sum(powers[: 2 * element.NumConductors() : 2]))}
        if name.startswith(("transformer.", "autotrans.")):
            branch["kva"] = float(dss.Properties.Value("normhkva"))
        else:
            branch["amps"] = element.NormalAmps()
        branches.append(branch)
    return {
        "buses": buses,
        "branches": branches,
        "units": units,
        "idle": idle,
        "loads": list(rated_loads()),
        "unrated": [
            element.Name().lower()
            for kind in (dss.Loads, dss.Generators)
            for _ in kind
            if math.isnan(kind.kW() + kind.kvar())
        ],
        "sources": [buses_of_element()[0] for _ in dss.Vsources],
        "regulated": [f"transformer.{dss.RegControls.Transformer().lower()}" for _ in dss.RegControls],
        "limits_pu": [dss.Settings.NormVminpu(), dss.Settings.NormVmaxpu()],
        "losses_kw": dss.Circuit.Losses()[0] / 1000,
    }


def add_injection(number: int, bus: str, phases: list[int]) -> list[str]:
    """Add a load of constant power, at first 0 kW, on each phase of the bus, and give their names."""
    dss.Circuit.SetActiveBus(bus)
    names, kv = {node: f"injection_{number}_{node}" for node in phases}, dss.Bus.kVBase()
    for node, name in names.items():
        dss.Text.Command(f'new load.{name} phases=1 bus1="{bus}.{node}" kv={kv} kw=0 vminpu=0.6 vmaxpu=1.5')
    return list(names.values())


def run_hours(job: dict[str, Any]) -> dict[str, Any]:
    """A power flow for each hour of the job. A bus's load is shared among its loads by their ratings."""
    phases = {bus: list(live_phases()) for bus in each_bus()}
    at_bus: dict[str, list[tuple[str, float, float, float]]] = {}
    for name, bus, kw, kvar, supplied, _ in rated_loads():
        at_bus.setdefault(bus, []).append((name, kw, kvar, supplied))
    for name in list(elements_of(_UNITS)):
        dss.Circuit.SetActiveElement(name)
        dss.CktElement.Enabled(False)
    dss.Solution.LoadMult(1)
    load_kw, load_kvar, given_kw, given_kvar = 1000 * np.array(job["hours"])
    settings = []  # a load's name, and its kW and kvar in each hour
    for column, bus in enumerate(job["buses"]):
        kw, kvar, own = load_kw[:, column], load_kvar[:, column], at_bus.get(bus, [])
        extra_kw, extra_kvar = -given_kw[:, column], -given_kvar[:, column]
        if (total_kw := sum(p * supplied for _, p, _, supplied in own)) > 0:
            factor = kw / total_kw
            rest_kvar = kvar - factor * sum(q * supplied for _, _, q, supplied in own)
            settings += [(name, p * factor, q * factor + rest_kvar * p / total_kw) for name, p, q, _ in own]
        else:
            settings += [(name, 0 * kw, 0 * kw) for name, *_ in own]
            extra_kw, extra_kvar = extra_kw + kw, extra_kvar + kvar
        if np.abs([extra_kw, extra_kvar]).max() > 1e-3:
            names = add_injection(column, bus, phases[bus])
            settings += [(name, extra_kw / len(names), extra_kvar / len(names)) for name in names]

    solve()
    columns = {bus: column for column, bus in enumerate(job["buses"])}
    nodes = [name.rpartition(".") for name in dss.Circuit.AllNodeNames()]
    owners = np.array([columns.get(bus, -1) if int(node) in phases[bus] else -1 for bus, _, node in nodes])
    hours = []
    for hour in range(len(load_kw)):
        for name, kw, kvar in settings:
            dss.Loads.Name(name)
            dss.Loads.kW(kw[hour])
            dss.Loads.kvar(kvar[hour])
        hours.append(measure(owners, len(columns)) if solve() else None)
    return {"hours": hours, "branches": [name.lower() for name in dss.PDElements.AllNames()]}


def measure(owners: np.ndarray, buses: int) -> dict[str, Any]:
    """The last flow's losses, loadings, and least, mean and most pu by bus. `owners` maps node to bus."""
    pu = np.array(dss.Circuit.AllBusMagPu())
    live = owners >= 0
    lowest, highest, pu, owners = np.full(buses, np.nan), np.full(buses, np.nan), pu[live], owners[live]
    np.fmin.at(lowest, owners, pu)
    np.fmax.at(highest, owners, pu)
    with np.errstate(invalid="ignore"):
        mean = np.bincount(owners, pu, buses) / np.bincount(owners, minlength=buses)
    return {
        "losses_kw": dss.Circuit.Losses()[0] / 1000,
        "pu": np.round([lowest, mean, highest], 6).tolist(),
        "loading_percent": np.round(dss.PDElements.AllPctNorm(), 3).tolist(),
    }


if __name__ == "__main__":
    main()
