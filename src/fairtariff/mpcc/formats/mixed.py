"""An MPCC as files state it, with mixed complementarity pairs, and its standard form."""

from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from fairtariff.arrays import Floats
from fairtariff.mpcc.interpret import Tape, record
from fairtariff.mpcc.intervals import enclose
from fairtariff.mpcc.nlp import Compiled
from fairtariff.mpcc.problem import Equations, Mpcc, Pairs
from fairtariff.mpcc.scaling import UnscaledMpcc, crossing_by_rounding

Bounds = tuple[Floats, Floats]


@dataclass(frozen=True, eq=False)
class MixedMpcc:
    """An MPCC with mixed complementarity pairs, each of an entry of `held` and the same one of `partners`.

    `held` lies within `held_bounds`. Its partner is >= 0 at the lower bound, <= 0 at the upper, and 0
    between.
    """

    x: ca.SX
    x_bounds: Bounds
    start: Floats
    objective: ca.SX
    rows: ca.SX
    row_bounds: Bounds
    held: ca.SX
    held_bounds: Bounds
    partners: ca.SX
    maximise: bool = False

    def violation(self, x: Floats) -> float:
        """The worst miss of a bound, a row or a pair, unscaled and on the problem as it was stated."""
        values = self._rows_and_sides_at(x)
        return self._worst_miss(x, values, values)

    def violation_at_most(self, x: Floats) -> float:
        """An upper bound on `violation` that allows for rounding, by interval arithmetic."""
        return self._worst_miss(x, *enclose(self._tape_of_rows_and_sides, x, x)[:2])

    def _worst_miss(self, x: Floats, low: Floats, high: Floats) -> float:
        """The largest violation at `x`, if the rows and the pairs' sides lie between `low` and `high`."""
        misses = [self.x_bounds[0] - x, x - self.x_bounds[1]]
        # Each miss is monotone in each value, so the ends of their ranges give the worst.
        for rows, held, partners in map(self._as_rows_held_partners, (low, high)):
            if not np.isfinite(np.concatenate([rows, held, partners])).all():
                return np.inf
            # This is held - clip(held - partner), without the difference that loses the smaller of the two.
            pairs = np.clip(partners, held - self.held_bounds[1], held - self.held_bounds[0])
            misses += [self.row_bounds[0] - rows, rows - self.row_bounds[1], np.abs(pairs)]
            misses += [self.held_bounds[0] - held]
        worst = float(np.concatenate(misses).max(initial=0))
        return np.inf if np.isnan(worst) else worst

    def lift(self, x: Floats) -> Floats:
        """The standard form's point: `x`, then the positive and negative parts of two-sided partners."""
        partners = self._as_rows_held_partners(self._rows_and_sides_at(x))[2][self._two_sided_pairs]
        return np.concatenate([x, np.maximum(partners, 0), np.maximum(-partners, 0)])

    @cached_property
    def standard(self) -> Mpcc:
        """The problem with one-sided pairs only. A two-sided pair's partner is split into its two signs."""
        (least, most), both = _uncrossed(self.held_bounds), self._two_sided_pairs
        x_bounds, row_bounds = _uncrossed(self.x_bounds), _uncrossed(self.row_bounds)
        has_least, has_most = np.isfinite(least) & (least < most), np.isfinite(most) & (least < most)
        n, n_split, n_pairs = self.x.numel(), len(both), len(least)
        positive, negative = ca.SX.sym("positive", n_split), ca.SX.sym("negative", n_split)
        partners = ca.SX(self.partners)
        if n_split:
            partners[both.tolist(), 0] -= positive - negative
        x = ca.vertcat(self.x, positive, negative)
        lower = [*x_bounds[0], *np.zeros(2 * n_split), *row_bounds[0]]
        upper = [*x_bounds[1], *np.full(2 * n_split, np.inf), *row_bounds[1]]
        rows = [self.rows]
        columns = {self.x[column].element_hash(): column for column in range(n)}

        def quantity(expression: ca.SX, at_least: float, at_most: float) -> int:
            """Bound an expression, as a variable or as a new row, and give its index."""
            # A side that is a variable shares its bounds, since a second copy would be degenerate.
            column = columns.get(expression.element_hash())
            if column is not None and lower[column] <= at_least and at_most <= upper[column]:
                sharing = (lower[column], upper[column]) == (at_least, at_most)
                if sharing or column not in paired:
                    lower[column], upper[column] = at_least, at_most
                    paired.add(column)
                    return column
            rows.append(expression)
            lower.append(at_least)
            upper.append(at_most)
            return len(lower) - 1

        paired: set[int] = set()
        sides: list[list[tuple[int, float, float]]] = []
        for pair in range(n_pairs):
            held = quantity(self.held[pair], least[pair], most[pair])
            at_least, at_most = (held, 1.0, least[pair]), (held, -1.0, most[pair])
            if has_least[pair] and has_most[pair]:
                quantity(partners[pair], 0, 0)
                part = n + int(np.searchsorted(both, pair))
                sides += [[at_least, (part, 1.0, 0.0)], [at_most, (part + n_split, 1.0, 0.0)]]
            elif has_least[pair]:
                sides.append([at_least, (quantity(partners[pair], 0, np.inf), 1.0, 0.0)])
            elif has_most[pair]:
                sides.append([at_most, (quantity(partners[pair], -np.inf, 0), -1.0, 0.0)])
            elif least[pair] < most[pair]:
                quantity(partners[pair], 0, 0)

        table = np.array(sides, dtype=float).reshape(-1, 2, 3)
        pairs = Pairs(table[..., 0].astype(np.intp), table[..., 1], table[..., 2])
        equations = Equations(x, self.objective, ca.vertcat(*rows), pairs)
        start = np.nan_to_num(self.lift(np.clip(self.start, *self.x_bounds)), posinf=0, neginf=0)
        return UnscaledMpcc(
            equations, np.array([-1.0 if self.maximise else 1.0]), np.array(lower), np.array(upper), start
        )

    @cached_property
    def _two_sided_pairs(self) -> np.ndarray:
        least, most = self.held_bounds
        return np.flatnonzero(np.isfinite(least) & np.isfinite(most) & (least < most))

    @cached_property
    def _rows_and_sides_at(self) -> Compiled:
        return Compiled([self.x], ca.densify(ca.vertcat(self.rows, self.held, self.partners)))

    @cached_property
    def _tape_of_rows_and_sides(self) -> Tape:
        return record(self.x, ca.vertcat(self.rows, self.held, self.partners))

    def _as_rows_held_partners(self, values: Floats) -> list[Floats]:
        return np.split(values, np.cumsum([self.rows.numel(), self.held.numel()]))


