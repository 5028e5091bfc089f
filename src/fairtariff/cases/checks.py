"""What must hold between the rows and tables of a case.

A cell that was already reported is NaN here. Checks pass over it, so one slip gives one message.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fairtariff.errors import InputError, some
from fairtariff.files.tables import TextTable, column_key
from fairtariff.terms.tolerances import ROUNDING, WEIGHTS_SUM

_MAX_LOOPS_LISTED = 10

Errors = Iterator[InputError]


@dataclass(frozen=True, eq=False)
class Part:
    """One table of a case: its file, and its values by row of that file."""

    table: TextTable
    values: pd.DataFrame

    def refuse(self, wrong: pd.Series, cause: str) -> Errors:
        """Yield, not raise, one error for the rows where `wrong` holds. `cause` may name cells in braces."""
        rows = wrong.index[wrong]
        if len(rows):
            cells = self.table.cells.loc[rows, ~self.table.cells.columns.duplicated()].to_dict("records")
            yield self.table.error({row: cause.format_map(c) for row, c in zip(rows, cells, strict=True)})

    def error(self, cause: str) -> InputError:
        return InputError.at(self.table.name, None, cause)

    def is_whole(self, *columns: str) -> bool:
        """Whether every cell of these columns could be read."""
        return bool(self.values[list(columns)].notna().all(axis=None))


def check_buses(buses: Part) -> Errors:
    """Buses have distinct names, ordered voltage limits, and a household size where people live."""
    values = buses.values
    if values.empty:
        yield buses.error("has no buses")
    yield from repeats(buses, ["bus"], "bus {bus}")
    yield from _low_above_high(buses, "v_min_pu", "v_max_pu")
    if "population" in values:
        yield from buses.refuse(
            (values["population"] > 0) & (values["household_size"] == 0),
            "household_size is 0, but must be above 0 where people live",
        )


def check_generators(generators: Part, buses: Part) -> Errors:
    yield from repeats(generators, ["generator"], "generator {generator}")
    yield from unknown_buses(generators, "bus", buses)
    yield from _low_above_high(generators, "p_min_mw", "p_max_mw")
    yield from _low_above_high(generators, "q_min_mvar", "q_max_mvar")


def check_lines(lines: Part, buses: Part, root_bus: str | None) -> Errors:
    """The lines must form one tree over the buses."""
    unknown = [*unknown_buses(lines, "from_bus", buses), *unknown_buses(lines, "to_bus", buses)]
    yield from unknown
    islands: dict[str, set[str]] = {}  # for each bus, the buses that the lines so far connect it to
    tree, closing = [], []
    for row, start, end in lines.values[["from_bus", "to_bus"]].dropna().itertuples():
        small, large = sorted((islands.setdefault(bus, {bus}) for bus in (start, end)), key=len)
        if small is large:
            closing.append((row, start, end))
        else:
            tree.append((start, end))
            large |= small
            islands |= dict.fromkeys(small, large)
    if closing:
        yield lines.table.error(_name_loops(tree, closing))

    names = buses.values["bus"].dropna()
    if root_bus and root_bus in set(names) and not unknown and lines.is_whole("from_bus", "to_bus"):
        yield from buses.refuse(
            ~names.isin(islands.get(root_bus, {root_bus})),
            "bus {bus} is not connected to the root bus by any path in lines.csv",
        )


def _name_loops(tree: list[tuple[str, str]], closing: list[tuple[int, str, str]]) -> dict[int, str]:
    """For each line that closes a loop, by its row, a message that lists the loop's buses."""
    import networkx as nx  # slow to load, and a sound case never needs it

    graph = nx.Graph(tree)
    causes = {row: "this line closes a loop" for row, _, _ in closing}
    for row, start, end in closing[:_MAX_LOOPS_LISTED]:
        graph.add_node(start)
        loop = " - ".join([*nx.shortest_path(graph, start, end), start])
        causes[row] = f"this line closes the loop {loop}; the network must be a tree"
    return causes


