"""Cuts that say, in convex terms, that followers minimise their cost.

A follower's least cost, its *value function*, is convex in the coupling variables. So it lies under the plane
through its values at the corners of a simplex. In one variable that plane is a secant, which tightens as the
interval shrinks. In more than two, an affine decision rule gives a second plane.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from fairtariff.arrays import Floats, Ints
from fairtariff.bilevel.conic import Rows
from fairtariff.bilevel.followers import Followers
from fairtariff.bilevel.lower_level import LowerLevelSolver
from fairtariff.bilevel.program import Reduced
from fairtariff.bilevel.tolerances import FEASIBILITY

_MAX_CORNERS = 16  # each is a solve, and a simplex of more says little
_FEW_COUPLINGS = 2  # with no more, the simplex is tight enough that a decision rule does not repay its solves


@dataclass(frozen=True, eq=False)
class Planes:
    """The least cost of each of these followers' controls is at most `offsets + slopes @ couplings`."""

    followers: Ints
    slopes: sparse.csr_array
    offsets: Floats


class Secants:
    def __init__(self, followers: Followers, lower_level: LowerLevelSolver) -> None:
        self._followers, self._lower_level = followers, lower_level
        self._curves: dict[tuple[int, bytes], float] = {}  # by follower and point, a proven upper bound
        self._rules: tuple[Floats, Floats, Planes] | None = None  # with the box in which they hold

    def forget(self) -> None:
        """Drop the remembered decision rules."""
        self._rules = None

    def cuts(self, program: Reduced, least: Floats, most: Floats) -> Rows | None:
        """Rows A x <= b that cap followers' costs by planes above their value functions in a box, or None."""
        followers, priced = self._followers, np.flatnonzero(program.costs)
        owners = program.places[priced] // followers.shape[1]
        if not len(which := np.unique(owners)):
            return None
        planes = [] if self._corner_of is None else [self._through_corners(which, least, most)]
        if len(several := which[np.diff(followers.influence.indptr)[which] > _FEW_COUPLINGS]):
            planes.append(self._by_rule(several, least, most))
        if not planes:
            return None
        which = np.concatenate([each.followers for each in planes])
        slopes = sparse.vstack([each.slopes for each in planes], format="csr")
        starts, shape = (
            np.searchsorted(owners, np.arange(followers.shape[0] + 1)),
            (len(which), program.n_variables),
        )
        costs = sparse.csr_array((program.costs[priced], priced, starts), (followers.shape[0], shape[1]))
        slopes = sparse.csr_array(
            (slopes.data, program.leader.couplings[slopes.indices], slopes.indptr), shape
        )
        limits = np.concatenate([each.offsets for each in planes]) - program.fixed_costs[which]
        return costs[which] - slopes, limits

    def _by_rule(self, which: Ints, least: Floats, most: Floats) -> Planes:
        """Planes above the value functions from affine decision rules, reused until the box has halved."""
        if self._rules is not None:
            low, high, planes = self._rules
            if ((low <= least) & (most <= high)).all() and (most - least).sum() >= (high - low).sum() / 2:
                return planes
        self._rules = least, most, rule_planes(self._lower_level, self._followers, which, least, most)
        return self._rules[2]

    def _through_corners(self, which: Ints, least: Floats, most: Floats) -> Planes:
        """The plane through each follower's least costs at the corners of a simplex that holds the box."""
        assert self._corner_of is not None
        entries = self._followers.influence[which].tocoo()
        # Stretch the edges until the simplex holds each follower's box.
        swing = entries.data * (most - least)[entries.col]
        stretch = np.ones(len(least))
        np.maximum.at(
            stretch, entries.col, np.bincount(entries.row, swing)[entries.row] / np.maximum(swing, 1e-300)
        )
        far = np.where(stretch > 1, least + (most - least) * stretch, most)

        corners = range(-1, self._corner_of.max(initial=-1) + 1)
        cost_bounds = np.array(
            [self._cost_bounds(np.where(self._corner_of == each, far, least), which) for each in corners]
        )
        is_proven = np.isfinite(cost_bounds).all(axis=0)
        cost_bounds[:, ~is_proven] = 0
        rises = (cost_bounds - cost_bounds[0])[self._corner_of[entries.col] + 1, entries.row]
        slopes = rises / np.where(far > least, far - least, np.inf)[entries.col]
        limits = cost_bounds[0] - np.bincount(entries.row, slopes * least[entries.col], len(which))
        planes = sparse.csr_array((slopes, entries.coords), entries.shape)
        return Planes(which[is_proven], planes[is_proven], limits[is_proven])

    @cached_property
    def _corner_of(self) -> Ints | None:
        """A corner for each coupling variable, distinct within each follower. None if one has too many."""
        influence = self._followers.influence
        if np.diff(influence.indptr).max() > _MAX_CORNERS:
            return None
        rivals = sparse.csr_array(influence.T @ influence)
        corners = np.full(influence.shape[1], -1)
        for coupling, others in enumerate(np.split(rivals.indices, rivals.indptr[1:-1])[: len(corners)]):
            corners[coupling] = min(set(range(len(others))) - set(corners[others]), default=-1)
        return corners

    def _cost_bounds(self, couplings: Floats, which: Ints) -> list[float]:
        """Upper bounds on these followers' least costs at `couplings`, remembered between calls."""
        keys = [
            (follower, couplings[self._followers.couplings_of[follower]].tobytes())
            for follower in which.tolist()
        ]
        if new := [key for key in keys if key not in self._curves]:
            asked = np.array([follower for follower, _ in new])
            responses = self._lower_level.respond(
                couplings, asked, margins=np.zeros((1, self._followers.shape[1]))
            )
            self._curves.update(zip(new, responses.cost_bounds.tolist(), strict=True))
        return [self._curves[key] for key in keys]


