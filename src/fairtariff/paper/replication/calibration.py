"""Fitting a study to its declared targets, and which published cells that settles by arithmetic.

No published number reaches a solve in any other way.
"""

from collections.abc import Callable, Iterator
from dataclasses import astuple
from math import isclose
from pathlib import Path

import pandas as pd

from fairtariff.cases import Case
from fairtariff.errors import InputError
from fairtariff.paper import tolerances as tol
from fairtariff.paper.config import Targets
from fairtariff.paper.manhattan import build_case
from fairtariff.paper.raw import RawInputs
from fairtariff.paper.replication import fits
from fairtariff.paper.replication.contradictions import Energy
from fairtariff.paper.replication.published import PRICES, Published, PublishedCell, rows_of
from fairtariff.paper.settings import StudyPlan

_DIGITS = 6  # so that a solver's last bits do not reach the case
_PEAK_WINDOW = ("peak_start_hour", "peak_end_hour")

# Each fit needs those above it. The damage factor and the preference need each other, so one comes twice.
_FITS: tuple[tuple[str, Callable[[fits.Build, fits.Cells], fits.Fit | tuple[fits.Fit, ...]]], ...] = (
    ("peak_hours", fits.peak_hours),
    ("tariff_min_usd_per_mwh", fits.tariff_bound),
    ("tariff_mean_max_usd_per_mwh", fits.tariff_bound),
    ("household_size", fits.household_size),
    ("damage_factor", fits.damage_factor),
    ("peak_preference", fits.peak_preference),
    ("damage_factor", fits.damage_factor),
    ("capital_usd", fits.capital),
)
# Where the regulator dispatches, the capital decides what it can afford, and so the damages.
_LAST_FIT_OF_REGULATOR = ("damage_factor", fits.damage_factor)
# Stand-ins until a setting's turn comes. They constrain nothing.
_NEUTRAL: dict[str, float] = {
    **{"peak_start_hour": 0, "peak_end_hour": 24, "household_size": 1, "peak_preference": 0.5},
    **{"tariff_min_usd_per_mwh": 1e-3, "tariff_mean_max_usd_per_mwh": 1e3},
    **{"damage_factor": 1, "capital_usd": 0},
}


def calibrate(
    plan: StudyPlan, targets: Targets, published: Published, raw: RawInputs, market: pd.DataFrame
) -> pd.DataFrame:
    """Fit each setting that `plan` marks as fitted: a row with its value, its range and its targets."""
    if unknown := sorted(targets.cells - published.keys()):
        raise InputError(f"calibration: no published cell is named {', '.join(unknown)}")
    values, rows = dict(_NEUTRAL), {}

    def case_with(**changes: float) -> Case:
        return build_case(plan.resolve(values).replace(**changes), raw, market)

    for name, fit in (*_FITS, _LAST_FIT_OF_REGULATOR) if plan.dispatcher == "regulator" else _FITS:
        settings = _PEAK_WINDOW if name == "peak_hours" else (name,)
        if not set(settings) & set(plan.fitted):
            continue
        cells = [published[target] for target in targets.of(name)]
        if not cells:
            raise InputError(
                f"calibration: study {plan.name} leaves {name} to be fitted, but it has no target"
            )
        try:
            found = fit(case_with, cells)
        except InputError as error:
            raise InputError(f"calibration of {name}: {error}") from error
        for setting, each in zip(settings, found if isinstance(found, tuple) else [found], strict=True):
            value, low, high = (float(f"{number:.{_DIGITS}g}") for number in astuple(each))
            values[setting] = value
            rows[setting] = (setting, value, low, high, "; ".join(f"{c.name} = {c.value}" for c in cells))
    fitted = [row for setting, row in rows.items() if setting in plan.fitted]
    return pd.DataFrame(fitted, columns=["setting", "value", "low", "high", "targets"])


def read_calibration(path: Path | str) -> pd.DataFrame:
    return pd.read_csv(path)


