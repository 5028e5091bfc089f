"""Everything that a rate case solves: each plan, the same at other elasticities, and the frontier."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from fairtariff.cases import Case
from fairtariff.cases.extras import Extras
from fairtariff.cases.plans import Plan
from fairtariff.design.designer import Approach
from fairtariff.design.plan_game import plan_for
from fairtariff.design.problem import Weights
from fairtariff.errors import InputError
from fairtariff.impacts.rate_case.bills import PlanRate, customer_table, with_columns
from fairtariff.impacts.rate_case.choice import Choice, choose, design
from fairtariff.impacts.rate_case.given import assess
from fairtariff.impacts.rate_case.impacts import RateImpacts
from fairtariff.impacts.rate_case.standard import standard_plans
from fairtariff.impacts.rate_case.today import RESCALED, Today
from fairtariff.model.proration import DAYS_A_YEAR

ELASTICITY_FACTORS = {"half": 0.5, "twice": 2.0}
MOST_ELASTIC = -0.99  # at -1 no use is inflexible

# The first is not zero, so that among equally efficient rates it takes the one with the least gap.
_GAP_WEIGHTS = (0.001, 0.1, 0.2, 0.4, 1, 4, 30)


@dataclass(frozen=True, eq=False)
class PlanComparison(Choice):
    extras: Extras = field(default_factory=Extras)
    has_standard_plans: bool = False
    at_other_elasticities: tuple[Choice, ...] = ()  # in the order of `ELASTICITY_FACTORS`
    traced: tuple[tuple[float, RateImpacts | None], ...] = ()  # the featured plan at each weight on the gap

    @cached_property
    def misjudged(self) -> tuple[RateImpacts, ...]:
        """The featured rate as it stands, at each other elasticity."""
        outcome = self.featured.outcome if self.featured else None
        if outcome is None or not isinstance(terms := outcome.terms, PlanRate):
            return ()
        return tuple(
            assess(other.case, outcome.label, terms, self.cap) for other in self.at_other_elasticities
        )

    @property
    def frontier(self) -> pd.DataFrame:
        """Each rate's gap and its welfare above the baseline's. The frontier's points have a `gap_weight`."""
        points = [*((None, outcome) for outcome in self.outcomes), *self.traced]
        rows = [
            (
                outcome.label,
                weight,
                DAYS_A_YEAR * outcome.gap_usd,
                DAYS_A_YEAR
                * (outcome.net_welfare_usd(self.weights) - self.baseline.net_welfare_usd(self.weights)),
                outcome.above_cap,
            )
            for weight, outcome in points
            if outcome
        ]
        columns = ["rate", "gap_weight", "gap_usd_per_year", "welfare_usd_per_year", "above_cap"]
        return pd.DataFrame(rows, columns=columns).astype({"gap_weight": float})


def compare_plans(
    case: Case,
    extras: Extras,
    cap: float,
    weights: Weights,
    given: Sequence[str | Plan] | None,
    on_design: Callable[[], object],
) -> PlanComparison:
    plans = [plan_for(case, plan) for plan in given or ()]
    today, quick = Today(case, cap), Approach(prove=False)
    for name, count in Counter([today.as_it_stands.label, RESCALED, *(plan.name for plan in plans)]).items():
        if count > 1:
            raise InputError(f"{count} rates are called {name}; give each plan its own `name` in its file")
    plans = plans or standard_plans(case, today.at_surplus(0) or today.as_it_stands)
    choice = choose(today, plans, weights, Approach(), on_design)

    others, traced = [], []
    for factor in ELASTICITY_FACTORS.values() if choice.advised else ():
        elasticity = (factor * customer_table(case)["elasticity"]).clip(lower=MOST_ELASTIC)
        others.append(
            choose(Today(with_columns(case, elasticity=elasticity), cap), plans, weights, quick, on_design)
        )
    if (featured := choice.featured) and choice.within_cap and choice.current.households:
        for weight in sorted({*_GAP_WEIGHTS, featured.plan.gap_weight} - {0}):
            plan = featured.plan.model_copy(update={"gap_weight": weight})
            found = featured if plan == featured.plan else design(case, plan, cap, weights, quick)
            traced.append((weight, found.outcome))
            on_design()
    return PlanComparison(
        **vars(choice),
        extras=extras,
        has_standard_plans=not given,
        at_other_elasticities=tuple(others),
        traced=tuple(traced),
    )
