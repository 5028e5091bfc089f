"""Designs each of several tariffs, sets them beside today's, and chooses which to advise.

What a tariff does to customers depends on how the case describes them, so an `Assessor` is handed in.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Generic, TypeVar

from fairtariff.cases import Case
from fairtariff.cases.calendar import DAYS_A_MONTH
from fairtariff.cases.case import capital_requirement_usd
from fairtariff.cases.extras import Extras
from fairtariff.cases.plans import Plan
from fairtariff.checks import TOLERANCE
from fairtariff.design.designer import Approach, Designer
from fairtariff.design.problem import Accounts, DesignProblem, Weights
from fairtariff.design.result import Result
from fairtariff.impacts.tolerances import LEAD_THAT_MATTERS_USD
from fairtariff.impacts.words import quoted
from fairtariff.model.structures import STRUCTURES

TODAY, AT_EQUAL_REVENUE = "Today", "Today, at equal revenue"
UNSERVED = "the grid cannot serve the load at these prices"

_SECANT_STEPS = 12


@dataclass(frozen=True, eq=False)
class Outcome:
    """What one tariff does, in dollars a day. `accounts` is None if the grid cannot serve the load."""

    label: str
    case: Case
    accounts: Accounts | None
    faults: list[str] = field(default_factory=list, kw_only=True)  # the rules that it breaks, in words

    @property
    def revenue_usd(self) -> float:
        return self.accounts.revenue if self.accounts else math.nan

    @property
    def required_usd(self) -> float:
        """The revenue requirement: the cost of supply, and capital with its return."""
        return (self.accounts.cost if self.accounts else math.nan) + capital_requirement_usd(
            self.case.settings
        )

    @property
    def surplus_usd(self) -> float:
        """A day's revenue less the revenue requirement. It is not consumers' surplus."""
        return self.revenue_usd - self.required_usd

    @property
    def gap_usd(self) -> float:
        """The affordability gap a day: 0 here, and overridden where a case has rows of customers."""
        return 0.0

    def net_welfare_usd(self, weights: Weights) -> float:
        """A day's weighted welfare less harm to health and climate, without the affordability gap."""
        return -replace(self.accounts, gap_weight=0).objective(weights) if self.accounts else math.nan


OutcomeT = TypeVar("OutcomeT", bound=Outcome)


@dataclass(frozen=True, eq=False)
class Assessor(ABC, Generic[OutcomeT]):
    """Works out what tariffs do to the customers of one case, under one burden cap."""

    noun: ClassVar[str]  # what its report calls a tariff

    case: Case
    cap: float
    weights: Weights = (1, 1, 1)

    @property
    @abstractmethod
    def n_customers(self) -> float:
        """How many households or customers the case has."""

    @abstractmethod
    def designed(self, label: str, problem: DesignProblem, result: Result) -> OutcomeT:
        """The outcome of a solved result."""

    @abstractmethod
    def scaled(self, today: OutcomeT, factor: float) -> OutcomeT:
        """The outcome of today's tariff with every price and charge multiplied by `factor`."""

    def lowest_burden(self, designer: Designer, verdict: Result) -> float | None:
        """The lowest cap known to be within reach: by default, the one in a proof of infeasibility."""
        return verdict.proof.lowest_burden if verdict.proof else None

    def at_surplus(self, today: OutcomeT, surplus_usd: float) -> OutcomeT | None:
        """Today's tariff, scaled until a day's revenue is `surplus_usd` above the requirement, or None.

        Revenue is nearly linear in the factor, and so is cost, so the secant method needs few steps.
        """
        factor, slope_usd, outcome = 1.0, today.revenue_usd, replace(today, label=AT_EQUAL_REVENUE)
        for _ in range(_SECANT_STEPS):
            excess_usd = outcome.surplus_usd - surplus_usd
            if math.isnan(excess_usd) or not slope_usd > 0:
                break
            if abs(excess_usd) <= TOLERANCE * factor * today.revenue_usd:
                return outcome
            step = max(-excess_usd / slope_usd, -0.9 * factor)
            outcome = self.scaled(today, factor := factor + step)
            slope_usd = (outcome.surplus_usd - surplus_usd - excess_usd) / step
        return None


@dataclass(frozen=True, eq=False)
class Design(Generic[OutcomeT]):
    """`verdict` is at the cap asked for. If that is out of reach, `shown` is at the lowest cap found."""

    label: str
    verdict: Result
    lowest_burden: float | None
    shown: Result | None = None
    outcome: OutcomeT | None = None

    @property
    def plan(self) -> Plan | None:
        """The plan that was designed, or None for a tariff structure."""
        return self.verdict.plan


