"""Reads a tariff that the user gives: prices, a table of them, a stored result, a plan or an OpenEI rate."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from fairtariff.arrays import Floats
from fairtariff.cases import Case
from fairtariff.cases.openei import OpeneiRate, from_csv, rates_in
from fairtariff.cases.plans import ClassPlan, Plan
from fairtariff.design.evaluation import plan_game_for
from fairtariff.design.plan_game import plan_for, read_plan
from fairtariff.design.price_lists import PRICE_COLUMNS, listed_matrix, price_row
from fairtariff.design.result import Price, Result, read_results
from fairtariff.errors import InputError
from fairtariff.files import limits
from fairtariff.files.json_text import parse_json
from fairtariff.files.settings import validate
from fairtariff.files.tables import read_table
from fairtariff.files.text import decode, read_bytes, read_text
from fairtariff.impacts.households import Charges, Households
from fairtariff.impacts.rate_impacts import PlanRate, customer_table
from fairtariff.impacts.tolerances import ROUNDING
from fairtariff.model.rates import RateLayout

_LOWEST_USD_PER_MWH, _HIGHEST_USD_PER_MWH = 1e-3, 1e6
_TIER_ROUNDS = 20
_HEADER_CHARACTERS = 100_000  # OpenEI's CSV has hundreds of columns


@dataclass(frozen=True, eq=False)
class Given:
    name: str
    usd_per_mwh: Floats
    not_carried: list[str] = field(default_factory=list)  # charges that bills leave out
    notes: list[str] = field(default_factory=list)  # what was assumed to turn it into prices
    charges: Charges = field(default_factory=Charges)

    @property
    def warnings(self) -> list[str]:
        return [*self.notes, *(f"Bills leave out {charge}." for charge in self.not_carried)]

    def scaled(self, factor: float) -> "Given":
        """The tariff with every price and charge multiplied by the factor."""
        return replace(self, usd_per_mwh=factor * self.usd_per_mwh, charges=self.charges.scaled(factor))


def read_tariff(homes: Households, source: Path | str | float) -> Given:
    """A tariff by hour and bus from a file, a price in dollars per MWh, or "PEAK,OFF-PEAK"."""
    if not isinstance(source, Path) and (typed := typed_prices(str(source))):
        name, prices = typed
        hourly = np.where(homes.demand.peak, prices[0], prices[-1])
        return Given(name, np.broadcast_to(hourly[:, None], homes.shape))
    given = _read_file(homes, Path(str(source)))
    _check_range(given.usd_per_mwh, str(source))
    return given


def _check_range(tariff: Floats, source: Path | str) -> None:
    wrong = tariff[~((tariff >= _LOWEST_USD_PER_MWH) & (tariff <= _HIGHEST_USD_PER_MWH))]
    if wrong.size:
        limits = f"{_LOWEST_USD_PER_MWH:g} to {_HIGHEST_USD_PER_MWH:,.0f}"
        raise InputError.at(source, None, f"has a price of {wrong[0]:g} $/MWh; prices must be from {limits}")


def typed_prices(text: str) -> tuple[str, list[float]] | None:
    """One price or two in $/MWh that the user typed, and a name for them. None if the text names a file."""
    if os.path.exists(text):  # noqa: PTH110 (Path.exists raises on a long name)
        return None
    try:
        prices = [float(part.strip().removeprefix("$")) for part in text.split(",")]
    except ValueError:
        return None
    if len(prices) > 2:
        raise InputError.at(text, None, "is neither one price nor a peak and an off-peak price")
    if 0 < max(prices) < 1:
        cause = f"prices are in dollars per MWh; for ${prices[0]:g} per kWh, write {1000 * prices[0]:g}"
        raise InputError.at(text, None, cause)
    _check_range(np.array(prices), text)
    return " and ".join(f"${price:g}" for price in prices) + " per MWh", prices


def _read_file(homes: Households, path: Path) -> Given:
    """A tariff from a table of prices, a result, or OpenEI's JSON or CSV, told apart by content."""
    data = read_bytes(path)
    text = decode(data, path)
    if not text.lstrip().startswith(("{", "[")):
        if "energyweekdayschedule" in re.sub(r"[ _-]", "", text[:_HEADER_CHARACTERS].lower()):
            return _from_rates(homes, rates_in(from_csv(data, path), path), path)
        table = read_table(data, PRICE_COLUMNS, name=str(path))
        columns = [table.text("bus"), table.text("day"), *(table.numbers(c, ()) for c in PRICE_COLUMNS[2:])]
        return Given(path.name, _price_matrix(homes, zip(*columns, strict=True), path))
    content = parse_json(text, path)
    if isinstance(content, list) and content and all(map(_is_result, content)):
        if len(content) > 1:
            raise InputError.at(path, None, f"holds {len(content)} results; give a file with one")
        content = content[0]
    if not _is_result(content):
        return _from_rates(homes, rates_in(content, path), path)
    result = validate(Result, content, path)
    if not result.tariffs:
        raise InputError.at(path, None, f"holds no tariff: its status is {result.status}")
    name = f"{result.tariff} at a burden cap of {100 * result.burden:g}%"
    return Given(name, listed_prices(homes, result.tariffs, path))


def _is_result(content: Any) -> bool:
    return isinstance(content, dict) and bool({"tariff", "tariffs"} & content.keys())