def check_hours(hours: Part) -> Errors:
    """No hour is repeated, each day has one weight, and the weights sum to 1."""
    values = hours.values
    if values.empty:
        yield hours.error("has no hours")
        return
    yield from repeats(hours, ["day", "hour"], "hour {hour} of day {day}")
    weights = values.groupby("day", sort=False)["weight"]
    differs = (values["weight"] - weights.transform("first")).abs() > ROUNDING
    yield from hours.refuse(
        differs, "weight {weight} differs from the first of day {day}; a day has one weight"
    )
    total = weights.first().sum()
    # The margin keeps weights that sum to exactly 0.9999 on the right side of rounding.
    if hours.is_whole("day", "weight") and not differs.any() and abs(total - 1) > WEIGHTS_SUM + ROUNDING:
        days = [f"{day} (row {row})" for row, day in values["day"].drop_duplicates().items()]
        yield hours.error(f"the weights of days {some(days)} sum to {total:.6g}, but must sum to 1")


def check_calendar(hours: Part) -> Errors:
    """A day has one month and is one kind of day, its hours are the clock's, and every month has a day."""
    values, days = hours.values, hours.values.groupby("day", sort=False)
    for name in ("month", "weekend"):
        differs = (values[name] - days[name].transform("first")).abs() > 0
        yield from hours.refuse(differs, f"{name} {{{name}}} differs from the first of day {{day}}")
    last = np.where(days["hour"].transform("size") == 25, 24, 23)  # the day on which the clocks go back
    yield from hours.refuse(
        (values["hour"] < 0) | (values["hour"] > last), "hour is {hour}, but the clock's hours are 0 to 23"
    )
    if hours.is_whole("month", "weight") and not values.empty:
        absent = sorted(set(range(1, 13)).difference(values.loc[values["weight"] > 0, "month"]))
        if absent:
            cause = f"no day with a weight is in month {some([*map(str, absent)])}; every month needs one"
            yield InputError.at(hours.table.name, "column month", cause)


def check_loads(loads: Part, buses: Part, hours: Part) -> Errors:
    """Loads name known buses and hours, some load is positive, and its households have an income."""
    values = loads.values
    yield from repeats(loads, ["day", "hour", "bus"], "hour {hour} of day {day} at bus {bus}")
    yield from unknown_buses(loads, "bus", buses)
    if loads.is_whole("p_mw") and not (values["p_mw"] > 0).any():
        yield loads.error("has no load, so there is no tariff to design")

    loaded = buses.values["bus"].isin(values.loc[values["p_mw"] > 0, "bus"].unique())
    yield from buses.refuse(
        loaded & (buses.values["population"] > 0) & (buses.values["income_usd_per_year"] == 0),
        "income_usd_per_year is 0 at bus {bus}, which has households and load; "
        "give their income, or a population of 0",
    )
    if hours.is_whole("day", "hour") and loads.is_whole("day", "hour", "bus") and not hours.values.empty:
        yield from _check_load_hours(loads, buses, hours)


def _check_load_hours(loads: Part, buses: Part, hours: Part) -> Errors:
    """Errors for loads in unknown hours, and for buses that lack some hours."""
    times = pd.MultiIndex.from_frame(hours.values[["day", "hour"]].drop_duplicates())
    values = loads.values
    time = times.get_indexer(pd.MultiIndex.from_frame(values[["day", "hour"]]))
    yield from loads.refuse(pd.Series(time < 0, values.index), "hour {hour} of day {day} is not in hours.csv")
    bus, names = pd.factorize(values["bus"])
    if not names.isin(buses.values["bus"]).all():
        return  # the missing hour is most likely the row with the misspelt bus
    present = np.zeros((len(names), len(times) + 1), dtype=bool)  # the last column takes unknown hours
    present[bus, time] = True
    lacking, gaps = np.flatnonzero(~present[:, :-1].all(axis=1)), {}
    if len(lacking):
        rows = hours.values[["day", "hour"]].drop_duplicates().itertuples()
        labels = np.array(
            [f"hour {hour:.0f} of day {day} (row {row} of hours.csv)" for row, day, hour in rows], object
        )
        firsts = values.index[np.unique(bus, return_index=True)[1]]
        for each in lacking.tolist():
            absent = some(labels[~present[each, :-1]])
            gaps[firsts[each]] = f"bus {names[each]} is missing {absent}; a bus has every hour or none"
        yield loads.table.error(gaps)


def repeats(part: Part, key: list[str], what: str) -> Errors:
    """An error for the rows whose `key` columns repeat an earlier row's."""
    yield from part.refuse(part.values[key].dropna().duplicated(), f"{what} is repeated")


