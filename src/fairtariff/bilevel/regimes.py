"""Branch and bound over the followers' *regimes*, which are their sets of binding limits.

Within a regime the followers' answer is linear in the coupling variables, so only the choice of regimes and
the hyperbolas are not convex. Regimes are found by sampling, so this search gives points and no bound.
"""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from fairtariff.arrays import Flags, Floats, Ints
from fairtariff.bilevel.active_set import descend_from
from fairtariff.bilevel.conic import ConeProgram, Conic, solve_in_clarabel
from fairtariff.bilevel.followers import State
from fairtariff.bilevel.game import Game
from fairtariff.bilevel.leader import Scalarisation
from fairtariff.bilevel.program import NOWHERE, Program
from fairtariff.bilevel.search_state import SearchState
from fairtariff.bilevel.tolerances import FEASIBILITY, NEAR, NEARLY_ON_HYPERBOLA, NODE_ACCURACY

_LOG_STEPS = np.geomspace(0.03, 2.2, 9)  # by which all coupling variables are scaled, up and down
# Work is counted, never timed, so that answers repeat. Its unit is a program of this many nonzeros.
_UNIT_NONZEROS, _DEFAULT_WORK, _WORK_TO_STATE_A_NODE, _NODES_A_DESCENT = 8000, 240, 0.35, 2
_NODES_A_BLOCK, _LONG_DIVE = 3, 30  # nodes in a dive
_SHARE_FOR_ROOT = 1 / 6  # of work that is too little for a dive: nearly all the gain is then at the root
# The copies of a block with more nonzeros fill the hull's factors in. A price brings its bounds and its cone.
_LARGEST_BLOCK, _NONZEROS_A_PRICE = 4000, 14


@dataclass(frozen=True, eq=False)
class HullPoint:
    x: Floats
    shares: Floats  # of each option
    distances: Floats  # from `x` to each option's regime
    chord_multipliers: Floats  # of each price


