"""A checked point, written out in the case's names and units."""

import platform
from functools import cache
from importlib.metadata import PackageNotFoundError, version

import numpy as np

from fairtariff.arrays import Floats
from fairtariff.bilevel.followers import State
from fairtariff.design.problem import DesignProblem, Weights
from fairtariff.design.result import Result
from fairtariff.model.dispatch import Dispatch, column_names

_PACKAGES = ("fairtariff", "pyomo", "casadi", "cyipopt", "clarabel", "highspy", "pyscipopt", "numpy", "scipy")


def describe(instance: DesignProblem, weights: Weights, state: State, bound_usd: float) -> dict[str, object]:
    """The fields of a result that follow from its point and its bound."""
    accounts, means = instance.accounts(state), period_means(instance, state)
    objective, dispatch = accounts.objective(weights), Dispatch.of(instance.game.followers, state.x)
    bound = min(bound_usd, objective) if np.isfinite(bound_usd) else None
    return {
        **{name: value for name, value in vars(accounts).items() if name in Result.model_fields},
        **instance.stated_prices(state),
        "objective": objective,
        "lower_bound": bound,
        "gap": None if bound is None else (objective - bound) / accounts.scale(weights),
        "peak_usd_per_mwh": means[0],
        "off_peak_usd_per_mwh": means[1],
        "dispatch": {
            quantity: dict(zip(names, getattr(dispatch, quantity).T.tolist(), strict=True))
            for quantity, names in column_names(instance.case).items()
        },
    }


def period_means(instance: DesignProblem, state: State) -> tuple[float | None, float | None]:
    """The unweighted mean peak and off-peak price."""
    prices, peak = instance.tariff_at(state).usd_per_mwh, instance.case.hours["peak"].to_numpy(bool)
    return _mean(prices[peak]), _mean(prices[~peak])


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
