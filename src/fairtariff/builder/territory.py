"""A case with rows of customers, from survey microdata and a utility's yearly filing."""

import math
from pathlib import Path

import numpy as np
import pandas as pd

from fairtariff.arrays import Floats
from fairtariff.builder.customers import Population, Rates
from fairtariff.builder.days import SYSTEM, calendar_days, home_shapes, solar_shape
from fairtariff.builder.draft import publisher_of
from fairtariff.builder.feeder import Feeder, with_room_for
from fairtariff.builder.filing import RESIDENTIAL
from fairtariff.builder.inputs import Network, Territory
from fairtariff.builder.settings import TerritoryStudy, in_words, own_keys_first
from fairtariff.builder.states import MARKETS
from fairtariff.builder.tolerances import ROUNDING
from fairtariff.cases import Case, make_case
from fairtariff.cases.columns import required_columns
from fairtariff.cases.extras import ASSUMPTION_COLUMNS, Extras
from fairtariff.cases.plans import TODAY, Plan
from fairtariff.errors import InputError
from fairtariff.files import limits
from fairtariff.files.notes import note
from fairtariff.model.billing import Billing
from fairtariff.model.demand import Customers

_ROWS_WANTED = 3000  # more would mix the buses better, and slow every design
_GOLDEN = (math.sqrt(5) - 1) / 2

_NOT_FIGURES = ("name", "state", "burden", "days", "sources", "stand_ins", "base_mva", "root_bus")


def territory_case(
    study: TerritoryStudy, inputs: Territory, network: Network, file: Path
) -> tuple[Case, Extras]:
    """The case of the utility's customers, on its feeder or on one bus, and the table of its assumptions."""
    filing = inputs.filing
    if study.days:
        note(
            "the key days is not used: a case has a weekday and a weekend day of each month, and the peak day"
        )
    days = calendar_days(network.hourly, filing.year, f"{file}, keys load and prices")
    hours = study.weighted_hours(days).assign(**network.rates)
    hours["delivery_usd_per_mwh"] = study.peak_delivery_usd_per_mwh * hours["peak"]
    shapes = _shapes_table(study, inputs, hours, file.parent)
    whole = one_bus(filing.state)

    def case_of(
        rows: pd.DataFrame, rates: Rates, feeder: Feeder = whole, usd: float = 0, mw: float = 1
    ) -> Case:
        """These customers' case, with a revenue requirement of `usd` a day and an import limit of `mw`."""
        rows = on_buses(rows, feeder).reset_index(drop=True).assign(elasticity=study.elasticity)
        rows["customer"] = rows["class"] + "-" + (rows.groupby("class").cumcount() + 1).astype(str)
        name = study.name or f"{filing.name}, {filing.state}, {filing.year}"
        prices = filing.classes["revenue_usd"] / filing.classes["sales_mwh"]
        helped = {
            name: tier.help for name, tier in study.tiers_today.items() if name in set(rows["tier_today"])
        }
        return make_case(
            study.case_settings(feeder, usd, prices, format=3, name=name, import_limit_mw=mw),
            feeder.buses.drop(columns=["nominal_mw", "nominal_mvar"]).assign(**network.damages),
            feeder.lines,
            feeder.generators,
            hours.drop(columns=["days", "load_mw"]),
            customers=rows,
            shapes=shapes,
            today=Plan(classes=rates, tiers=helped),
        )

    def yearly_bills_usd(rows: pd.DataFrame, rates: Rates) -> Floats:
        """A year's bill under `rates`, after today's help, for one customer of each row."""
        return 365 * Billing(Customers(case_of(rows, rates)), TODAY).today_usd

    rows, rates = Population(study, inputs, shapes, yearly_bills_usd, file).customers()
    if feeder := network.feeder:
        limits.BUS_HOURS.check(len(feeder.buses) * len(hours), file, "key feeder")
        peak_mw = _net_load_mva(case_of(rows, rates)).real.max()
        share = study.peak_load_factor * feeder.buses["nominal_mw"].sum() / peak_mw
        rows = rows.assign(count=rows["count"] * share)
        note(
            f"the feeder's load is {100 * share:.3g}% of the utility's peak, so it gets that share of each "
            "kind of customer and of every total in these notes. Customers are dealt out among its buses by "
            "load, so differences of income between buses mean nothing"
        )
        feeder = with_room_for(feeder, _net_load_mva(case_of(rows, rates, feeder)))
        for remark in feeder.notes:
            note(remark)
    else:
        note("there is no feeder, so the territory is one bus, with no limits on lines")
    net_mw = _net_load_mva(case_of(rows, rates)).real[0]
    cost_usd = (hours["weight"] * (hours["lmp_usd_per_mwh"] + hours["delivery_usd_per_mwh"])) @ net_mw
    fixed_cost_usd = _yearly_fixed_cost_usd(
        rows["count"] @ yearly_bills_usd(rows, rates), 365 * cost_usd, study, file
    )
    case = case_of(rows, rates, feeder or whole, fixed_cost_usd / 365, 3 * net_mw.max())
    return case, Extras(assumptions=listed(study, inputs, network.hourly, file.parent))