class Hull:
    """The convex hull of a choice among regimes (Balas, 1985), as one conic program.

    An *option* is one regime for each follower of a block (see `Followers.blocks`). It gets a copy of the
    block's variables and constraints, scaled by its *share*. The copies add up to the variables, and a
    block's shares to 1. Option i holds the regime that block `blocks[i]` has at `samples[picks[i]]`.
    """

    def __init__(
        self, program: Program, goal: Scalarisation, samples: Sequence[State], blocks: Ints, picks: Ints
    ) -> None:
        self.program, self.blocks, conic, n = program, blocks, Conic(program), program.n_variables
        owners, n_options = program.blocks, len(blocks)
        owned = np.flatnonzero(owners != NOWHERE)
        members = sparse.csr_array((np.ones(len(owned)), (owners[owned], owned)))
        # A copy is one quantity of one option. The columns are the variables, the shares and their copies.
        self._option, self._quantity = option, quantity = members[blocks].nonzero()
        is_variable, sample = quantity < n, picks[option]
        self._column_options = np.concatenate(
            [np.full(n, NOWHERE), np.arange(n_options), option[is_variable]]
        )
        unit = sparse.eye_array(len(self._column_options), format="csr")
        columns = np.zeros((len(samples), n), np.intp)
        columns[sample[is_variable], quantity[is_variable]] = np.arange(n + n_options, unit.shape[0])

        rows, self._shares, self._is_linear = (
            conic.linear[quantity],
            unit[n + option],
            conic.is_linear[quantity],
        )
        moved = columns[np.repeat(sample, np.diff(rows.indptr)), rows.indices]
        self._copies = sparse.csr_array((rows.data, moved, rows.indptr), self._shares.shape)
        self._copies += _scale_rows(conic.constant[quantity], self._shares)
        faces = np.array([program.optimal_face(goal, state) for state in samples])
        self._lower, self._upper = faces[sample, :, quantity].T

        self._prices, self._couplings, discs = (
            np.flatnonzero(np.isin(quantity, kind))
            for kind in (program.leader.prices, program.leader.couplings, program.discs)
        )
        discs = discs[self._lower[discs] < self._upper[discs]]  # the face pins the flows of any other
        disc = np.searchsorted(program.discs, quantity[discs])
        flows = (unit[columns[sample[discs], side]] for side in program.disc_columns[disc].T)
        prices, couplings = self._copies[self._prices], self._copies[self._couplings]
        cones = sparse.vstack(
            [
                _interleaved(_scale_rows(program.radii[disc], self._shares[discs]), *flows),
                _interleaved(prices + couplings, prices - couplings, 2 * self._shares[self._prices]),
            ],
            format="csr",
        )
        self._cones, self._cone_options = -cones, option[np.append(discs, self._prices)].repeat(3)

        sums = unit[quantity[is_variable]].T @ unit[n + n_options :] - unit
        choices = sparse.eye_array(members.shape[0], format="csr")[blocks].T @ unit[n : n + n_options]
        shared, copied = np.flatnonzero((owners == NOWHERE) & conic.is_linear), owned[owned < n]
        self._coupling = sparse.vstack(
            [sums.tocsr()[copied], choices, conic.linear[shared] @ unit[:n]], "csr"
        )
        totals = np.append(np.zeros(len(copied)), np.ones(choices.shape[0]))
        self._coupling_bounds = [
            np.append(totals, (end - conic.constant)[shared]) for end in program.bounds(goal)
        ]
        self.size = self._copies.nnz + cones.nnz + self._coupling.nnz

    def solve(
        self, cost: Floats, curvature: sparse.sparray, allowed: Flags, least: Floats, most: Floats
    ) -> HullPoint | None:
        """Minimise a convex quadratic over the `allowed` options and these prices' ranges. None: no point."""
        n, lower, upper = len(cost), self._lower.copy(), self._upper.copy()
        low, high = (end[self._quantity[self._prices]] for end in (least, most))
        lower[self._prices], upper[self._prices] = low, high
        lower[self._couplings], upper[self._couplings] = -np.inf, np.inf  # the chord and the cone bound them
        live = allowed[self._option] & self._is_linear

        def copies_less_scaled_bound(end: Floats, chosen: Flags) -> sparse.csr_array:
            copies = np.flatnonzero(live & chosen & np.isfinite(end))
            return self._copies[copies] - _scale_rows(end[copies], self._shares[copies])

        chords = _scale_rows(1 / (low + high), self._copies[self._prices]) - self._shares[self._prices]
        chords += _scale_rows(low * high / (low + high), self._copies[self._couplings])
        program = ConeProgram.of(self._coupling, *self._coupling_bounds)
        program.equations.append((copies_less_scaled_bound(lower, lower == upper), 0))
        program.limits += [
            (-copies_less_scaled_bound(lower, lower < upper), 0),
            (copies_less_scaled_bound(upper, lower < upper), 0),
        ]
        program.limits.append((chords[(kept := live[self._prices])], 0))
        program.cones.append((self._cones[allowed[self._cone_options]], 0))
        matrix, right, kinds = program.stacked()

        columns = np.flatnonzero(np.append(allowed, True)[self._column_options])
        curvature = sparse.csc_array(curvature)
        curvature.resize(len(columns), len(columns))
        cost = np.pad(cost, (0, len(columns) - n))
        found = solve_in_clarabel((curvature, cost, matrix[:, columns], right, kinds), NODE_ACCURACY)
        if "Infeasible" in str(found.status) or not found.r_prim <= FEASIBILITY:
            return None
        x = np.zeros(len(self._column_options))
        x[columns] = found.x
        at = self.program.quantities(x[:n])[self._quantity]
        misses = np.maximum(self._lower - at, at - self._upper).clip(0) * self._is_linear
        shares, chorded = x[n : n + len(allowed)], self._prices[kept]
        on_chords = (
            np.array(found.z)[program.n_flat - len(chorded) : program.n_flat] * shares[self._option[chorded]]
        )
        by_price = np.bincount(self._quantity[chorded], on_chords, len(least))
        return HullPoint(
            x[:n], shares, np.bincount(self._option, misses).astype(float), by_price.astype(float)
        )


def _scale_rows(factors: Floats, rows: sparse.csr_array) -> sparse.csr_array:
    return sparse.csr_array(
        (rows.data * factors.repeat(np.diff(rows.indptr)), rows.indices, rows.indptr), rows.shape
    )