def _uncrossed(bounds: Bounds) -> Bounds:
    """The bounds, with any two that cross only by rounding both set to the one that is nearer to zero."""
    lower, upper = bounds
    with np.errstate(invalid="ignore"):
        barely = (lower > upper) & (lower - upper < crossing_by_rounding(upper))
    value = np.where(np.abs(lower) < np.abs(upper), lower, upper)
    return np.where(barely, value, lower), np.where(barely, value, upper)


def stack(expressions: list) -> ca.SX:
    """A column of expressions or numbers, possibly empty."""
    return ca.vertcat(ca.SX(0, 1), *expressions)


def textbook_form(problem: Mpcc) -> MixedMpcc:
    """Restate a problem as papers do: rows within bounds, and 0 <= G ⊥ H >= 0 as `partners` and `held`.

    A row's bound that a pair restates is dropped, since a repeated constraint is degenerate.
    """
    equations, pairs, n = problem.equations, problem.pairs, len(problem.start)
    lower, upper = problem.lower.copy(), problem.upper.copy()
    for bounds, sign in ((lower, 1), (upper, -1)):
        restated = (pairs.quantity >= n) & (pairs.sign == sign) & (pairs.bound == bounds[pairs.quantity])
        bounds[pairs.quantity[restated]] = -sign * np.inf
    kept = np.flatnonzero(np.isfinite(lower[n:]) | np.isfinite(upper[n:]))
    first, second = equations.sides
    return MixedMpcc(
        x=equations.x,
        x_bounds=(lower[:n], upper[:n]),
        start=problem.start,
        objective=ca.dot(ca.DM(problem.weights), equations.objectives),
        rows=equations.rows[kept.tolist(), 0],
        row_bounds=(lower[n + kept], upper[n + kept]),
        held=second,
        held_bounds=(np.zeros(len(pairs)), np.full(len(pairs), np.inf)),
        partners=first,
    )