def _net_load_mva(case: Case) -> np.ndarray:
    """Today's complex load P + jQ of all customers, net of solar output, by bus and hour."""
    rows = Customers(case)
    every = np.arange(len(rows.count))
    mva = rows.use_mw(every) * (1 + 1j * rows.table[["kvar_per_kw"]].to_numpy()) - rows.solar_mw(every)
    totals = np.zeros((len(case.buses), len(case.hours)), complex)
    np.add.at(totals, pd.Index(case.buses["bus"]).get_indexer(rows.table["bus"]), rows.count[:, None] * mva)
    return totals


def _yearly_fixed_cost_usd(revenue_usd: float, energy_usd: float, study: TerritoryStudy, file: Path) -> float:
    """A year's revenue, with any requested rise, less its cost of energy. Refused unless above 0."""
    allowed_usd = revenue_usd * (1 + study.revenue_rise)
    revenue, energy, allowed = (
        f"${usd / 1e6:,.1f} million" for usd in (revenue_usd, energy_usd, allowed_usd)
    )
    if not allowed_usd > energy_usd:
        cause = f"energy would cost {energy} a year, and the revenue is only {allowed}"
        raise InputError.at(file, "key prices", cause)
    note(f"today's bills come to {revenue} a year and energy to {energy}. The rest is taken as fixed cost")
    if study.revenue_rise:
        note(
            f"the requested change of {study.revenue_rise:+.1%} takes the revenue at today's use to {allowed}"
        )
    return float(allowed_usd - energy_usd)


def _shapes_table(study: TerritoryStudy, inputs: Territory, days: pd.DataFrame, home: Path) -> pd.DataFrame:
    """The table of shapes.csv: the system's load, and homes' use and solar output if they are given."""
    shapes = {SYSTEM: days["load_mw"].to_numpy()}
    if study.shapes and inputs.profiles is not None:
        shapes |= home_shapes(inputs.profiles, days, inputs.clock, home / study.shapes[0])
    if study.weather and inputs.solar is not None:
        shapes["solar"] = solar_shape(inputs.solar, days, inputs.clock, home / study.weather)
    else:
        note("nobody has solar, as the study has no net_metering and weather")
    return days[["day", "hour"]].assign(**shapes)


def one_bus(name: str) -> Feeder:
    """A feeder of one bus, which stands for a whole territory."""
    bus = {"bus": [name], "v_min_pu": 0.95, "v_max_pu": 1.05, "nominal_mw": 1.0, "nominal_mvar": 0.0}
    lines, generators = (pd.DataFrame(columns=required_columns(part)) for part in ("lines", "generators"))
    return Feeder(100, name, pd.DataFrame(bus), lines, generators)


def on_buses(customers: pd.DataFrame, feeder: Feeder) -> pd.DataFrame:
    """Split the rows among the loaded buses, so that each class's use divides as nominal load does."""
    loaded = feeder.buses[feeder.buses["nominal_mw"] > 0]
    if len(loaded) == 1:
        placed = customers.assign(place=0)
    else:
        bus_ends = np.cumsum(loaded["nominal_mw"].to_numpy()) / loaded["nominal_mw"].sum()
        turns = min(len(loaded), math.ceil(_ROWS_WANTED / len(customers)))
        placed = pd.concat(
            _split_among_buses(rows, bus_ends, turns) for _, rows in customers.groupby("class", sort=False)
        )
    buses = loaded.iloc[placed.pop("place")]
    return placed.assign(
        bus=buses["bus"].to_numpy(), kvar_per_kw=(buses["nominal_mvar"] / buses["nominal_mw"]).to_numpy()
    )


def _split_among_buses(rows: pd.DataFrame, bus_ends: np.ndarray, turns: int) -> pd.DataFrame:
    """Split the rows' counts among buses, numbered in `place`, whose cumulative shares are `bus_ends`.

    The rows are shuffled, laid end to end by their use `turns` times over, and cut at those shares.
    """
    order = np.tile(np.argsort(np.arange(len(rows)) * _GOLDEN % 1), turns)
    lengths = (rows["count"] * rows["kwh_per_year"].clip(lower=1)).to_numpy()[order]
    row_ends = np.cumsum(lengths) / lengths.sum()
    cuts = np.union1d(np.append(row_ends[:-1], bus_ends[:-1]), [0, 1])
    middles = (cuts[1:] + cuts[:-1]) / 2
    pieces = np.searchsorted(row_ends[:-1], middles)
    shares = pd.Series(np.diff(cuts) * lengths.sum() / lengths[pieces] / turns)
    shares = shares.groupby([order[pieces], np.searchsorted(bus_ends[:-1], middles)]).sum()
    shares = shares[shares > ROUNDING]  # two ends that differ only by rounding
    dealt = rows.iloc[shares.index.get_level_values(0)]
    return dealt.assign(
        count=dealt["count"].to_numpy() * shares.to_numpy(), place=shares.index.get_level_values(1)
    )


