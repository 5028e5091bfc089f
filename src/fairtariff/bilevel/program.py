"""The leader and its followers as one program: whole, or reduced to a working set of limits."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from fairtariff.arrays import Flags, Floats, Ints
from fairtariff.bilevel.followers import Followers, State, Total
from fairtariff.bilevel.leader import Leader, Scalarisation
from fairtariff.bilevel.quadratic import Quadratic
from fairtariff.bilevel.tolerances import TIE

NOWHERE = -1


@dataclass(frozen=True, eq=False)
class _Block:
    """The followers' part: its variables' places, and linear rows over the couplings and those."""

    places: Ints
    costs: Floats
    on_couplings: sparse.csr_array
    on_own: sparse.csr_array
    constant: Floats
    lower: Floats
    upper: Floats
    row_places: Ints  # the variable that a row stands for, if any


class Program(ABC):
    """The high-point relaxation: everyone's constraints, without the followers' optimality.

    Its *quantities* are the leader's variables, the followers', and the rows: the hyperbolas, the leader's
    own, the discs and the followers' linear ones. A *place* is a position in the followers' raveled arrays.
    """

    def __init__(
        self, leader: Leader, followers: Followers, block: _Block, totals: Floats, total_constants: Floats
    ) -> None:
        self.leader, self.followers, one, width = leader, followers, followers.one, followers.shape[1]
        self.n_leader, k = len(leader.start), leader.n_prices
        self.n_variables = n = self.n_leader + len(block.places)
        self.own = slice(self.n_leader, n)
        column = block.places % width

        disc_of = np.full(width, NOWHERE)
        disc_of[one.discs[:, 0]] = np.arange(len(one.discs))
        firsts = np.flatnonzero(disc_of[column] != NOWHERE)
        disc = disc_of[column[firsts]]
        seconds = np.searchsorted(block.places, block.places[firsts] + np.diff(one.discs[disc]).ravel())
        self.radii, self.disc_columns = one.radii[disc], self.n_leader + np.column_stack([firsts, seconds])
        self.discs = n + k + len(leader.row_lower) + np.arange(len(disc))

        own, counted = leader.rows[:, : self.n_leader], leader.rows[:, self.n_leader :]
        own.resize(own.shape[0], n)
        gaps = (
            sparse.csr_array((len(block.lower), size))
            for size in (k, self.n_leader - k - len(leader.couplings))
        )
        followed = sparse.hstack([next(gaps), block.on_couplings, next(gaps), block.on_own], format="csr")
        parts = (
            sparse.csr_array((k, n)),
            own + counted @ sparse.csr_array(totals),
            sparse.csr_array((len(disc), n)),
        )
        self.rows = Quadratic(
            np.concatenate([np.zeros(k), counted @ total_constants, np.zeros(len(disc)), block.constant]),
            sparse.vstack([*parts, followed], format="csr"),
            np.append(leader.prices, np.repeat(self.discs - n, 2)),
            np.vstack(
                [
                    np.column_stack([leader.prices, leader.couplings[:k]]),
                    np.repeat(self.disc_columns, 2).reshape(-1, 2),
                ]
            ),
            np.append(np.ones(k), np.repeat(0.5 / self.radii, 2)),  # a slope of 1 at the rim
            leader.smooth,
        )
        hyperbolas, rims = np.ones(k), self.radii / 2
        self.lower = np.concatenate(
            [leader.lower, one.lower[column], hyperbolas, leader.row_lower, rims - np.inf, block.lower]
        )
        self.upper = np.concatenate(
            [leader.upper, one.upper[column], hyperbolas, leader.row_upper, rims, block.upper]
        )
        self.start = np.append(leader.start, one.start[column])
        self.costs = np.append(np.zeros(self.n_leader), block.costs)

        leaders = np.full(self.n_leader, NOWHERE), np.full(k + len(leader.row_lower), NOWHERE)
        self.places = np.concatenate(
            [leaders[0], block.places, leaders[1], block.places[firsts], block.row_places]
        )
        self.is_followers = self.places != NOWHERE
        self.is_followers[len(self.places) - len(block.lower) :] = True

        own, counted = np.hsplit(leader.objectives.slopes, [self.n_leader])
        slopes, constants = counted @ totals, leader.objectives.constants + counted @ total_constants
        slopes[:, : self.n_leader] += own
        self.objectives = replace(leader.objectives, slopes=slopes, constants=constants)

    @property
    def blocks(self) -> Ints:
        """The block of each price, coupling variable and quantity of a follower. All else is NOWHERE."""
        of_couplings, of_followers = np.split(self.followers.blocks, [self.leader.n_prices])
        blocks = np.where(
            self.places == NOWHERE, NOWHERE, of_followers[self.places // self.followers.shape[1]]
        )
        blocks[: 2 * len(of_couplings)] = np.tile(of_couplings, 2)
        return blocks

    def bounds(self, goal: Scalarisation) -> tuple[Floats, Floats]:
        """The lower and upper bounds on the quantities, with the goal's on the leader's variables."""
        return np.append(goal.lower, self.lower[self.n_leader :]), np.append(
            goal.upper, self.upper[self.n_leader :]
        )

    def quantities(self, x: Floats) -> Floats:
        """The variables `x`, followed by the rows' values there."""
        return np.append(x, self.rows.at(x))

    def point(self, state: State) -> Floats:
        """The program's vector of variables for a point of the game."""
        return np.append(state.leader, state.x.ravel()[self.places[self.own]])

    def multipliers(self, state: State) -> Floats:
        """The followers' multipliers at `state`, for each variable and then each row. The leader's are 0."""
        multipliers = np.where(self.places == NOWHERE, 0, state.duals.ravel()[self.places])
        multipliers[self.discs] = np.hypot(*multipliers[self.disc_columns].T)
        multipliers[self.disc_columns] = 0
        return multipliers

    def optimal_face(self, goal: Scalarisation, state: State) -> tuple[Floats, Floats]:
        """The bounds within which the followers' multipliers at `state` prove every point optimal.

        A limit with a multiplier stays active, and such a disc is touched at one point only.
        """
        x, multipliers, (lower, upper) = self.point(state), self.multipliers(state), self.bounds(goal)
        quantities = self.quantities(x)
        at_upper = multipliers > np.maximum(upper - quantities, TIE / 100)
        at_lower = -multipliers > np.maximum(quantities - lower, TIE / 100)
        lower, upper = np.where(at_upper, upper, lower), np.where(at_lower, lower, upper)
        touching = self.disc_columns[at_upper[self.discs]]
        lower[touching] = upper[touching] = x[touching]
        return lower, upper

    def state(self, x: Floats, multipliers: Floats | None = None) -> State:
        """The game's point for the program's `x`, with all that is left out filled in, and duals if given."""
        duals = np.zeros(self.followers.shape)
        if multipliers is not None:
            forces, placed = multipliers.copy(), self.places != NOWHERE
            forces[self.disc_columns] = x[self.disc_columns] * (forces[self.discs] / self.radii)[:, None]
            placed[self.discs] = False
            placed[self.n_variables :] &= ~self.followers.in_disc[
                self.places[self.n_variables :] % duals.shape[1]
            ]
            duals.ravel()[self.places[placed]] = forces[placed]
        return self._state_of(x[: self.n_variables], duals)

    @abstractmethod
    def _state_of(self, x: Floats, duals: Floats) -> State:
        """The game's point for the variables `x`, with any that this program eliminates restored."""


