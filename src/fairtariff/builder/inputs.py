"""Reading the files that a study names, in one pass so that all their problems show at once."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from fairtariff.builder import states
from fairtariff.builder.feeder import Feeder, read_feeder
from fairtariff.builder.filing import HEATING, Filing, filing_of
from fairtariff.builder.series import join_hourly, on_one_clock, read_series
from fairtariff.builder.settings import StudyFile, TerritoryStudy
from fairtariff.cases.openei import OpeneiRate, read_openei
from fairtariff.errors import InputError, Problems, some
from fairtariff.files.notes import note
from fairtariff.sources.eia861 import read_net_metering, read_sales
from fairtariff.sources.markets import name_of
from fairtariff.sources.markets.layout import LOAD, PRICE
from fairtariff.sources.nrel import read_profiles, read_solar
from fairtariff.sources.pums import read_households

Found = TypeVar("Found")


@dataclass
class Reader:
    """Reads a study's files, tells of each, and gathers their problems."""

    study: StudyFile
    file: Path
    on_step: Callable[[str], object]
    state: str | None  # once it is known
    problems: Problems = field(default_factory=Problems)

    @property
    def clock(self) -> str | None:
        """The study's time zone, or else its state's."""
        return self.study.time_zone or states.CLOCKS.get(self.state or "")

    def paths(self, key: str) -> list[Path]:
        """The paths that a key of the study names, from the study file's folder."""
        return [self.file.parent / path for path in self.study.files().get(key, [])]

    def read(self, key: str, reader: Callable[..., Found]) -> Found | None:
        """Call `reader` on the key's paths. None if it has none, or on an error, which joins `problems`."""
        if paths := self.paths(key):
            self.on_step(f"Reading {name_of(self.study.files()[key])}")
            with self.problems.gathering():
                return reader(*paths)
        return None


@dataclass(frozen=True, eq=False)
class Network:
    """The supply side of a study."""

    feeder: Feeder | None
    hourly: pd.DataFrame  # `time` by the local clock, the load and the price
    rates: dict[str, float]  # emissions of imports, by column of hours.csv
    damages: dict[str, float]  # by column of buses.csv


@dataclass(frozen=True, eq=False)
class Territory:
    """What the files tell of a utility's customers."""

    homes: pd.DataFrame  # every occupied unit of the territory, billed or not
    survey_year: int  # whose dollars the incomes are in
    filing: Filing
    poverty_line_usd: tuple[float, float]
    median_income_usd: float  # the state's, for a household of four
    tariffs: dict[str, OpeneiRate]
    clock: str
    profiles: pd.DataFrame | None
    net_metering: pd.DataFrame | None
    solar: pd.DataFrame | None


def read_study_feeder(reader: Reader) -> Feeder | None:
    study = reader.study
    generators = next(iter(reader.paths("generators")), None)
    return reader.read("feeder", lambda path: read_feeder(path, generators, study.base_mva, study.root_bus))


def read_market(reader: Reader) -> pd.DataFrame | None:
    """The study's hourly load and prices. None if the files have a problem."""
    study, price_zone = reader.study, reader.study.price_zone or reader.study.zone
    load = reader.read("load", lambda *paths: read_series(paths, LOAD, study.zone, reader.clock))
    prices = reader.read("prices", lambda *paths: read_series(paths, PRICE, price_zone, reader.clock))
    if load is None or prices is None:
        return None
    with reader.problems.gathering():
        return join_hourly(*on_one_clock(load, prices, reader.clock))
    return None


def network_of(study: StudyFile, feeder: Feeder | None, hourly: pd.DataFrame) -> Network:
    """The supply side, with prices and emission rates divided by 1 - `loss_share` to cover losses."""
    kept = 1 - study.loss_share
    rates = {f"{name}_t_per_mwh": rate / kept for name, rate in (study.import_t_per_mwh or {}).items()}
    damages = {f"{name}_usd_per_t": usd for name, usd in (study.damage_usd_per_t or {}).items()}
    if study.loss_share:
        note(f"wholesale prices and emissions are grossed up for losses of {study.loss_share:.1%}")
    if not rates:
        note("imports carry no emissions, as the study has no import_t_per_mwh")
    if not damages:
        note("health damage is zero, as the study has no damage_usd_per_t")
    for remark in feeder.notes if feeder else ():
        note(remark)
    return Network(feeder, hourly.assign(**{PRICE: hourly[PRICE] / kept}), rates, damages)


