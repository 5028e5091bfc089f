"""Today's rate with the grid in the loop: as it stands, and scaled to another rate's revenue."""

from dataclasses import replace

import numpy as np

from fairtariff.cases import Case
from fairtariff.design.plan_game import PlanGame
from fairtariff.impacts.rate_case.bills import TODAYS_PLAN, TodaysRate, at_one_price
from fairtariff.impacts.rate_case.impacts import RateImpacts
from fairtariff.impacts.scaling import scaled_to_surplus
from fairtariff.model.customers import Customers

RESCALED = "Today, at equal revenue"


class Today:
    def __init__(self, case: Case, cap: float) -> None:
        self._case, self._cap, self._grid = case, cap, PlanGame(at_one_price(case), TODAYS_PLAN)
        rows = Customers(case)
        self._spend_usd = float(rows.count @ (-rows.elasticity * rows.price_usd_per_mwh * rows.use_mwh))
        self.as_it_stands = self._scaled("Today", 1)

    def at_surplus(self, surplus_usd: float) -> RateImpacts | None:
        """With every price and charge scaled alike, so that it leaves this much above the requirement."""
        today = self.as_it_stands

        def attempt(factor: float) -> tuple[RateImpacts, float]:
            return (scaled := self._scaled(RESCALED, factor)), scaled.surplus_usd - surplus_usd

        return scaled_to_surplus(attempt, today.revenue_usd)

    def _scaled(self, label: str, factor: float) -> RateImpacts:
        outcome = RateImpacts(label, self._case, TodaysRate(factor), self._cap, None)
        state = self._grid.game.respond(self._grid.leader_for(outcome.billed.rate, self._cap))
        if state is None:
            return replace(outcome, faults=["the grid cannot serve the load at these prices"])
        # The grid's game has the right loads, but bills and values them at its one price.
        accounts = self._grid.accounts(state)
        accounts = replace(
            accounts,
            revenue=outcome.revenue_usd,
            profit=accounts.profit + outcome.revenue_usd - accounts.revenue,
            welfare=-self._spend_usd * float(np.log(factor)) - accounts.cost,
            burdens={},
            affordability_gap=outcome.gap_usd,
        )
        return replace(outcome, accounts=accounts)