def _low_above_high(part: Part, low: str, high: str) -> Errors:
    yield from part.refuse(
        part.values[low] > part.values[high], f"{low} {{{low}}} is above {high} {{{high}}}"
    )


def unknown_buses(part: Part, column: str, buses: Part) -> Errors:
    """An error for the rows whose `column` names a bus that buses.csv lacks."""
    if buses.is_whole("bus") and not buses.values.empty:
        unknown = ~part.values[column].dropna().isin(buses.values["bus"])
        yield from part.refuse(unknown, f"unknown bus {{{column}}}: it is not in buses.csv")


SOLAR = "solar"
TIME = ["day", "hour"]


def check_customers(customers: Part, buses: Part | None) -> Errors:
    """Someone uses electricity, names are distinct, and each protected row has an income."""
    values = customers.values
    if (
        customers.is_whole("count", "kwh_per_year")
        and not (values["count"] * values["kwh_per_year"] > 0).any()
    ):
        yield customers.error("has no customer who uses electricity, so there is no rate to design")
    yield from repeats(customers, ["customer"], "customer {customer}")
    if buses:
        yield from unknown_buses(customers, "bus", buses)
    yield from customers.refuse(values["elasticity"] == -1, "elasticity is -1, but must be above -1")
    cells = customers.table.cells
    has_no_income = cells["income_usd_per_year"] == "" if "income_usd_per_year" in cells else True
    yield from customers.refuse(
        (values["protected"] == 1) & has_no_income,
        "customer {customer} is protected, but has no income to cap its bill by",
    )


def check_shapes(shapes: Part, hours: Part, customers: Part) -> Errors:
    """Each row's shape exists, covers every hour, and is not zero throughout."""
    values = shapes.values
    yield from repeats(shapes, TIME, "hour {hour} of day {day}")
    names = values.columns.drop([*TIME, SOLAR], errors="ignore")
    keys = shape_keys(customers.values["shape"].dropna())
    known = some(names).replace("{", "{{").replace("}", "}}")
    yield from customers.refuse(
        ~keys.isin(names), f"unknown shape {{shape}}: shapes.csv has {known or 'none'}"
    )
    if SOLAR not in values:
        yield from customers.refuse(
            customers.values["solar_kw"] > 0, "solar_kw is {solar_kw}, but shapes.csv has no column solar"
        )
    if not (shapes.is_whole(*TIME) and hours.is_whole(*TIME)):
        return
    ours, theirs = (pd.MultiIndex.from_frame(part.values[TIME]) for part in (shapes, hours))
    yield from shapes.refuse(
        pd.Series(~ours.isin(theirs), values.index), "hour {hour} of day {day} is not in hours.csv"
    )
    if absent := [f"hour {hour:.0f} of day {day}" for day, hour in theirs[~theirs.isin(ours)]]:
        yield shapes.error(f"is missing {some(absent)}")
    counted = values[ours.isin(theirs[hours.values["weight"] > 0])]
    for name in names[names.isin(keys) & (counted[names] == 0).all().to_numpy()] if len(counted) else ():
        yield shapes.error(
            f"the shape {name} is zero in every hour that counts, so it cannot spread a year's use"
        )


def shape_keys(names: pd.Series) -> pd.Series:
    """The column of shapes.csv that each name means: headers lose their case and punctuation."""
    return names.map({name: column_key(name) for name in names.unique()})


_BUS_COLUMNS = ("bus", "from_bus", "to_bus")
_WITH_LEADING_ZERO = re.compile(r"00?([1-9]\d{2,3})")


def restore_zeros(parts: Mapping[str, Part], root_bus: str) -> str:
    """Rename bus 7030 to 07030 in `parts`, in place, if both spellings mean one bus. Returns the root."""
    if "buses" not in parts:
        return root_bus
    columns = [(part.values, key) for part in parts.values() for key in _BUS_COLUMNS if key in part.values]
    names = {root_bus}.union(*(values[key].dropna().unique() for values, key in columns))
    buses = set(parts["buses"].values["bus"])
    full = {
        match[1]: name
        for name in names
        if len(name) == 5
        and (match := _WITH_LEADING_ZERO.fullmatch(name))
        and match[1] in names
        and not {name, match[1]} <= buses
    }
    if full:
        for values, key in columns:
            values[key] = values[key].map(full).fillna(values[key])
    return full.get(root_bus, root_bus)
