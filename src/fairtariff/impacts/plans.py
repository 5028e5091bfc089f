"""What a rate case designs: each plan, and again at other elasticities, budgets or weights on the gap."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from fairtariff.cases.calendar import DAYS_A_YEAR
from fairtariff.cases.extras import Extras
from fairtariff.cases.plans import Plan
from fairtariff.design.designer import Approach
from fairtariff.design.plan_game import plan_for
from fairtariff.errors import InputError
from fairtariff.impacts.comparison import AT_EQUAL_REVENUE, TODAY, Comparison, Design, compare, design
from fairtariff.impacts.rate_impacts import (
    RateAssessor,
    RateImpacts,
    customer_table,
    with_columns,
)
from fairtariff.impacts.standard_plans import standard_plans
from fairtariff.impacts.tolerances import LEAD_THAT_MATTERS_USD, SAME_TOTAL
from fairtariff.model.structures import STRUCTURES
from fairtariff.terms import stated_in

ELASTICITY_FACTORS = {"half": 0.5, "twice": 2.0}
MOST_ELASTIC = -0.99  # a case's elasticities must be above -1

_QUICK = Approach(prove=False)  # only the designs that are compared need a tight bound

# The first is not zero, so that among equally efficient rates it takes the one with the least gap.
_GAP_WEIGHTS = (0.001, 0.1, 0.2, 0.4, 1, 4, 30)
_BUDGET_FACTORS = (0.4, 1, 2)  # of a plan's own budget for help
_RETESTED = 2  # with a calendar each design takes seconds, so only the leading plans meet other elasticities


@dataclass(frozen=True, eq=False)
class PlanComparison(Comparison[RateImpacts]):
    """A comparison for rows of customers, who always have a rate today."""

    assessor: RateAssessor
    current: RateImpacts
    has_standard_plans: bool = False
    at_other_elasticities: tuple["PlanComparison", ...] = ()  # in the order of `ELASTICITY_FACTORS`
    traced: tuple[tuple[float, RateImpacts | None], ...] = ()  # the featured plan at each weight on the gap
    by_budget: tuple[tuple[str, float, RateImpacts | None], ...] = ()  # each plan's name and rate, by budget

    @property
    def baseline(self) -> RateImpacts:
        """What changes are measured from: today's rate at equal revenue, or else as it stands."""
        return self.rescaled or self.current

    @property
    def is_at_equal_revenue(self) -> bool:
        """Whether today's rate needs no rescaling to equal revenue. Also true if none could be found."""
        excess_usd = self.current.surplus_usd - self.baseline.surplus_usd
        return self.rescaled is None or abs(excess_usd) <= SAME_TOTAL * self.current.revenue_usd

    @property
    def withheld(self) -> list[RateImpacts]:
        """Rates never advised: those with prices by hour or place, which `demand: budget` always rewards."""
        return [o for o in self.within_cap if self.case.settings.demand == "budget" and o.spreads_prices]

    @property
    def candidates(self) -> list[RateImpacts]:
        """The rates within the cap that are not withheld or, if all are, every one."""
        return [outcome for outcome in self.within_cap if outcome not in self.withheld] or self.within_cap

    def complexity(self, design: Design[RateImpacts]) -> int:
        """How many terms the design's plan has beyond one price."""
        return complexity(design.plan) if design.plan else 0

    @property
    def advised(self) -> RateImpacts | None:
        """The rate to adopt: the featured one, or today's rescaled if that meets the cap and trails little.

        None if no plan meets the cap, or if the featured rate is withheld.
        """
        today = self.rescaled if self.rescaled and not self.rescaled.protected_above_cap else None
        if not (self.within_cap and self.featured) or self.featured.outcome in self.withheld:
            return None
        if today and self.lead_usd(self.best, today) < LEAD_THAT_MATTERS_USD:
            return today
        return self.featured.outcome

    @cached_property
    def misjudged(self) -> tuple[RateImpacts, ...]:
        """What the featured rate does, unchanged, if customers have each of the other elasticities."""
        outcome = self.featured.outcome if self.featured else None
        others = self.at_other_elasticities
        return (
            tuple(other.assessor.given(outcome.label, outcome.terms) for other in others) if outcome else ()
        )

    @property
    def frontier(self) -> pd.DataFrame:
        """Each rate's yearly affordability gap and welfare gain, then a row for each `gap_weight` traced."""
        return self._points("gap_weight", self.traced)

    @property
    def gap_by_budget(self) -> pd.DataFrame:
        """As `frontier`, but traced by `budget_share`, the budget for help as a share of revenue.

        `help_share` is that budget in a traced row, and in the others what the rate spends on help.
        """
        points = self._points("budget_share", [point[1:] for point in self.by_budget])
        spent = pd.Series([outcome.help_share for outcome in self.outcomes])
        return points.assign(help_share=points["budget_share"].fillna(spent))

    def _points(self, varied: str, traced: Sequence[tuple[float, RateImpacts | None]]) -> pd.DataFrame:
        """A row for each outcome, and then for each traced rate with its value of `varied`."""
        base_usd = self.baseline.net_welfare_usd(self.weights)
        return pd.DataFrame(
            {
                "rate": outcome.label,
                varied: value,
                "gap_usd_per_year": DAYS_A_YEAR * outcome.gap_usd,
                "welfare_usd_per_year": DAYS_A_YEAR * (outcome.net_welfare_usd(self.weights) - base_usd),
                "above_cap": outcome.above_cap,
            }
            for value, outcome in [*((math.nan, outcome) for outcome in self.outcomes), *traced]
            if outcome
        )