class Whole(Program):
    """Every variable and equation of every follower."""

    def __init__(self, leader: Leader, followers: Followers) -> None:
        count, targets = followers.shape[0], followers.fixed_targets.ravel()
        block = _Block(
            places=np.arange(count * followers.shape[1]),
            costs=followers.costs.toarray().ravel(),
            on_couplings=-followers.target_slopes,
            on_own=sparse.kron(sparse.eye_array(count), followers.equations, "csr"),
            constant=-targets,
            lower=np.zeros(len(targets)),
            upper=np.zeros(len(targets)),
            row_places=np.full(len(targets), NOWHERE),
        )
        constants, slopes = zip(*map(followers.account, leader.totals), strict=True)
        totals = [(followers.weights[:, None] * each.toarray()).ravel() for each in slopes]
        padded = np.pad(totals, ((0, 0), (len(leader.start), 0)))
        super().__init__(leader, followers, block, padded, np.array(constants) @ followers.weights)

    def multipliers(self, state: State) -> Floats:
        """The followers' multipliers on the quantities, those of their equations included."""
        multipliers = super().multipliers(state)
        on_equations = -self.followers.shadow_prices(state.duals).ravel()
        multipliers[len(multipliers) - len(on_equations) :] = on_equations
        return multipliers

    def _state_of(self, x: Floats, duals: Floats) -> State:
        return State(x[: self.n_leader], x[self.own].reshape(duals.shape), duals)


