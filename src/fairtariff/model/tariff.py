"""A tariff: some prices, and who pays which of them when."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fairtariff.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class PriceMap:
    """The number of the price that applies, by row of hours.csv and by column.

    A column is a bus with load or, under a plan, the customers of one class at one bus.
    """

    numbers: Ints
    n_prices: int

    def sums(self, amounts: Floats, rows: Ints, n_rows: int) -> sparse.csr_array:
        """Adds up amounts, given by hour and column, into these rows and into a column for each price."""
        amounts, rows, numbers = (each.ravel() for each in np.broadcast_arrays(amounts, rows, self.numbers))
        sums = sparse.csr_array((amounts, (rows, numbers)), (n_rows, self.n_prices))
        sums.eliminate_zeros()
        return sums

    def by_column(self, amounts: Floats) -> sparse.csr_array:
        return self.sums(amounts, np.arange(self.numbers.shape[1]), self.numbers.shape[1])

    def fitted(self, usd_per_mwh: Floats, tolerance: float = 1e-9) -> "Tariff | None":
        """The tariff with these prices by hour and column, if those that must be one price are."""
        prices = np.empty(self.n_prices)
        prices[self.numbers] = usd_per_mwh
        fits = np.allclose(prices[self.numbers], usd_per_mwh, rtol=tolerance, atol=0)
        return Tariff(self, prices) if fits else None


@dataclass(frozen=True, eq=False)
class Tariff:
    price_map: PriceMap
    prices_usd_per_mwh: Floats

    @property
    def usd_per_mwh(self) -> Floats:
        """By hour and column."""
        return self.prices_usd_per_mwh[self.price_map.numbers]
