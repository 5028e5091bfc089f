"""Every published cell beside ours, with a label that says what the agreement is worth."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Literal, get_args

import pandas as pd

from fairtariff.cases import Case, read_case
from fairtariff.design.result import Result, read_results
from fairtariff.paper import tolerances as tol
from fairtariff.paper.config import Targets
from fairtariff.paper.replication.calibration import find_fitted
from fairtariff.paper.replication.claims import ClaimVerdict, claims_in_words, judge
from fairtariff.paper.replication.contradictions import (
    Points,
    Reach,
    evaluate_rows,
    find_contradictions,
    find_reach,
    period_energy,
    rows_over_the_cap,
)
from fairtariff.paper.replication.published import DEMOGRAPHICS, PRICES, Published, PublishedCell, rows_of

Label = Literal["predicted", "fitted", "missed", "out of reach", "contradictory"]
LABELS: tuple[Label, ...] = get_args(Label)
# A figure takes the first of these that any of its cells has, so that a repeat can never better it.
_WORST_FIRST: tuple[Label, ...] = ("missed", "out of reach", "fitted", "predicted", "contradictory")
_FIELDS = {"tariff": "peak_usd_per_mwh", "peak": "peak_usd_per_mwh", "off-peak": "off_peak_usd_per_mwh"}


@dataclass(frozen=True)
class Solved:
    """A study's case, its Table I and its results."""

    case: Case
    demographics: pd.DataFrame
    results: Sequence[Result]

    @classmethod
    def read(cls, case_file: Path | str, demographics: Path | str, results: Sequence[Path | str]) -> "Solved":
        buses = pd.read_csv(demographics, dtype={"bus": str})
        return cls(read_case(Path(case_file).parent), buses, read_results(*results))

    def result(self, cell: PublishedCell) -> Result | None:
        """Our result for the cell's tariff, cap and weights, if it was run."""
        return next((r for r in self.results if (r.tariff, r.burden, r.weights) == cell.instance), None)

    def value(self, cell: PublishedCell) -> float | str | None:
        """Our figure or status in the place of a published cell."""
        if cell.bus:
            return self.demographics.set_index("bus")[DEMOGRAPHICS[cell.quantity]].get(cell.bus)
        result = self.result(cell)
        return getattr(result, _FIELDS.get(cell.quantity, cell.quantity)) if result else None


@dataclass(frozen=True)
class Change:
    """How far an objective lies above that at the loosest cap, as a share of it."""

    published: float
    ours: float | None


@dataclass(frozen=True)
class Score:
    cell: PublishedCell
    ours: float | str | None
    difference: float | None  # as a share of the published figure, or of its `change` if it has one
    agrees: bool
    label: Label
    reason: str  # for the label, where the numbers do not show it
    change: Change | None = None  # of an objective that the paper has moving with the cap

    @property
    def kind(self) -> str:
        """What is compared: the cell's quantity, or `change` for an objective's change with the cap."""
        return "change" if self.change else self.cell.quantity


@dataclass(frozen=True)
class Figure:
    """One thing that the paper reports, and all the cells that print it."""

    scores: Sequence[Score]

    @property
    def deciding(self) -> Score:
        """The cell that names and labels the figure: the worst, and of those the nearest to feasible."""

        def worst_first(score: Score) -> tuple[int, float]:
            is_infeasible = score.cell.value == "infeasible"
            return _WORST_FIRST.index(score.label), -score.cell.burden if is_infeasible else 0

        return min(self.scores, key=worst_first)

    @property
    def label(self) -> Label:
        return self.deciding.label

    @property
    def name(self) -> str:
        return self.deciding.cell.name + (" change" if self.deciding.change else "")