def listed(study: TerritoryStudy, inputs: Territory, hourly: pd.DataFrame, home: Path) -> pd.DataFrame:
    """The rows of assumptions.csv: each key's value, whether it is sourced or assumed, and its source."""
    filing, (first, further) = inputs.filing, inputs.poverty_line_usd
    values = {key: getattr(study, key) for key in own_keys_first(TerritoryStudy)} | {
        "utility": f"{filing.name} ({filing.utility}), {filing.state}",
        "time_zone": inputs.clock,
    }
    rules = [*study.tiers.values(), *study.tiers_today.values()]
    if any(rule.up_to_times_poverty_line for rule in rules):
        values["poverty_line_usd"] = f"{first:,.0f}, and {further:,.0f} for each further person"
    if any(rule.up_to_times_state_median for rule in rules):
        values["state_median_income_usd"] = f"{inputs.median_income_usd:,.0f}"
    values["fixed_usd_per_month"] = None if RESIDENTIAL in study.tariffs else study.fixed_usd_per_month
    values["tariffs"] = study.tariffs or None
    values["peak_load_factor"] = study.peak_load_factor if study.feeder else None
    markets = {key: publisher_of(home / study.files()[key][0], key) for key in ("load", "prices")}
    sources, doubts = _sources(study, inputs), _stand_ins(study, inputs, hourly, markets)
    remarks = {}
    for key, zone in (("load", study.zone), ("prices", study.price_zone or study.zone)):
        where = f"zone {zone}" if zone else "the file's only zone, which may be a whole market"
        text = f"{markets[key].replace('plain', '') or 'A table'}, {where}"
        if filing.state in (MARKETS.get(markets[key]), zone) or key in doubts:
            sources[key] = text
        else:
            remarks[key] = f"{text}. The file does not show that this is the utility's own"
    sources |= study.sources
    rows = []
    for key, value in values.items():
        if key not in _NOT_FIGURES and value is not None:
            why = study.stand_ins.get(key) or doubts.get(key, "")
            standing = "stand-in" if why else "sourced" if key in sources else "assumed"
            said = sources.get(key) or remarks.get(key), why
            rows.append((key, in_words(value), standing, ". ".join(filter(None, said))))
    return pd.DataFrame(rows, columns=ASSUMPTION_COLUMNS)


def _sources(study: TerritoryStudy, inputs: Territory) -> dict[str, str]:
    """The publisher of each key's figures, in words."""
    filed = "Energy Information Administration, Form EIA-861"
    found = {
        "households": f"Census Bureau, American Community Survey microdata, to {inputs.survey_year}",
        "sales": f"{filed}, {inputs.filing.year}",
        "utility": filed,
        "net_metering": filed,
        "shapes": "NREL's ResStock, averaged over each month's weekdays and weekends",
        "tariffs": "A file in the layout of OpenEI's Utility Rate Database",
        "weather": "NREL's PVWatts, for panels on a roof, at 20 degrees and facing south",
    }
    if not study.state_median_income_usd:
        found["state_median_income_usd"] = "The median of the microdata's households of four"
    if not study.poverty_line_usd:
        found["poverty_line_usd"] = f"Department of Health and Human Services, {inputs.survey_year}"
    return found


def _stand_ins(
    study: TerritoryStudy, inputs: Territory, hourly: pd.DataFrame, markets: dict[str, str]
) -> dict[str, str]:
    """By key, why its file only stands in for the utility's own data, such as another year or place.

    A source that the user gives removes only the doubts that a file itself cannot settle.
    """
    state, year, found = inputs.filing.state, inputs.filing.year, {}
    if "load" not in study.sources:
        takers = "every class" if inputs.profiles is None else "every class but homes"
        found["load"] = f"Its shape, which is of all uses together, stands in for that of {takers}"
    if (years := sorted(set(hourly["time"].dt.year.astype(str)))) != [str(year)]:
        found["prices"] = f"Prices of {', '.join(years)} stand in for those of {year}, the filing's year"
    if (months := hourly.dropna()["time"].dt.month.nunique()) < 12:
        why = f"The files cover {months} of the 12 months, which stand in for the rest"
        found["prices"] = ". ".join(filter(None, (found.get("prices"), why)))
    for key, market in markets.items():
        if state not in MARKETS.get(market, state).split():
            why = f"{market} does not serve {state}, so it stands in for the market there"
            found[key] = ". ".join(filter(None, (why, found.get(key))))
    shown = set() if inputs.profiles is None else set(inputs.profiles["state"])
    if (others := shown - {state, ""}) or ("" in shown and "shapes" not in study.sources):
        places = ", ".join(sorted(others)) or "a region that the file does not name"
        found["shapes"] = f"Homes in {places} stand in for those in {state}"
    if inputs.solar is not None and inputs.solar["state"].iloc[0].upper() not in ("", state):
        found["weather"] = (
            f"Sunlight at {inputs.solar['place'].iloc[0].title()} stands in for that in {state}"
        )
    return found
