"""What any given tariff brings about, whoever designed it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from operator import attrgetter

import numpy as np
import pandas as pd

from fairtariff.arrays import Floats
from fairtariff.bilevel.followers import State
from fairtariff.bilevel.ties import favourite
from fairtariff.cases import Case
from fairtariff.design.check import faults
from fairtariff.design.instance import Accounts, TariffGame, Weights
from fairtariff.design.result import Price
from fairtariff.errors import InputError, some
from fairtariff.model.dispatch import column_names
from fairtariff.model.regulator import ADEQUACY, SHORTFALL, SURPLUS
from fairtariff.model.tariff import Tariff

Prices = float | tuple[float, float] | Sequence[Price]
PRICE_COLUMNS = ["bus", "day", "hour", "usd_per_mwh"]
price_row = attrgetter(*PRICE_COLUMNS)

_ADEQUACY_FIRST = 1e3


@dataclass(frozen=True)
class Evaluation:
    """`faults` are the constraints broken, in words. No accounts: the grid cannot serve the load."""

    faults: list[str]
    objective: float | None = None
    accounts: Accounts | None = None


def structure_of(prices: Prices) -> str:
    if isinstance(prices, int | float):
        return "flat"
    return "locational-hourly" if any(isinstance(price, Price) for price in prices) else "tou"


def tariff_of(instance: TariffGame, prices: Prices) -> Tariff:
    """The instance's tariff, from one price, a peak and an off-peak one, or a list."""
    demand, shape = instance.demand, instance.model.price_map.numbers.shape
    if isinstance(prices, int | float):
        tariff = np.full(shape, float(prices))
    elif listed := [price for price in prices if isinstance(price, Price)]:
        tariff = listed_matrix(map(price_row, listed), instance.case, demand.buses)
    elif len(prices) == 2:
        tariff = np.broadcast_to(np.array(prices, dtype=float)[1 - demand.peak[:, None]], shape)
    else:
        raise InputError(
            "a tariff is one price, a peak and an off-peak price, or a price for each bus and hour"
        )
    if not (np.isfinite(tariff).all() and (tariff > 0).all()):
        raise InputError("every price must be a finite number above zero")
    if (fitted := instance.model.price_map.fitted(tariff)) is None:
        raise InputError(f"the prices differ where a {instance.tariff} tariff has one price")
    return fitted


def listed_matrix(rows: Iterable[tuple], case: Case, buses: Sequence[str]) -> Floats:
    """Dollars per MWh by hour and bus, from rows of `PRICE_COLUMNS` that name each of their hours once."""
    listed = pd.DataFrame(rows, columns=PRICE_COLUMNS).astype({"hour": float})
    times = pd.MultiIndex.from_frame(case.hours[["day", "hour"]].astype({"hour": float}))
    row = times.get_indexer(pd.MultiIndex.from_frame(listed[["day", "hour"]]))
    column = pd.Index(buses).get_indexer(pd.Index(listed["bus"]))
    for wrong, cause in (
        (listed.duplicated(PRICE_COLUMNS[:3]).to_numpy(), "two prices"),
        ((row < 0) | (column < 0), "a price, but no load"),
    ):
        for bus, day, hour, _ in listed[wrong].head(1).itertuples(index=False):
            raise InputError(f"bus {bus} has {cause} on day {day}, hour {hour:g}")
    matrix, is_absent = np.empty((len(times), len(buses))), np.ones((len(times), len(buses)), dtype=bool)
    matrix[row, column], is_absent[row, column] = listed["usd_per_mwh"], False
    for time, bus in np.argwhere(is_absent)[:1]:
        raise InputError(f"bus {buses[bus]} has no price on day {times[time][0]}, hour {times[time][1]:g}")
    return matrix


def stated_dispatch(instance: TariffGame, dispatch: dict[str, dict[str, list[float]]]) -> Floats:
    """A result's dispatch as the followers' variables. It must name all that the case has, and no more."""
    hours, names = instance.game.followers, column_names(instance.case)
    x = np.zeros(hours.shape)
    for quantity in dispatch | names:
        series, wanted = dispatch.get(quantity, {}), names.get(quantity, [])
        if absent := [name for name in wanted if len(series.get(name, [])) != len(x)]:
            raise InputError(f"the dispatch lacks a value of {quantity} for {some(absent)} in each hour")
        if unknown := sorted(series.keys() - set(wanted)):
            raise InputError(f"the dispatch has {quantity} for {some(unknown)}, which the case lacks")
        if wanted:
            x[:, hours.one.columns[quantity]] = np.transpose([series[name] for name in wanted])
    return x / hours.one.sizes


def favourite_response(instance: TariffGame, leader: Floats, weights: Weights) -> State | None:
    """The least-cost dispatch. Of several, the one that best meets revenue adequacy, then the objective."""
    state, goal = instance.game.respond(leader), instance.goal(1, weights).elastic(_ADEQUACY_FIRST)
    slacks = np.append(instance.columns(SHORTFALL), instance.columns(SURPLUS))
    return state and favourite(instance.game, goal, state, instance.model.regulator.rows(ADEQUACY), slacks)


def evaluate_tariff(instance: TariffGame, prices: Prices, burden: float, weights: Weights) -> Evaluation:
    state = favourite_response(instance, instance.leader_at(tariff_of(instance, prices)), weights)
    if state is None:
        return Evaluation(["no dispatch was found that serves the load within the grid's limits"])
    accounts = instance.accounts(state)
    return Evaluation(faults(instance, burden, state), accounts.objective(weights), accounts)
