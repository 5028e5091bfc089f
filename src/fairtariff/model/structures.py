"""Tariff structures (1k): which buses and hours share a price."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fairtariff.arrays import Flags, Ints
from fairtariff.model.tariff import PriceMap
from fairtariff.registry import Registry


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
        numbers = self.price_map(np.array([True, False]), 2).numbers
        return bool((numbers[:, 0] != numbers[:, 1]).any())

    def price_map(self, peak: Flags, n_buses: int) -> PriceMap:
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
