"""The single-level problem (9): the followers are replaced by their KKT conditions, derived here."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from fairtariff.arrays import Flags, Floats, Ints
from fairtariff.bilevel.followers import State
from fairtariff.bilevel.leader import Scalarisation
from fairtariff.bilevel.program import Program
from fairtariff.bilevel.quadratic import ArrayEquations, Quadratic
from fairtariff.mpcc.problem import Mpcc, Pairs


class Kkt:
    """A program as an MPCC: its variables, then the followers' multipliers; its rows, then stationarity."""

    def __init__(self, program: Program) -> None:
        self.program, rows = program, program.rows
        n, lower, upper = program.n_variables, program.lower, program.upper
        followed, pinned, is_row = program.is_followers, lower == upper, np.arange(len(lower)) >= n

        # A pinned variable is a constant: it needs neither a multiplier nor a stationarity row.
        equalities = np.flatnonzero(followed & pinned & is_row)
        at_lower = np.flatnonzero(followed & ~pinned & np.isfinite(lower))
        at_upper = np.flatnonzero(followed & ~pinned & np.isfinite(upper))
        self._decided = decided = np.flatnonzero(followed & ~pinned & ~is_row)
        self._priced = priced = np.concatenate([equalities, at_lower, at_upper])
        self._signs = np.repeat([1.0, -1.0, 1.0], [len(equalities), len(at_lower), len(at_upper)])
        self._floors = np.repeat([-np.inf, 0.0], [len(equalities), len(at_lower) + len(at_upper)])
        self.multipliers = slice(n, n + len(priced))
        self.stationarity_rows = slice(len(rows.constant), len(rows.constant) + len(decided))

        # The Lagrangian's gradient: the costs, each linear quantity's slopes, and each disc's.
        slopes = sparse.vstack([sparse.eye_array(n, format="csr"), rows.linear], format="csr")[priced]
        slopes.data *= np.repeat(self._signs, np.diff(slopes.indptr))
        flows = program.disc_columns.ravel()
        forces = n + len(priced) - len(at_upper) + np.searchsorted(at_upper, program.discs).repeat(2)
        self._system = system = Quadratic(
            np.append(rows.constant, program.costs[decided]),
            sparse.block_diag([rows.linear, slopes[:, decided].T], format="csr"),
            np.append(rows.product_rows, len(rows.constant) + np.searchsorted(decided, flows)),
            np.vstack([rows.product_columns, np.column_stack([flows, forces])]),
            np.append(rows.product_factors, 1 / program.radii.repeat(2)),
            rows.smooth,
        )

        limits, duals = priced[len(equalities) :], np.arange(len(equalities), len(priced))
        self.pair_keys = 2 * program.places[limits] + (self._signs[duals] > 0)
        pairs = Pairs(
            quantity=np.column_stack([np.where(limits < n, limits, limits + len(priced)), n + duals]),
            sign=np.column_stack([-self._signs[duals], np.ones(len(duals))]),
            bound=np.column_stack([np.append(lower[at_lower], upper[at_upper]), np.zeros(len(duals))]),
        )
        self.followers_pairs, own = pairs, program.leader.pairs
        if len(own):  # the leader's come last, with negative keys
            self.pair_keys = np.append(self.pair_keys, -1 - np.arange(len(own)))
            parts = (
                (pairs.quantity, own),
                (pairs.sign, np.ones(own.shape)),
                (pairs.bound, np.zeros(own.shape)),
            )
            pairs = Pairs(np.vstack(parts[0]), np.vstack(parts[1]), np.vstack(parts[2]))
        self.equations = ArrayEquations(program.objectives, system, pairs)

    def mpcc(self, goal: Scalarisation) -> Mpcc:
        """The MPCC with the goal's weights and bounds."""
        program, n, (lower, upper) = self.program, self.program.n_variables, self.program.bounds(goal)
        zeros = np.zeros(self.stationarity_rows.stop - self.stationarity_rows.start)
        return Mpcc(
            self.equations,
            program.leader.weights(goal),
            np.concatenate([lower[:n], self._floors, lower[n:], zeros]),
            np.concatenate([upper[:n], np.full(len(self._priced), np.inf), upper[n:], zeros]),
            np.append(np.clip(program.start, lower[:n], upper[:n]), np.zeros(len(self._priced))),
        )

    def block_mpcc(self, problem: Mpcc, x: Floats, block: int, slopes: Floats) -> Mpcc:
        """The MPCC that minimises `slopes` over one connected set of followers, with the rest at `x`."""
        blocks, n = self.program.blocks, self.program.n_variables
        inside = np.append(blocks[:n], blocks[self._priced]) == block
        of_rows = np.concatenate(
            [
                blocks[: self.program.leader.n_prices],
                blocks[n + self.program.leader.n_prices :],
                blocks[self._decided],
            ]
        )
        is_own, pairs = np.append(inside, of_rows == block), problem.pairs
        lower, upper = (
            np.where(is_own, end, np.append(x, np.full(len(of_rows), free)))
            for end, free in ((problem.lower, -np.inf), (problem.upper, np.inf))
        )
        cost = replace(
            self.program.objectives,
            constants=np.zeros(1),
            slopes=(slopes * inside[:n])[None],
            shares=np.zeros(1),
        )
        pairs = Pairs(
            *(part[inside[pairs.quantity[:, 1]]] for part in (pairs.quantity, pairs.sign, pairs.bound))
        )
        return Mpcc(ArrayEquations(cost, self._system, pairs), np.ones(1), lower, upper, x)

    def held(self, branch: Flags) -> Ints:
        """The keys of the limits that a branch holds active, and of the bounds where left-out controls rest.

        A key is the same in every program.
        """
        program, followers = self.program, self.program.followers
        owners, controls = np.nonzero(followers.control_costs)
        places = owners * followers.shape[1] + followers.controls[controls]
        at_rest = 2 * places + (followers.control_costs[owners, controls] < 0)
        return np.union1d(self.pair_keys[~branch], at_rest[~np.isin(places, program.places[program.own])])

    def branch(self, held: Ints) -> Flags:
        """The branch that holds the limits with these keys active: the inverse of `held`."""
        return ~np.isin(self.pair_keys, held)

    def point(self, state: State) -> Floats:
        """The MPCC's vector of variables and multipliers for a point of the game."""
        multipliers = self._signs * self.program.multipliers(state)[self._priced]
        return np.append(self.program.point(state), np.maximum(multipliers, self._floors))

    def state(self, x: Floats) -> State:
        """The game's point for the MPCC's vector `x`: the inverse of `point`."""
        multipliers = np.bincount(self._priced, self._signs * x[self.multipliers], len(self.program.lower))
        return self.program.state(x, multipliers.astype(float))
