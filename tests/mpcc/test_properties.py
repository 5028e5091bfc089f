"""No verdict on a random, rescaled MPCC disagrees with solving every branch.

FAIRTARIFF_RANDOM_MPCCS sets how many are tried. With -s, the counts of each verdict are printed.
"""

import os
from collections import Counter

import numpy as np
import pytest
from branches import RandomMpcc

from fairtariff import judge_point, solve_mpcc
from fairtariff.mpcc.methods import global_search

pytestmark = pytest.mark.slow

COUNT = int(os.environ.get("FAIRTARIFF_RANDOM_MPCCS", "60"))
CLEARLY = 1e-4  # in the units before rescaling, where the data are small integers

# One direct solve is quick, and often ends at a poor point, which is the harder test of a checker.
WAYS = [{}, {"method": "direct", "search_globally": True}, *[{"method": "direct"}] * 4]


def falsehoods(problem, result):
    """What the result claims, and the branches refute."""
    if result.status == "infeasible" and problem.least < np.inf:
        yield "infeasible"
    if "unbounded" in (result.reason or "") and problem.least > -np.inf:
        yield "unbounded"
    bound = result.upper_bound if problem.objective_unit < 0 else result.lower_bound
    if bound is not None and bound / problem.objective_unit > problem.least + 1e-7:
        yield "bound"
    if result.status == "solved":
        x = result.x / problem.units
        if problem.miss(x) > CLEARLY:
            yield "solved"
        elif result.stationarity.b_stationary and problem.gain(x) > CLEARLY:
            yield "B-stationary"
        if not np.isclose(result.objective / problem.objective_unit, problem.objective(x), atol=CLEARLY):
            yield "objective"


def verdict(result):
    if result.status == "solved":
        return {True: "B", False: "not B", None: "undecided"}[result.stationarity.b_stationary]
    return "unbounded" if "unbounded" in result.reason else result.status


def points(problem):
    """The minimum and a corner of one branch, a point between, and one a little or far off."""
    feasible = [branch for branch in problem.branches if branch.least < np.inf]
    for place in problem.dice.permutation(len(feasible))[:1]:
        known = [x for x in (feasible[place].best, problem.corner(feasible[place])) if x is not None]
        yield from known
        if known:
            yield np.mean(known, axis=0)
            yield (
                known[0]
                + problem.dice.choice([-1, -1e-2, 1e-2, 1])
                * np.eye(problem.n)[problem.dice.integers(problem.n)]
            )


def test_solving(monkeypatch):
    monkeypatch.setattr(global_search, "_STARTS_WITHOUT_GAIN", 0)  # restarts would cover for a false bound
    counts, false = Counter(), []
    for seed in range(COUNT):
        problem = RandomMpcc(seed)
        # Where no point exists the search would go on to its limit, and it must claim nothing at any time.
        limit = 0.2 if problem.least == np.inf else None
        result = solve_mpcc(problem.rescaled, time_limit_s=limit, **WAYS[seed % len(WAYS)])
        false += [(seed, claim) for claim in falsehoods(problem, result)]
        kind = {np.inf: "infeasible", -np.inf: "unbounded"}.get(problem.least, "bounded")
        counts.update([kind, f"{kind}: {verdict(result)}"])
        counts["bounds"] += (result.lower_bound, result.upper_bound) != (None, None)
    print(*sorted(counts.items()), sep="\n")
    assert false == []
    assert counts["bounded: B"] >= 0.75 * counts["bounded"]
    assert counts["bounds"] >= 0.05 * counts["bounded"]
    # An unbounded problem may well have a local minimum.
    assert counts["unbounded: unbounded"] >= 0.75 * (counts["unbounded"] - counts["unbounded: B"]) > 0


def test_judging():
    counts, false = Counter(), []
    for seed in range(COUNT):
        problem = RandomMpcc(seed)
        for x in points(problem):
            result = judge_point(problem.rescaled, x * problem.units)
            false += [(seed, claim) for claim in falsehoods(problem, result)]
            kind = (
                "violated"
                if problem.miss(x) > 1e-9
                else "minimum"
                if problem.gain(x) < 1e-9
                else "descending"
            )
            counts.update([kind, f"{kind}: {verdict(result)}"])
    print(*sorted(counts.items()), sep="\n")
    assert false == []
    assert min(counts["violated: failed"], counts["descending: not B"]) > 0
    assert counts["minimum: B"] >= 0.9 * (counts["minimum"] - counts["minimum: failed"]) > 0
