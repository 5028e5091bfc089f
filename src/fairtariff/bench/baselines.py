"""The loops that anyone would write for an MPCC in textbook form. They share none of our methods.

One of them, cold Scholtes, is the *yardstick* against which a whole sweep is timed.
"""

import os
import subprocess
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from io import StringIO
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np
import pandas as pd

from fairtariff.arrays import Floats
from fairtariff.bench.points import movable_usd
from fairtariff.bench.record import hardware
from fairtariff.bench.scores import TOLERANCE
from fairtariff.cases import Case, read_case
from fairtariff.design.instance import TariffGame
from fairtariff.design.problem import Weights, faults
from fairtariff.mpcc.formats.mixed import MixedMpcc
from fairtariff.mpcc.problem import Equations, Mpcc
from fairtariff.mpcc.run import processor_seconds
from fairtariff.mpcc.solvers.ipopt_options import FIXED_OPTIONS
from fairtariff.typeset import Table

_ADAPTIVE = {"mu_strategy": "adaptive", "bound_relax_factor": 0.0}
_RHOS = tuple(10.0**-power for power in range(9))
# It gets our tuning of the linear algebra, so that the ratio measures the method alone.
_IPOPT = FIXED_OPTIONS | {"tol": 1e-8, "mu_strategy": "adaptive"}


def one_solve(problem: MixedMpcc) -> Floats:
    """One Ipopt solve with its default options, and G * H <= 1e-8."""
    return _solve_scholtes_sequence(problem, [1e-8], {})


def scholtes(problem: MixedMpcc) -> Floats:
    """Scholtes's relaxation: solve with G * H <= rho for rho = 1e-1, 1e-3 ... 1e-9."""
    return _solve_scholtes_sequence(problem, [1e-1, 1e-3, 1e-5, 1e-7, 1e-9], _ADAPTIVE | {"tol": 1e-9})


def penalty(problem: MixedMpcc) -> Floats:
    """The penalty method: add rho * sum(G * H) for rho = 1, 10 ... 1e4, until min(G, H) < 1e-6."""
    rho, (rows, bounds), x = ca.SX.sym("rho"), without_pairs(problem), problem.start
    objective = problem.objective + rho * ca.dot(problem.partners, problem.held)
    solver = ipopt({"x": problem.x, "p": rho, "f": objective, "g": rows}, _ADAPTIVE | {"tol": 1e-10})
    for weight in (1, 10, 100, 1e3, 1e4):
        found = solver(x0=x, p=weight, **bounds)
        x, sides = found["x"].full().ravel(), found["g"].full()[problem.rows.numel() :].reshape(2, -1)
        if sides.min(axis=0).max() < 1e-6:
            break
    return x


def without_pairs(problem: MixedMpcc) -> tuple[ca.SX, dict[str, Floats]]:
    """The rows with G >= 0 and H >= 0 but no complementarity, and all bounds under nlpsol's names."""
    zeros, (lower, upper) = np.zeros(2 * problem.held.numel()), problem.row_bounds
    bounds = {"lbg": np.append(lower, zeros), "ubg": np.append(upper, zeros + np.inf)}
    bounds["lbx"], bounds["ubx"] = problem.x_bounds
    return ca.vertcat(problem.rows, problem.partners, problem.held), bounds


def ipopt(program: Mapping[str, ca.SX], options: Mapping[str, Any]) -> ca.Function:
    """A silent CasADi solver of the program by Ipopt, with these options."""
    quiet = {"ipopt": {"print_level": 0, "sb": "yes", **options}, "print_time": False, "calc_lam_p": False}
    return ca.nlpsol("baseline", "ipopt", dict(program), quiet)


def relaxations(
    solver: ca.Function, x: Floats, rhos: Iterable[float], *, lbg: Floats, ubg: Floats, **fixed: Floats
) -> Iterator[Floats]:
    """Yield the answer for each rho, from the last. The solver's rows beyond `lbg` are the products G * H."""
    ones = np.ones(solver.numel_in("lbg") - len(lbg))
    for rho in rhos:
        found = solver(x0=x, lbg=np.append(lbg, -np.inf * ones), ubg=np.append(ubg, rho * ones), **fixed)
        yield (x := found["x"].full().ravel())


def _solve_scholtes_sequence(problem: MixedMpcc, rhos: list[float], options: Mapping[str, Any]) -> Floats:
    rows, bounds = without_pairs(problem)
    rows = ca.vertcat(rows, problem.partners * problem.held)
    solver = ipopt({"x": problem.x, "f": problem.objective, "g": rows}, options)
    return list(relaxations(solver, problem.start, rhos, **bounds))[-1]


@dataclass(frozen=True)
class SweepGrid:
    tariffs: Sequence[str]
    burdens: Sequence[float]
    weights: Sequence[Weights]


