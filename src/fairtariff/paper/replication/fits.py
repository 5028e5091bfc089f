"""One fit for each fitted setting: the value that its target implies, and the range that it leaves open."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import newton

from fairtariff.cases import Case
from fairtariff.cases.case import capital_requirement_usd
from fairtariff.design.api import evaluate, solve
from fairtariff.design.result import Result
from fairtariff.errors import InputError
from fairtariff.paper import tolerances as tol
from fairtariff.paper.replication.published import PublishedCell, rows_of

_PREFERENCE_STEPS = 9  # of bisection, which leave 0.001
_UNRECOVERABLE_CAPITAL_USD = 1e11
_SMALL_CAPITAL_USD = 1e7
_TRIAL_SIZE = 10  # large, since few households bring little flexible load for the grid to serve


@dataclass(frozen=True)
class Fit:
    value: float
    low: float
    high: float

    @classmethod
    def midway(cls, low: float, high: float) -> "Fit":
        """A fit at the middle of its range."""
        return cls((low + high) / 2, low, high)


Build = Callable[..., Case]  # the study as fitted so far, with any settings changed
Cells = Sequence[PublishedCell]


def peak_hours(build: Build, cells: Cells) -> tuple[Fit, Fit]:
    """Fit the peak's start and end: the busiest window at which the rows' implied costs differ least.

    No whole number of hours makes it constant, so the range spans the two best lengths.
    """
    rows = rows_of(cells)
    if len(rows) < 2 or not all(row.prices and "profit" in row.cells for row in rows):
        raise InputError("its targets must be the tariffs and the profits of two rows or more")
    load_mw = build().loads.groupby("hour")["p_mw"].sum().to_numpy()

    def busiest_window(hours: int) -> tuple[int, int]:
        start = int(np.convolve(load_mw, np.ones(hours), "valid").argmax())
        return start, start + hours

    def spread_of_cost_usd(window: tuple[int, int]) -> float:
        peak_mwh = load_mw[slice(*window)].sum()
        revenues_usd = np.array([row.prices for row in rows]) @ [peak_mwh, load_mw.sum() - peak_mwh]
        return float(np.ptp(revenues_usd - [row.cells["profit"].number for row in rows]))

    best, second, *_ = sorted(map(busiest_window, range(1, len(load_mw))), key=spread_of_cost_usd)
    start, end = (Fit(ends[0], min(ends), max(ends)) for ends in zip(best, second, strict=True))
    return start, end


def tariff_bound(_: Build, cells: Cells) -> Fit:
    """Fit a bound on the tariff: a published price that stays put as the cap moves is taken to be one."""
    cell = _one(cells, "tariff", "off-peak")
    return Fit(cell.number, *cell.rounding)


def household_size(build: Build, cells: Cells) -> Fit:
    """Fit the household size at which the published flat tariff just meets its burden cap."""
    cell = _one(cells, "tariff")
    cases = [build(household_size=size) for size in (_TRIAL_SIZE, 2 * _TRIAL_SIZE)]

    def size_meeting_cap_at(usd_per_mwh: float) -> float:
        one, two = (_highest_burden_at(case, usd_per_mwh) for case in cases)
        return _TRIAL_SIZE * (1 + (cell.burden - one) / (two - one))

    cheapest, dearest = cell.rounding
    return Fit(size_meeting_cap_at(cell.number), size_meeting_cap_at(dearest), size_meeting_cap_at(cheapest))


def damage_factor(build: Build, cells: Cells) -> Fit:
    """Fit the factor on damages at which our objective equals the published one."""
    cell, trial_factor = _one(cells, "objective"), 1.0
    for _ in range(2):  # the second solve has the tariff and the dispatch that large damages bring
        result = _solve_or_refuse(build(damage_factor=trial_factor), cell)
        loss_usd = -cell.weights[0] * (result.welfare or 0)
        plain_damage_usd = ((result.objective or 0) - loss_usd) / trial_factor
        fit = Fit(*((usd - loss_usd) / plain_damage_usd for usd in (cell.number, *cell.rounding)))
        if fit.low <= 0:
            raise InputError(f"the loss of welfare alone exceeds {cell.name}")
        trial_factor = fit.value
    return fit


def peak_preference(build: Build, cells: Cells) -> Fit:
    """Fit the peak preference: the middle of those that give the published off-peak tariff."""
    cell = _one(cells, "off-peak")

    def first_below(usd_per_mwh: float) -> float:
        """The least preference at which the off-peak tariff is under this price, by bisection."""

        def is_below(preference: float) -> bool:
            return (
                _solve_or_refuse(build(peak_preference=preference), cell).off_peak_usd_per_mwh or 0
            ) < usd_per_mwh

        low, high = 0.5, 1.0
        for _ in range(_PREFERENCE_STEPS if is_below(high) else 0):
            middle = (low + high) / 2
            low, high = (low, middle) if is_below(middle) else (middle, high)
        return high

    cheapest, dearest = cell.rounding
    return Fit.midway(first_below(dearest), first_below(cheapest))


def capital(build: Build, cells: Cells) -> Fit:
    """Fit the capital to recover: from a flat tariff that revenue adequacy sets, or else from statuses."""
    return (
        _capital_from_tariff(build, cells[0])
        if cells[0].quantity == "tariff"
        else _capital_from_statuses(build, cells)
    )


def _capital_from_tariff(build: Build, cell: PublishedCell) -> Fit:
    """The capital at which the optimal flat tariff is the published one, by the secant method."""

    def tariff_at(capital_usd: float) -> float:
        return _solve_or_refuse(build(capital_usd=capital_usd), cell).peak_usd_per_mwh or 0

    def capital_at(usd_per_mwh: float) -> float:
        return float(newton(lambda usd: tariff_at(usd) - usd_per_mwh, 0, x1=_SMALL_CAPITAL_USD, tol=1e3))

    if tariff_at(_SMALL_CAPITAL_USD) <= tariff_at(0) + tol.TARIFF_RISE_USD_PER_MWH:
        raise InputError(f"the capital does not decide {cell.name}")
    return Fit(*map(capital_at, (cell.number, *cell.rounding)))


def _capital_from_statuses(build: Build, cells: Cells) -> Fit:
    """The middle of the sums that the solved instances recover and the infeasible ones do not."""
    case = build(capital_usd=_UNRECOVERABLE_CAPITAL_USD)

    def most_recovered_usd(cell: PublishedCell) -> float:
        proof = solve(case, *cell.instance).proof
        if proof is None or proof.revenue_shortfall_usd is None:
            raise InputError(f"the capital does not decide {cell.name}")
        share_missed = proof.revenue_shortfall_usd / capital_requirement_usd(case.settings)
        return _UNRECOVERABLE_CAPITAL_USD * (1 - share_missed)

    infeasible, solved = (
        [most_recovered_usd(cell) for cell in cells if cell.value == status]
        for status in ("infeasible", "solved")
    )
    if not solved or len(infeasible) + len(solved) < len(cells):
        raise InputError("its targets must be one flat tariff, or statuses of which one is solved")
    low, high = max([0, *infeasible]), min(solved)
    if low >= high:
        raise InputError(f"no sum gives its targets: it must exceed ${low:,.0f} and stay under ${high:,.0f}")
    # The ends come from a small difference of large sums, so their fifth digit is the solver's noise.
    rounded = float(f"{(low + high) / 2:.3g}")
    return Fit(rounded, low, high) if low < rounded < high else Fit.midway(low, high)


def _one(cells: Cells, *quantities: str) -> PublishedCell:
    """The first target cell, refused unless it is of one of these quantities."""
    if cells[0].quantity not in quantities:
        raise InputError(f"its target is {cells[0].name}, but must be a row's {' or '.join(quantities)}")
    return cells[0]


def _highest_burden_at(case: Case, usd_per_mwh: float) -> float:
    found = evaluate(case, usd_per_mwh, burden=1)
    if found.accounts is None:
        raise InputError(found.faults[0])
    return max(found.accounts.burdens.values())


def _solve_or_refuse(case: Case, cell: PublishedCell) -> Result:
    result = solve(case, *cell.instance)
    if result.status != "solved":
        raise InputError(f"{cell.row} has no solution even with no capital to recover. {result.reason}")
    return result
