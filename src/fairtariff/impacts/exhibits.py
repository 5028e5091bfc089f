"""The tables that a rate case files: winners and losers, typical bills, proof of revenue, cross-subsidies."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fairtariff.arrays import Floats
from fairtariff.builder.customers import REPORTED_INCOMES_USD
from fairtariff.cases.calendar import DAYS_A_MONTH, DAYS_A_YEAR
from fairtariff.impacts import words
from fairtariff.impacts.rate_impacts import Bills, RateImpacts, customer_table, with_columns
from fairtariff.impacts.tolerances import HALF_CENT_USD, ROUNDING, SAME_BILL_USD
from fairtariff.model.rates import SURCHARGE
from fairtariff.terms.base import UnitCharge


def group_name(name: str, tier: str | None) -> str:
    return f"{name}, tier {tier}" if tier else name


def class_and_tier(table: pd.DataFrame) -> pd.Series:
    """Each row's group, in the order of the classes. Those in no tier are told apart from the whole class."""
    pairs = list(zip(table["class"], table["tier"], strict=True))
    classes, tiered = table["class"].unique().tolist(), {name for name, tier in pairs if tier}
    names = {
        (name, tier): f"{name}, no tier" if name in tiered and not tier else group_name(name, tier)
        for name, tier in sorted(set(pairs), key=lambda pair: (classes.index(pair[0]), pair[1]))
    }
    return pd.Series(
        pd.Categorical([names[pair] for pair in pairs], [*dict.fromkeys(names.values())]), table.index
    )


def income_band(table: pd.DataFrame) -> pd.Series:
    """Each row's band of income, by name, or NaN if it has no income."""
    names = list(map(words.bracket, REPORTED_INCOMES_USD, [*REPORTED_INCOMES_USD[1:], np.nan]))
    return pd.cut(table["income_usd_per_year"], [*REPORTED_INCOMES_USD, np.inf], right=False, labels=names)


def means(frame: pd.DataFrame, count: pd.Series, groups: pd.Series) -> pd.DataFrame:
    """Each column's mean over the customers of each group that has any, and their `count`."""
    totals = frame.mul(count, axis=0).assign(count=count).groupby(groups, observed=True).sum()
    totals = totals[totals["count"] > 0]
    return totals.div(totals["count"], axis=0).assign(count=totals["count"])


def changes(outcome: RateImpacts, baseline: RateImpacts, groups: pd.Series) -> pd.DataFrame:
    """By group: mean monthly bills and their change, the shares paying less and more, counts above cap."""
    bills, change_usd = outcome.bills, outcome.monthly_usd - baseline.monthly_usd
    has_income = bills["income_usd_per_year"].notna()
    each = pd.DataFrame(
        {
            "before_usd": baseline.monthly_usd,
            "after_usd": outcome.monthly_usd,
            "change_usd": change_usd,
            "pay_less": change_usd <= -SAME_BILL_USD,
            "pay_more": change_usd >= SAME_BILL_USD,
            "households": has_income,
            "above_before": baseline.bills["above_cap"] > 0,
            "above_after": bills["above_cap"] > 0,
            "income_usd": bills["income_usd_per_year"] / 12,
        }
    )
    table = means(each.astype(float), bills["count"], groups)
    counts = ["households", "above_before", "above_after"]
    table[counts] = table[counts].mul(table["count"], axis=0)
    present = each["change_usd"].where(bills["count"] > 0).groupby(groups, observed=True)
    return table.assign(least_usd=present.min(), most_usd=present.max())


_ROUND_LEVELS = np.array([1, 1.5, 2, 2.5, 3, 4, 5, 6, 7.5, 10])


