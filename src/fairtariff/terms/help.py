"""The help that a tier of customers gets."""

from collections.abc import Mapping

import numpy as np

from fairtariff.arrays import Flags, Floats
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
    percent,
)
from fairtariff.terms.tolerances import ROUNDING

_MINIMUMS = ("mincharge", "annualmincharge")


def _scale_prices(rate: OpeneiFields, factor: float) -> None:
    for blocks in rate["energyratestructure"]:
        for block in blocks:
            block["rate"] *= factor


class EnergyDiscount(Term):
    """A share off the energy charge."""

    key, level, label, default, limits = "discount", "tier", "Discount", 0, (0, 1)

    def charge(self, bill: Bill, own: Applied) -> Values:
        return bill.total_usd - own.value * bill.energy_usd

    def cuts_price(self, kwh: Floats, settings: Mapping[str, Floats]) -> bool:
        """True: the discount also lowers the price of one more kWh, in every month."""
        return True

    def wording(self, amount: float | Range, settings: Settings) -> str:
        return f"{percent(amount)} off each price"

    def export(self, value: float, settings: Settings, rate: OpeneiFields) -> bool:
        """Cut the OpenEI `rate`'s prices in place. False if a minimum bill makes that inexact."""
        _scale_prices(rate, 1 - value)
        return not any(key in rate for key in _MINIMUMS)  # the layout applies a minimum after any discount


class BillDiscount(Term):
    """A share off the whole bill. For use above a monthly limit, the share is scaled by limit / use."""

    key, level, label, limits = "bill_discount", "tier", "Bill discount", (0, 1)
    settings = ("up_to_kwh_per_month",)

    def charge(self, bill: Bill, own: Applied) -> Values:
        limit_kwh = own.settings["up_to_kwh_per_month"]
        covered = np.divide(limit_kwh, bill.kwh, out=np.ones(bill.kwh.shape), where=bill.kwh > limit_kwh)
        return bill.total_usd * (1 - own.value * covered)

    def cuts_price(self, kwh: Floats, settings: Mapping[str, Floats]) -> Flags:
        """In which months use is within any limit, so that the discount lowers the marginal price."""
        return ~(kwh > settings["up_to_kwh_per_month"] * (1 + ROUNDING))  # the limit itself is covered

    def wording(self, amount: float | Range, settings: Settings) -> str:
        limit_kwh = settings["up_to_kwh_per_month"]
        limit = "" if limit_kwh is None else f", on up to {limit_kwh:,.10g} kWh a month"
        return f"{percent(amount)} off the whole bill{limit}"

    def export(self, value: float, settings: Settings, rate: OpeneiFields) -> bool:
        """Cut the OpenEI `rate`'s prices and charges in place, or return False if there is a kWh limit."""
        if settings["up_to_kwh_per_month"] is not None:
            return False
        _scale_prices(rate, 1 - value)
        for key in rate.keys() & {"fixedchargefirstmeter", *_MINIMUMS}:
            rate[key] *= 1 - value
        return True


class Credit(UnitCharge):
    """A sum off the bill."""

    key, level, label, unit, default, sign = "credit_usd_per_month", "tier", "Credit", "bills", 0, -1

    def wording(self, amount: float | Range, settings: Settings) -> str:
        return f"a credit of {dollars(amount)} a month"

    def export(self, value: float, settings: Settings, rate: OpeneiFields) -> bool:
        """Take it off the OpenEI `rate`'s fixed charge and monthly minimum. False with another minimum."""
        rate["fixedchargefirstmeter"] -= value
        if rate.get("minchargeunits") == "$/month":
            rate["mincharge"] = max(rate["mincharge"] - value, 0)
        return rate.get("minchargeunits", "$/month") == "$/month" and "annualmincharge" not in rate


class IncomeShare(Term):
    """The household pays this share of its income, or a least sum if more, and never more than its bill."""

    key, level, label, limits = "income_share", "tier", "Share of income", (0, 1)
    settings, generosity, needs_income = ("least_usd_per_month",), -1, True

    def charge(self, bill: Bill, own: Applied) -> Values:
        """The lesser of the year's mean monthly bill and max(share x monthly income, the least sum)."""
        income_usd = np.nan_to_num(bill.customers[["income_usd_per_year"]].to_numpy(float)) / 12
        least_usd = np.nan_to_num(own.settings["least_usd_per_month"])
        payment_usd = bill.maximum(own.value * income_usd, least_usd, own.applies)
        return -bill.maximum(-monthly_mean(bill.total_usd), -payment_usd, own.applies)

    def wording(self, amount: float | Range, settings: Settings) -> str:
        least_usd = settings["least_usd_per_month"]
        least = f", or {dollars(least_usd)} a month if that is more" if least_usd else ""
        return f"a bill of at most {percent(amount)} of income{least}"

    def has_effect(self, amount: float | Range) -> bool:
        """Always true, since a share of 0 is the most help and not none."""
        return True
