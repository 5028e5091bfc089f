"""The lower-level solver. Each follower is solved alone: in closed form, or as a cone program (SOCP) that
holds only the limits that would otherwise break.
"""

from dataclasses import dataclass
from functools import lru_cache

import clarabel
import numpy as np
from scipy import sparse

from fairtariff.arrays import Flags, Floats, Ints
from fairtariff.bilevel.conic import solve_in_clarabel
from fairtariff.bilevel.followers import Followers
from fairtariff.bilevel.tolerances import FEASIBILITY, FOLLOWER_ACCURACY, ROUNDING, TIE

_REPAIRS = 4


@dataclass(frozen=True, eq=False)
class Responses:
    """Each follower's optimum.

    `cost_bounds` are upper bounds on the value function. Each is the cost of a point that was rechecked
    against every limit that the controls can move, and infinite if there is none.
    """

    x: Floats
    duals: Floats
    is_served: Flags
    cost_bounds: Floats


class LowerLevelSolver:
    """Remembers each follower's working set of limits from one solve to the next."""

    def __init__(self, followers: Followers) -> None:
        self._followers = followers
        self.binding = np.zeros(followers.shape, dtype=bool)  # the limits that have ever stopped a follower
        self._working_set = self.binding.copy()
        self._problem = lru_cache(maxsize=2000)(
            lambda key: FollowerSocp(followers, np.frombuffer(key, np.intp))
        )

    def forget(self) -> None:
        """Empty the remembered working sets."""
        self.binding[:] = self._working_set[:] = False

    def respond(
        self, couplings: Floats, which: Ints | None = None, margins: Floats | None = None
    ) -> Responses:
        """Solve each follower's problem, or those in `which`, and remember the limits that bind.

        With `margins`, each variable stays that far inside its limit, and points are made exactly feasible.
        """
        followers = self._followers
        complete = self._followers.elimination.complete
        discs = self._followers.one.discs
        which = np.arange(followers.shape[0]) if which is None else which
        targets, costs = followers.targets(couplings)[which], followers.control_costs[which]
        controls, working_set = followers.cheapest[which], self._working_set[which]
        to_prove, inset = margins is not None, np.zeros(working_set.shape)
        if margins is not None:
            inset[:] = margins
            inset[:, discs] = np.hypot(margins[:, discs[:, 0]], margins[:, discs[:, 1]])[:, :, None]
            held_in = inset[:, followers.controls]
            controls = np.clip(controls, followers.least + held_in, followers.most - held_in)
        closed_form = complete(controls, targets)
        x = closed_form.copy()
        duals = np.zeros_like(closed_form)
        excess = followers.excess(closed_form) + inset
        pending = np.flatnonzero((excess[:, followers.is_controlled] > ROUNDING).any(axis=1))
        fresh = pending[~working_set[pending].any(axis=1)]
        working_set[fresh] = self._violated_limits_to_add(excess[fresh])
        is_stuck = np.zeros(len(which), dtype=bool)
        while len(pending):
            for row in pending:
                problem = self._problem(np.flatnonzero(working_set[row]).tobytes())
                is_stuck[row] = not problem.solve(
                    costs[row], closed_form[row], inset[row], controls[row], duals[row], to_prove
                )
            x[pending] = complete(controls[pending], targets[pending])
            excess[pending] = followers.excess(x[pending]) + inset[pending]
            added = self._violated_limits_to_add(
                np.where(working_set[pending] | is_stuck[pending, None], 0, excess[pending])
            )
            working_set[pending] |= added
            self._working_set[which[pending]] |= added
            pending = pending[added.any(axis=1)]

        binding = working_set & ((excess > -FEASIBILITY) | is_stuck[:, None])
        self._working_set[which] |= binding
        if not inset.any():
            self.binding[which] |= binding | followers.to_add(np.where(followers.is_controlled, 0, excess), 0)
        duals[:, followers.controls] = -costs
        pressed = np.flatnonzero(working_set.any(axis=1))
        duals[np.ix_(pressed, followers.controls)] -= followers.elimination.pull_back(
            duals[pressed] * followers.is_state
        )[0]
        is_proven = (excess[:, followers.is_controlled] <= ROUNDING).all(axis=1)
        paid = costs * controls
        cost_bounds = np.where(is_proven, paid.sum(axis=1) + ROUNDING * np.abs(paid).sum(axis=1), np.inf)
        return Responses(x, duals, ~is_stuck & (excess <= FEASIBILITY).all(axis=1), cost_bounds)

    def _violated_limits_to_add(self, excess: Floats) -> Flags:
        return self._followers.to_add(np.where(self._followers.is_controlled, excess, 0), ROUNDING)


