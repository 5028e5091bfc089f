"""How far each price can move while the objective stays near its optimum."""

from collections.abc import Sequence

import casadi as ca
import numpy as np
import pandas as pd

from fairtariff.design.designer import Designer
from fairtariff.design.exploration import Explorer, weighed_objectives
from fairtariff.design.instance import TariffGame, Weights

COLUMNS = ["burden", "tolerance", "bus", "day", "hour", "peak", "usd_per_mwh", "lowest", "highest"]


def price_ranges(
    designer: Designer, burdens: Sequence[float], weights: Weights, tolerances: Sequence[float]
) -> pd.DataFrame:
    """A row for each price, named by the first bus and hour that pay it.

    `lowest` and `highest` belong to checked tariffs whose objective is within `tolerance` of the optimum,
    relative to the larger of revenue and the objective. The true range may be wider.
    """
    instance, rows = designer.instance, []
    equations, size = instance.game.whole.equations, instance.objective_size(weights)
    objective = ca.dot(ca.DM(weights), weighed_objectives(instance)) / size
    explorer = Explorer(
        instance, equations.x[instance.game.leader.prices.tolist()], objective, designer.new_run()
    )
    assert isinstance(instance, TariffGame)
    buses = instance.demand.buses
    firsts = np.unique(instance.model.price_map.numbers, return_index=True)[1]
    places = list(zip(*np.unravel_index(firsts, instance.model.price_map.numbers.shape), strict=True))
    for burden in burdens:
        if (x := designer.optimum(burden, weights)) is None:
            continue
        accounts = instance.accounts(x)
        for tolerance in tolerances:
            limit = np.array([accounts.objective(weights) + tolerance * accounts.scale(weights)]) / size
            for unit, place in zip(np.eye(len(places)), places, strict=True):
                points = x, explorer.move(x, burden, unit, limit), explorer.move(x, burden, -unit, limit)
                hour = instance.case.hours.iloc[place[0]]
                names = buses[place[1]], hour["day"], hour["hour"], hour["peak"]
                rows.append(
                    (
                        burden,
                        tolerance,
                        *names,
                        *(instance.tariff_at(point).usd_per_mwh[place] for point in points),
                    )
                )
    return pd.DataFrame(rows, columns=COLUMNS)
