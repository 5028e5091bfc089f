"""A network as pandapower's `to_json` saves it.

Its `from_json` imports any module that the file names, so the tables are parsed here, as plain data.
"""

from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from fairtariff.errors import InputError
from fairtariff.files.json_text import parse_json
from fairtariff.files.text import read_text
from fairtariff.sources.feeders.network import (
    BUS_COLUMNS,
    LINE_COLUMNS,
    UNIT_COLUMNS,
    BalancedCircuit,
    FeederFile,
    free_units,
)

_READ = (
    *("bus", "ext_grid", "line", "trafo", "impedance", "switch", "shunt", "load", "asymmetric_load", "motor"),
    *("ward", "gen", "sgen", "asymmetric_sgen", "poly_cost"),
)
_LEFT_OUT = ("storage", "controller", "protection")
_DEFAULT_LIMITS_PU = 0.9, 1.1


class _Table:
    """The rows of one table, with checked columns."""

    def __init__(self, path: Path, name: str, stored: Any) -> None:
        self.path, self.name, self.rows = path, name, pd.DataFrame()
        if stored is None:
            return
        try:
            content = stored["_object"]
            content = parse_json(content, f"{path}, table {name}") if isinstance(content, str) else content
            if stored.get("orient", "split") == "split":
                if any(len(row) != len(content["columns"]) for row in content["data"]):
                    raise InputError.at(path, f"table {name}", "has a row without a value for each column")
                self.rows = pd.DataFrame(content["data"], content["index"], content["columns"], dtype=object)
            else:
                self.rows = pd.DataFrame(content, dtype=object)
            self.rows.index = self.rows.index.astype(int)
        except InputError:
            raise
        except (LookupError, TypeError, ValueError, OverflowError):
            raise InputError.at(path, f"table {name}", "is not a table as pandapower saves one") from None
        if self.rows.columns.has_duplicates:
            raise InputError.at(path, f"table {name}", "has a column twice")
        self.refuse(pd.Series(self.rows.index.duplicated(), self.rows.index), "the index is repeated")

    def refuse(self, wrong: pd.Series, cause: str) -> None:
        """Raise an InputError for the first row where `wrong` is true, if any."""
        for row in wrong.index[wrong][:1]:
            raise InputError.at(self.path, f"{self.name} {row}", cause)

    def raw(self, column: str) -> pd.Series:
        """A column as stored, or all None if the table lacks it."""
        return self.rows[column] if column in self.rows else pd.Series(None, self.rows.index, dtype=object)

    def text(self, column: str) -> pd.Series:
        """A column as text in lower case, and empty where it is not text."""
        return self.raw(column).map(lambda value: value.lower() if isinstance(value, str) else "").astype(str)

    def number(self, column: str, default: Any = None, positive: bool = False) -> pd.Series:
        """A column as finite numbers. A missing one takes the default, and is refused if there is none."""
        raw = self.raw(column)
        values = pd.to_numeric(raw.map(str), errors="coerce").astype(float)
        wrong = ~(values.abs() < np.inf) & (raw.notna() | (default is None))
        self.refuse(wrong, f"{column} is missing or is not a number")
        self.refuse((values <= 0) & positive, f"{column} must be above 0")
        return values if default is None else values.fillna(default)

    def booleans(self, column: str, default: bool) -> pd.Series:
        raw = self.raw(column)
        self.refuse(
            raw.notna() & ~raw.map(lambda value: value in (0, 1)).astype(bool),
            f"{column} is not true or false",
        )
        return raw.where(raw.notna(), default).astype(bool)

    def bus(self, column: str = "bus") -> pd.Series:
        """A column of indices as text, which is how buses are named."""
        return self.number(column).map("{:.0f}".format).astype(str)

    def names(self) -> pd.Series:
        """Each row's name, such as `line 3`."""
        return pd.Series([f"{self.name} {row}" for row in self.rows.index], self.rows.index, dtype=str)