def listed_prices(homes: Households, prices: list[Price], source: Path | str) -> Floats:
    """A result's list of prices as a matrix of $/MWh by hour and bus."""
    return _price_matrix(homes, map(price_row, prices), source)


def _price_matrix(homes: Households, rows: Iterable[tuple], source: Path | str) -> Floats:
    try:
        return listed_matrix(rows, homes.case, homes.buses)
    except InputError as error:
        raise InputError.at(source, None, str(error)) from error


def _from_rates(homes: Households, rates: list[OpeneiRate], path: Path) -> Given:
    """OpenEI rates as a tariff by hour and bus. Tiers give each bus its average household's mean price."""
    by_bus = {rate.bus: rate for rate in rates}
    if len(by_bus) < len(rates):
        raise InputError.at(path, None, f"holds {len(rates)} rates; keep only the one to compare with")
    if None not in by_bus and (absent := [bus for bus in homes.buses if bus not in by_bus]):
        raise InputError.at(path, None, f"has no rate for bus {absent[0]}")
    applied = [by_bus.get(bus) or by_bus[None] for bus in homes.buses]

    # The tier depends on use, and use on the price. Flexible load is small, so the two soon agree.
    year, tariff = homes.year, np.full(homes.shape, np.inf)
    for _ in range(_TIER_ROUNDS):
        uses, previous = zip(applied, homes.kwh(tariff).T, strict=True), tariff
        tariff = 1000 * np.column_stack([year.by_row(r.usd_per_kwh(year.schedule(kwh))) for r, kwh in uses])
        _check_range(tariff, path)
        if np.allclose(tariff, previous, rtol=ROUNDING):
            break

    notes = []
    if any(rate.is_tiered for rate in rates):
        notes.append(
            "The model has no tiers. Each bus pays the mean price that its average household's monthly use "
            "gives, or the first tier's where nobody lives."
        )
    seasonal = any(np.ptp(rate.usd_per_kwh(np.ones((12, 2, 24))), axis=0).any() for rate in rates)
    if seasonal and not year.has_seasons:
        notes.append("The case's days are not months or seasons, so each pays the rate's mean over the year.")
    if year.weekend_share is not None and any(
        r.energyweekdayschedule != r.energyweekendschedule for r in rates
    ):
        notes.append(
            "A day named by its date pays that date's weekday or weekend prices. Weekend days have "
            f"{year.weekend_share:.0%} of the case's weight, against 28% of a year."
        )
    uses = zip(applied, homes.kwh(tariff).T, strict=True)
    if ends := [end for rate, kwh in uses if (end := rate.last_limit_passed_kwh(year.schedule(kwh)))]:
        notes.append(
            f"The rate's last block ends at {min(ends):,.0f} kWh a month, and households use more. "
            "Use past the last block is billed at that block's price."
        )
    not_carried = dict.fromkeys(charge for rate in rates for charge in rate.not_carried())
    charges = Charges(
        np.array([rate.fixed_usd_per_month for rate in applied]),
        np.column_stack([rate.minimum_usd_by_month for rate in applied]),
        np.array([rate.minimum_usd_per_year for rate in applied]),
    )
    name = (len(rates) == 1 and rates[0].name) or path.name
    return Given(name, tariff, list(not_carried), notes, charges)


def read_rate(case: Case, source: str, plan: Plan | None = None) -> PlanRate:
    """A rate from a file, a price in $/MWh, or "PEAK,OFF-PEAK". `plan` replaces a result's own."""
    given = _typed_plan(case, source) or _read_plan_or_result(case, Path(source))
    if isinstance(given, Plan) and plan:
        raise InputError.at(
            source, None, "is no result, so --plan cannot apply to it; give each plan as a TARIFF"
        )
    return rate_given(case, given, source, plan)


def rate_given(case: Case, given: Plan | Result, source: Path | str, plan: Plan | None = None) -> PlanRate:
    """The rate of a plan with no range to design, or of a result. `plan` replaces a result's own."""
    try:
        if isinstance(given, Plan):
            return PlanRate(given, RateLayout(case, plan_for(case, given)).given_rate())
        game = plan_game_for(case, plan or given.plan or given.tariff)
        return PlanRate(game.plan, game.rate_of(given))
    except InputError as error:
        raise InputError.at(source, None, str(error)) from error


def _typed_plan(case: Case, text: str) -> Plan | None:
    """A plan that gives every class the prices that the user typed, or None if the text is no prices."""
    if (typed := typed_prices(text)) is None:
        return None
    name, prices = typed
    terms = ClassPlan(energy="tou", peak_usd_per_mwh=prices[0], off_peak_usd_per_mwh=prices[-1])
    return Plan(name=name, classes=dict.fromkeys(customer_table(case)["class"].unique(), terms))


def _read_plan_or_result(case: Case, path: Path) -> Plan | Result:
    text = read_text(path, limits.RESULT_BYTES)
    is_json = text.lstrip().startswith(("{", "["))
    if path.suffix.lower() == ".csv" or (is_json and "energyratestructure" in text):
        cause = "has prices for a case of format 1; for a case with customers, give a plan or a result"
        raise InputError.at(path, None, cause)
    if not is_json or path.suffix.lower() in (".yaml", ".yml"):
        return read_plan(path, case)
    if len(results := read_results(path)) != 1:
        raise InputError.at(path, None, f"holds {len(results)} results; give a file with one")
    if not (results[0].rates or results[0].settled_plan):
        raise InputError.at(path, None, f"holds no rates for classes: its status is {results[0].status}")
    return results[0]
