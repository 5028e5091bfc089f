"""One formula for the bill, worked in numbers, in intervals, or in CasADi expressions.

A *kink* is one entry of a maximum in the formula. Over a box of rates, intervals show that most kinks keep to
one side. The others are *open*: an expression smooths them, or states each as a complementarity.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from fairtariff.arrays import Flags, Floats, Ints
from fairtariff.bilevel.quadratic import times
from fairtariff.terms.base import Values
from fairtariff.terms.tolerances import NO_CHARGE_USD


@dataclass(frozen=True, eq=False)
class Interval:
    """Arrays between which a value lies. Rounding is not directed, so a proof must keep a margin."""

    least: Any
    most: Any

    __array_ufunc__ = None  # so that an array on the left leaves the operation to us

    @classmethod
    def of(cls, value: Values) -> "Interval":
        """The value as an interval, of no width unless it is one already."""
        return value if isinstance(value, Interval) else cls(value, value)

    @property
    def shape(self) -> tuple[int, ...]:
        return np.shape(self.least)

    def __add__(self, other: Values) -> "Interval":
        other = Interval.of(other)
        return Interval(self.least + other.least, self.most + other.most)

    def __neg__(self) -> "Interval":
        return Interval(-self.most, -self.least)

    def __sub__(self, other: Values) -> "Interval":
        return self + -other

    def __rsub__(self, other: Values) -> "Interval":
        return -self + other

    def __mul__(self, other: Values) -> "Interval":
        ends = (other.least, other.most) if isinstance(other, Interval) else (other,)
        products = [own * end for own in (self.least, self.most) for end in ends]
        return Interval(np.minimum.reduce(products), np.maximum.reduce(products))

    def __rtruediv__(self, other: Values) -> "Interval":
        """`other` divided by this interval, which must be positive."""
        return Interval(1 / self.most, 1 / self.least) * other

    def __truediv__(self, other: Floats | float) -> "Interval":
        return self * (1 / other)

    def __matmul__(self, weights: Floats) -> "Interval":
        """The interval times a matrix of weights, which must not be negative."""
        return Interval(self.least @ weights, self.most @ weights)

    __radd__, __rmul__ = __add__, __mul__


def product(matrix: sparse.csr_array, column: Values) -> Values:
    """The matrix times a column of numbers, of intervals or of CasADi expressions."""
    if isinstance(column, Interval):
        rising, falling = (
            sparse.csr_array((part, matrix.indices, matrix.indptr), matrix.shape)
            for part in (matrix.data.clip(min=0), matrix.data.clip(max=0))
        )
        least, most = column.least, column.most
        return Interval(rising @ least + falling @ most, rising @ most + falling @ least)
    return ca.densify(times(matrix, column)) if isinstance(column, ca.MX) else matrix @ column.reshape(-1, 1)


def selection(numbers: Ints, count: int) -> sparse.csr_array:
    """The matrix that picks these entries of a column. A number of -1 picks zero."""
    return sparse.eye_array(count + 1, count, format="csr")[numbers]


def take(column: Values, numbers: Ints) -> Values:
    """These entries, as a column. A number of -1 gives zero."""
    if isinstance(column, Interval):
        return Interval(take(column.least, numbers), take(column.most, numbers))
    if isinstance(column, ca.MX):
        return product(selection(numbers, column.shape[0]), column)
    return np.append(column, 0)[numbers, None]


def reshaped(values: Values, shape: tuple[int, ...]) -> Values:
    """Numbers, intervals or expressions in a new shape, read and placed column by column."""
    if isinstance(values, Interval):
        return Interval(reshaped(values.least, shape), reshaped(values.most, shape))
    return ca.reshape(values, *shape) if isinstance(values, ca.MX) else values.reshape(shape, order="F")


def share(part: Values, whole: Values) -> Values:
    """part / whole, where 0 <= part <= whole. It is 0 where both are."""
    ratio = part * (1 / (whole + NO_CHARGE_USD))
    return Interval(ratio.least, np.minimum(ratio.most, 1)) if isinstance(ratio, Interval) else ratio


def known_positive(value: Values) -> Values:
    """A value that is known not to be negative, with its interval's lower end raised to zero."""
    return Interval(np.maximum(value.least, 0), value.most) if isinstance(value, Interval) else value


def exact_maximum(first: Floats, second: Floats, where: Flags | bool) -> Floats:
    """The larger of the two where `where` holds, and `first` elsewhere."""
    return np.where(where, np.maximum(first, second), first)


class Kinks:
    """Which argument wins each maximum of a bill over a box of rates. Where either may, it is *open*.

    `sizes` is each row's typical bill, by which kinks are scaled.
    """

    def __init__(self, sizes: Floats) -> None:
        self._sizes = sizes[:, None]
        self._sides: list[tuple[Flags, Ints]] = []  # where the second argument wins, and the open entries

    def __len__(self) -> int:
        """The number of open kinks."""
        return sum(len(open_) for _, open_ in self._sides)

    def bounding(self, first: Values, second: Values, where: Flags | bool) -> Values:
        """max(first, second) of intervals where `where` holds, else `first`. It records each kink's side."""
        if not (isinstance(first, Interval) or isinstance(second, Interval)):
            return exact_maximum(first, second, where)
        one, two = Interval.of(first), Interval.of(second)
        may_win = where & (two.most > one.least)
        wins = may_win & (two.least >= one.most)
        self._sides.append((wins, np.flatnonzero((may_win & ~wins).ravel(order="F"))))
        if wins.all() or not may_win.any():
            return (second if wins.all() else first) + np.zeros(wins.shape)
        return Interval(exact_maximum(one.least, two.least, where), exact_maximum(one.most, two.most, where))

    def symbolic(self, positive_part: Callable[[ca.MX], ca.MX]) -> Callable[..., Values]:
        """A `maximum` for CasADi that replays `bounding`'s record, with `positive_part` at open kinks."""
        sides = iter(self._sides)

        def maximum(first: Values, second: Values, where: Flags | bool) -> Values:
            if not (isinstance(first, ca.MX) or isinstance(second, ca.MX)):
                return exact_maximum(first, second, where)
            wins, open_ = next(sides)
            if wins.all() or not (wins.any() or len(open_)):
                return (second if wins.all() else first) + np.zeros(wins.shape)
            excess, larger = second - first, ca.MX(ca.DM(*wins.shape)) + first
            if wins.any():
                larger = larger + ca.DM(wins.astype(float)) * excess
            if len(open_):
                picked, sizes = selection(open_, wins.size), self._sizes[open_ % len(wins)]
                part = sizes * positive_part(ca.densify(ca.vec(excess))[open_.tolist()] / sizes)
                larger = larger + reshaped(times(picked.T, part), wins.shape)
            return ca.densify(larger)

        return maximum
