"""The rules on prices (1g), (1h) and (1j), as the checker applies them."""

from collections.abc import Iterator

import numpy as np

from fairtariff.arrays import Flags, Floats
from fairtariff.cases import CaseSettings
from fairtariff.design.grid_check import TOLERANCE


def exceeds(value: Floats | float, limit: Floats | float) -> Flags:
    return np.greater(value, limit + TOLERANCE * np.abs(limit))


def price_faults(
    settings: CaseSettings, buses: list[str], peak: Flags, tariff: Floats, obeys_peak_ratio: bool
) -> Iterator[str]:
    if exceeds(settings.tariff_min_usd_per_mwh, tariff.min()):
        yield f"a price is {tariff.min():g}, under the tariff's floor"
    if exceeds(tariff.max(), settings.tariff_max_usd_per_mwh):
        yield f"a price is {tariff.max():g}, above the tariff's ceiling"
    means = [tariff[period].mean(axis=0) for period in (peak, ~peak) if period.any()]
    if exceeds(float(np.mean(means)), settings.tariff_mean_max_usd_per_mwh):
        yield f"the mean tariff is {np.mean(means):g}, above its cap"
    if len(means) == 2 and obeys_peak_ratio:
        for bus in np.flatnonzero(exceeds(settings.peak_ratio * means[1], means[0])):
            ratio = means[0][bus] / means[1][bus]
            yield f"the ratio of peak to off-peak prices at bus {buses[bus]} is only {ratio:g}"
