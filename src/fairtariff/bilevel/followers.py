"""Followers that differ only in their data. Arrays have a row for each, and a column for each variable."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from fairtariff.arrays import Flags, Floats, Ints
from fairtariff.bilevel.reading import COST, Follower
from fairtariff.errors import InputError

_WORST_FEW = 3


class Elimination:
    """A follower's *states*, such as flows, as linear in its *controls* and *targets* (right-hand sides).

    On a tree the equations give the states one by one, so their factors are as sparse as the tree itself.
    """

    def __init__(self, equations: sparse.csr_array, controls: Ints) -> None:
        self._n, self.controls = equations.shape[1], controls
        states = np.setdiff1d(np.arange(self._n), controls)
        self._driven, square = equations[:, controls], equations[:, states]
        self._driving, self._driven_size = sparse.csr_array(self._driven.T), abs(self._driven)
        square.eliminate_zeros()
        giving = csgraph.maximum_bipartite_matching(square, perm_type="row")
        if square.shape[0] != len(states) or (giving < 0).any():
            raise InputError("the follower's equations must determine every variable but its controls")
        n_steps, step = csgraph.connected_components(square[giving], connection="strong")
        if n_steps < len(states):
            raise InputError("the follower's equations must determine its variables one by one, as on a tree")
        order = np.argsort(step)
        self._rows, self._states = giving[order], states[order]
        triangle = sparse.csc_array(square[self._rows][:, order])
        # With every sign made to add up, the same substitution bounds how far an error can spread.
        worst = sparse.csc_array(2 * sparse.diags_array(abs(triangle.diagonal())) - abs(triangle))
        self._exact, self._worst = (
            linalg.splu(matrix, "NATURAL", diag_pivot_thresh=0) for matrix in (triangle, worst)
        )
        self._known = np.full(self._n, -1)
        self._by_targets = sparse.csr_array((0, len(states)))

    def complete(self, controls: Floats, targets: Floats) -> Floats:
        """Every variable of each follower, with the states solved from these controls and targets."""
        return self._with_solved_states(self._exact, controls, targets.T - self._driven @ controls.T)

    def spread(self, controls: Floats, targets: Floats) -> Floats:
        """A bound on each variable's change, if the controls and the targets change by at most this much."""
        return self._with_solved_states(self._worst, controls, targets.T + self._driven_size @ controls.T)

    def pull_back(self, slopes: Floats) -> tuple[Floats, Floats]:
        """The chain rule: a gradient over all variables as gradients over the controls and the targets."""
        on_targets = np.empty((len(slopes), len(self._rows)))
        on_targets[:, self._rows] = self._exact.solve(slopes[:, self._states].T, trans="T").T
        return slopes[:, self.controls] - (self._driving @ on_targets.T).T, on_targets

    def slopes(self, states: Ints) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The Jacobians of these states with respect to the controls and to the targets."""
        new = np.unique(states[self._known[states] < 0])
        for batch in np.array_split(new, len(new) // 256 + 1) if len(new) else ():
            units = np.zeros((len(batch), self._n))
            units[np.arange(len(batch)), batch] = 1
            self._known[batch] = self._by_targets.shape[0] + np.arange(len(batch))
            rows = sparse.csr_array(self.pull_back(units)[1])
            self._by_targets = sparse.vstack([self._by_targets, rows], format="csr")
        by_targets = self._by_targets[self._known[states]]
        return -(by_targets @ self._driven), by_targets

    def _with_solved_states(self, factors: linalg.SuperLU, controls: Floats, right: Floats) -> Floats:
        x = np.empty((len(controls), self._n))
        x[:, self.controls], x[:, self._states] = controls, factors.solve(right[self._rows]).T
        return x


@dataclass(frozen=True, eq=False)
class State:
    """A point of the game. `duals` are the forces of the followers' limits, positive at an upper one."""

    leader: Floats
    x: Floats
    duals: Floats


@dataclass(frozen=True, eq=False)
class Total:
    """A weighted sum over the followers, with their states eliminated."""

    constant: float
    on_couplings: Floats
    on_controls: Floats


