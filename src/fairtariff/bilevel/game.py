"""A leader and its followers, with everything that is derived from them once."""

from functools import cached_property

import numpy as np
from scipy import sparse

from fairtariff.arrays import Flags, Floats
from fairtariff.bilevel.followers import Followers, State
from fairtariff.bilevel.kkt import Kkt
from fairtariff.bilevel.leader import Leader, Scalarisation
from fairtariff.bilevel.lower_level import LowerLevelSolver
from fairtariff.bilevel.program import Reduced, Whole
from fairtariff.bilevel.secants import Secants
from fairtariff.bilevel.tolerances import NEAR, TIE

_IN_SIGHT = 0.15  # of a disc's radius
_REMEMBERED_PROGRAMS = 4


class Game:
    def __init__(self, leader: Leader, followers: Followers) -> None:
        self.leader, self.followers, self.lower_level = leader, followers, LowerLevelSolver(followers)
        self.secants = Secants(followers, self.lower_level)
        accounts = map(followers.account, leader.totals)
        self.totals = [followers.total(slopes.toarray(), constants) for constants, slopes in accounts]
        counts = np.any([total.on_controls != 0 for total in self.totals], axis=0)
        self._ties = np.abs(followers.control_costs) <= TIE
        self._matters = counts | (followers.control_costs != 0)
        self._programs: dict[bytes, Reduced] = {}

    @cached_property
    def whole(self) -> Kkt:
        """The KKT reformulation with every variable and limit of every follower: the paper's MPCC."""
        return Kkt(Whole(self.leader, self.followers))

    def forget(self) -> None:
        """Clear the remembered working sets and cuts."""
        # Start afresh, so that an answer does not depend on what was solved before it.
        self.lower_level.forget()
        self.secants.forget()

    def respond(self, leader: Floats) -> State | None:
        """The point with each follower's optimum at the leader's variables, or None if one is infeasible."""
        responses = self.lower_level.respond(leader[self.leader.couplings])
        return State(leader, responses.x, responses.duals) if responses.is_served.all() else None

    def respond_on_hyperbolas(self, relaxed: Floats) -> State | None:
        """`respond` to a relaxed point made exact: by its prices or, failing that, by its reciprocals."""
        leader = self.leader
        for prices in (relaxed[leader.prices], 1 / relaxed[leader.couplings]):
            if state := self.respond(leader.with_prices(relaxed, prices)):
                return state
        return None

    def objective(self, goal: Scalarisation, state: State) -> float:
        """The leader's objectives at the point, summed with the goal's weights. It is minimised."""
        return float(self.leader.weights(goal) @ self.leader.objectives.at(self.counted(state)))

    def counted(self, state: State) -> Floats:
        """The vector that the leader's rows act on: its variables, then the followers' totals."""
        couplings, controls = state.leader[self.leader.couplings], state.x[:, self.followers.controls]
        sums = [
            each.constant + each.on_couplings @ couplings + np.vdot(each.on_controls, controls)
            for each in self.totals
        ]
        return np.append(state.leader, sums)

    def slopes(self, goal: Scalarisation) -> sparse.csr_array:
        """The objective's slopes on each follower's variables."""
        leader, followers = self.leader, self.followers
        rates = leader.weights(goal) @ leader.objectives.slopes[:, len(leader.start) :]
        slopes = sum(
            rate * followers.account(name)[1] for rate, name in zip(rates, leader.totals, strict=True)
        )
        return sparse.csr_array(sparse.diags_array(followers.weights) @ slopes)

    def penalty_scale(self, goal: Scalarisation) -> float:
        """The size of the leader's slopes on the followers' variables, over the size of their own costs."""
        return float(
            abs(self.slopes(goal)).sum() / ((self.followers.weights @ abs(self.followers.costs)).sum() or 1)
        )

    def near(self, state: State) -> Flags:
        """Flags, by follower and variable, for the limits on states that are broken, active or nearly so."""
        return self.followers.excess(state.x) > -NEAR

    def in_sight(self, state: State) -> Flags:
        """Flags for the followers' limits within a wider margin than `near`'s, which a move could reach."""
        reach = np.full(self.followers.shape[1], 20 * NEAR)
        reach[self.followers.one.discs] = _IN_SIGHT * self.followers.one.radii[:, None]
        return self.followers.excess(state.x) > -reach

    def around(self, state: State, working_set: Flags) -> Reduced:
        """The program reduced to `working_set`. Near `state`, its KKT system is that of the whole game."""
        controls = state.x[:, self.followers.controls]
        at_bound = np.minimum(controls - self.followers.least, self.followers.most - controls) <= TIE
        loose = self._ties & (self._matters | at_bound)
        return Reduced(self.leader, self.followers, self.totals, working_set, controls, loose)

    def across(self, goal: Scalarisation, working_set: Flags) -> Reduced:
        """A reduced program that is valid throughout the goal's bounds on the leader's variables.

        Where a follower's cheapest point is proven feasible for all those choices, it is the answer.
        """
        followers, couplings = (
            self.followers,
            (goal.lower[self.leader.couplings], goal.upper[self.leader.couplings]),
        )
        reachable = followers.reachable(couplings, [followers.cheapest] * 2) & followers.is_controlled
        is_open = reachable.sum(axis=1) > 0
        pinned = ~is_open[:, None] & ~self._ties
        is_settled = ~(self._matters & ~pinned).any(axis=1) & ~is_open
        working_set = working_set & ~(is_settled[:, None] & followers.is_controlled)
        # Neighbouring nodes of a search mostly share their program.
        if (key := working_set.tobytes() + pinned.tobytes()) not in self._programs:
            self._programs[key] = Reduced(
                self.leader, followers, self.totals, working_set, followers.cheapest, self._matters, pinned
            )
            self._programs = dict(list(self._programs.items())[-_REMEMBERED_PROGRAMS:])
        return self._programs[key]
