"""Whether a tariff and a dispatch are feasible, judged on the case's tables and with no KKT system."""

from collections.abc import Iterator

import numpy as np

from fairtariff.bilevel.followers import State
from fairtariff.cases import CaseSettings
from fairtariff.design.grid_check import TOLERANCE, GridCheck
from fairtariff.design.problem import DesignProblem
from fairtariff.model.dispatch import Dispatch, ShadowPrices
from fairtariff.model.proration import capital_requirement_usd


def faults(instance: DesignProblem, burden: float, state: State) -> list[str]:
    """What is wrong with a point. The solver's matrices only suggest shadow prices, which need no trust."""
    if not (np.isfinite(state.leader).all() and np.isfinite(state.x).all()):
        return ["the point is not finite"]
    case, dispatch = instance.case, Dispatch.of(instance.game.followers, state.x)
    found, load_mw, revenue_usd = instance.regulator_faults(burden, state)
    import_usd_per_mwh = case.hours["lmp_usd_per_mwh"] + case.hours.get("delivery_usd_per_mwh", 0)
    grid = GridCheck(case, load_mw, instance.model.load_mvar, import_usd_per_mwh.to_numpy(float))
    return [
        *found,
        *revenue_faults(case.settings, revenue_usd, grid.cost_usd(dispatch)),
        *(grid.broken_limits(dispatch) or _overspending(instance, grid, dispatch, state)),
    ]


def revenue_faults(settings: CaseSettings, revenue_usd: float, cost_usd: float) -> Iterator[str]:
    surplus_usd = revenue_usd - cost_usd - capital_requirement_usd(settings)
    if -surplus_usd > TOLERANCE * revenue_usd:
        yield f"revenue falls short of the requirement by ${-surplus_usd:,.2f} a day"
    if surplus_usd > TOLERANCE * revenue_usd and settings.revenue_rule == "exact":
        yield f"revenue exceeds the requirement by ${surplus_usd:,.2f} a day"


def _overspending(instance: DesignProblem, grid: GridCheck, dispatch: Dispatch, state: State) -> list[str]:
    """The point's own multipliers usually prove its dispatch the cheapest. If not, a fresh solve's may."""
    if instance.case.settings.dispatcher == "regulator":
        return []
    hours = instance.game.followers
    if not grid.overspending(dispatch, ShadowPrices.of(hours, state.duals)):
        return []
    if (fresh := instance.game.respond(state.leader)) is None:
        return ["no least-cost dispatch was found to compare with"]
    return grid.overspending(dispatch, ShadowPrices.of(hours, fresh.duals))