class Followers:
    """Problems that differ only in data, `data + data_slopes @ couplings`. The leader sets the couplings.

    A follower chooses its *controls*, and its equations give its *states*. A *disc* is a second-order cone
    constraint x² + y² <= r² on two states.
    """

    def __init__(
        self, one: Follower, controls: Ints, data: Floats, data_slopes: sparse.csr_array, weights: Floats
    ) -> None:
        self.one, self.controls, self.weights, self._data = one, controls, weights, data
        self.shape = count, n = len(data), len(one.lower)
        self.equations, by_data = one.equations[:, :n], one.equations[:, n:]
        self.least, self.most = one.lower[controls], one.upper[controls]
        linked = n + np.flatnonzero(np.diff(data_slopes.indptr).reshape(data.shape).any(axis=0))
        if np.isin(np.append(one.accounts.linear.indices, one.accounts.product_columns), linked).any():
            raise InputError("the leader may change the followers' equations, but not their costs")
        if not np.isfinite([self.least, self.most]).all():
            raise InputError("each of a follower's controls must have both bounds")
        self.elimination = Elimination(self.equations, controls)
        self.fixed_targets: Floats = one.targets - data @ by_data.T
        self.target_slopes = sparse.csr_array(
            -sparse.kron(sparse.eye_array(count), by_data, "csr") @ data_slopes
        )

        self.is_state = np.ones(n, dtype=bool)
        self.is_state[controls] = False
        self.in_disc = np.isin(np.arange(n), one.discs)
        moved = self.elimination.spread((self.most - self.least)[None], np.zeros((1, len(one.targets))))[0]
        self.is_controlled: Flags = self._with_disc_partners(moved[None] > 0)[0]

        self.account = cache(self._account)
        self.costs: sparse.csr_array = self.account(COST)[1] / one.cost_size
        self.control_costs: Floats = self.elimination.pull_back(self.costs.toarray())[0]
        # A control that costs nothing rests clear of its bounds, where it would make a pair biactive.
        clearance = (self.most - self.least) / 20
        resting = np.clip(one.start[controls], self.least + clearance, self.most - clearance)
        self.cheapest = np.where(
            self.control_costs > 0, self.least, np.where(self.control_costs < 0, self.most, resting)
        )

    def _account(self, name: str) -> tuple[Floats, sparse.csr_array]:
        """A named expression, such as cost, as each follower's constant and slopes on its variables."""
        (count, n), accounts, row = self.shape, self.one.accounts, self.one.account_numbers[name]
        linear, own = accounts.linear[[row]].toarray()[0], accounts.product_rows == row
        first, second = accounts.product_columns[own].T
        rates, plain = self._data[:, second - n] * accounts.product_factors[own], np.flatnonzero(linear[:n])
        constants = accounts.constant[row] + self._data @ linear[n:]
        constants += (rates[:, first >= n] * self._data[:, first[first >= n] - n]).sum(axis=1)
        slopes = np.hstack([rates[:, first < n], np.tile(linear[plain], (count, 1))])
        places = (
            np.repeat(np.arange(count), slopes.shape[1]),
            np.tile(np.append(first[first < n], plain), count),
        )
        return constants, sparse.csr_array((slopes.ravel(), places), self.shape)

    def sum_of(self, name: str, x: Floats) -> float:
        """The named expression's value at `x`, summed over the followers with their weights."""
        constants, slopes = self.account(name)
        return float(self.weights @ (constants + (slopes * x).sum(axis=1)))

    def total(self, slopes: Floats, constants: Floats | float = 0.0) -> Total:
        """The followers' weighted sum of `constants + slopes @ x`, as linear in couplings and controls."""
        on_controls, on_targets = self.elimination.pull_back(self.weights[:, None] * slopes)
        constant = float((self.weights * constants).sum() + np.vdot(on_targets, self.fixed_targets))
        return Total(constant, on_targets.ravel() @ self.target_slopes, on_controls)

    def shadow_prices(self, duals: Floats) -> Floats:
        """The slopes of each follower's scaled least cost in its right-hand sides, from its limits' duals."""
        return self.elimination.pull_back(self.costs + duals)[1]

    @cached_property
    def influence(self) -> sparse.csr_array:
        """By follower and coupling variable, the sum of the absolute slopes of its right-hand sides."""
        slopes = self.target_slopes.tocoo()
        places = slopes.row // self.fixed_targets.shape[1], slopes.col
        return sparse.csr_array((np.abs(slopes.data), places), (self.shape[0], slopes.shape[1]))

    @cached_property
    def blocks(self) -> Ints:
        """The block of each price and then of each follower. A *block* is a connected set of the two."""
        return csgraph.connected_components(
            sparse.block_array([[None, self.influence.T], [self.influence, None]])
        )[1]

    @cached_property
    def couplings_of(self) -> list[Ints]:
        """For each follower, the indices of the coupling variables that enter its data."""
        return np.split(self.influence.indices, self.influence.indptr[1:-1])

    def targets(self, couplings: Floats) -> Floats:
        """The right-hand sides of each follower's equations."""
        return self.fixed_targets + (self.target_slopes @ couplings).reshape(self.fixed_targets.shape)

    def excess(self, x: Floats, spread: Floats | float = 0.0) -> Floats:
        """How far each state is beyond its limit, if off by up to `spread`. It is negative within the limit.

        Both variables of a disc get the disc's excess, and controls get -inf.
        """
        one = self.one
        excess = np.maximum(one.lower - x, x - one.upper) + spread
        reach = np.abs(x) + spread
        beyond = np.hypot(reach[:, one.discs[:, 0]], reach[:, one.discs[:, 1]]) - one.radii
        excess[:, one.discs[:, 0]] = excess[:, one.discs[:, 1]] = beyond
        excess[:, self.controls] = -np.inf
        return excess

    def to_add(self, excess: Floats, tolerance: float) -> Flags:
        """The broken limits to add to a working set: every disc, and each follower's worst few bounds."""
        broken = excess > tolerance
        crowded = np.flatnonzero(broken[:, ~self.in_disc].sum(axis=1) > _WORST_FEW)
        if len(crowded):
            bounds = np.where(self.in_disc, -np.inf, excess[crowded])
            worst = np.zeros(bounds.shape, dtype=bool)
            np.put_along_axis(worst, np.argpartition(-bounds, _WORST_FEW)[:, :_WORST_FEW], True, axis=1)
            broken[crowded] &= worst | self.in_disc
        return broken

    def reachable(self, couplings: Sequence[Floats], controls: Sequence[Floats]) -> Flags:
        """The limits that interval bounds cannot prove slack, for couplings and controls in these ranges."""
        x = self.elimination.complete(
            (controls[0] + controls[1]) / 2, self.targets((couplings[0] + couplings[1]) / 2)
        )
        swing = (self._absolute_target_slopes @ (couplings[1] - couplings[0])).reshape(
            self.fixed_targets.shape
        )
        return self.excess(x, self.elimination.spread(controls[1] - controls[0], swing) / 2) > 0

    @cached_property
    def _absolute_target_slopes(self) -> sparse.csr_array:
        return abs(self.target_slopes)

    def _with_disc_partners(self, marked: Flags) -> Flags:
        """Mark, in place, both variables of each disc that has one marked."""
        marked[:, self.one.discs] = marked[:, self.one.discs].any(axis=2, keepdims=True)
        return marked
