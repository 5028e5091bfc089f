"""Proof of revenue: each class's billing units, times its rates."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fairtariff.impacts.rate_case.bills import Bills
from fairtariff.model.proration import DAYS_A_YEAR

_Line = tuple[str, float, str, float]


def proof_of_revenue(bills: Bills) -> pd.DataFrame:
    """A year's `units` and `usd` for each class and term of a plan. Together they are all bills."""
    lines = [
        (name, *line)
        for number, name in enumerate(bills.billing.classes)
        for line in (*_energy(bills, number), *_other_terms(bills, number))
        if abs(line[-1]) >= 0.005
    ]
    return pd.DataFrame(lines, columns=["class", "term", "units", "unit", "usd"])


def _energy(bills: Bills, number: int) -> Iterator[_Line]:
    billing, customers, prices = bills.billing, bills.billing.customers, bills.rate.tariff.usd_per_mwh
    is_net_billing = billing.plan.classes[billing.classes[number]].exports == "wholesale"
    mwh, usd, sold_mwh = np.zeros((3, len(customers.weight)))
    for column, rows in customers.batches(billing.columns):
        if billing.column_classes[column] == number:
            sold_mw = is_net_billing * customers.count[rows] @ customers.exports_mw(rows)
            bought_mw = customers.count[rows] @ billing.net_mw(bills.rate, rows) + sold_mw
            mwh += DAYS_A_YEAR * customers.weight * bought_mw
            usd += DAYS_A_YEAR * customers.weight * bought_mw * prices[:, column]
            sold_mwh += DAYS_A_YEAR * customers.weight * sold_mw
    own = prices[:, billing.column_classes == number]
    periods = {"Energy, peak": billing.peak, "Energy, off-peak": ~billing.peak}
    for term, hours in (periods if np.ptp(own, axis=0).any() else {"Energy": np.s_[:]}).items():
        yield term, 1000 * mwh[hours].sum(), "kWh", usd[hours].sum()
    yield (
        "Exports",
        1000 * sold_mwh.sum(),
        "kWh",
        _yearly_usd(bills, "exports", billing.class_numbers == number),
    )


def _other_terms(bills: Bills, number: int) -> Iterator[_Line]:
    billing, count = bills.billing, bills.billing.customers.count
    in_class = billing.class_numbers == number
    yield "Block discounts", np.nan, "", _yearly_usd(bills, "blocks", in_class)
    yield "Fixed charge", 12 * count[in_class].sum(), "bills", _yearly_usd(bills, "fixed charge", in_class)
    for place, (_, tier) in enumerate(billing.tiers):
        rows = in_class & (billing.tier_numbers == place)
        yield f"Discount, tier {tier}", np.nan, "", _yearly_usd(bills, "tier discount", rows)
        yield f"Credit, tier {tier}", 12 * count[rows].sum(), "bills", _yearly_usd(bills, "credit", rows)


def _yearly_usd(bills: Bills, term: str, rows: np.ndarray) -> float:
    return DAYS_A_YEAR * float(bills.billing.customers.count[rows] @ bills.parts[term][rows])
