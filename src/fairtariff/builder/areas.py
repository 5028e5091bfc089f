"""The user's table of buses and census areas, joined to census tables and outlines."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fairtariff.builder.feeder import Feeder
from fairtariff.errors import InputError, some
from fairtariff.files.notes import note
from fairtariff.files.tables import read_table
from fairtariff.sources import census
from fairtariff.sources.census import read_outlines

_FIGURES = ["income_usd", "households", "household_size", "population"]


def _bare_code(code: str) -> str:
    """An area's code without its level and leading zeros: 8600000US06390, 06390 and 6390 give 6390."""
    return re.sub(r"^(871\w{2,4}US\d\d|\w{5,7}US)?0*", "", code.upper())


def _levels_agree(first_level: str, second_level: str) -> bool:
    """Whether two census summary levels, such as ZIP code and county, are equal or one is unknown."""
    return first_level == second_level or not (first_level and second_level)


def read_bus_areas(path: Path, feeder: Feeder | None) -> pd.DataFrame:
    """The user's table of which bus serves which census area, checked against the feeder if given."""
    table = read_table(path, ("bus", "area"))
    rows = pd.DataFrame({"bus": table.text("bus"), "area": table.text("area")})
    if feeder:
        rows = _expand_ranges(rows, feeder)
    keys = rows["area"].map(_bare_code).to_numpy()
    levels = rows["area"].map(census.level_of)
    has_two = levels.where(levels != "").groupby(keys).transform("nunique") > 1
    keys = np.where(has_two, levels.to_numpy(object) + " " + keys, keys)
    causes = dict.fromkeys(rows.index[rows.assign(area=keys).duplicated()], "repeats an earlier row")
    causes |= dict.fromkeys(rows.index[keys == ""], "area is empty")
    if feeder:
        load_mw = dict(zip(feeder.buses["bus"], feeder.buses["nominal_mw"], strict=True))
        for row, bus in zip(rows.index, rows["bus"], strict=True):
            if not load_mw.get(bus):
                causes[row] = f"bus {bus} " + ("has no load" if bus in load_mw else "is not in the feeder")
    if causes:
        raise table.error(dict(sorted(causes.items())))
    if rows.empty:
        raise InputError.at(path, None, "lists no areas")
    return rows.assign(area=rows["area"].groupby(keys).transform("first"))


def _expand_ranges(rows: pd.DataFrame, feeder: Feeder) -> pd.DataFrame:
    """Replace a bus such as `2 to 18` by the loaded buses so numbered. A spreadsheet makes 2-18 a date."""
    loaded = feeder.buses.loc[feeder.buses["nominal_mw"] > 0, "bus"]
    numbers = {bus: int(bus) for bus in loaded if re.fullmatch(r"\d{1,15}", bus)}

    def buses_in_range(text: str) -> list[str]:
        if not (ends := re.fullmatch(r"(\d{1,15}) +to +(\d{1,15})", text)):
            return [text]
        return [bus for bus, number in numbers.items() if int(ends[1]) <= number <= int(ends[2])] or [text]

    return rows.assign(bus=rows["bus"].map(buses_in_range)).explode("bus")