def read_territory(study: TerritoryStudy, reader: Reader, feeder: Feeder | None) -> Territory | None:
    """The survey, the filings, the profiles and the weather. None if the survey or the filing is wrong."""
    survey = reader.read("households", lambda path: _read_survey(path, study))
    state, median_usd, homes = survey or (study.state, math.nan, None)
    filing = reader.read("sales", lambda path: _filing(path, state, study.utility))
    reader.state = state
    profiles = reader.read("shapes", lambda *paths: _profiles(paths, reader.file))
    net_metering, solar = reader.read("net_metering", read_net_metering), reader.read("weather", read_solar)
    rates = reader.read("tariffs", lambda *paths: _read_each(paths, read_openei)) or []
    if homes is None or filing is None or reader.clock is None:
        return None
    shown = homes["survey_year"].max()
    year = filing.year if pd.isna(shown) else int(shown)
    if pd.isna(shown):
        note(f"the microdata do not show their year, so their dollars are taken as those of {year}")
    elif year != filing.year:
        note(f"incomes are in dollars of {year} and bills in dollars of {filing.year}, unadjusted")
    line_usd = study.poverty_line_usd or states.poverty_line_usd(filing.state, year)
    median_usd = study.state_median_income_usd or median_usd
    rules = [*study.tiers.values(), *study.tiers_today.values()]
    classes = [*filing.classes.index, *[HEATING] * study.heating_class]
    for key, is_wrong, cause in (
        (
            "poverty_line_usd",
            not line_usd and any(rule.up_to_times_poverty_line for rule in rules),
            f"is needed for {state} in {year}: [one person, each further one], from aspe.hhs.gov",
        ),
        (
            "state_median_income_usd",
            not median_usd > 0 and any(rule.up_to_times_state_median for rule in rules),
            "is needed, as the microdata have no household of four with an income",
        ),
        ("tariffs", study.tariffs.keys() - classes, f"may name only the classes {', '.join(classes)}"),
        (
            "households",
            study.needs_heating_fuel() and homes["electric_heat"].isna().all(),
            "needs the column HFL, as the study tells homes apart by their heating fuel",
        ),
    ):
        if is_wrong:
            reader.problems.add(InputError.at(reader.file, f"key {key}", cause))
    tariffs = dict(zip(study.tariffs, rates, strict=False))
    return Territory(
        homes,
        year,
        filing,
        line_usd or (1, 0),
        median_usd,
        tariffs,
        reader.clock,
        profiles,
        net_metering,
        solar,
    )


def _read_each(paths: Sequence[Path], reader: Callable[[Path], Found]) -> list[Found]:
    """What `reader` gives for each path, or one error with the problems of all."""
    problems, found = Problems(), []
    for path in paths:
        with problems.gathering():
            found.append(reader(path))
    problems.raise_if_any()
    return found


def _profiles(paths: tuple[Path, ...], file: Path) -> pd.DataFrame:
    """The ResStock profiles of these files in one table. Files of different periods are refused."""
    profiles = _read_each(paths, read_profiles)
    if len({(rows["time_utc"].min(), rows["time_utc"].max()) for rows in profiles}) > 1:
        raise InputError.at(file, "key shapes", "the files are added up, so they must cover the same hours")
    return pd.concat(profiles, ignore_index=True)


def _read_survey(path: Path, study: TerritoryStudy) -> tuple[str, float, pd.DataFrame]:
    """The state, its median income for a household of four, and the homes that the utility may serve."""
    homes = read_households(path)
    of_each = homes["state_fips"].map(states.BY_FIPS)
    known = sorted(of_each.dropna().unique())
    state = study.state or (known[0] if len(known) == 1 else None)
    if state is None or (known and state not in known):
        held = f"has households of {some(known)}" if known else "does not name its state"
        raise InputError.at(path, None, f"{held}; the key state must give its postal code")
    homes = homes[of_each == state] if known else homes
    fours = homes[homes["people"] == 4]
    median_usd = (
        np.quantile(fours["income_usd_per_year"], 0.5, weights=fours["count"], method="inverted_cdf")
        if len(fours)
        else math.nan
    )
    if study.pumas:
        if absent := sorted(set(study.pumas).difference(homes["puma"].unique())):
            raise InputError.at(path, None, f"has no household in the PUMAs {some(list(map(str, absent)))}")
        is_kept = homes["puma"].isin(study.pumas)
        if homes["puma_map"].nunique() > 1:
            counts = homes["count"].groupby(homes["puma_map"]).sum()
            shares = (homes["count"] * is_kept).groupby(homes["puma_map"]).sum() / counts
            kept = " and ".join(
                f"{share:.0%} of the households on that of {year:.0f}" for year, share in shares.items()
            )
            cause = "its PUMAs are of two maps, on which one code may mean different areas"
            note(path, f"{cause}. The key pumas is applied to both, and keeps {kept}")
        homes = homes[is_kept]
    if not (homes["payment"] == "billed").any():
        raise InputError.at(
            path, None, "has no electricity bills; it needs ELEP, ADJHSG and, from 2018, ELEFP"
        )
    return state, float(median_usd), homes


def _filing(path: Path, state: str | None, utility: str | None) -> Filing | None:
    """The utility's filing. Without a state there is none, but the file is still checked."""
    sales = read_sales(path)
    return filing_of(sales, state, utility, path) if state else None
