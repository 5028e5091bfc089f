"""Tariff structures (1k): which buses and hours share a price."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from fairtariff.arrays import Flags, Floats, Ints
from fairtariff.registry import Registry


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
        """The matrix that sums amounts, given by hour and column, into a row for each column, by price."""
        return self.sums(amounts, np.arange(self.numbers.shape[1]), self.numbers.shape[1])

    def fitted(self, usd_per_mwh: Floats, tolerance: float = 1e-9) -> "Tariff | None":
        """The Tariff with these prices by hour and column, or None if they differ where they must be one."""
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
        """The price that applies in each hour and column."""
        return self.prices_usd_per_mwh[self.price_map.numbers]


@dataclass(frozen=True)
class Structure:
    """`price_key(bus, row, peak)` is equal for the bus-hours that share a price.

    It is given arrays of numbers that broadcast to hours by buses, and returns one, or a tuple of them.
    """

    label: str
    price_key: Callable[[Ints, Ints, Flags], Ints | Flags | tuple[Ints | Flags, ...]]
    obeys_peak_ratio: bool = True

    @property
    def is_locational(self) -> bool:
        """Whether prices may differ between buses."""
        numbers = self.price_map(np.array([True, False]), 2).numbers
        return bool((numbers[:, 0] != numbers[:, 1]).any())

    def price_map(self, peak: Flags, n_buses: int) -> PriceMap:
        """Number the structure's distinct prices, and say which applies in each hour and at each bus."""
        key = self.price_key(np.arange(n_buses), np.arange(len(peak))[:, None], peak[:, None])
        numbers = np.zeros((len(peak), n_buses), dtype=np.intp)
        for part in key if isinstance(key, tuple) else (key,):
            combined = numbers * (int(part.max()) + 1) + part
            numbers = pd.factorize(combined.ravel())[0].reshape(numbers.shape)
        return PriceMap(numbers, int(numbers.max()) + 1)


FLAT = Structure("Flat", lambda bus, row, peak: (), obeys_peak_ratio=False)
TOU = Structure("Time of use", lambda bus, row, peak: peak)
LOCATIONAL_TOU = Structure("Time of use by area", lambda bus, row, peak: (bus, peak))
LOCATIONAL_HOURLY = Structure("Hourly by area", lambda bus, row, peak: (bus, row))

# Simplest first, which is the order of reports.
STRUCTURES: Registry[Structure] = Registry(
    "tariff",
    {
        "flat": f"{__name__}:FLAT",
        "tou": f"{__name__}:TOU",
        "locational-tou": f"{__name__}:LOCATIONAL_TOU",
        "locational-hourly": f"{__name__}:LOCATIONAL_HOURLY",
    },
)