def typical_bills(outcomes: Sequence[RateImpacts]) -> pd.DataFrame:
    """Monthly bills by group and kWh a month, with a column for each rate's place in `outcomes`.

    Use is held fixed, as in a filing, and there is no solar.
    """
    case = outcomes[0].case
    table = customer_table(case)
    by_income = any(term.needs_income for outcome in outcomes for term in outcome.billed.billing.terms)
    typical = pd.concat(_typical_rows(table.assign(group=class_and_tier(table)), by_income))
    # A rate's terms are numbered by the classes, tiers and buses that have customers.
    kinds = table.drop_duplicates(table.columns.intersection(["class", "tier", "tier_today", "bus"]))
    rows = pd.concat([kinds, typical], ignore_index=True)
    billed = [outcome.terms.bills(replace(case, customers=rows[table.columns])) for outcome in outcomes]
    index = pd.MultiIndex.from_arrays(
        [typical["group"], typical["kwh_per_year"] / 12], names=["group", "kwh"]
    )
    return pd.DataFrame(DAYS_A_MONTH * np.column_stack([b.total_usd for b in billed])[len(kinds) :], index)


def _typical_rows(table: pd.DataFrame, by_income: bool) -> Iterator[pd.DataFrame]:
    """Each group at several uses, with its commonest rate today and its median income.

    The shape and the bus are the commonest in the class. `by_income` puts a tier's income in its name.
    """
    todays = table.columns.intersection(["price_usd_per_mwh", "fixed_usd_per_month_today", "tier_today"])
    for _, rows in table[table["count"] > 0].groupby("class", sort=False):
        usual = {name: str(rows.groupby(name)["count"].sum().idxmax()) for name in ("shape", "bus")}
        kwh_per_year = 12 * _typical_kwh_levels(rows)
        for group, own in rows.groupby("group", observed=True):
            commonest = own.groupby([own["class"], *map(own.get, todays)])["count"].transform("sum").argmax()
            model, income_usd = (
                own.iloc[[int(commonest)] * len(kwh_per_year)],
                median(own, "income_usd_per_year"),
            )
            notes = [f"{tier} today" for tier in model.get("tier_today", [""])[:1] if tier]
            notes += (
                [f"income ${words.about(income_usd)}"]
                if by_income and own["tier"].iloc[0] and income_usd >= 0
                else []
            )
            yield model.assign(
                **usual,
                group=f"{group} ({', '.join(notes)})" if notes else group,
                kwh_per_year=kwh_per_year,
                income_usd_per_year=income_usd,
                elasticity=0.0,
                solar_kw=0.0,
            )


def median(rows: pd.DataFrame, column: str) -> float:
    """A column's median, with each row weighted by the customers that it stands for."""
    return float(np.quantile(rows[column], 0.5, weights=rows["count"] + ROUNDING, method="inverted_cdf"))


def _typical_kwh_levels(rows: pd.DataFrame) -> np.ndarray:
    """The kWh a month of typical bills: round figures about the median use, and near the class's ends."""
    kwh, count = rows["kwh_per_year"].to_numpy(float) / 12, rows["count"].to_numpy(float)
    low, middle, high = np.quantile(kwh, [0.02, 0.5, 0.98], weights=count, method="inverted_cdf")
    return np.unique(
        [_nearest_round_level(level) for level in (low, middle / 2, middle, 1.5 * middle, 2 * middle, high)]
    )


def _nearest_round_level(kwh: float) -> float:
    levels = _ROUND_LEVELS * 10 ** math.floor(math.log10(max(kwh, 10)))
    return float(levels[np.abs(levels - kwh).argmin()])


_Line = tuple[str, float, str, float]


def proof_of_revenue(bills: Bills) -> pd.DataFrame:
    """A year's `units` and `usd` for each class and term of a plan. Together they are all bills."""
    lines = [
        (name, *line)
        for number, name in enumerate(bills.billing.classes)
        for line in (*_energy_revenue_lines(bills, number), *_other_terms(bills, number))
        if abs(line[-1]) >= HALF_CENT_USD
    ]
    return pd.DataFrame(lines, columns=["class", "term", "units", "unit", "usd"])


