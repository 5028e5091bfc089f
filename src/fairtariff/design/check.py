"""Whether a tariff and a dispatch are feasible, judged on the case's tables and with no KKT system."""

from collections.abc import Iterator

import numpy as np

from fairtariff.arrays import Flags, Floats
from fairtariff.bilevel.followers import State
from fairtariff.cases import CaseSettings
from fairtariff.design.grid_check import TOLERANCE, GridCheck
from fairtariff.design.instance import TariffGame
from fairtariff.model.dispatch import Dispatch, ShadowPrices
from fairtariff.model.proration import capital_requirement_usd


def faults(instance: TariffGame, burden: float, state: State) -> list[str]:
    """What is wrong with a point. The solver's matrices only suggest shadow prices, which need no trust."""
    if not (np.isfinite(state.leader).all() and np.isfinite(state.x).all()):
        return ["the point is not finite"]
    case, model, hours = instance.case, instance.model, instance.game.followers
    demand, tariff, dispatch = (
        model.demand,
        instance.tariff_at(state).usd_per_mwh,
        Dispatch.of(hours, state.x),
    )
    flexible_mw, load_mw = demand.flexible_spend_usd / tariff, np.zeros_like(model.load_mvar)
    load_mw[:, demand.bus_numbers] = demand.inflexible_mw + flexible_mw
    grid = GridCheck(case, load_mw, model.load_mvar, case.hours["lmp_usd_per_mwh"].to_numpy(float))

    bills_usd = demand.weight @ (tariff * (demand.billed_mw + flexible_mw))
    revenue_usd = float(demand.weight @ (tariff * load_mw[:, demand.bus_numbers]).sum(axis=1))
    return [
        *_burden_faults(demand.buses, bills_usd, demand.income_usd, burden),
        *revenue_faults(case.settings, revenue_usd, grid.cost_usd(dispatch)),
        *price_faults(case.settings, demand.buses, demand.peak, tariff, instance.structure.obeys_peak_ratio),
        *(grid.broken_limits(dispatch) or _overspending(instance, grid, dispatch, state)),
    ]


def exceeds(value: Floats | float, limit: Floats | float) -> Flags:
    return np.greater(value, limit + TOLERANCE * np.abs(limit))


def _burden_faults(buses: list[str], bills_usd: Floats, income_usd: Floats, cap: float) -> Iterator[str]:
    for bus in np.flatnonzero((income_usd > 0) & exceeds(bills_usd, cap * income_usd)):
        share = bills_usd[bus] / income_usd[bus]
        yield f"the burden at bus {buses[bus]} is {share:.4%}, above the cap of {cap:.4%}"


def revenue_faults(settings: CaseSettings, revenue_usd: float, cost_usd: float) -> Iterator[str]:
    surplus_usd = revenue_usd - cost_usd - capital_requirement_usd(settings)
    if -surplus_usd > TOLERANCE * revenue_usd:
        yield f"revenue falls short of the requirement by ${-surplus_usd:,.2f} a day"
    if surplus_usd > TOLERANCE * revenue_usd and settings.revenue_rule == "exact":
        yield f"revenue exceeds the requirement by ${surplus_usd:,.2f} a day"


def price_faults(
    settings: CaseSettings, buses: list[str], peak: Flags, tariff: Floats, obeys_peak_ratio: bool
) -> Iterator[str]:
    if exceeds(settings.tariff_min_usd_per_mwh, tariff.min()):
        yield f"a price is {tariff.min():g}, under the tariff's floor"
    if exceeds(tariff.max(), settings.tariff_max_usd_per_mwh):
        yield f"a price is {tariff.max():g}, above the tariff's ceiling"
    means = [tariff[period].mean(axis=0) for period in (peak, ~peak) if period.any()]
    if exceeds(float(np.mean(means)), settings.tariff_mean_max_usd_per_mwh):
        yield f"the mean tariff is {np.mean(means):g}, above its cap"
    if len(means) == 2 and obeys_peak_ratio:
        for bus in np.flatnonzero(exceeds(settings.peak_ratio * means[1], means[0])):
            ratio = means[0][bus] / means[1][bus]
            yield f"the ratio of peak to off-peak prices at bus {buses[bus]} is only {ratio:g}"


def _overspending(instance: TariffGame, grid: GridCheck, dispatch: Dispatch, state: State) -> list[str]:
    """The point's own multipliers usually prove its dispatch the cheapest. If not, a fresh solve's may."""
    hours = instance.game.followers
    if not grid.overspending(dispatch, ShadowPrices.of(hours, state.duals)):
        return []
    if (fresh := instance.game.respond(state.leader)) is None:
        return ["no least-cost dispatch was found to compare with"]
    return grid.overspending(dispatch, ShadowPrices.of(hours, fresh.duals))