def add_census(rows: pd.DataFrame, file: Path, tables: Sequence[Path]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Two tables: `rows` with each area's income, households and size, and the areas' income brackets.

    A figure is from the first of `tables` that has it. An area that none has is refused, naming `file`.
    """
    found_areas = [_rows_of_users_areas(census.read_areas_with_levels(path), rows) for path in tables]
    _check_geographies(found_areas, file)
    figures = pd.DataFrame(columns=_FIGURES, dtype=float)
    shares = pd.DataFrame(columns=["area", *census.BRACKET_COLUMNS[1:]])
    for path, own in zip(tables, found_areas, strict=True):
        areas = own.set_index("area")
        if len(twice := areas.index[areas.index.duplicated()]):
            raise InputError.at(path, None, f"has more than one row for {some(twice)}")
        figures = figures.combine_first(areas.reindex(columns=_FIGURES))
        if (found := census.find_brackets(path)) is not None:
            found = found.merge(own[["geoid", "area"]], on="geoid").drop(columns="geoid")
            shares = pd.concat([shares, found[~found["area"].isin(shares["area"])]]) if len(shares) else found
    if len(absent := rows[~rows["area"].isin(figures.index)].drop_duplicates("area")):
        places = [f"{area} (row {row})" for row, area in absent["area"].items()]
        raise InputError.at(file, None, f"no census table has area {some(places)}")

    medians = pd.Series({area: _median_income_usd(own) for area, own in shares.groupby("area")}, dtype=float)
    per_household = figures["population"] / figures["households"].where(figures["households"] > 0)
    for figure, source, how in (
        ("income_usd", medians, "median income is taken from the brackets"),
        (
            "households",
            figures["population"] / figures["household_size"],
            "households are population over size",
        ),
    ):
        if len(filled := source.dropna().index.intersection(figures.index[figures[figure].isna()])):
            note(file, f"areas whose {how}: {some(filled)}")
    figures = figures.assign(
        income_usd=figures["income_usd"].fillna(medians),
        households=figures["households"].fillna(figures["population"] / figures["household_size"]),
        household_size=figures["household_size"].fillna(per_household).where(lambda size: size > 0),
    )
    return rows.join(figures.drop(columns="population"), on="area").reset_index(drop=True), shares


def _rows_of_users_areas(table: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """The table's rows for the user's areas, each with the user's name for it."""
    areas = rows[["area"]].drop_duplicates()
    both = table.assign(key=table["geoid"].map(_bare_code)).merge(
        areas.assign(key=areas["area"].map(_bare_code)), on="key"
    )
    return both[np.array(list(map(_levels_agree, both["level"], both["area"].map(census.level_of))), bool)]


def _check_geographies(tables: list[pd.DataFrame], file: Path) -> None:
    """Refuse a bare code that may be of two levels: 10001 is a ZIP code and also a county."""
    found = pd.concat(table[["area", "level"]] for table in tables)
    bare = found[(found["area"].map(census.level_of) == "") & (found["level"] != "")]
    doubtful = bare[bare.groupby("area")["level"].transform("nunique") > 1]
    if doubtful.empty and {census.ZIP_LEVEL, census.COUNTY_LEVEL} <= set(bare["level"]):
        doubtful = bare[bare["level"] == census.COUNTY_LEVEL]
    if len(names := doubtful["area"].unique()):
        code = _bare_code(names[0]).zfill(5)
        cause = (
            f"area {some(names)} is ambiguous, as the census tables have more than one geography with such "
            f"codes; write 8600000US{code} for a ZIP code or 0500000US{code} for a county"
        )
        raise InputError.at(file, None, cause)


def _median_income_usd(shares: pd.DataFrame) -> float:
    """The median income, with incomes spread evenly in a bracket. In the top bracket it is its start."""
    below = shares["share"].cumsum() - shares["share"]
    return float(np.interp(0.5, below, shares["income_from_usd"]))


def outlines_of(placed: pd.DataFrame, path: Path) -> dict[str, Any]:
    """GeoJSON of the areas. One that is on several buses is drawn with the bus that serves most of it."""
    main = placed.sort_values("households", kind="stable")
    properties: dict[str, dict[str, str]] = {}
    for area, bus in main[["area", "bus"]].to_numpy():
        properties.setdefault(_bare_code(area), {})[area] = bus
    features = []
    for codes, geometry in read_outlines(path):
        level = next(filter(None, map(census.level_of, codes)), "")
        named = (pair for code in codes for pair in properties.get(_bare_code(code), {}).items())
        for area, bus in [pair for pair in named if _levels_agree(level, census.level_of(pair[0]))][:1]:
            features.append(
                {"type": "Feature", "properties": {"area": area, "bus": bus}, "geometry": geometry}
            )
    if not features:
        raise InputError.at(path, None, "no outline has one of the areas in a property area, GEOID or ZCTA")
    return {"type": "FeatureCollection", "features": features}
