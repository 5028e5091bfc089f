"""Bounds on the variables that the constraints imply, by interval arithmetic."""

import numpy as np

from fairtariff.arrays import Floats
from fairtariff.bilevel.conic import Conic

_MARGIN = 1e-14  # of the terms' sizes: keeps rounding from cutting off a feasible point
_ROUNDS = 4


def implied_box(conic: Conic, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """A box that holds every feasible point. Its bounds cross only if there is none."""
    n, flows, radii = conic.program.n_variables, conic.program.disc_columns, conic.program.radii[:, None]
    least, most = lower[:n].copy(), upper[:n].copy()

    rows = n + np.flatnonzero(conic.is_linear[n:])
    entries = conic.linear[rows].tocoo()
    entries.eliminate_zeros()
    row, column, slope = entries.row, entries.col, entries.data
    floor, ceiling = (bound[rows][row] - conic.constant[rows][row] for bound in (lower, upper))
    margin = _MARGIN * np.sqrt(np.bincount(row))[row]

    def others(terms: Floats, unbounded: float) -> Floats:
        """For each entry, the sum of the rest of its row."""
        infinite = np.isinf(terms)
        finite = np.where(infinite, 0, terms)
        rest = np.bincount(row, finite)[row] - finite
        rest += np.sign(unbounded) * margin * (1 + np.bincount(row, np.abs(finite))[row])
        return np.where(np.bincount(row, infinite)[row] > infinite, unbounded, rest)

    for _ in range(_ROUNDS):
        # A disc leaves each of its variables what the other must take.
        taken = np.maximum(np.maximum(least[flows], -most[flows]), 0)[:, ::-1]
        left = np.sqrt(np.maximum(radii**2 * (1 + _MARGIN) - taken**2, 0))
        least[flows], most[flows] = np.maximum(least[flows], -left), np.minimum(most[flows], left)
        ends = slope * least[column], slope * most[column]
        term_most = ceiling - others(np.minimum(*ends), -np.inf)
        term_least = floor - others(np.maximum(*ends), np.inf)
        np.maximum.at(least, column, np.where(slope > 0, term_least, term_most) / slope)
        np.minimum.at(most, column, np.where(slope > 0, term_most, term_least) / slope)
        if (least > most).any():
            break
        np.maximum.at(least, conic.hyperbolas, (1 - _MARGIN) / most[conic.hyperbolas[:, ::-1]])
        np.minimum.at(most, conic.hyperbolas, (1 + _MARGIN) / least[conic.hyperbolas[:, ::-1]])
    return least, most
