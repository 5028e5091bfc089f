"""A checked point, written out in the case's names and units."""

import gc
import platform
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from itertools import repeat

import numpy as np
from pydantic import TypeAdapter

from fairtariff.arrays import Flags, Floats
from fairtariff.bilevel.followers import State
from fairtariff.design.instance import TariffGame, Weights
from fairtariff.design.result import Price
from fairtariff.model.dispatch import Dispatch, column_names
from fairtariff.model.tariff import Tariff

_PACKAGES = ("fairtariff", "pyomo", "casadi", "cyipopt", "clarabel", "highspy", "pyscipopt", "numpy", "scipy")
_PRICES = TypeAdapter(list[Price])


def describe(instance: TariffGame, weights: Weights, state: State, bound_usd: float) -> dict[str, object]:
    """The fields of a result that follow from its point and its bound."""
    accounts, tariff = instance.accounts(state), instance.tariff_at(state)
    objective, means = accounts.objective(weights), period_means(instance.demand.peak, tariff)
    bound = min(bound_usd, objective) if np.isfinite(bound_usd) else None
    dispatch = Dispatch.of(instance.game.followers, state.x)
    return vars(accounts) | {
        "objective": objective,
        "lower_bound": bound,
        "gap": None if bound is None else (objective - bound) / accounts.scale(weights),
        "peak_usd_per_mwh": means[0],
        "off_peak_usd_per_mwh": means[1],
        "tariffs": _listed(instance, tariff),
        "dispatch": {
            quantity: dict(zip(names, getattr(dispatch, quantity).T.tolist(), strict=True))
            for quantity, names in column_names(instance.case).items()
        },
    }


def _listed(instance: TariffGame, tariff: Tariff) -> list[Price]:
    """There may be millions, so they are made without a loop of ours, and with no pause for garbage."""
    hours, buses = instance.case.hours, np.array(instance.demand.buses, dtype=object)
    columns = (
        buses.repeat(len(hours)).tolist(),
        hours["day"].tolist() * len(buses),
        hours["hour"].tolist() * len(buses),
        tariff.usd_per_mwh.T.ravel().tolist(),
    )
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        return _PRICES.validate_python(
            map(dict, map(zip, repeat(tuple(Price.model_fields)), zip(*columns, strict=True)))
        )
    finally:
        if was_collecting:
            gc.enable()


def period_means(peak: Flags, tariff: Tariff) -> tuple[float | None, float | None]:
    """The unweighted mean peak and off-peak price."""
    return _mean(tariff.usd_per_mwh[peak]), _mean(tariff.usd_per_mwh[~peak])


def _mean(prices: Floats) -> float | None:
    # Averaging the differences keeps a single price exactly as it is.
    return float(prices.flat[0] + np.mean(prices - prices.flat[0])) if prices.size else None


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            continue
    return found
