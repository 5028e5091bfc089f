"""Designs a tariff of each structure, and sets them beside the one in force."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from fairtariff.cases import Case
from fairtariff.cases.extras import Extras
from fairtariff.design.api import PAPER_TARIFFS
from fairtariff.design.arguments import checked_burden, checked_weights
from fairtariff.design.designer import Approach, Designer
from fairtariff.design.infeasibility import LowestBurden
from fairtariff.design.result import Result
from fairtariff.impacts.brackets import pooled
from fairtariff.impacts.customers import Customers
from fairtariff.impacts.given import read_tariff
from fairtariff.impacts.outcome import Assessor, TariffImpacts
from fairtariff.model.structures import STRUCTURES

DEFAULT_BURDEN = 0.06
SAME_BILL_USD = 0.5  # a month; a smaller change makes neither a winner nor a loser

_SAME_OBJECTIVE = 1e-5  # of revenue


@dataclass(frozen=True, eq=False)
class Design:
    """`verdict` is at the cap asked for. If that is out of reach, `shown` is at the lowest cap found."""

    label: str
    verdict: Result
    lowest: LowestBurden
    shown: Result | None
    outcome: TariffImpacts | None


@dataclass(frozen=True, eq=False)
class Comparison:
    assessor: Assessor
    extras: Extras
    current: TariffImpacts | None
    designs: list[Design]

    @property
    def outcomes(self) -> list[TariffImpacts]:
        return [outcome for outcome in (self.current, *(d.outcome for d in self.designs)) if outcome]

    @property
    def baseline(self) -> TariffImpacts | None:
        """Today's tariff, or else the simplest one designed."""
        return next(iter(self.outcomes), None)

    @property
    def featured(self) -> Design | None:
        """The best of those within the cap, or else the nearest to it. A tie goes to the simpler."""
        if solved := [design for design in self.designs if design.verdict.status == "solved"]:
            objectives = [design.verdict.objective or 0 for design in solved]
            good_enough = min(objectives) + _SAME_OBJECTIVE * (solved[0].verdict.revenue or 0)
            return next(d for d, value in zip(solved, objectives, strict=True) if value <= good_enough)
        caps = {design: design.shown.burden for design in self.designs if design.shown}
        return min(caps, key=caps.__getitem__, default=None)

    def changes_usd(self, outcome: TariffImpacts) -> pd.Series:
        """The change in the monthly bill at each bus. It is the same at every income."""
        return outcome.bills["bill_usd"] - (self.baseline or outcome).bills["bill_usd"]

    def winners_and_losers(self, outcome: TariffImpacts, added_usd: float = 0) -> tuple[float, float]:
        """The shares of households that pay less, and more, than under the baseline plus `added_usd`."""
        rows = outcome.brackets
        change, shares = (
            rows["bus"].map(self.changes_usd(outcome) - added_usd),
            rows["households"] / rows["households"].sum(),
        )
        return float(shares[change <= -SAME_BILL_USD].sum()), float(shares[change >= SAME_BILL_USD].sum())


def assessor_for(case: Case, extras: Extras, burden: float, weights: Sequence[float] = (1, 1, 1)) -> Assessor:
    return Assessor(Customers(case), extras.households, checked_burden(burden), checked_weights(weights))


def compare_tariffs(
    case: Case,
    extras: Extras | None = None,
    burden: float = DEFAULT_BURDEN,
    current: Path | str | float | None = None,
    *,
    tariffs: Sequence[str] = PAPER_TARIFFS,
    weights: Sequence[float] = (1, 1, 1),
    on_design: Callable[[], object] = lambda: None,
) -> Comparison:
    """`current` is a tariff's file, or its price in dollars per MWh."""
    extras = extras or Extras()
    assessor = assessor_for(case, extras, burden, weights)
    for name in tariffs:
        STRUCTURES.load(name)
    today = None if current is None else assessor.given("Today", read_tariff(assessor.customers, current))
    designs = []
    for name in sorted(set(tariffs), key=STRUCTURES.names().index):
        designs.append(_design(assessor, name))
        on_design()
    return Comparison(assessor, extras, today, designs)


def _design(assessor: Assessor, name: str) -> Design:
    designer = Designer(assessor.customers.case, name, Approach())
    verdict = shown = designer.solve(assessor.cap, assessor.weights)
    label, lowest = designer.instance.structure.label, designer.lowest_burden
    if verdict.status != "solved" and lowest.attained is not None:
        # Exactly at the lowest cap the feasible set may be a single point, which solvers miss.
        shown = designer.solve(math.ceil(lowest.attained * 1e4 + 0.01) / 1e4, assessor.weights)
    if shown.status != "solved":
        return Design(label, verdict, lowest, None, None)
    return Design(label, verdict, lowest, shown, assessor.designed(label, designer.instance, shown))


def impact_table(outcomes: Sequence[TariffImpacts]) -> pd.DataFrame:
    """A row for each tariff, bus and income bracket. Changes are from the first tariff."""
    keys = ["bus", "income_from_usd", "income_to_usd"]
    if not outcomes:
        return pd.DataFrame(columns=["tariff", *keys])
    tables = [pooled(outcome.brackets, keys) for outcome in outcomes]
    changed = [table.assign(change_usd=table["bill_usd"] - tables[0]["bill_usd"]) for table in tables]
    joined = pd.concat(changed, keys=[outcome.label for outcome in outcomes], names=["tariff"])
    per_month = {"bill_usd": "bill_usd_per_month", "change_usd": "change_usd_per_month"}
    return joined.reset_index().rename(columns=per_month)
