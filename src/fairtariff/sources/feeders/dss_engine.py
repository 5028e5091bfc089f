"""The process that runs OpenDSS. It reads a job as JSON on standard input, and answers on standard output.

It is run as a script, and only with commands that dss_script.py wrote.
"""

import json
import math
import os
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
import opendssdirect as dss

_MEMORY_BYTES = 8 * 2**30
_PHASES = (1, 2, 3)
_UNITS = ("generator", "pvsystem", "storage")
_LIVE_PU = 0.1


def main() -> None:
    job, answers = json.load(sys.stdin), os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # the engine prints its own messages
    confine()
    number = None
    try:
        for number, command in enumerate(job["commands"]):  # noqa: B007
            solve() if command == "solve" else dss.Text.Command(command)
        number = None
        guessed_bases = set_bases()
        answer = run_hours(job) if "hours" in job else describe() | {"guessed_bases": guessed_bases}
    except dss.DSSException as error:
        answer = {"error": " ".join(str(error.args[-1]).split()), "command": number}
    with answers:
        json.dump(answer, answers)


def confine() -> None:
    """A second guard, behind the list of allowed words."""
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
    for number, name in enumerate(dss.Circuit.AllBusNames()):
        dss.Circuit.SetActiveBusi(number)
        yield name


def set_bases() -> bool:
    """A bus without a base voltage gets the nearest rating of a source or a winding."""
    dss.Text.Command("makebuslist")
    if all(dss.Bus.kVBase() > 0 for _ in each_bus()):
        return False
    bases_kv = {dss.Vsources.BasekV() for _ in dss.Vsources}
    for _ in dss.Transformers:
        for winding in range(dss.Transformers.NumWindings()):
            dss.Transformers.Wdg(winding + 1)
            bases_kv.add(dss.Transformers.kV() * (math.sqrt(3) if dss.CktElement.NumPhases() == 1 else 1))
    dss.Settings.VoltageBases(sorted(bases_kv))
    dss.Text.Command("calcvoltagebases")
    return True


def buses_of_element() -> list[str]:
    return [name.partition(".")[0].lower() for name in dss.CktElement.BusNames()]


def is_open() -> bool:
    element = dss.CktElement
    return any(
        element.IsOpen(terminal, 0)
        and all(element.IsOpen(terminal, phase + 1) for phase in range(element.NumPhases()))
        for terminal in range(1, element.NumTerminals() + 1)
    )


def rated_loads() -> Iterator[tuple[str, str, float, float]]:
    """Name, bus, kW and kvar."""
    for _ in dss.Loads:
        if not is_open():
            factor = dss.Solution.LoadMult() if dss.Loads.Status() == 0 else 1  # not fixed or exempt
            yield dss.Loads.Name(), buses_of_element()[0], factor * dss.Loads.kW(), factor * dss.Loads.kvar()


def elements_of(kinds: tuple[str, ...]) -> Iterator[str]:
    for name in dss.Circuit.AllElementNames():
        if name.partition(".")[0].lower() in kinds:
            dss.Circuit.SetActiveElement(name)
            yield name.lower()


