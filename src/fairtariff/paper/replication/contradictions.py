"""Published cells that no model can give: they break a constraint, or disagree with another published cell.

Some profits are out of reach of any least-cost dispatch, whatever the wholesale prices, fleet or capital.
Hours are independent, so profit is f(peak price) + g(off-peak price). A price p brings p · D + s, for
inflexible energy D and a flexible budget s, and a load of D + s / p. The least cost is convex in the load.
Provided that more load never costs less, f and g are then concave, and rise by at least D for each dollar.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.optimize import linprog

from fairtariff.cases import Case
from fairtariff.design.api import evaluate
from fairtariff.errors import InputError
from fairtariff.paper import tolerances as tol
from fairtariff.paper.replication.published import EQUAL_WEIGHTS, PublishedRow

Energy = tuple[float, float]  # MWh a day of inflexible load, peak and off-peak


@dataclass(frozen=True)
class PublishedPoint:
    """A published tariff, put through our case with no optimisation."""

    feasible: bool
    burden: float  # the highest of any bus
    objective_usd: float


Points = Mapping[str, PublishedPoint]  # by the row's name


def evaluate_rows(case: Case, rows: Sequence[PublishedRow]) -> dict[str, PublishedPoint]:
    """Each published tariff's feasibility, highest burden and objective in our case, by its row."""
    points = {}
    for row in rows:
        if prices := row.prices:
            found = evaluate(case, prices, row.first.burden, row.first.weights)
            if found.accounts is None or found.objective is None:
                raise InputError(f"the tariff of {row.first.row} cannot be scored: {found.faults[0]}")
            highest = max(found.accounts.burdens.values())
            points[row.first.row] = PublishedPoint(not found.faults, highest, found.objective)
    return points


def rows_over_the_cap(rows: Sequence[PublishedRow], points: Points) -> list[PublishedRow]:
    """The published rows whose tariff breaks the burden cap (1e) by more than a tariff's tolerance."""
    allowance = 1 + tol.AGREEMENT["tariff"]
    return [row for row in rows if row.prices and points[row.first.row].burden > row.first.burden * allowance]


def find_contradictions(rows: Sequence[PublishedRow], points: Points) -> dict[str, str]:
    """Why each contradictory cell is so, by the cell's name."""
    return dict([*_status_clashes(rows), *_cells_over_the_cap(rows, points), *_objective_clashes(rows)])


def _reweighted(rows: Sequence[PublishedRow]) -> Iterator[tuple[PublishedRow, list[PublishedRow]]]:
    """Each row with equal weights, and those that differ from it only in their weights."""
    for base in rows:
        if base.first.weights == EQUAL_WEIGHTS:
            alike = (row for row in rows if row.first.instance[:2] == base.first.instance[:2])
            yield base, [row for row in alike if row is not base]


def _status_clashes(rows: Sequence[PublishedRow]) -> Iterator[tuple[str, str]]:
    """Yield each status cell that changes with the weights alone, which cannot be, and the reason."""
    for base, others in _reweighted(rows):
        status = base.cells["status"]
        reason = f"Disagrees with {status.name}, {status.value}: weights cannot change feasibility."
        for row in others:
            if row.cells["status"].value != status.value:
                yield row.cells["status"].name, reason


def _cells_over_the_cap(rows: Sequence[PublishedRow], points: Points) -> Iterator[tuple[str, str]]:
    """Yield the name of each figure in a row whose tariff breaks its own burden cap, with the reason."""
    for row in rows_over_the_cap(rows, points):
        reason = f"Breaks the burden limit (1e): the tariff needs {points[row.first.row].burden:.2%}."
        yield from ((cell.name, reason) for cell in row.cells.values() if cell.quantity != "status")


