"""The game in blvpy: `python blvpy_model.py GAME.npz ANSWER.npz SECONDS`.

blvpy needs a newer Python than ours, so this script runs in an environment of its own and imports nothing
of the package. `peer_blvpy.py` writes its input, in the scaled variables that every contender gets.
"""

import signal
import sys
from time import process_time
from typing import Any

import blvpy
import cvxpy as cp
import numpy as np
from scipy import sparse


def state_game(given: Any) -> tuple[Any, Any, Any]:
    """The blvpy problem from the stored arrays, the leader's variables and the dispatch's, all scaled."""

    def stored_matrix(name: str) -> Any:
        places = given[f"{name}_row"], given[f"{name}_column"]
        return sparse.csr_array((given[f"{name}_value"], places), tuple(given[f"{name}_shape"]))

    def bound_constraints(lower: Any, values: Any, upper: Any) -> list:
        equal = lower == upper
        chosen = map(np.flatnonzero, (equal, ~equal & np.isfinite(lower), ~equal & np.isfinite(upper)))
        at, above, below = chosen
        rows = [values[at] == lower[at]] if len(at) else []
        rows += [values[above] >= lower[above]] if len(above) else []
        return rows + ([values[below] <= upper[below]] if len(below) else [])

    n, lower, upper = int(given["n_prices"]), given["leader_lower"], given["leader_upper"]
    parts = slice(n), slice(n, 2 * n), slice(2 * n, None)
    prices, links, others = (
        cp.Variable(len(lower[part]), bounds=[lower[part], upper[part]]) for part in parts
    )
    for variable, part in zip((prices, links, others), parts, strict=True):
        variable.value = np.clip(given["leader_start"], lower, upper)[part]

    x, discs = cp.Variable(len(given["lower"])), given["discs"]
    limits = [stored_matrix("equations") @ x == given["targets"] + stored_matrix("target_slopes") @ links]
    limits += bound_constraints(given["lower"], x, given["upper"])
    if len(discs):
        limits.append(cp.SOC(given["radii"], cp.vstack([x[discs[:, 0]], x[discs[:, 1]]]), axis=0))
    utility = blvpy.LowerProblem(cp.Minimize(given["costs"] @ x), limits, parameters=[links])

    leader = cp.hstack([prices, links, others])
    rows = stored_matrix("rows_on_leader") @ leader + stored_matrix("rows_on_x") @ x
    rules = [
        cp.multiply(prices, links) == 1,
        *bound_constraints(given["row_lower"], rows, given["row_upper"]),
    ]
    exponent = sum(
        cp.multiply(given[f"{period}_share"], cp.log(given[f"{period}_mwh"] + stored_matrix(period) @ links))
        for period in ("peak", "off_peak")
    )
    objective = given["on_leader"] @ leader + given["on_x"] @ x - given["worth"] @ cp.exp(exponent)
    return blvpy.BilevelProblem(cp.Minimize(objective), utility, upper_constraints=rules), leader, x


def main(game_file: str, answer_file: str, seconds: str) -> None:
    """Solve the stored game within the processor seconds, and store the point and the time taken."""
    given = dict(np.load(game_file))
    signal.setitimer(signal.ITIMER_PROF, float(seconds))  # unhandled, it ends the process
    began = process_time()
    problem, leader, x = state_game(given)
    try:
        # Its restoration step, the one default that we turn off, makes it slower here and fail more often.
        found = problem.solve(restoration=False, verbose=False)
    except blvpy.InitializationError:
        np.savez(answer_file, seconds=process_time() - began, version=blvpy.__version__)
        return
    for variable, value in found.variable_values.items():
        variable.save_value(value)
    np.savez(
        answer_file, seconds=process_time() - began, leader=leader.value, x=x.value, version=blvpy.__version__
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
