"""What a class pays beside its energy prices."""

import math

from fairtariff.terms.base import (
    Applied,
    Bill,
    OpeneiFields,
    Range,
    Settings,
    Term,
    UnitCharge,
    Values,
    dollars,
    monthly_mean,
)


class Surcharge(Term):
    """Added to every price of every class. This is how help is paid for."""

    key, level, label, limits = "surcharge_usd_per_mwh", "plan", "Surcharge", (-math.inf, math.inf)

    def charge(self, bill: Bill, own: Applied) -> Values:
        """The total unchanged, since the energy charge already holds the surcharge."""
        return bill.total_usd  # it is in the energy charge already

    def wording(self, amount: float | Range, settings: Settings) -> str:
        return f"a surcharge of {dollars(amount)} a MWh"

    def export(self, value: float, settings: Settings, rate: OpeneiFields) -> bool:
        """Add the surcharge, in $/MWh, to each $/kWh price of the OpenEI `rate`, in place."""
        for blocks in rate["energyratestructure"]:
            for block in blocks:
                block["rate"] += value / 1000
        return True


class FixedCharge(UnitCharge):
    """The fixed charge of each customer."""

    key, label, unit, default = "fixed_usd_per_month", "Fixed charge", "bills", 0

    def wording(self, amount: float | Range, settings: Settings) -> str:
        return f"a fixed charge of {dollars(amount)} a month"

    def export(self, value: float, settings: Settings, rate: OpeneiFields) -> bool:
        rate["fixedchargefirstmeter"] += value
        return True


class MonthlyMinimum(Term):
    """The least bill of a month, before help."""

    key, label = "minimum_usd_per_month", "Minimum bill"

    def charge(self, bill: Bill, own: Applied) -> Values:
        return bill.maximum(bill.total_usd, own.value, own.applies)

    def wording(self, amount: float | Range, settings: Settings) -> str:
        return f"a minimum bill of {dollars(amount)} a month"

    def export(self, value: float, settings: Settings, rate: OpeneiFields) -> bool:
        rate.update(mincharge=value, minchargeunits="$/month")
        return True


class YearlyMinimum(Term):
    """The least sum of a year's bills, before help. What they lack is spread evenly over the months."""

    key, label = "minimum_usd_per_year", "Yearly minimum"

    def charge(self, bill: Bill, own: Applied) -> Values:
        lacking_usd = own.value / 12 - monthly_mean(bill.total_usd)
        return bill.total_usd + bill.maximum(0, lacking_usd, own.applies)

    def wording(self, amount: float | Range, settings: Settings) -> str:
        return f"a minimum of {dollars(amount)} a year"

    def export(self, value: float, settings: Settings, rate: OpeneiFields) -> bool:
        """Write the minimum into the OpenEI `rate` in place, beside any monthly one."""
        own = {"mincharge": value, "minchargeunits": "$/year"}
        rate.update({"annualmincharge": value} if "mincharge" in rate else own)
        return True
