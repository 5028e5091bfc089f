"""A wider search of any MPCC: other starts, neighbouring branches, and SCIP."""

import math
from dataclasses import replace

import numpy as np

from fairtariff.arrays import Floats
from fairtariff.mpcc.bounding import ask_scip, gap_at
from fairtariff.mpcc.descent import Point, better, descend_from, flip_pairs, shaken
from fairtariff.mpcc.methods.scholtes import RHOS, scholtes
from fairtariff.mpcc.problem import Mpcc
from fairtariff.mpcc.rescaling import rescale
from fairtariff.mpcc.run import Run
from fairtariff.mpcc.sizes import variable_sizes

_STARTS_WITHOUT_GAIN = 24


def search_widely(problem: Mpcc, run: Run, x: Floats) -> tuple[Floats | None, float]:
    """The best point found from `x`, and a bound on the objective, which is -inf if there is none."""
    rescaled = rescale(problem, x, variable_sizes(problem, x))
    problem = replace(rescaled.problem, start=problem.start / rescaled.units)
    best, bound = ask_scip(
        problem, run, descend_from(problem, x / rescaled.units, run), run.seconds_left / 10
    )
    if not _is_closed(best, bound):
        before = best
        best = _restart(problem, replace(run, deadline=run.deadline - run.seconds_left / 3), best)
        if bound > -math.inf or best is not before:  # a better point may also close the box
            best, later_bound = ask_scip(problem, run, best, 0.8 * run.seconds_left)
            bound = max(bound, later_bound)
    return best.x * rescaled.units if best else None, bound * rescaled.objective_unit


def _is_closed(best: Point | None, bound: float) -> bool:
    return best is not None and best.is_certified and abs(best.objective - bound) <= 10 * gap_at(best)


def _restart(problem: Mpcc, run: Run, best: Point | None) -> Point | None:
    random, idle = np.random.default_rng(0), 0
    while idle < _STARTS_WITHOUT_GAIN and run.seconds_left > 0:
        centre = best.x if best and idle % 2 else problem.start
        start = shaken(problem, centre, random)
        found = descend_from(problem, scholtes(replace(problem, start=start), run, RHOS[idle % 3 :]), run)
        found = better(best, found)
        if found and (found is not best or idle == 0):
            found = flip_pairs(problem, run, found)
        best, idle = found, idle + 1 if found is best else 0
    return best