def _energy_revenue_lines(bills: Bills, number: int) -> Iterator[_Line]:
    """Yield class `number`'s yearly (term, kWh, unit, dollars) for energy, blocks, surcharge, exports."""
    billing, customers, prices = (
        bills.billing,
        bills.billing.customers,
        bills.billing.class_prices(bills.rate),
    )
    is_net_billing = billing.schedules[number].is_net_billing
    mwh, usd, sold_mwh = np.zeros((3, len(customers.weight)))
    for column, rows in customers.batches(billing.columns):
        if billing.column_classes[column] == number:
            sold_mw = is_net_billing * customers.count[rows] @ customers.exports_mw(rows)
            bought_mw = customers.count[rows] @ billing.net_mw(bills.rate, rows) + sold_mw
            mwh += DAYS_A_YEAR * customers.weight * bought_mw
            usd += DAYS_A_YEAR * customers.weight * bought_mw * prices[:, column]
            sold_mwh += DAYS_A_YEAR * customers.weight * sold_mw
    own = prices[:, billing.column_classes == number]
    schedule = billing.schedules[number]
    order = slice(None, None, -1 if schedule.structure else 1)
    periods = {f"Energy, {name}": schedule.periods == k for k, name in [*enumerate(schedule.names)][order]}
    for term, hours in (periods if np.ptp(own, axis=0).any() else {"Energy": np.s_[:]}).items():
        yield term, 1000 * mwh[hours].sum(), "kWh", usd[hours].sum()
    in_class = billing.class_numbers == number
    rest_usd = sum(_yearly_usd(bills, part, in_class) for part in ("energy", "blocks")) - usd.sum()
    yield "Block discounts" if rest_usd < 0 else "Block premiums", np.nan, "", rest_usd
    yield "Surcharge", 1000 * mwh.sum(), "kWh", _yearly_usd(bills, SURCHARGE, in_class)
    yield "Exports", 1000 * sold_mwh.sum(), "kWh", _yearly_usd(bills, "exports", in_class)


def _other_terms(bills: Bills, number: int) -> Iterator[_Line]:
    """Yield class `number`'s yearly (term, units, unit, dollars) for its other charges and its help."""
    billing, count = bills.billing, bills.billing.customers.count
    in_class, terms = billing.class_numbers == number, [t for t in billing.terms if t.key != SURCHARGE]
    yield "Solar credits not used", np.nan, "", _yearly_usd(bills, "carried over", in_class)
    tiers = [(f", tier {tier}", billing.tier_numbers == k) for k, (_, tier) in enumerate(billing.tiers)]
    for whom, rows in [("", in_class), *((whom, own & in_class) for whom, own in tiers)]:
        for term in (term for term in terms if (term.level == "tier") == bool(whom)):
            units = (
                12 * count[rows] @ term.units(billing.table)[rows] if isinstance(term, UnitCharge) else np.nan
            )
            yield term.label + whom, float(units), term.unit, _yearly_usd(bills, term.key, rows)


def _yearly_usd(bills: Bills, term: str, rows: np.ndarray) -> float:
    """What one part of the bill comes to in a year, over all the customers of these rows."""
    return DAYS_A_YEAR * float(bills.billing.customers.count[rows] @ bills.parts[term][rows])


@dataclass(frozen=True)
class CostShift:
    """Dollars a year that some customers do not pay, and how many others are left to pay them."""

    usd: float
    receivers: float
    payers: float

    @property
    def each_receives_usd(self) -> float:
        """What each receiver gets, in dollars a month."""
        return self.usd / 12 / self.receivers if self.receivers else 0

    @property
    def each_pays_usd(self) -> float:
        """What each other customer pays for it, in dollars a month."""
        return self.usd / 12 / self.payers if self.payers else np.nan


@dataclass(frozen=True, eq=False)
class Help:
    """`payers` has, by class, the `count` of those who get none, and their mean monthly payment and bill."""

    usd: float  # a year
    receivers: float
    payers: pd.DataFrame
    payers_above_cap: float
    surcharge_usd_per_mwh: float | None  # above the baseline's, if the plan has one