class _Net:
    """The tables, with only what is in service."""

    def __init__(self, path: Path) -> None:
        saved = parse_json(read_text(path), path)
        if isinstance(saved, dict) and "_object" in saved:
            saved = saved["_object"]
            saved = parse_json(saved, path) if isinstance(saved, str) else saved
        if not isinstance(saved, dict) or not isinstance(saved.get("bus"), dict):
            raise InputError.at(path, None, "has no table of buses; is it from pandapower's to_json?")
        for key in ("sn_mva", "f_hz"):
            if not isinstance(saved.get(key), int | float) or not 0 < saved[key] < 1e9:
                raise InputError.at(path, None, f"needs {key}, a number above 0")
        self.base_mva, self.hertz = float(saved["sn_mva"]), float(saved["f_hz"])
        self.tables = {name: _Table(path, name, saved.get(name)) for name in (*_READ, *_LEFT_OUT)}
        for name, stored in saved.items():
            if name not in self.tables and isinstance(stored, dict) and stored.get("_class") == "DataFrame":
                if name.startswith(("res_", "_")):
                    continue
                other = _Table(path, name, stored)
                other.refuse(
                    other.booleans("in_service", False), "fairtariff does not read this kind of element"
                )
        every = self.tables["bus"].rows.index.astype(str)
        self.live = every[self["bus"].booleans("in_service", True)]
        self.kv = self["bus"].number("vn_kv", positive=True).set_axis(every)
        self.out_of_service = 0
        for table in self.tables.values():
            kept = table.booleans("in_service", True)
            for column in table.rows.columns.intersection(["bus", "from_bus", "to_bus", "hv_bus", "lv_bus"]):
                table.refuse(~table.bus(column).isin(every), f"{column} is not in the table of buses")
                if table.name != "line":  # which is then open at that end
                    kept &= table.bus(column).isin(self.live)
            self.out_of_service += int((~kept).sum())
            table.rows = table.rows[kept]

    def __getitem__(self, name: str) -> _Table:
        return self.tables[name]

    def kv_at(self, table: _Table, column: str) -> pd.Series:
        return table.bus(column).map(self.kv).astype(float)


def read_pandapower(path: Path) -> FeederFile:
    net = _Net(path)
    grids, gens = net["ext_grid"], net["gen"]
    slack = gens.booleans("slack", False)
    sources_pu = dict(zip(grids.bus(), grids.number("vm_pu", positive=True), strict=True))
    sources_pu |= dict(zip(gens.bus()[slack], gens.number("vm_pu", 1.0)[slack], strict=True))
    if not sources_pu:
        raise InputError.at(path, None, "has no ext_grid in service, which marks the substation")
    gens.rows = gens.rows[~slack]

    branches = pd.concat(
        [_line_branches(net), _transformers(net), _impedances(net), _couplers(net)], ignore_index=True
    )
    open_ends = _open_ends(net, branches)
    is_cut = branches["name"].isin({name for name, _ in open_ends})
    shunts_mva, stubs_pu = _shunts_mva(net), _stub_admittances_pu(branches[is_cut], open_ends)
    branches = branches[~is_cut]

    units, unit_notes = _units(net)
    buses, limit_notes = _buses(net, sources_pu)
    loads = net["load"]
    varying = [
        loads.number(column, 0.0) != 0 for column in loads.rows.columns if str(column).startswith("const_")
    ]
    left_out = {
        "elements out of service": net.out_of_service,
        "branches that are open at an end": is_cut.sum(),
        "line charging and iron losses": (branches["shunt_pu"] != 0).sum(),
        "transformer taps": (~np.isclose(branches["ratio"], 1)).sum(),
        "shunts' active power": (shunts_mva.to_numpy().real != 0).sum(),
        "loads' dependence on voltage": np.any(varying, axis=0).sum(),
        "loads' unbalance": len(net["asymmetric_load"].rows),
        **{f"rows of {name}": len(net[name].rows) for name in _LEFT_OUT},
    }
    return FeederFile(
        net.base_mva,
        list(sources_pu),
        buses,
        _parallels_merged(branches),
        units,
        [
            *(f"{what} left out: {count}" for what, count in left_out.items() if count),
            *limit_notes,
            *unit_notes,
        ],
        BalancedCircuit(branches, shunts_mva.add(stubs_pu * net.base_mva, fill_value=0), sources_pu),
        may_have_dead_buses=True,
        fit_limits=bool((units["cost_usd_per_mwh"] == 0).all()),  # else the dispatch may keep to them
        shunts_mvar=pd.Series(shunts_mva.to_numpy().imag, shunts_mva.index),
    )