def rule_planes(
    lower_level: LowerLevelSolver, followers: Followers, which: Ints, least: Floats, most: Floats
) -> Planes:
    """Planes above the value functions throughout a box, from an affine decision rule for each follower.

    The controls at the margin follow the coupling variables so as to hold the binding limits. The follower is
    solved with room for that rule to break no limit in the box. The rule's cost is then linear, and no lower
    than the least cost.
    """
    centre, half, start = (least + most) / 2, (most - least) / 2, np.sqrt(least * most)
    ends = [np.broadcast_to(end, followers.cheapest.shape) for end in (followers.least, followers.most)]
    reachable = followers.reachable((least, most), ends) & followers.is_controlled
    usual, m = lower_level.respond(start, which), followers.fixed_targets.shape[1]
    margins, slopes = np.zeros((len(which), followers.shape[1])), sparse.lil_array((len(which), len(least)))
    for row, follower in enumerate(which.tolist()):
        states, couplings = np.flatnonzero(reachable[follower]), followers.couplings_of[follower]
        by_controls, by_targets = followers.elimination.slopes(states)
        by_couplings = (by_targets @ followers.target_slopes[follower * m : (follower + 1) * m])[
            :, couplings
        ].toarray()
        costs, controls = followers.control_costs[follower], usual.x[row, followers.controls]
        inside = np.minimum(controls - followers.least, followers.most - controls) > FEASIBILITY
        moving = np.flatnonzero(inside & (costs != 0))
        by_moving, held = by_controls[:, moving].toarray(), np.abs(usual.duals[row, states]) > FEASIBILITY

        rule = -np.linalg.lstsq(by_moving[held], by_couplings[held], rcond=1e-6)[0]
        room = (followers.most - followers.least)[moving] / 4
        rule *= (room / np.maximum(np.abs(rule) @ half[couplings], room))[:, None]
        margins[row, followers.controls[moving]] = np.abs(rule) @ half[couplings]
        margins[row, states] = np.abs(by_couplings + by_moving @ rule) @ half[couplings]
        slopes.rows[row], slopes.data[row] = couplings.tolist(), (costs[moving] @ rule).tolist()
    offsets = lower_level.respond(centre, which, margins).cost_bounds - slopes @ centre
    is_proven = np.isfinite(offsets)
    return Planes(which[is_proven], sparse.csr_array(slopes)[is_proven], offsets[is_proven])