def fitted_values(calibration: pd.DataFrame) -> dict[str, float]:
    """Each fitted setting's value, by its name, as `StudyPlan.resolve` takes them."""
    return dict(zip(calibration["setting"], calibration["value"].tolist(), strict=True))


def find_fitted(published: Published, targets: Targets, energy: Energy) -> dict[str, str]:
    """The published cells that the fits determine, with reasons. Agreeing with them is no evidence."""
    return dict(
        [
            *_fitted_by_construction(published),
            *_fitted_statuses(published, targets, energy),
            *_prices_at_the_limit(published, targets),
            *_repeats(published, targets),
        ]
    )


def _fitted_by_construction(published: Published) -> Iterator[tuple[str, str]]:
    """Yield the name of each income, population and objective cell, with why it counts as fitted."""
    for name, cell in published.items():
        if cell.quantity in ("income", "population"):
            yield name, "ZIP codes were chosen for it."
        elif cell.quantity == "objective":
            yield name, "Fitted level times weight."


def _repeats(published: Published, targets: Targets) -> Iterator[tuple[str, str]]:
    """Yield the name of each target and of each cell that prints its figure again, with the reason."""
    fits = {_figure_key(published[name]): fit for fit, _ in [*targets][::-1] for name in targets.of(fit)}
    for name, cell in published.items():  # a figure that two fits look at is named for the first
        if fit := fits.get(_figure_key(cell)):
            yield name, f"Target for {fit.partition('_usd')[0].replace('_', ' ')}."


def _figure_key(cell: PublishedCell) -> tuple[object, ...]:
    """A key that is the same for all the cells that print one figure."""
    if cell.quantity == "status":
        return cell.tariff, cell.burden, cell.value
    return "price" if cell.quantity in PRICES else cell.quantity, cell.number


def _highest_mean_tariff(burden: float, published: Published, targets: Targets) -> float:
    """The highest mean of the two prices, in $/MWh, that a cap allows: burden is proportional to it."""
    at_its_cap = published[targets.household_size]
    ceilings = [published[name].number for name in targets.of("tariff_mean_max_usd_per_mwh")]
    return min([at_its_cap.number * burden / at_its_cap.burden, *ceilings])


def _prices_at_the_limit(published: Published, targets: Targets) -> Iterator[tuple[str, str]]:
    """Yield each price cell that follows from the other period's and their fitted mean, with the reason."""
    known = dict(_repeats(published, targets))
    for row in rows_of(published.values()):
        limit = _highest_mean_tariff(row.first.burden, published, targets)
        if row.prices and isclose(sum(row.prices) / 2, limit, rel_tol=tol.AGREEMENT["tariff"]):
            cells = [cell for cell in row.cells.values() if cell.quantity in PRICES]
            if len(unknown := [cell for cell in cells if cell.name not in known]) == 1:
                yield unknown[0].name, f"From the fitted mean, {limit:.2f}."


def _fitted_statuses(published: Published, targets: Targets, energy: Energy) -> Iterator[tuple[str, str]]:
    """Yield each status cell that the fitted capital decides, by its revenue beside a target's, and why."""
    floor = published[targets.tariff_min_usd_per_mwh].number

    def most_revenue_usd(cell: PublishedCell) -> float:
        mean = _highest_mean_tariff(cell.burden, published, targets)
        if cell.tariff == "flat":
            return mean * sum(energy)
        return (2 * mean - floor) * max(energy) + floor * min(energy)

    for target in (published[name] for name in targets.capital_usd):
        if target.quantity != "status":  # a tariff that is fitted is feasible, at its cap and any looser one
            for name, cell in published.items():
                if (cell.value, cell.tariff) == ("solved", target.tariff) and cell.burden >= target.burden:
                    yield name, f"{target.row}'s tariff is fitted."
            continue
        sign, word = (1, "least") if target.value == "solved" else (-1, "most")
        for name, cell in published.items():
            if cell.value == target.value and sign * (most_revenue_usd(cell) - most_revenue_usd(target)) >= 0:
                yield name, f"Revenue at {word} {target.row}'s."