def _interleaved(*parts: sparse.sparray) -> sparse.csr_array:
    """The first row of each part, then the second of each, and so on."""
    stacked = sparse.vstack(parts, format="csr")
    return stacked[np.arange(stacked.shape[0]).reshape(len(parts), -1).T.ravel()]


@dataclass(order=True)
class _Node:
    bound: float
    allowed: Flags = field(compare=False)  # options
    least: Floats = field(compare=False)  # prices
    most: Floats = field(compare=False)
    near: Floats = field(compare=False)


def has_small_blocks(game: Game, goal: Scalarisation) -> bool:
    """Whether every block is small enough to be copied for each of its regimes."""
    program = game.across(goal, game.lower_level.binding)
    nonzeros = np.append(np.zeros(program.n_variables), np.diff(program.rows.linear.indptr))
    nonzeros[game.leader.prices] = _NONZEROS_A_PRICE
    return bool(np.bincount(program.blocks + 1, nonzeros)[1:].max() <= _LARGEST_BLOCK)


def search_regimes(
    task: SearchState, centre: State, goal: Scalarisation, work: float = _DEFAULT_WORK
) -> None:
    """Search the followers' active sets around `centre`, and then around each better point that is found."""
    game, searched = task.game, set[bytes]()
    task.begin("searching the regimes")
    while task.is_open and work > 0:
        samples, blocks, picks, keys = _sample_regimes(task, goal, centre)
        if keys <= searched:
            break
        hull = Hull(game.across(goal, game.lower_level.binding), goal, samples, blocks, picks)
        if work < min(_NODES_A_BLOCK * (blocks.max() + 1), _LONG_DIVE) * _node_work(hull.size):
            work *= _SHARE_FOR_ROOT
        before = task.best
        work, is_finished = _branch_and_bound(task, hull, goal, centre, work)
        if task.best is None or task.best is before:
            break
        searched, centre = keys if is_finished else set(), task.best.state


def _node_work(nonzeros: float) -> float:
    return _WORK_TO_STATE_A_NODE + (nonzeros / _UNIT_NONZEROS) ** 1.5


def _sample_regimes(
    task: SearchState, goal: Scalarisation, centre: State
) -> tuple[list[State], Ints, Ints, set[bytes]]:
    """The followers' answers as all prices are scaled together, and each block's distinct regimes there.

    Gives the answers, each option's block and answer in order of falling prices, and each option's key.
    """
    game, leader = task.game, task.game.leader
    steps, blocks = np.concatenate([[0], -_LOG_STEPS, _LOG_STEPS]), game.followers.blocks[leader.n_prices :]
    members = [np.flatnonzero(blocks == block) for block in range(game.followers.blocks.max() + 1)]
    samples, options = [], dict[bytes, tuple[int, int]]()
    for pick, step in enumerate(steps):
        couplings = (centre.leader[leader.couplings] * np.exp(step)).clip(
            goal.lower[leader.couplings], goal.upper[leader.couplings]
        )
        answer = game.lower_level.respond(couplings)
        samples.append(
            State(leader.with_prices(centre.leader, 1 / couplings), answer.x, answer.duals)
            if step
            else centre
        )
        signs = np.sign(samples[-1].duals.round(5)).astype(np.int8)
        for block, followers in enumerate(members):
            if not step or answer.is_served[followers].all():
                options.setdefault(np.intp(block).tobytes() + signs[followers].tobytes(), (block, pick))
    blocks, picks = np.transpose(sorted(options.values(), key=lambda option: (option[0], steps[option[1]])))
    return samples, blocks, picks, set(options)


