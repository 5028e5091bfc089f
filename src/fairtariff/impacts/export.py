"""A tariff as a table of prices, and as rates in the layout of OpenEI's database."""

from typing import Any

import numpy as np
import pandas as pd

from fairtariff.arrays import Floats
from fairtariff.impacts.charges import Charges
from fairtariff.impacts.given import Given
from fairtariff.impacts.households import Households
from fairtariff.impacts.year import DAYS

_PYSAM_PERIODS = 36
_DECIMALS = 10  # of a dollar per kWh: far below a cent a month, and above the noise of averaging


def price_table(homes: Households, tariff: Given) -> pd.DataFrame:
    times = homes.case.hours[["day", "hour", "peak"]]
    table = pd.DataFrame({"bus": homes.buses}).merge(times, how="cross")
    return table.assign(usd_per_mwh=tariff.usd_per_mwh.T.ravel())


def openei_rates(homes: Households, tariff: Given) -> tuple[dict[str, Any], list[str]]:
    """The file's content, with a rate for each bus if buses differ, and what the layout could not hold."""
    prices, kwh = tariff.usd_per_mwh / 1000, homes.kwh(tariff.usd_per_mwh)
    schedules = [_schedule(homes, *columns) for columns in zip(prices.T, kwh.T, strict=True)]
    notes = []
    if not np.allclose(np.column_stack([homes.year.by_row(s) for s in schedules]), prices, rtol=1e-6):
        notes.append(
            "Days that fall in the same month have different prices. The rate gives their mean, weighted "
            "by households' use; the CSV export keeps them apart."
        )
    if len(set(homes.year.clock)) < 24:
        notes.append("Hours of the clock that the case lacks take the mean off-peak price.")
    if (periods := max(len(np.unique(schedule)) for schedule in schedules)) > _PYSAM_PERIODS:
        notes.append(f"A rate has {periods} periods. PySAM takes {_PYSAM_PERIODS}: bill it month by month.")

    name = f"{homes.case.settings.name}: {tariff.name}"
    charges = [_charge_fields(tariff.charges.of(np.array([column]))) for column in range(len(schedules))]
    if all(
        np.array_equal(s, schedules[0]) and c == charges[0] for s, c in zip(schedules, charges, strict=True)
    ):
        return {"items": [_rate(name, schedules[0], notes) | charges[0]]}, notes
    by_bus = zip(homes.buses, schedules, charges, strict=True)
    return {
        "items": [{"bus": bus} | _rate(f"{name}, bus {bus}", s, notes) | c for bus, s, c in by_bus]
    }, notes


def _schedule(homes: Households, usd_per_kwh: Floats, kwh: Floats) -> Floats:
    """Weighting by use keeps the average household's bill."""
    weight, off_peak = kwh + 1e-12, ~homes.demand.peak
    total = homes.year.schedule(weight)
    prices = np.full(total.shape, usd_per_kwh[off_peak].mean() if off_peak.any() else usd_per_kwh.mean())
    np.divide(homes.year.schedule(weight * usd_per_kwh), total, out=prices, where=total > 0)
    return prices.round(_DECIMALS)


def _rate(name: str, usd_per_kwh: Floats, notes: list[str]) -> dict[str, Any]:
    prices, numbers = np.unique(usd_per_kwh, return_inverse=True)
    periods = numbers.reshape(usd_per_kwh.shape)
    return {
        "name": name,
        "sector": "Residential",
        "servicetype": "Bundled",
        "description": " ".join(["Written by fairtariff. Not a filed rate.", *notes]),
        "energyratestructure": [[{"rate": price, "unit": "kWh"}] for price in prices.tolist()],
        "energyweekdayschedule": periods[:, 0].tolist(),
        "energyweekendschedule": periods[:, 1].tolist(),
    }


def _charge_fields(charges: Charges) -> dict[str, Any]:
    """Of one bus."""
    fields = {"fixedchargefirstmeter": charges.fixed_usd_per_month.item(), "fixedchargeunits": "$/month"}
    monthly_usd, yearly_usd = charges.minimum_usd_by_month[:, 0], charges.minimum_usd_per_year.item()
    if not monthly_usd.any():
        return fields | ({"mincharge": yearly_usd, "minchargeunits": "$/year"} if yearly_usd else {})
    if np.ptp(monthly_usd):  # a daily minimum binds in January, and a monthly one may in February
        fields |= {"mincharge": monthly_usd[0] / DAYS[0].sum(), "minchargeunits": "$/day"}
        fields |= {"minmonthlycharge": monthly_usd[1]}
    else:
        fields |= {"mincharge": monthly_usd[0], "minchargeunits": "$/month"}
    return fields | ({"annualmincharge": yearly_usd} if yearly_usd else {})