def compare_with_yardstick(folder: Path, grid: SweepGrid) -> Table:
    """Time a `fairtariff sweep` process and then the yardstick, and compare their answers too."""
    load = os.getloadavg()[0]
    sweep_seconds, swept = time_sweep(folder, grid)
    cold_seconds, cold = cold_scholtes(read_case(folder), grid)
    both = swept.merge(cold, on=["tariff", "burden", "weights"], suffixes=("", "_cold"), validate="1:1")
    ours, theirs = both["objective"], both["objective_cold"]

    def row_of_method(name: str, seconds: float, objective: pd.Series) -> list[str]:
        best = (objective - np.fmin(ours, theirs)) / both["movable"].fillna(both["revenue"]) <= TOLERANCE
        times = [f"{seconds:.2f}", f"{seconds / len(both):.3f}", f"{seconds / sweep_seconds:.1f}"]
        return [name, *times, str(objective.count()), str(best.sum())]

    note = (
        f"Seconds are processor time: for the sweep, that of a whole process and its workers, with imports. "
        f"It proves {both['status'].eq('infeasible').sum()} infeasible "
        f"and {both['b_stationary'].eq(True).sum()} answers B-stationary. Cold Scholtes takes "
        f"{both['iterations'].mean():.0f} iterations an instance; its imports and checks are not timed. "
        f"Best: as low as the other, to {TOLERANCE:g} of what the tariff can move. "
        f"{hardware()}; load {load:.1f} at the start."
    )
    header = ["Method", "Seconds", "An instance", "Ratio", "Checked", "Best"]
    rows = [
        row_of_method("fairtariff sweep", sweep_seconds, ours),
        row_of_method("cold Scholtes", cold_seconds, theirs),
    ]
    return Table(
        f"A sweep over {len(both)} instances", "benchmark-yardstick", "lrrrrr", [header], [rows], note
    )


def time_sweep(folder: Path, grid: SweepGrid) -> tuple[float, pd.DataFrame]:
    """Run `fairtariff sweep` on the case in a new process: its processor seconds, and its table."""
    command = [sys.executable, "-c", "from fairtariff.cli import main; main()", "sweep", str(folder)]
    command += ["--tariffs", ",".join(grid.tariffs), "--burdens", _comma_separated(grid.burdens)]
    command += [word for weights in grid.weights for word in ("--weights", _comma_separated(weights))]
    began = processor_seconds()
    ended = subprocess.run(command, stdout=subprocess.PIPE, encoding="utf-8", check=True)
    return processor_seconds() - began, pd.read_csv(StringIO(ended.stdout))


def cold_scholtes(case: Case, grid: SweepGrid) -> tuple[float, pd.DataFrame]:
    """Solve the grid by Scholtes from cold starts: the seconds in all, and a table of checked objectives."""
    seconds, rows = 0.0, []
    for tariff in grid.tariffs:
        began = processor_seconds()
        game = TariffGame(case, tariff)
        solver = _scholtes_solver(game.game.whole.equations)
        ends = [
            (burden, weights, *_solve(solver, game.game.whole.mpcc(game.goal(burden, weights))))
            for weights in grid.weights
            for burden in grid.burdens
        ]
        seconds += processor_seconds() - began
        for burden, weights, x, iterations in ends:
            point = game.exact(game.game.whole.state(x))
            row = {
                "tariff": tariff,
                "burden": burden,
                "weights": _comma_separated(weights),
                "iterations": iterations,
            }
            if not faults(game, burden, point):
                row |= {
                    "objective": game.accounts(point).objective(weights),
                    "movable": movable_usd(game, point),
                }
            rows.append(row)
    return seconds, pd.DataFrame(
        rows, columns=["tariff", "burden", "weights", "iterations", "objective", "movable"]
    )


def _scholtes_solver(equations: Equations) -> ca.Function:
    weights, (first, second) = ca.SX.sym("weights", equations.objectives.numel()), equations.sides
    objective, rows = ca.dot(weights, equations.objectives), ca.vertcat(equations.rows, first * second)
    return ipopt({"x": equations.x, "p": weights, "f": objective, "g": rows}, _IPOPT)


def _solve(solver: ca.Function, problem: Mpcc) -> tuple[Floats, int]:
    """Run the Scholtes loop from the problem's start: the last point, and Ipopt's iterations in all."""
    n, iterations, points = len(problem.start), 0, []
    bounds = {"lbx": problem.lower[:n], "ubx": problem.upper[:n]}
    bounds |= {"lbg": problem.lower[n:], "ubg": problem.upper[n:]}
    for x in relaxations(solver, problem.start, _RHOS, p=problem.weights, **bounds):
        points.append(x)
        iterations += solver.stats()["iter_count"]
        if solver.stats()["return_status"] == "Infeasible_Problem_Detected":
            break
    return points[-1], iterations


def _comma_separated(numbers: Sequence[float]) -> str:
    return ",".join(f"{number:.12g}" for number in numbers)