@dataclass(frozen=True)
class Scorecard:
    study: Solved
    scores: list[Score]
    claims: dict[str, ClaimVerdict]
    points: Points
    rows_over_the_cap: list[str]
    reach: Reach

    @property
    def name(self) -> str:
        return self.study.case.settings.name

    @cached_property
    def figures(self) -> list[Figure]:
        """The scores grouped into distinct figures, since the paper prints some in several cells."""
        alike: dict[tuple[object, ...], list[Score]] = {}
        for score in self.scores:
            alike.setdefault(_figure_key(score), []).append(score)
        return list(map(Figure, alike.values()))

    @property
    def counts(self) -> dict[Label, int]:
        """The number of distinct figures with each label."""
        return count_labels(self.figures)

    def figures_of(self, *kinds: str) -> list[Figure]:
        return [figure for figure in self.figures if figure.deciding.kind in kinds]

    def matched_by(self, other: "Scorecard") -> int:
        """How many published figures `other` agrees with, in every cell that is not contradictory here."""
        agrees = {score.cell.name: score.agrees for score in other.scores}
        return sum(
            all(agrees[score.cell.name] for score in figure.scores if score.label != "contradictory")
            for figure in self.figures
            if figure.label != "contradictory"
        )


def count_labels(figures: Iterable[Figure]) -> dict[Label, int]:
    counts = Counter(figure.label for figure in figures)
    return {label: counts[label] for label in LABELS}


def score(study: Solved, published: Published, targets: Targets) -> Scorecard:
    """Compare every published cell with ours, and label it. One that disagrees is never called fitted."""
    rows, energy = rows_of(published.values()), period_energy(study.case)
    points = evaluate_rows(study.case, rows)
    scores = _miss_profits_at_other_tariffs([_compare(cell, study, published) for cell in published.values()])
    reach = find_reach(rows, energy, {found.cell.name for found in scores if not found.agrees})
    contradictions, fitted = find_contradictions(rows, points), find_fitted(published, targets, energy)

    def with_final_label(found: Score) -> Score:
        name = found.cell.name
        if name in contradictions:
            return replace(found, label="contradictory", reason=contradictions[name])
        if name in reach.reasons and study.case.settings.dispatcher == "utility":
            return replace(found, label="out of reach", reason=reach.reasons[name])
        # No fit looks at how the objective changes, unless the changed one is itself the target.
        if found.agrees and name in fitted and (not found.change or name in targets.cells):
            return replace(found, label="fitted", reason=fitted[name])
        return found

    claims = judge(claims_in_words(study.case), study.results)
    over_the_cap = [row.first.row for row in rows_over_the_cap(rows, points)]
    return Scorecard(study, list(map(with_final_label, scores)), claims, points, over_the_cap, reach)


def _compare(cell: PublishedCell, study: Solved, published: Published) -> Score:
    """Compare one cell with ours, and label it predicted or missed for now."""
    ours, change = study.value(cell), _change(cell, study, published)
    if change:
        difference = None if change.ours is None else change.ours / change.published - 1
    else:
        difference = None if ours is None or isinstance(ours, str) else ours / cell.number - 1
    kind = "change" if change else cell.quantity
    agrees = bool(ours == cell.value if difference is None else abs(difference) <= tol.AGREEMENT[kind])
    return Score(cell, ours, difference, agrees, "predicted" if agrees else "missed", "", change)


def _change(cell: PublishedCell, study: Solved, published: Published) -> Change | None:
    """An objective's change from that at the loosest cap, published and ours. None if the paper has none."""
    if cell.quantity != "objective":
        return None
    series = cell.quantity, cell.tariff, cell.weights
    level = max(
        (other for other in published.values() if (other.quantity, other.tariff, other.weights) == series),
        key=lambda other: other.burden,
    )
    if cell.number == level.number:
        return None
    here, there = (result and result.objective for result in map(study.result, (cell, level)))
    return Change(cell.number / level.number - 1, here / there - 1 if here and there else None)


def _miss_profits_at_other_tariffs(scores: Sequence[Score]) -> list[Score]:
    """Mark a profit as missed if its row's tariff disagrees, since it then agrees only by chance."""
    elsewhere = {found.cell.row for found in scores if found.cell.quantity in PRICES and not found.agrees}
    return [
        replace(found, agrees=False, label="missed", reason="Ours is at another tariff.")
        if found.cell.quantity == "profit" and found.agrees and found.cell.row in elsewhere
        else found
        for found in scores
    ]


def _figure_key(found: Score) -> tuple[object, ...]:
    """A key that is the same for all the cells that print one figure."""
    cell = found.cell
    if cell.quantity == "status":  # a structure has two: the caps that are too tight, and those that are not
        return cell.tariff, cell.value, found.label == "contradictory"
    if found.kind == "objective":  # both structures print one level
        return found.kind, cell.number
    return cell.bus, cell.tariff, found.kind, cell.number