def _buses(net: _Net, sources_pu: dict[str, float]) -> tuple[pd.DataFrame, list[str]]:
    """Each live bus's load and voltage limits, and a note if any limits were assumed."""
    load, phased, motor, ward = (net[name] for name in ("load", "asymmetric_load", "motor", "ward"))
    motor_mw = motor.number("pn_mech_mw") * motor.number("loading_percent", 100.0)
    motor_mw /= motor.number("efficiency_percent", 100.0, positive=True)
    drawn = [
        (load, load.number("p_mw") + 1j * load.number("q_mvar", 0.0)),
        (phased, sum(phased.number(f"p_{x}_mw") + 1j * phased.number(f"q_{x}_mvar", 0.0) for x in "abc")),
        (
            motor,
            motor_mw * (1 + 1j * np.tan(np.arccos(motor.number("cos_phi", positive=True).clip(upper=1)))),
        ),
        (ward, ward.number("ps_mw") + 1j * ward.number("qs_mvar")),
    ]
    mva = _mva_summed_by_bus([(table, power * table.number("scaling", 1.0)) for table, power in drawn])
    mva, table = mva.reindex(net.live, fill_value=0), net["bus"]
    # pandapower writes 0 and 2 for a bus that was given no limits.
    low, high = table.number("min_vm_pu", 0.0), table.number("max_vm_pu", 2.0)
    buses = pd.DataFrame(
        {
            "bus": net.live,
            "nominal_mw": mva.to_numpy().real,
            "nominal_mvar": mva.to_numpy().imag,
            "v_min_pu": low.where(low > 0, _DEFAULT_LIMITS_PU[0]).to_numpy(),
            "v_max_pu": high.where(high < 2, _DEFAULT_LIMITS_PU[1]).to_numpy(),
        }
    )
    root, root_pu = next(iter(sources_pu.items()))
    buses.loc[buses["bus"] == root, ["v_min_pu", "v_max_pu"]] = root_pu
    lacking = int(((low <= 0) | (high >= 2)).sum())
    note = "buses without voltage limits, which are assumed to be {} and {} pu: ".format(*_DEFAULT_LIMITS_PU)
    return buses[BUS_COLUMNS], [f"{note}{lacking}"] * bool(lacking)


def _mva_summed_by_bus(parts: list[tuple[_Table, Any]]) -> pd.Series:
    values = [pd.Series(np.asarray(mva, complex), table.bus().to_numpy()) for table, mva in parts]
    return pd.concat(values).groupby(level=0).sum()


def _shunts_mva(net: _Net) -> pd.Series:
    """Each bus's shunt admittance G + jB times the base: MW drawn and Mvar injected at 1 pu."""
    shunt, ward = net["shunt"], net["ward"]
    shunt.refuse(shunt.booleans("step_dependency_table", False), "fairtariff does not read tables of steps")
    kv = net.kv_at(shunt, "bus")
    steps = shunt.number("step", 1.0) * (kv / shunt.number("vn_kv", kv, positive=True)) ** 2
    return _mva_summed_by_bus(
        [
            (shunt, (shunt.number("p_mw", 0.0) - 1j * shunt.number("q_mvar")) * steps),
            (ward, ward.number("pz_mw") - 1j * ward.number("qz_mvar")),
        ]
    )


def _open_ends(net: _Net, branches: pd.DataFrame) -> set[tuple[str, str]]:
    """Each branch's name with a bus at which its switch is open, or which is out of service."""
    switch, kinds = net["switch"], {"l": "line", "t": "trafo"}
    rows = zip(
        switch.text("et"), switch.bus("element"), switch.bus(), switch.booleans("closed", True), strict=True
    )
    opened = {
        (f"{kinds[kind]} {row}", bus) for kind, row, bus, closed in rows if kind in kinds and not closed
    }
    ends = branches.melt("name", ["from_bus", "to_bus"], value_name="bus")
    dead = ends[~ends["bus"].isin(net.live)]
    return opened | set(zip(dead["name"], dead["bus"], strict=True))


def _stub_admittances_pu(cut: pd.DataFrame, open_ends: set[tuple[str, str]]) -> pd.Series:
    """By bus, the summed shunt admittance of the `cut` branches that are still connected there."""
    ends = cut.melt(["name", "shunt_pu"], ["from_bus", "to_bus"], value_name="bus")
    closed = np.array([end not in open_ends for end in zip(ends["name"], ends["bus"], strict=True)], bool)
    return ends[closed].groupby("bus")["shunt_pu"].sum()


