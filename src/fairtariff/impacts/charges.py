"""The parts of a household's bill that do not go by the kWh."""

from dataclasses import dataclass, field

import numpy as np

from fairtariff.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Charges:
    """Each has a value for each bus, or one for all. A minimum covers the fixed charge too."""

    fixed_usd_per_month: Floats = field(default_factory=lambda: np.zeros(1))
    minimum_usd_by_month: Floats = field(default_factory=lambda: np.zeros((12, 1)))
    minimum_usd_per_year: Floats = field(default_factory=lambda: np.zeros(1))

    def __bool__(self) -> bool:
        return any(part.any() for part in vars(self).values())

    def scaled(self, factor: float) -> "Charges":
        return Charges(*(factor * part for part in vars(self).values()))

    def of(self, columns: Ints) -> "Charges":
        """These buses' charges, in this order."""
        return Charges(*(part[..., columns % part.shape[-1]] for part in vars(self).values()))

    def bill_usd(self, energy_usd: Floats) -> Floats:
        """The mean monthly bill at each bus, from energy charges by month and bus."""
        months_usd = _at_least(energy_usd + self.fixed_usd_per_month, self.minimum_usd_by_month)
        return _at_least(months_usd.sum(axis=0), self.minimum_usd_per_year) / 12


def _at_least(bill_usd: Floats, minimum_usd: Floats) -> Floats:
    """A minimum of 0 is none, so a credit larger than a bill is paid out."""
    return np.maximum(bill_usd, np.where(minimum_usd > 0, minimum_usd, -np.inf))