class Reduced(Program):
    """The program with states eliminated, and with only the followers' limits that are in a working set.

    A control is a variable if it is `loose`, or moves one of those limits and is not `pinned`. Any other
    stays where `controls` has it.
    """

    def __init__(
        self,
        leader: Leader,
        followers: Followers,
        totals: Sequence[Total],
        working_set: Flags,
        controls: Floats,
        loose: Flags,
        pinned: Flags | bool = False,
    ) -> None:
        one, (count, width), self.working_set = followers.one, followers.shape, working_set.copy()
        owners, states = np.nonzero(working_set)
        on_controls, on_targets = (
            _in_owners_columns(part, owners, count) for part in followers.elimination.slopes(states)
        )
        free = loose.copy()
        free.ravel()[on_controls.indices] = True
        self._free = free = free & ~np.asarray(pinned) & (followers.least < followers.most)
        self._controls = np.where(free, 0, controls)
        self.fixed_costs: Floats = (followers.control_costs * self._controls).sum(axis=1)

        free_owners, free_controls = np.nonzero(free)
        row_places, flows = owners * width + states, np.flatnonzero(followers.in_disc[states])
        places = np.append(free_owners * width + followers.controls[free_controls], row_places[flows])
        order = np.argsort(places)
        self._free_columns = len(leader.start) + np.argsort(order)[: len(free_owners)]
        naming = -sparse.eye_array(len(states), format="csc")[:, flows]
        block = _Block(
            places=places[order],
            costs=np.append(followers.control_costs[free], np.zeros(len(flows)))[order],
            on_couplings=on_targets @ followers.target_slopes,
            on_own=sparse.hstack([on_controls[:, np.flatnonzero(free)], naming], format="csr")[:, order],
            constant=on_targets @ followers.fixed_targets.ravel() + on_controls @ self._controls.ravel(),
            lower=np.where(followers.in_disc, 0, one.lower)[states],
            upper=np.where(followers.in_disc, 0, one.upper)[states],
            row_places=row_places,
        )
        self.leader, self.n_variables = leader, len(leader.start) + len(places)
        constants = [total.constant + np.vdot(total.on_controls, self._controls) for total in totals]
        super().__init__(leader, followers, block, np.array([*map(self.slopes, totals)]), np.array(constants))

    def slopes(self, total: Total) -> Floats:
        """The gradient of a total with respect to this program's variables."""
        slopes = np.zeros(self.n_variables)
        slopes[self.leader.couplings], slopes[self._free_columns] = (
            total.on_couplings,
            total.on_controls[self._free],
        )
        return slopes

    def _state_of(self, x: Floats, duals: Floats) -> State:
        followers, controls = self.followers, self._controls.copy()
        controls[self._free] = x[self._free_columns]
        duals[:, followers.controls] = np.where(
            self._free, duals[:, followers.controls], -followers.control_costs
        )
        whole = followers.elimination.complete(controls, followers.targets(x[self.leader.couplings]))
        return State(x[: self.n_leader], whole, duals)


def _in_owners_columns(rows: sparse.csr_array, owners: Ints, count: int) -> sparse.csr_array:
    """Shift each row, given over one follower's columns, to its owner's block among `count` followers."""
    columns = rows.indices + np.repeat(owners * rows.shape[1], np.diff(rows.indptr))
    return sparse.csr_array((rows.data, columns, rows.indptr), (rows.shape[0], count * rows.shape[1]))