def _objective_clashes(rows: Sequence[PublishedRow]) -> Iterator[tuple[str, str]]:
    """Yield each objective cell that is not linear in the weights, as it must be at one tariff, and why."""
    for base, others in _reweighted(rows):
        same = [row for row in others if base.prices and row.prices == base.prices]
        if len(same) < 2 or any(row.first.weights[:2] != (1, row.first.weights[2]) for row in same):
            continue
        cells, expected = [row.cells["objective"] for row in same], base.cells["objective"]
        line = np.polyfit([cell.weights[1] for cell in cells], [cell.number for cell in cells], 1)
        if abs(difference := np.polyval(line, 1) / expected.number - 1) > tol.LINEARITY:
            reason = (
                f"Disagrees with {expected.name}: at the same tariff, "
                f"these imply a value {difference:+.1%} from it at equal weights."
            )
            yield from ((cell.name, reason) for cell in cells)


@dataclass(frozen=True)
class Reach:
    """The least relative error that any least-cost dispatch leaves in its worst published profit."""

    error: float  # with the case's loads
    error_with_any_loads: float
    reasons: dict[str, str]  # by the name of each cell that is out of reach


def period_energy(case: Case) -> Energy:
    """The case's inflexible energy in MWh a day: at peak, and off peak."""
    loads = case.loads.merge(case.hours[["day", "hour", "weight", "peak"]], on=["day", "hour"])
    mwh, is_peak = loads["p_mw"] * loads["weight"], loads["peak"] == 1
    return float(mwh[is_peak].sum()), float(mwh[~is_peak].sum())


def find_reach(rows: Sequence[PublishedRow], energy: Energy, missed: Collection[str]) -> Reach:
    """Find the fewest `missed` profits without which some least-cost dispatch gives all the others.

    Profits conflict in sets, and to excuse a whole set would hide misses that are ours.
    """
    rows = [row for row in rows if row.prices and "profit" in row.cells]
    error, tolerance = least_error(rows, energy), tol.AGREEMENT["profit"]

    def tariff_and_profit(row: PublishedRow) -> tuple[str, float]:
        return row.first.tariff, row.cells["profit"].number

    def error_without(figures: Collection[tuple[str, float]]) -> float:
        return least_error([row for row in rows if tariff_and_profit(row) not in figures], energy)

    suspects = sorted({tariff_and_profit(row) for row in rows if row.cells["profit"].name in missed})
    reasons = {}
    for count in range(len(suspects) + 1):
        blamed = min(combinations(suspects, count), key=error_without)
        if (left := error_without(blamed)) <= tolerance:
            reason = (
                "With our loads, every least-cost dispatch misses some published profit "
                f"by {error:.1%} or more. Without this, the bound is {left:.1%}."
            )
            reasons = {row.cells["profit"].name: reason for row in rows if tariff_and_profit(row) in blamed}
            break
    return Reach(error, least_error(rows, (0, 0)), reasons)


def least_error(rows: Sequence[PublishedRow], energy: Energy) -> float:
    """The least worst relative error in the published profits, by an LP over all concave profit curves.

    Profit is f(peak price) + g(off-peak price), whose slopes are at least each period's `energy`.
    """
    if not rows:
        return 0.0
    n, prices = len(rows), np.array([row.prices for row in rows])
    profits = np.array([row.cells["profit"].number for row in rows])
    scale, variables = profits.max(), np.eye(4 * n + 1)
    values, slopes, error = (
        variables[: 2 * n].reshape(2, n, -1),
        variables[2 * n : -1].reshape(2, n, -1),
        variables[-1],
    )
    under_tangents = [
        values[period, j] - values[period, i] - (prices[j, period] - prices[i, period]) * slopes[period, i]
        for period, i, j in np.ndindex(2, n, n)
    ]
    shares = values.sum(axis=0) * (scale / profits)[:, None]  # of the published profits
    found = linprog(
        error,
        np.vstack([*under_tangents, shares - error, -shares - error]),
        np.concatenate([np.zeros(len(under_tangents)), np.ones(n), -np.ones(n)]),
        bounds=[(None, None)] * 2 * n + [(mwh / scale, None) for mwh in np.repeat(energy, n)] + [(0, None)],
    )
    return float(found.fun)