def _above_marginal_cost_usd(bills: Bills) -> Floats:
    """Each row's yearly bill less its marginal cost, without congestion, whose prices may not be unique."""
    hours = bills.billing.customers.case.hours
    usd_per_mwh = (hours["lmp_usd_per_mwh"] + hours["delivery_usd_per_mwh"]).to_numpy(float)
    return DAYS_A_YEAR * (bills.total_usd - bills.net_load_worth(usd_per_mwh))


def bill_alignment(outcome: RateImpacts) -> pd.DataFrame:
    """For one customer of each row, a year's marginal cost and bill less cost (Simeone and others, 2023).

    Its cost is its marginal cost and a share of its class's residual, by customer or by kWh used.
    """
    table, margin_usd = customer_table(outcome.case), _above_marginal_cost_usd(outcome.billed)
    customers = outcome.billed.billing.customers
    solar_mwh = np.zeros(len(table))
    for _, rows in customers.batches(outcome.billed.billing.columns):
        solar_mwh[rows] = customers.solar_mw(rows) @ customers.weight
    each = pd.DataFrame({"usd": margin_usd, "mwh": outcome.billed.net_load_worth() + solar_mwh})
    mean = means(each, table["count"], table["class"]).reindex(table["class"]).set_index(table.index)
    return pd.DataFrame(
        {
            "marginal_cost_usd": DAYS_A_YEAR * outcome.billed.total_usd - margin_usd,
            "by_customer_usd": margin_usd - mean["usd"],
            "by_kwh_usd": margin_usd - mean["usd"] * (each["mwh"] / mean["mwh"]).fillna(1),
        }
    )


def solar_cost_shift(outcome: RateImpacts) -> CostShift:
    """A year's cost shifted to others: what solar takes off owners' bills, less the marginal cost saved."""
    table = customer_table(outcome.case)
    without = outcome.terms.bills(with_columns(outcome.case, solar_kw=0.0))
    shift_usd = _above_marginal_cost_usd(without) - _above_marginal_cost_usd(outcome.billed)
    count, owns = table["count"].to_numpy(float), table["solar_kw"].to_numpy() > 0
    return CostShift(float(count[owns] @ shift_usd[owns]), count[owns].sum(), count[~owns].sum())


def cost_of_help(outcome: RateImpacts, baseline: RateImpacts) -> Help:
    """A year's help, and who pays: by the surcharge above the baseline's, if the plan has a surcharge.

    Otherwise all pay in proportion to their bills before help, and a class with a set share pays its own.
    """
    billing, bills, help_usd = outcome.billed.billing, outcome.bills, outcome.billed.help_usd
    count, surcharge = bills["count"].to_numpy(float), None
    if SURCHARGE in outcome.terms.rate:
        surcharge = outcome.billed.surcharge_usd_per_mwh - baseline.billed.surcharge_usd_per_mwh
        paid_usd = surcharge / 1000 * bills["kwh_per_month"].to_numpy(float).clip(0)
    else:
        with_share = [name for name, own in billing.plan.classes.items() if own.revenue_share is not None]
        pools = np.where(bills["class"].isin(with_share), billing.class_numbers + 1, 0)
        base_usd = (outcome.monthly_usd + help_usd).clip(0)
        helped_usd, pool_usd = (np.bincount(pools, count * each)[pools] for each in (help_usd, base_usd))
        paid_usd = np.divide(helped_usd * base_usd, pool_usd, out=np.zeros(len(count)), where=pool_usd > 0)
    only_pays = (help_usd == 0) & (paid_usd != 0)
    each = pd.DataFrame({"pays_usd": paid_usd, "bill_usd": outcome.monthly_usd})
    payers, above_cap = (
        means(each, bills["count"] * only_pays, bills["class"]),
        bills["above_cap"] @ only_pays,
    )
    return Help(12 * float(count @ help_usd), count[help_usd != 0].sum(), payers, above_cap, surcharge)