def describe() -> dict[str, Any]:
    """The circuit, and its power flow at rated load."""
    converged, element = solve(), dss.CktElement
    buses = {
        name: {"kv": dss.Bus.kVBase(), "nodes": dss.Bus.Nodes(), "pu": dss.Bus.PuVoltage()}
        for name in each_bus()
    }
    branches, idle, units = [], [], []
    for name in elements_of(("line", "transformer", "autotrans", "reactor", "capacitor", "fault", *_UNITS)):
        if not element.Enabled() or is_open():
            idle.append(name)
            continue
        ends, powers = buses_of_element(), element.Powers()
        if len(set(ends)) == 1:
            units.append((name, ends[0], -sum(powers[::2]), -sum(powers[1::2])))
            continue
        branch = {"name": name, "buses": ends, "nodes": element.NodeOrder(), "y": element.YPrim()}
        if name.startswith(("transformer.", "autotrans.")):
            branch["kva"] = float(dss.Properties.Value("normhkva"))
        else:
            branch["amps"] = element.NormalAmps()
        branches.append(branch)
    return {
        "converged": converged,
        "buses": buses,
        "branches": branches,
        "units": units,
        "idle": idle,
        "loads": list(rated_loads()),
        "sources": [buses_of_element()[0] for _ in dss.Vsources],
        "regulated": [f"transformer.{dss.RegControls.Transformer().lower()}" for _ in dss.RegControls],
        "limits_pu": [dss.Settings.NormVminpu(), dss.Settings.NormVmaxpu()],
        "losses_kw": dss.Circuit.Losses()[0] / 1000,
    }


def add_injection(number: int, bus: str) -> list[str]:
    """A load of constant power on each phase of the bus."""
    dss.Circuit.SetActiveBus(bus)
    names, kv = (
        {node: f"injection_{number}_{node}" for node in dss.Bus.Nodes() if node in _PHASES},
        dss.Bus.kVBase(),
    )
    for node, name in names.items():
        dss.Text.Command(f'new load.{name} phases=1 bus1="{bus}.{node}" kv={kv} kw=0 vminpu=0.6 vmaxpu=1.5')
    return list(names.values())


def run_hours(job: dict[str, Any]) -> dict[str, Any]:
    """A bus's load is shared among its loads as their ratings are. The job's units replace the circuit's."""
    at_bus: dict[str, list[tuple[str, float, float]]] = {}
    for name, bus, kw, kvar in rated_loads():
        at_bus.setdefault(bus, []).append((name, kw, kvar))
    for name in list(elements_of(_UNITS)):
        dss.Circuit.SetActiveElement(name)
        dss.CktElement.Enabled(False)
    dss.Solution.LoadMult(1)
    load_kw, load_kvar, given_kw, given_kvar = 1000 * np.array(job["hours"])
    settings = []  # a load's name, and its kW and kvar in each hour
    for column, bus in enumerate(job["buses"]):
        kw, kvar, own = load_kw[:, column], load_kvar[:, column], at_bus.get(bus, [])
        extra_kw, extra_kvar = -given_kw[:, column], -given_kvar[:, column]
        if (total_kw := sum(load[1] for load in own)) > 0:
            factor = kw / total_kw
            rest_kvar = kvar - factor * sum(load[2] for load in own)
            settings += [(name, p * factor, q * factor + rest_kvar * p / total_kw) for name, p, q in own]
        else:
            settings += [(name, 0 * kw, 0 * kw) for name, _, _ in own]
            extra_kw, extra_kvar = extra_kw + kw, extra_kvar + kvar
        if np.abs([extra_kw, extra_kvar]).max() > 1e-3:
            names = add_injection(column, bus)
            settings += [(name, extra_kw / len(names), extra_kvar / len(names)) for name in names]

    solve()
    columns = {bus: column for column, bus in enumerate(job["buses"])}
    nodes = [name.rpartition(".") for name in dss.Circuit.AllNodeNames()]
    owners = np.array([columns.get(bus, -1) if int(node) in _PHASES else -1 for bus, _, node in nodes])
    hours = []
    for hour in range(len(load_kw)):
        for name, kw, kvar in settings:
            dss.Loads.Name(name)
            dss.Loads.kW(kw[hour])
            dss.Loads.kvar(kvar[hour])
        hours.append(measure(owners, len(columns)) if solve() else None)
    return {"hours": hours, "branches": [name.lower() for name in dss.PDElements.AllNames()]}


def measure(owners: np.ndarray, buses: int) -> dict[str, Any]:
    pu = np.array(dss.Circuit.AllBusMagPu())
    live = (owners >= 0) & (pu > _LIVE_PU)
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