def _branch_and_bound(
    task: SearchState, hull: Hull, goal: Scalarisation, centre: State, work: float
) -> tuple[float, bool]:
    """Dive from the best open node to a leaf, descend from there, and repeat.

    Gives the work that is left, and whether every node is closed.
    """
    leader, gap = task.game.leader, task.allowed_gap(centre)
    everything = np.ones(len(hull.blocks), dtype=bool)
    node: _Node | None = _Node(
        -np.inf, everything, goal.lower[leader.prices], goal.upper[leader.prices], hull.program.point(centre)
    )
    pending = list[_Node]()
    while node and node.bound < task.cutoff - gap and task.has_time and work > 0:
        node_work = _node_work(hull.size * node.allowed.mean())
        point, value, n_solves = _solve_node(task, hull, node, work / node_work)
        work -= n_solves * node_work
        children = []
        if point and value < task.cutoff - gap:
            node = replace(node, bound=value, near=point.x)
            children = _split_options(hull, node, point) or _split_price(node, point, gap, work / node_work)
            if not children or work <= 0:
                work -= _NODES_A_DESCENT * node_work
                # The reciprocals set the loads, so keeping them keeps the regimes.
                descend_from(
                    task, task.game.respond(leader.with_prices(point.x, 1 / point.x[leader.couplings]))
                )
        if children:
            heapq.heappush(pending, children[1])
        node = children[0] if children else heapq.heappop(pending) if pending else None
    return work, node is None or node.bound >= task.cutoff - gap


def _solve_node(
    task: SearchState, hull: Hull, node: _Node, solves_left: float
) -> tuple[HullPoint | None, float, int]:
    """The node's optimum or None, its objective, and the count of solves: up to three quadratic models."""
    objectives, weights, x = hull.program.objectives, task.game.leader.weights(task.goal), node.near
    for n_solves in (1, 2, 3):
        cost, triangle = objectives.quadratic_model(x, weights)
        if (point := hull.solve(cost, triangle.T, node.allowed, node.least, node.most)) is None:
            return None, np.inf, n_solves
        before, x = x, point.x
        value, mean_slope = (
            weights @ objectives.at(x),
            (objectives.gradient(x, weights) + objectives.gradient(before, weights)) / 2,
        )
        error = 2 * abs(value - weights @ objectives.at(before) - mean_slope @ (x - before))
        if (
            error <= task.allowed_gap(None)
            or 4 * error <= abs(task.cutoff - value)
            or n_solves >= solves_left
        ):
            break
    return point, float(value), n_solves


def _split_options(hull: Hull, node: _Node, point: HullPoint) -> list[_Node]:
    """Two nodes that part the options of the block farthest from any regime, likelier first; or none."""
    distances = np.full(hull.blocks.max() + 1, np.inf)
    np.minimum.at(distances, hull.blocks[node.allowed], point.distances[node.allowed])
    options = np.flatnonzero((hull.blocks == distances.argmax()) & node.allowed)
    if distances.max() <= NEAR or len(options) == 1:
        return []
    cut = np.clip(int(point.shares[options] @ np.arange(len(options))), 0, len(options) - 2) + 1
    parts = sorted(np.split(options, [cut]), key=lambda part: point.shares[part].sum())
    return [
        replace(node, allowed=node.allowed & ~np.isin(np.arange(len(node.allowed)), part)) for part in parts
    ]


def _split_price(node: _Node, point: HullPoint, gap: float, nodes_left: float) -> list[_Node]:
    """Two child nodes that split the range of the price whose relaxed hyperbola loosens the bound most.

    Gives no parts if the point is near enough, or if a dive would end long before most prices are settled.
    """
    prices, couplings = point.x[: 2 * len(node.least)].reshape(2, -1)
    gains = (point.chord_multipliers + gap) * (prices - 1 / couplings) / (node.least + node.most)
    gains[np.log(prices * couplings) < NEARLY_ON_HYPERBOLA] = 0
    if gains.sum() <= gap or (gains > gap).sum() > 2 * nodes_left:
        return []
    k, least, most = gains.argmax(), node.least.copy(), node.most.copy()
    least[k] = most[k] = np.sqrt(prices[k] / couplings[k])
    children = [replace(node, most=most), replace(node, least=least)]
    nearer, other = children if prices[k] < (node.least[k] + node.most[k]) / 2 else children[::-1]
    # A dive stays near its regimes, so it drops the others. That makes its programs far smaller.
    is_in_reach = np.convolve(point.shares > NEAR, np.ones(5))[2:-2] > 0
    return [replace(nearer, allowed=node.allowed & is_in_reach), other]
