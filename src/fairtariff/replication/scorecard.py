"""Every published cell beside ours, with a label that says what the agreement is worth."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args

import pandas as pd

from fairtariff.cases import Case, read_case
from fairtariff.design.result import Result, read_results
from fairtariff.replication.claims import ClaimVerdict, claims_in_words, judge
from fairtariff.replication.contradictions import (
    TOLERANCES,
    Points,
    evaluate_rows,
    find_contradictions,
    rows_over_the_cap,
)
from fairtariff.replication.published import DEMOGRAPHICS, PRICES, Published, PublishedCell, rows_of
from fairtariff.studies.config import Targets

Label = Literal["predicted", "fitted", "missed", "contradictory"]
LABELS: tuple[Label, ...] = get_args(Label)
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
        return next((r for r in self.results if (r.tariff, r.burden, r.weights) == cell.instance), None)

    def value(self, cell: PublishedCell) -> float | str | None:
        if cell.bus:
            return self.demographics.set_index("bus")[DEMOGRAPHICS[cell.quantity]].get(cell.bus)
        result = self.result(cell)
        return getattr(result, _FIELDS.get(cell.quantity, cell.quantity)) if result else None


@dataclass(frozen=True)
class Score:
    cell: PublishedCell
    ours: float | str | None
    difference: float | None  # as a share of the published figure
    agrees: bool
    label: Label
    reason: str  # of a contradiction


@dataclass(frozen=True)
class Scorecard:
    study: Solved
    scores: list[Score]
    claims: dict[str, ClaimVerdict]
    points: Points
    rows_over_the_cap: list[str]

    @property
    def counts(self) -> dict[Label, int]:
        counts = Counter(score.label for score in self.scores)
        return {label: counts[label] for label in LABELS}


def score(study: Solved, published: Published, targets: Targets) -> Scorecard:
    """A cell outside its tolerance is missed even if a fit looked at it."""
    rows = rows_of(published.values())
    points = evaluate_rows(study.case, rows)
    reasons = find_contradictions(rows, points)
    looked_at = [published[name] for name in targets.cells]
    scores = []
    for cell in published.values():
        ours = study.value(cell)
        difference = None if ours is None or isinstance(ours, str) else ours / cell.number - 1
        agrees = ours == cell.value if difference is None else abs(difference) <= TOLERANCES[cell.quantity]
        label: Label = "fitted" if _is_fitted(cell, looked_at) else "predicted"
        if cell.name in reasons or not agrees:
            label = "contradictory" if cell.name in reasons else "missed"
        scores.append(Score(cell, ours, difference, bool(agrees), label, reasons.get(cell.name, "")))
    claims = judge(claims_in_words(study.case, published), study.results)
    return Scorecard(
        study, scores, claims, points, [row.first.row for row in rows_over_the_cap(rows, points)]
    )


def _is_fitted(cell: PublishedCell, targets: Sequence[PublishedCell]) -> bool:
    # The ZIP codes were chosen for their incomes and populations, and one factor sets every objective.
    if cell.quantity in ("income", "population", "objective"):
        return True
    return any(_repeats(cell, target) for target in targets)


def _repeats(cell: PublishedCell, target: PublishedCell) -> bool:
    if "status" not in (cell.quantity, target.quantity):
        same_kind = cell.quantity == target.quantity or {cell.quantity, target.quantity} <= set(PRICES)
        return same_kind and cell.number == target.number
    # A looser cap keeps an instance feasible, and a tighter one keeps it infeasible.
    follows = cell.burden >= target.burden if cell.value == "solved" else cell.burden <= target.burden
    return follows and (cell.tariff, cell.value) == (target.tariff, target.value)