@dataclass(frozen=True, eq=False)
class Comparison(Generic[OutcomeT]):
    """`designs` are simplest first. `rescaled` is today's tariff at the featured design's revenue."""

    assessor: Assessor[OutcomeT]
    designs: list[Design[OutcomeT]]
    current: OutcomeT | None
    rescaled: OutcomeT | None = None
    extras: Extras = field(default_factory=Extras)

    @property
    def case(self) -> Case:
        return self.assessor.case

    @property
    def cap(self) -> float:
        return self.assessor.cap

    @property
    def weights(self) -> Weights:
        return self.assessor.weights

    @property
    def outcomes(self) -> list[OutcomeT]:
        """Every outcome that exists: today's, today's at equal revenue, and then each design's."""
        return list(filter(None, (self.current, self.rescaled, *(d.outcome for d in self.designs))))

    @property
    def baseline(self) -> OutcomeT | None:
        """What changes are measured from: today's tariff at equal revenue, or else the first outcome."""
        return self.rescaled or next(iter(self.outcomes), None)

    @property
    def within_cap(self) -> list[OutcomeT]:
        """The outcomes of the designs that were solved at the cap asked for."""
        return [d.outcome for d in self.designs if d.outcome and d.verdict.status == "solved"]

    @property
    def gap_weight(self) -> float:
        """The highest of the plans' weights on the affordability gap, with which all are scored."""
        return max((design.plan.gap_weight for design in self.designs if design.plan), default=0)

    def lead_usd(self, outcome: OutcomeT, over: OutcomeT) -> float:
        """By how much `outcome` has the better objective, in dollars a month for each customer."""
        first, second = (
            o.net_welfare_usd(self.weights) - self.gap_weight * o.gap_usd for o in (outcome, over)
        )
        return (first - second) * DAYS_A_MONTH / (self.assessor.n_customers or 1)

    @property
    def candidates(self) -> list[OutcomeT]:
        """The outcomes that may be advised: those solved at the cap asked for, which may be none."""
        return self.within_cap

    def complexity(self, design: Design[OutcomeT]) -> int:
        """A rank of how hard the design is for customers. By default it is its place in the list."""
        return self.designs.index(design)

    @property
    def best(self) -> OutcomeT:
        """The candidate with the best objective."""
        return max(self.candidates, key=lambda outcome: self.lead_usd(outcome, self.candidates[0]))

    @cached_property
    def featured(self) -> Design[OutcomeT] | None:
        """The design that the report describes: the simplest within `LEAD_THAT_MATTERS_USD` of the best.

        If none meets the cap, it is the one solved at the lowest cap, or None.
        """
        if candidates := self.candidates:
            best = self.best
            behind = {
                d: self.lead_usd(best, d.outcome)
                for d in self.designs
                if d.outcome and d.outcome in candidates
            }
            close = [design for design, usd in behind.items() if usd < LEAD_THAT_MATTERS_USD]
            return min(close, key=lambda design: (self.complexity(design), behind[design]))
        caps = {design: design.shown.burden for design in self.designs if design.shown}
        return min(caps, key=caps.__getitem__, default=None)

    def called(self, outcome: OutcomeT) -> str:
        """An outcome's name inside a sentence."""
        if outcome is self.rescaled:
            return f"today's {self.assessor.noun} at equal revenue"
        if outcome is self.current:
            return f"today's {self.assessor.noun}"
        name = quoted(outcome.label)
        return name if self.designs[0].plan else f"the {name} {self.assessor.noun}"


def compare(
    assessor: Assessor[OutcomeT],
    today: OutcomeT | None,
    tariffs: Sequence[str | Plan],
    approach: Approach,
    on_design: Callable[[], object],
) -> Comparison[OutcomeT]:
    """Design each of `tariffs`, which are simplest first, and put today's tariff at equal revenue."""
    designs = []
    for tariff in tariffs:
        designs.append(design(assessor, tariff, approach))
        on_design()
    comparison = Comparison(assessor, designs, today)
    featured, allows_surplus = comparison.featured, assessor.case.settings.revenue_rule == "floor"
    surplus_usd = featured.outcome.surplus_usd if featured and featured.outcome and allows_surplus else 0
    return replace(comparison, rescaled=assessor.at_surplus(today, surplus_usd) if today else None)


def design(assessor: Assessor[OutcomeT], tariff: str | Plan, approach: Approach) -> Design[OutcomeT]:
    """Solve for one structure or plan at the cap, and if that is out of reach, at the lowest cap found."""
    label = tariff.name if isinstance(tariff, Plan) else STRUCTURES.load(tariff).label
    designer = Designer(assessor.case, tariff, approach)
    verdict = shown = designer.solve(assessor.cap, assessor.weights)
    lowest = assessor.lowest_burden(designer, verdict)
    if approach.prove and verdict.status != "solved" and lowest is not None:
        # At the lowest cap the feasible set may be one point, which solvers miss: take the next 0.01%.
        shown = designer.solve(math.ceil(lowest * 1e4 + 0.01) / 1e4, assessor.weights)
    if shown.status != "solved":
        return Design(label, verdict, lowest)
    return Design(label, verdict, lowest, shown, assessor.designed(label, designer.instance, shown))