class FollowerSocp:
    """One follower's problem over some of its limits, in the controls that move them."""

    def __init__(self, followers: Followers, working_set: Ints) -> None:
        one = followers.one
        discs = np.flatnonzero(np.isin(one.discs[:, 0], working_set))
        bounded = working_set[~followers.in_disc[working_set]]
        self._states, self._radii = np.append(bounded, one.discs[discs]), one.radii[discs]
        slopes = followers.elimination.slopes(self._states)[0].toarray()
        self._used = np.flatnonzero(slopes.any(axis=0) & (followers.least < followers.most))
        self._slopes, self._controls = slopes[:, self._used], followers.controls[self._used]
        self._least, self._most = followers.least[self._used], followers.most[self._used]

        lower, upper = one.lower[bounded], one.upper[bounded]
        sides = lower == upper, (lower < upper) & np.isfinite(upper), (lower < upper) & np.isfinite(lower)
        self._sides = np.concatenate([np.flatnonzero(side) for side in sides])
        self._signs = np.repeat([1.0, 1.0, -1.0], [side.sum() for side in sides])
        self._bounds = np.where(self._signs > 0, upper[self._sides], lower[self._sides])
        self._n_bounded, self._n_equal, n = len(bounded), int(sides[0].sum()), len(self._used)

        self._flat = self._signs[:, None] * self._slopes[self._sides]
        self._curved = self._slopes[len(bounded) :].reshape(len(discs), 2, n)
        in_cones = np.insert(-self._curved, 0, 0, axis=1).reshape(3 * len(discs), n)
        self._matrix = sparse.csc_array(np.vstack([self._flat, np.eye(n), -np.eye(n), in_cones]))
        self._curvature = sparse.csc_array((n, n))
        self._cones = [
            clarabel.ZeroConeT(self._n_equal),
            clarabel.NonnegativeConeT(len(self._sides) - self._n_equal + 2 * n),
            *[clarabel.SecondOrderConeT(3)] * len(discs),
        ]

    def solve(
        self, costs: Floats, near: Floats, inset: Floats, controls: Floats, duals: Floats, repair: bool
    ) -> bool:
        """Write the optimum into `controls` and `duals`, and say whether there is one.

        `near` is any solution of the equations, `inset` tightens limits, and `repair` meets them strictly.
        """
        idle, n_bounded = near[self._states] - self._slopes @ near[self._controls], self._n_bounded
        room = self._signs * (self._bounds - idle[self._sides]) - inset[self._states[self._sides]]
        in_cones = np.column_stack(
            [self._radii - inset[self._states[n_bounded::2]], idle[n_bounded:].reshape(-1, 2)]
        )
        least, most = self._least + inset[self._controls], self._most - inset[self._controls]
        right = np.concatenate([room, most, -least, in_cones.ravel()])
        found = solve_in_clarabel(
            (self._curvature, costs[self._used], self._matrix, right, self._cones), FOLLOWER_ACCURACY
        )
        z, forces = np.clip(found.x, least, most), np.array(found.z)
        if not (
            found.r_prim <= FEASIBILITY and np.isfinite(z).all() and "Infeasible" not in str(found.status)
        ):
            return False
        controls[self._used] = self._repaired(z, least, most, room, in_cones) if repair else z
        on_bounds = np.bincount(self._sides, self._signs * forces[: len(room)], self._n_bounded)
        duals[self._states] = np.append(
            on_bounds, -forces[len(right) - in_cones.size :].reshape(-1, 3)[:, 1:]
        )
        return True

    def _repaired(self, z: Floats, least: Floats, most: Floats, room: Floats, in_cones: Floats) -> Floats:
        """Move `z` from the solver's tolerance to strictly within the limits, by Newton steps."""
        for _ in range(_REPAIRS):
            flows = in_cones[:, 1:] + self._curved @ z
            lengths = np.hypot(*flows.T)
            excess = np.append(self._flat @ z - room, lengths - in_cones[:, 0])
            is_equal = np.arange(len(excess)) < self._n_equal
            if (np.where(is_equal, np.abs(excess) - ROUNDING / 10, excess) <= 0).all():
                break
            normals = np.einsum("ij,ijk->ik", flows / np.maximum(lengths, 1e-300)[:, None], self._curved)
            near = is_equal | (excess > -FEASIBILITY / 10)
            freedom = np.sqrt(np.minimum(z - least, most - z))
            wanted = np.where(is_equal, -excess, np.minimum(-excess - ROUNDING / 10, 0))
            step = (
                np.linalg.lstsq(np.vstack([self._flat, normals])[near] * freedom, wanted[near])[0] * freedom
            )
            if np.abs(step).max() > TIE:  # the limits leave no room here
                break
            z = np.clip(z + step, least, most)
        return z
