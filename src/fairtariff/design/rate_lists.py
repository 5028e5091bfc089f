"""A rate to and from the `rates` of a result."""

from collections.abc import Sequence

import numpy as np

from fairtariff.design.price_lists import listed_matrix
from fairtariff.design.result import ClassRate
from fairtariff.errors import InputError
from fairtariff.model.billing import Billing, Rate

_SAME = 1e-6


def listed_rates(billing: Billing, rate: Rate) -> list[ClassRate]:
    """Each class, and then each of its tiers after the tier's discount and credit."""
    hours, listed = billing.customers.case.hours, []
    for number, name in enumerate(billing.classes):
        buses = _buses(billing, number)
        prices = rate.tariff.prices_usd_per_mwh[billing.class_map(number).numbers]
        places = [
            {"day": day, "hour": hour, "bus": bus}
            for bus in buses
            for day, hour in zip(hours["day"], hours["hour"], strict=True)
        ]
        helped = [
            (tier, billing.tier_terms[k].discount, rate.credit_usd_per_month[k])
            for k, (own, tier) in enumerate(billing.tiers)
            if own == name
        ]
        for tier, discount, credit in ((None, 0.0, 0.0), *helped):
            paid = ((1 - discount) * prices[:, : len(buses)].T).ravel().tolist()
            entry = {
                "class": name,
                "tier": tier,
                "fixed_usd_per_month": rate.fixed_usd_per_month[number] - credit,
            }
            entry["prices"] = [
                place | {"usd_per_mwh": price} for place, price in zip(places, paid, strict=True)
            ]
            listed.append(ClassRate.model_validate(entry))
    return listed


def rate_from(billing: Billing, listed: Sequence[ClassRate]) -> Rate:
    """The entries must be those of `listed_rates`, and fit the plan's structures and discounts."""
    entries = {(entry.name, entry.tier): entry for entry in listed}
    wanted = {*((name, None) for name in billing.classes), *billing.tiers}
    for name, tier in sorted(entries.keys() ^ wanted, key=str):
        cause = "no rate is given for" if (name, tier) in wanted else "the case has no customer in"
        raise InputError(f"{cause} class {name}{f', tier {tier}' if tier else ''}")
    if len(entries) < len(listed):
        raise InputError("a class or a tier has two rates")

    def matrix(name: str, tier: str | None) -> np.ndarray:
        number = billing.classes.index(name)
        rows = [
            (price.bus or "", price.day, price.hour, price.usd_per_mwh)
            for price in entries[name, tier].prices
        ]
        try:
            prices = listed_matrix(
                rows, billing.customers.case, [bus or "" for bus in _buses(billing, number)]
            )
        except InputError as error:
            raise InputError(f"class {name}: {str(error).replace('bus  has', 'it has')}") from error
        return np.broadcast_to(prices, billing.class_map(number).numbers.shape)

    prices = {name: matrix(name, None) for name in billing.classes}
    if not all((np.isfinite(each) & (each > 0)).all() for each in prices.values()):
        raise InputError("every price must be a finite number above zero")
    if (tariff := billing.price_map.fitted(np.hstack([*prices.values()]))) is None:
        raise InputError("a class's prices differ where its energy structure has one price")
    for (name, tier), terms in zip(billing.tiers, billing.tier_terms, strict=True):
        if not np.allclose(matrix(name, tier), (1 - terms.discount) * prices[name], rtol=_SAME, atol=0):
            raise InputError(
                f"the prices of class {name}, tier {tier} are not the class's less the tier's discount"
            )
    fixed = {key: entry.fixed_usd_per_month for key, entry in entries.items()}
    credits = [fixed[name, None] - fixed[name, tier] for name, tier in billing.tiers]
    return Rate(
        tariff, np.array([fixed[name, None] for name in billing.classes]), np.array(credits, dtype=float)
    )


def _buses(billing: Billing, number: int) -> list[str] | list[None]:
    if not billing.structures[number].is_locational:
        return [None]
    return (
        billing.customers.case.buses["bus"]
        .iloc[billing.column_buses[billing.column_classes == number]]
        .tolist()
    )