def compare_plans(
    assessor: RateAssessor,
    extras: Extras,
    given: Sequence[str | Plan] | None,
    help_budget: float | None,
    on_design: Callable[[], object],
) -> PlanComparison:
    """Design the `given` plans, or the standard ones, then test the advice and trace its trade-off."""
    case, today = assessor.case, assessor.today
    plans = [plan_for(case, plan) for plan in given or ()]
    for name, count in Counter([TODAY, AT_EQUAL_REVENUE, *(plan.name for plan in plans)]).items():
        if count > 1:
            raise InputError(f"{count} rates are called {name}; give each plan its own `name` in its file")
    plans = plans or standard_plans(assessor.at_surplus(today, 0) or today, help_budget)
    plans = sorted(plans, key=complexity)

    comparison = PlanComparison(**vars(compare(assessor, today, plans, Approach(), on_design)))
    is_traced = bool(comparison.within_cap and today.households)
    by_budget = tuple(_by_budget(comparison, on_design)) if is_traced else ()
    return replace(
        comparison,
        extras=extras,
        has_standard_plans=not given,
        at_other_elasticities=tuple(_at_other_elasticities(comparison, on_design))
        if comparison.advised
        else (),
        traced=tuple(_by_gap_weight(comparison, on_design)) if is_traced and not by_budget else (),
        by_budget=by_budget,
    )


def _at_other_elasticities(
    comparison: PlanComparison, on_design: Callable[[], object]
) -> Iterator[PlanComparison]:
    """The comparison again for each of `ELASTICITY_FACTORS`."""
    case, designs = comparison.case, comparison.designs
    if case.has_calendar:
        best = sorted(
            comparison.candidates, key=lambda outcome: comparison.lead_usd(comparison.best, outcome)
        )
        designs = [d for d in designs if d.outcome in best[:_RETESTED] or d is comparison.featured]
    for factor in ELASTICITY_FACTORS.values():
        elasticity = (factor * customer_table(case)["elasticity"]).clip(lower=MOST_ELASTIC)
        assessor = replace(comparison.assessor, case=with_columns(case, elasticity=elasticity))
        plans = [each.plan for each in designs if each.plan]
        yield PlanComparison(**vars(compare(assessor, assessor.today, plans, _QUICK, on_design)))


def _by_gap_weight(
    comparison: PlanComparison, on_design: Callable[[], object]
) -> Iterator[tuple[float, RateImpacts | None]]:
    """The featured plan's rate at each weight on the gap."""
    if (featured := comparison.featured) and (plan := featured.plan) and plan.classes:
        for weight in sorted({*_GAP_WEIGHTS, plan.gap_weight} - {0}):
            yield weight, _redesigned(comparison, featured, gap_weight=weight)
            on_design()


def _by_budget(
    comparison: PlanComparison, on_design: Callable[[], object]
) -> Iterator[tuple[str, float, RateImpacts | None]]:
    """Yield (plan's name, help as a share of revenue, outcome), redesigning at no help and each budget."""
    unhelped: dict[str, RateImpacts | None] = {}  # plans that differ only in their help share one such rate
    for each in comparison.designs:
        if not (
            each.outcome in comparison.within_cap and each.plan and (budget := each.plan.help_budget_share)
        ):
            continue
        classes = {name: own.model_copy(update={"tiers": {}}) for name, own in each.plan.classes.items()}
        if (
            key := repr(classes) + each.plan.model_dump_json(exclude={"name", "tiers", "classes"})
        ) not in unhelped:
            unhelped[key] = _redesigned(comparison, each, classes=classes, tiers={})
        # A class that the plan does not name keeps its help, so the least spent need not be zero.
        if least := unhelped[key]:
            yield each.label, round(least.help_share, 4), replace(least, label=each.label)
        ample = None  # a rate that leaves some of its budget unspent stands at every larger one
        for share in (min(factor * budget, 1) for factor in _BUDGET_FACTORS):
            outcome = (
                ample if ample and share != budget else _redesigned(comparison, each, help_budget_share=share)
            )
            if outcome and not ample and not outcome.spends(share):
                yield each.label, round(outcome.help_share, 4), (ample := outcome)
            yield each.label, share, outcome
            on_design()


def _redesigned(
    comparison: PlanComparison, first: Design[RateImpacts], **changes: object
) -> RateImpacts | None:
    """The rate of the same plan with these keys changed, if one is found."""
    assert first.plan is not None
    plan = first.plan.model_copy(update=changes)
    return (first if plan == first.plan else design(comparison.assessor, plan, _QUICK)).outcome


def complexity(plan: Plan) -> int:
    """How many terms the plan's rates have beyond one price. A structure counts by its place in the list."""
    classes = plan.classes.values()
    owners = [plan, *plan.tiers.values(), *classes, *(tier for own in classes for tier in own.tiers.values())]
    return sum(each.term.has_effect(each.amount) for own in owners for each in stated_in(own)) + sum(
        (STRUCTURES.names().index(str(own.energy)) if own.has_structure else len(own.periods[1:]))
        + (own.exports == "wholesale")
        + len(own.blocks or ())
        for own in classes
    )
