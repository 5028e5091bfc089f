"""A program with complementarity constraints and one or more objectives."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import casadi as ca
import numpy as np

from fairtariff.arrays import Flags, Floats, Ints
from fairtariff.mpcc import tolerances as tol
from fairtariff.mpcc.nlp import Nlp


@dataclass(frozen=True, eq=False)
class Pairs:
    """Each pair names two bounds, its *sides*, of which at least one must be active.

    The arrays have a row for each pair and a column for each side.
    """

    quantity: Ints
    sign: Floats  # 1 at a lower bound, -1 at an upper one
    bound: Floats

    def __len__(self) -> int:
        return len(self.quantity)

    def slacks(self, quantities: Floats) -> Floats:
        """Each side's distance from its bound: G and H, in a row for each pair."""
        return self.sign * (quantities[self.quantity] - self.bound)

    def relative_slacks(self, quantities: Floats, tolerances: Floats) -> Floats:
        """Each side's slack over its absolute tolerance, so that the two sides compare in any units."""
        with np.errstate(over="ignore"):
            return self.slacks(quantities) / np.maximum(tolerances[self.quantity], tol.TINY)


@dataclass(frozen=True, eq=False)
class Equations:
    """The part of an MPCC that its instances share, so that derivatives are built once."""

    x: ca.SX
    objectives: ca.SX
    rows: ca.SX
    pairs: Pairs
    _reformulations: dict[object, Nlp] = field(default_factory=dict, repr=False)

    @cached_property
    def nlp(self) -> Nlp:
        """The program without its pairs. Its parameters are the objectives' weights (16a)."""
        weights = ca.SX.sym("weights", self.objectives.numel())
        return Nlp(self.x, weights, ca.dot(weights, self.objectives), self.rows)

    @cached_property
    def sides(self) -> tuple[ca.SX, ca.SX]:
        """The slacks G and H of 0 <= G ⊥ H >= 0."""
        quantities, pairs = ca.vertcat(self.x, self.rows), self.pairs
        first, second = (
            ca.DM(pairs.sign[:, side])
            * (quantities[pairs.quantity[:, side].tolist(), 0] - ca.DM(pairs.bound[:, side]))
            for side in (0, 1)
        )
        return first, second

    def reformulated(self, build: Callable[["Equations"], Nlp]) -> Nlp:
        """The nonlinear program that `build` makes of these equations, built once."""
        if build not in self._reformulations:
            self._reformulations[build] = build(self)
        return self._reformulations[build]


@dataclass(frozen=True, eq=False)
class Mpcc:
    """An instance. `lower` and `upper` bound the quantities: the variables, then the rows."""

    equations: Equations
    weights: Floats
    lower: Floats
    upper: Floats
    start: Floats

    @property
    def pairs(self) -> Pairs:
        return self.equations.pairs

    def objective(self, x: Floats) -> float:
        return float(self.equations.nlp.objective_at(x, self.weights)[0])

    def quantities(self, x: Floats) -> Floats:
        """The variables `x`, followed by the rows' values there."""
        return np.concatenate([x, self.equations.nlp.rows_at(x, self.weights)])

    def residuals(self, x: Floats) -> tuple[float, float]:
        """The largest violation of a bound, and the largest complementarity residual min(G, H)."""
        quantities = self.quantities(x)
        if not (np.isfinite(quantities).all() and np.isfinite(self.objective(x))):
            return np.inf, np.inf
        broken = np.maximum(self.lower - quantities, quantities - self.upper)
        return float(broken.max(initial=0)), float(self.pairs.slacks(quantities).min(axis=1).max(initial=0))

    def is_feasible(self, x: Floats) -> bool:
        """Whether the bounds, the rows and complementarity all hold within an absolute tolerance."""
        return max(self.residuals(x)) <= tol.FEASIBILITY

    def nearest_branch(self, x: Floats) -> Flags:
        """The *branch* nearest to `x`: for each pair, whether the second side is the one to hold at zero."""
        slacks = self.pairs.slacks(self.quantities(x))
        return slacks[:, 1] < slacks[:, 0]

    def branch_bounds(self, branch: Flags) -> tuple[Floats, Floats]:
        """The bounds of a branch's nonlinear program, with one side of each pair fixed. They may cross."""
        active = np.arange(len(self.pairs)), branch.astype(int)
        lower, upper = self.lower.copy(), self.upper.copy()
        np.maximum.at(lower, self.pairs.quantity[active], self.pairs.bound[active])
        np.minimum.at(upper, self.pairs.quantity[active], self.pairs.bound[active])
        return lower, upper
