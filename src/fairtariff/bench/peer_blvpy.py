"""Runs blvpy, which is given the game itself and not its KKT system."""

import os
import signal
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from scipy import sparse

from fairtariff.arrays import Floats
from fairtariff.bench.record import ONE_THREAD
from fairtariff.bilevel.followers import State
from fairtariff.bilevel.leader import Scalarisation
from fairtariff.design.instance import TariffGame

PYTHON = Path(".blvpy/bin/python")  # environment/install-blvpy makes it
_SCRIPT = Path(__file__).with_name("blvpy_model.py")


def solve_by_blvpy(
    instance: TariffGame, goal: Scalarisation, seconds: float
) -> tuple[State | None, float, str]:
    """Run blvpy in its own environment: its point with no multipliers, its processor seconds, its version."""
    with TemporaryDirectory() as folder:
        given, answer = Path(folder, "game.npz"), Path(folder, "answer.npz")
        np.savez(given, **_game_as_arrays(instance, goal))
        command = [str(PYTHON), "-P", str(_SCRIPT), str(given), str(answer), str(seconds)]
        ended = subprocess.run(command, env=os.environ | ONE_THREAD, capture_output=True, text=True)
        if ended.returncode == -signal.SIGPROF:
            return None, seconds, "blvpy"
        if ended.returncode:
            raise RuntimeError(ended.stderr.strip().rpartition("\n")[2])
        found = dict(np.load(answer))
    used, binding = float(found["seconds"]), f"blvpy {found['version']}"
    if "x" not in found:
        return None, used, binding
    x = found["x"].reshape(instance.game.followers.shape)
    return State(found["leader"], x, np.zeros_like(x)), used, binding


def _game_as_arrays(instance: TariffGame, goal: Scalarisation) -> dict[str, Any]:
    """The scaled game as named arrays for blvpy: all hours as one follower, and the leader's problem."""
    leader, hours = instance.game.leader, instance.game.followers
    one, (count, width), n = hours.one, hours.shape, len(leader.start)
    accounts = [hours.account(name) for name in leader.totals]
    constants = np.array([hours.weights @ constant for constant, _ in accounts])
    totals = np.array([(hours.weights[:, None] * slopes.toarray()).ravel() for _, slopes in accounts])
    slopes = leader.weights(goal) @ leader.objectives.slopes
    arrays = {
        "n_prices": leader.n_prices,
        "leader_lower": goal.lower,
        "leader_upper": goal.upper,
        "leader_start": leader.start,
        "lower": np.tile(one.lower, count),
        "upper": np.tile(one.upper, count),
        "discs": (one.discs + width * np.arange(count)[:, None, None]).reshape(-1, 2),
        "radii": np.tile(one.radii, count),
        "costs": hours.costs.toarray().ravel(),
        "targets": hours.fixed_targets.ravel(),
        "row_lower": leader.row_lower - leader.rows[:, n:] @ constants,
        "row_upper": leader.row_upper - leader.rows[:, n:] @ constants,
        "on_leader": slopes[:n],
        "on_x": slopes[n:] @ totals,
        **_as_named_triplets("equations", sparse.kron(sparse.eye_array(count), hours.equations)),
        **_as_named_triplets("target_slopes", hours.target_slopes),
        **_as_named_triplets("rows_on_leader", leader.rows[:, :n]),
        **_as_named_triplets("rows_on_x", leader.rows[:, n:] @ totals),
    }
    return arrays | _cobb_douglas_arrays(instance, float(leader.weights(goal) @ leader.objectives.shares))


def _cobb_douglas_arrays(instance: TariffGame, weight: float) -> dict[str, Any]:
    """The households' utility (3) as flat arrays by day and bus, for blvpy. `weight` multiplies `worth`.

    Each period has its exponent, its inflexible MWh, and triplets of its flexible MWh per scaled 1 / price.
    """
    demand, model = instance.demand, instance.model
    shape = demand.peak_preference.shape
    worth, cells = np.zeros(shape), demand.day_numbers[:, None] * shape[1] + np.arange(shape[1])
    worth[demand.day_numbers] = weight * instance.case.settings.utility_usd_per_mwh * demand.weight[:, None]
    arrays: dict[str, Any] = {"worth": worth.ravel()}
    share = demand.peak_preference.ravel()
    for name, period, own_share in (("peak", demand.peak, share), ("off_peak", ~demand.peak, 1 - share)):
        fixed_mwh = np.bincount(cells.ravel(), (period[:, None] * demand.inflexible_mw).ravel())
        spend = period[:, None] * demand.flexible_spend_usd / model.sizes.price_usd_per_mwh
        arrays["worth"] = arrays["worth"] * ((fixed_mwh > 0) | (own_share == 0))
        arrays |= {f"{name}_share": own_share, f"{name}_mwh": np.where(fixed_mwh > 0, fixed_mwh, 1)}
        arrays |= _as_named_triplets(name, model.price_map.sums(spend, cells, len(share)))
    return arrays


def _as_named_triplets(name: str, matrix: sparse.sparray | Floats) -> dict[str, Any]:
    entries = sparse.coo_array(matrix)
    parts = {"row": entries.row, "column": entries.col, "value": entries.data, "shape": entries.shape}
    return {f"{name}_{part}": value for part, value in parts.items()}