def _branches(table: _Table, ends: tuple[str, str], z_pu: Any, limit_mva: Any, **more: Any) -> pd.DataFrame:
    """A table's rows as branches: name, buses, r and x per unit, limit in MVA, shunt and ratio."""
    z_pu = np.asarray(z_pu, complex)
    table.refuse(pd.Series(z_pu.real < 0, table.rows.index), "the resistance is negative")
    columns = {"name": table.names(), "from_bus": table.bus(ends[0]), "to_bus": table.bus(ends[1])}
    frame = pd.DataFrame(columns | {"r_pu": z_pu.real, "x_pu": z_pu.imag, "limit_mva": limit_mva})
    frame["limit_mva"] = frame["limit_mva"].where(frame["limit_mva"] > 0)
    return frame.assign(**{"shunt_pu": 0j, "ratio": 1.0} | more)


def _rating_multiple(table: _Table) -> pd.Series:
    """Each branch's limit over one circuit's rating: number in parallel x derating x maximum loading."""
    percent = table.number("max_loading_percent", 100.0)
    return table.number("df", 1.0) * table.number("parallel", 1.0) * percent.where(percent > 0, 100) / 100


def _line_branches(net: _Net) -> pd.DataFrame:
    line = net["line"]
    kv, km, parallel = (
        net.kv_at(line, "from_bus"),
        line.number("length_km"),
        line.number("parallel", 1.0, True),
    )
    base_ohm = kv**2 / net.base_mva
    ohms = (line.number("r_ohm_per_km") + 1j * line.number("x_ohm_per_km")) * km / parallel
    siemens = (
        line.number("g_us_per_km", 0.0) / 1e6 + 2j * np.pi * net.hertz * line.number("c_nf_per_km", 0.0) / 1e9
    )
    limit_mva = np.sqrt(3) * kv * line.number("max_i_ka", np.nan) * _rating_multiple(line)
    shunt_pu = siemens * km * parallel * base_ohm
    return _branches(line, ("from_bus", "to_bus"), ohms / base_ohm, limit_mva, shunt_pu=shunt_pu)


def _transformers(net: _Net) -> pd.DataFrame:
    """The transformers as branches, per unit, with their taps' ratios and iron losses."""
    trafo = net["trafo"]
    trafo.refuse(trafo.booleans("tap_dependency_table", False), "fairtariff does not read tables of taps")
    rated_pu = {}
    for side in ("hv", "lv"):
        rated_pu[side] = trafo.number(f"vn_{side}_kv", positive=True) / net.kv_at(trafo, f"{side}_bus")
        for tap in ("tap", "tap2"):
            steps = (trafo.number(f"{tap}_pos", np.nan) - trafo.number(f"{tap}_neutral", np.nan)).fillna(0)
            turn = np.exp(1j * np.radians(trafo.number(f"{tap}_step_degree", 0.0)))
            change = np.abs(1 + steps * trafo.number(f"{tap}_step_percent", 0.0) / 100 * turn)
            acts = ~trafo.booleans(f"{tap}_phase_shifter", False)
            if f"{tap}_changer_type" in trafo.rows:  # from version 3
                acts = trafo.text(f"{tap}_changer_type").isin(["ratio", "symmetrical"])
            rated_pu[side] *= np.where(acts & (trafo.text(f"{tap}_side") == side), change, 1)
    mva, parallel = trafo.number("sn_mva", positive=True), trafo.number("parallel", 1.0, positive=True)
    z, r = trafo.number("vk_percent") / 100, trafo.number("vkr_percent") / 100
    trafo.refuse(r > z.abs(), "vkr_percent is above vk_percent")
    z_pu = (r + 1j * np.sign(z) * np.sqrt(z**2 - r**2)) * net.base_mva / mva * rated_pu["lv"] ** 2 / parallel
    iron_mw, idle_mva = trafo.number("pfe_kw", 0.0) / 1000, trafo.number("i0_percent", 0.0) / 100 * mva
    idle = (iron_mw - 1j * np.sqrt((idle_mva**2 - iron_mw**2).clip(lower=0))) * parallel
    return _branches(
        trafo,
        ("hv_bus", "lv_bus"),
        z_pu,
        mva * _rating_multiple(trafo),
        shunt_pu=idle / net.base_mva / rated_pu["lv"] ** 2,
        ratio=rated_pu["hv"] / rated_pu["lv"],
    )


def _impedances(net: _Net) -> pd.DataFrame:
    """The network's impedance elements as branches, per unit on its base."""
    table = net["impedance"]
    there, back = (table.number(f"r{way}_pu") + 1j * table.number(f"x{way}_pu") for way in ("ft", "tf"))
    table.refuse(there != back, "the impedance differs by direction")
    for column in ("gf_pu", "bf_pu", "gt_pu", "bt_pu"):
        table.refuse(table.number(column, 0.0) != 0, f"fairtariff does not read {column}")
    return _branches(
        table, ("from_bus", "to_bus"), there * net.base_mva / table.number("sn_mva", None, True), np.nan
    )


def _couplers(net: _Net) -> pd.DataFrame:
    """Closed bus-to-bus switches as branches with no limit. pandapower gives their impedance an R/X of 2."""
    every, table = net["switch"], _Table(net["switch"].path, "switch", None)
    table.rows = every.rows[
        (every.text("et") == "b") & every.booleans("closed", True) & every.bus("element").isin(net.live)
    ]
    z_pu = table.number("z_ohm", 0.0) * net.base_mva / net.kv_at(table, "bus") ** 2 * (2 + 1j) / np.sqrt(5)
    return _branches(table, ("bus", "element"), z_pu, np.nan)


def _parallels_merged(branches: pd.DataFrame) -> pd.DataFrame:
    """The branches as lines, with parallel ones merged. Buses tied without impedance count as one end."""
    is_tie = (branches["r_pu"] == 0) & (branches["x_pu"] == 0)
    joined, rows = nx.utils.UnionFind(), []
    for tie in branches.loc[is_tie, LINE_COLUMNS].to_numpy().tolist():
        if joined[tie[0]] != joined[tie[1]]:
            joined.union(*tie[:2])
            rows.append(tie)
    beside: dict[frozenset[str], list[list[Any]]] = {}
    for line in branches.loc[~is_tie, LINE_COLUMNS].to_numpy().tolist():
        if joined[line[0]] != joined[line[1]]:
            beside.setdefault(frozenset(joined[bus] for bus in line[:2]), []).append(line)
    for lines in beside.values():
        each = np.array([complex(r, x) for _, _, r, x, _ in lines])
        whole = 1 / (1 / each).sum() if len(lines) > 1 else each[0]
        # Flow divides by admittance, so the pair is full when its first member is.
        limit_mva = np.fmin.reduce(np.array([line[4] for line in lines]) * np.abs(each / whole))
        rows.append([*lines[0][:2], whole.real, whole.imag, limit_mva])
    return pd.DataFrame(rows, columns=LINE_COLUMNS)


def _units(net: _Net) -> tuple[pd.DataFrame, list[str]]:
    """The generators, and notes. Controllable ones keep their range and cost; others cost 0, less solar."""
    costs, dispatched, fixed = net["poly_cost"], [], []
    linear = costs.number("cp1_eur_per_mw", 0.0).where(costs.number("cp2_eur_per_mw2", 0.0) == 0)
    cost = dict(zip(costs.text("et") + " " + costs.bus("element"), linear, strict=True))
    for name in ("gen", "sgen", "asymmetric_sgen"):
        table = net[name]
        columns = ["p_a_mw", "p_b_mw", "p_c_mw"] if name == "asymmetric_sgen" else ["p_mw"]
        p_mw = table.number("scaling", 1.0) * sum(table.number(column) for column in columns)
        units = pd.DataFrame(
            {
                "generator": table.names(),
                "bus": table.bus(),
                "p_min_mw": table.number("min_p_mw", 0.0),
                "p_max_mw": table.number("max_p_mw", p_mw),
                "q_min_mvar": table.number("min_q_mvar", 0.0),
                "q_max_mvar": table.number("max_q_mvar", 0.0),
                "cost_usd_per_mwh": table.names().map(cost).astype(float),
            }
        )
        may_dispatch = table.booleans("controllable", name == "gen")
        table.refuse(~may_dispatch & (p_mw < 0), "its output is negative; make it a load")
        dispatched.append(units[may_dispatch])
        fixed.append(units.assign(p_mw=p_mw, is_solar=table.text("type") == "pv")[~may_dispatch])
    free, notes = free_units(pd.concat(fixed)[["generator", "bus", "p_mw", "is_solar"]])
    units = pd.concat([*dispatched, free], ignore_index=True)[UNIT_COLUMNS]
    return units, notes + ["units' costs are read as dollars"] * bool((units["cost_usd_per_mwh"] > 0).any())
