"""Rows of customers and today's rate, from survey records and a utility's filing."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from fairtariff.arrays import Floats
from fairtariff.builder.days import ELECTRIC_HEAT, HOME, SYSTEM
from fairtariff.builder.filing import HEATING, RESIDENTIAL, solar_of
from fairtariff.builder.inputs import Territory
from fairtariff.builder.settings import TerritoryStudy
from fairtariff.builder.tiers import with_tiers
from fairtariff.builder.tolerances import ROUNDING, SAME_TERRITORY
from fairtariff.cases.plans import ClassPlan
from fairtariff.errors import InputError
from fairtariff.files.notes import note

INCOME, BILL = "income_usd_per_year", "bill_usd_per_year"
REPORTED_INCOMES_USD = (0, 20_000, 35_000, 50_000, 75_000, 100_000, 150_000)  # each bracket's floor
# No row may straddle a reported bracket. The further edges are the census's own.
_INCOME_EDGES_USD = np.union1d(REPORTED_INCOMES_USD, [10_000, 15_000, 25_000, 200_000])
_BURDEN_EDGES = np.array([0.25, 0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8.5, 10, 12, 15, 25, 50]) / 100
_BILL_EDGES_USD = 12 * np.array([40, 80, 160])  # for households with no income, and so no burden
_USES = np.append(0, np.geomspace(0.01, 100, 100))  # times the mean: where a bill is tabulated, to invert it
_ANY_INCOME_USD = 1e9  # so high that no share of it caps a bill
_KIND = ["class", "shape", "tier_today", "solar_kw"]  # with its use, these settle a customer's bill

Rates = dict[str, ClassPlan]


@dataclass(frozen=True, eq=False)
class Population:
    """Makes a territory's customers. `bills_usd` gives rows' yearly bills under rates, after today's help."""

    study: TerritoryStudy
    territory: Territory
    shapes: pd.DataFrame
    bills_usd: Callable[[pd.DataFrame, Rates], Floats]
    file: Path

    @property
    def kwh_per_kw(self) -> float:
        """A year's kWh from one kW of solar panels, or 0 with no weather file."""
        solar = self.territory.solar
        return 0.0 if solar is None else float(solar["solar_kw_per_kw"].sum())

    def customers(self) -> tuple[pd.DataFrame, Rates]:
        """The rows of customers.csv, without their names and buses, and each class's rate today."""
        filing, net_metering = self.territory.filing, self.territory.net_metering
        solar = pd.DataFrame() if net_metering is None else solar_of(net_metering, filing)
        parts, rates = [], Rates()
        for sector in map(str, filing.classes.index):
            filed = pd.Series(filing.classes.loc[sector])
            records = (
                self._billed_households(filed) if sector == RESIDENTIAL else _mean_customer(sector, filed)
            )
            if sector in solar.index:
                records = self._with_solar(records, pd.Series(solar.loc[sector]), sector)
            rows, own, scale = self._fit_to_filing(records, filed, sector)
            if sector == RESIDENTIAL:
                self._note_gap(records, scale, rows)
            parts.append(rows)
            rates |= own
        if len(parts) > 1:
            note("each class but homes is its mean customer, with no demand charge")
        return pd.concat(parts, ignore_index=True).drop(columns=BILL), rates

    def _billed_households(self, filed: pd.Series) -> pd.DataFrame:
        """The survey's billed households, scaled to the filing's customers and split by tier."""
        study, survey = self.study, self.territory.homes
        billed = survey[survey["payment"] == "billed"]
        everyone, count = survey["count"].sum(), billed["count"].sum()
        in_rent = survey.loc[survey["payment"] == "in rent", "count"].sum()
        note(
            f"of the survey's {everyone:,.0f} households, {in_rent:,.0f} have electricity in their rent and "
            f"{everyone - count - in_rent:,.0f} more have no bill. No rate reaches them, so they are left out"
        )
        note(
            f"the {count:,.0f} billed households stand for the {filed['customers']:,.0f} residential "
            f"customers as filed, who buy {filed['sales_mwh']:,.0f} MWh"
        )
        if not 1 / SAME_TERRITORY < filed["customers"] / count < SAME_TERRITORY:
            note("the survey and the filing cover unlike territories; the key pumas narrows the survey")
        is_heated = billed["electric_heat"] == 1
        shape = HOME if HOME in self.shapes else SYSTEM
        columns = {
            "count": billed["count"] * filed["customers"] / count,
            INCOME: billed[INCOME].clip(lower=0),
            BILL: 12 * billed["bill_usd_per_month"],
            "class": np.where(is_heated & study.heating_class, HEATING, RESIDENTIAL),
            "shape": np.where(is_heated & (ELECTRIC_HEAT in self.shapes), ELECTRIC_HEAT, shape),
            "cap_multiple": np.where(is_heated, study.heating_cap_multiple, 1.0),
            "solar_kw": 0.0,
        }
        homes = billed.assign(**columns).reset_index(drop=True)
        if poor := homes.loc[homes[INCOME] == 0, "count"].sum():
            note(f"{poor:,.0f} customers have no income or a loss, so all their bill is in the gap")
        return with_tiers(homes, study, self.territory, self.file)

    def _with_solar(self, rows: pd.DataFrame, filed: pd.Series, sector: str) -> pd.DataFrame:
        """Give panels of the filed mean size to the owners of houses with the lowest bills at each income.

        A bill is for what the panels leave, so such a customer's use is their output and a little more.
        Rows are split, so that as many customers have `solar_kw` as the net metering filing counts.
        """
        if filed["customers"] > rows["count"].sum() + 0.5:
            raise InputError.at(
                self.file, "key net_metering", f"has more {sector} customers than the sales filing"
            )
        rows = rows.sort_values(BILL, kind="stable")
        owners = rows["count"] * (rows["owns_house"] == 1)
        if owners.sum() < filed["customers"]:
            note("the microdata show too few owners of houses, so any home may have panels")
            owners = rows["count"]
        by_income = owners.groupby(np.searchsorted(REPORTED_INCOMES_USD, rows[INCOME], side="right"))
        quota = by_income.transform("sum") * filed["customers"] / owners.sum()
        count = (quota - by_income.cumsum() + owners).clip(0, owners)
        size_kw = filed["solar_kw"] / filed["customers"]
        note(
            f"{filed['customers']:,.0f} {sector} customers have solar panels, taken at their mean of "
            f"{size_kw:,.1f} kW. Each uses its panels' {size_kw * self.kwh_per_kw:,.0f} kWh a year, "
            "plus what it buys"
        )
        both = pd.concat(
            [rows.assign(count=rows["count"] - count), rows.assign(count=count, solar_kw=size_kw)]
        )
        return both[both["count"] > ROUNDING].reset_index(drop=True)

    def _fit_to_filing(
        self, records: pd.DataFrame, filed: pd.Series, sector: str
    ) -> tuple[pd.DataFrame, Rates, float]:
        """A sector's rows of customers, its rates today, and the factor on bills that meets filed sales.

        A tariff is kept as it is. Without one, a flat price is found that raises the filed revenue.
        """
        classes, tariffs = records["class"].unique(), self.territory.tariffs
        if sector in tariffs:
            sources = {name: name if name in tariffs else sector for name in classes}
            rates = {name: ClassPlan(tariff=f"{of}.json", openei=tariffs[of]) for name, of in sources.items()}
            rows, scale = self._with_use(records, filed, rates)
            revenue_usd = rows["count"] @ rows[BILL]
            note(
                f"the {sector} tariff raises ${revenue_usd / 1e6:,.1f} million a year from the filed sales, "
                f"{revenue_usd / filed['revenue_usd'] - 1:+.1%} on the filed revenue. It is kept as it is"
            )
            for name in dict.fromkeys(sources.values()):
                for left_out in tariffs[name].not_carried():
                    note(self.study.tariffs[name], left_out)
            return rows, rates, scale

        fixed_usd = self.study.fixed_usd_per_month if sector == RESIDENTIAL else 0
        mean_bill_usd = filed["revenue_usd"] / filed["customers"] / 12
        if fixed_usd >= mean_bill_usd:
            cause = f"is {fixed_usd:g}, but the whole mean bill is ${mean_bill_usd:.2f}"
            raise InputError.at(self.file, "key fixed_usd_per_month", cause)

        def flat_rates(price: float) -> Rates:
            rate = ClassPlan(energy="flat", price_usd_per_mwh=price, fixed_usd_per_month=fixed_usd)
            return dict.fromkeys(classes, rate)

        with_use = cache(lambda price: self._with_use(records, filed, flat_rates(price)))

        def revenue_above_filed_usd(price: float) -> float:
            rows = with_use(price)[0]
            return float(rows["count"] @ rows[BILL] - filed["revenue_usd"])

        price = 12 * (mean_bill_usd - fixed_usd) * filed["customers"] / filed["sales_mwh"]
        if (records["tier_today"] != "").any():  # the others pay for today's help
            if revenue_above_filed_usd(2 * price) < 0:
                raise InputError.at(self.file, "key tiers_today", "gives away most of the filed revenue")
            price = brentq(revenue_above_filed_usd, price / 2, 2 * price, rtol=ROUNDING)
        note(
            f"with no tariff, today's {sector} rate is taken as ${fixed_usd:.2f} a month and "
            f"{price / 10:.2f} cents a kWh, which raise the filed revenue"
        )
        rows, scale = with_use(price)
        return rows, flat_rates(price), scale

    def _with_use(self, records: pd.DataFrame, filed: pd.Series, rates: Rates) -> tuple[pd.DataFrame, float]:
        """Find each record's use from its bill, with all bills scaled alike to meet the filed sales.

        Returns the grouped rows with their bills under `rates`, and the scale. A bill below the least that
        the rate charges buys nothing. A share of income caps a bill and hides the use, so it is ignored here.
        """
        kinds = records.groupby(_KIND).indices
        bought_kwh = _USES * 1000 * filed["sales_mwh"] / filed["customers"]
        grid = pd.DataFrame(list(kinds), columns=_KIND).merge(pd.Series(bought_kwh, name="kwh"), how="cross")
        grid["kwh_per_year"] = grid.pop("kwh") + self.kwh_per_kw * grid["solar_kw"]
        uncapped = grid.assign(count=1.0, **{INCOME: _ANY_INCOME_USD})
        tables_usd = np.maximum.accumulate(self.bills_usd(uncapped, rates).reshape(len(kinds), -1), axis=1)
        count, reported_usd = records["count"].to_numpy(), records[BILL].to_numpy()

        def kwh_bought_at(scale: float) -> Floats:
            kwh = np.empty(len(records))
            for members, table_usd in zip(kinds.values(), tables_usd, strict=True):
                kwh[members] = np.interp(scale * reported_usd[members], table_usd, bought_kwh)
            return kwh

        highest = 2 * tables_usd.max() / reported_usd.min()
        if not highest > 0:
            raise InputError.at(self.file, "key tariffs", f"the tariff of {', '.join(rates)} charges nothing")
        scale = brentq(lambda scale: count @ kwh_bought_at(scale) / 1000 - filed["sales_mwh"], -1, highest)
        use = {
            "kwh_per_year": kwh_bought_at(scale) + self.kwh_per_kw * records["solar_kw"],
            BILL: scale * reported_usd,
        }
        rows = grouped(records.assign(**use), self.study.burden)
        return rows.assign(**{BILL: self.bills_usd(rows, rates)}), scale

    def _note_gap(self, records: pd.DataFrame, scale: float, rows: pd.DataFrame) -> None:
        """Note each step from the microdata's own affordability gap to the case's."""
        burden, billed = self.study.burden, self.territory.homes.query("payment == 'billed'")
        billed = billed.assign(cap_multiple=1, **{BILL: 12 * billed["bill_usd_per_month"]})
        mean_usd = billed["count"] @ billed["bill_usd_per_month"] / billed["count"].sum()
        note(
            f"bills are scaled alike, from a mean of ${mean_usd:.2f} a month to ${scale * mean_usd:.2f}, "
            "and each gives its household's use under today's rate. One below the least bill buys nothing"
        )
        scaled = records.assign(**{BILL: scale * records[BILL]})
        steps = {
            "": billed[billed[INCOME] > 0],
            "counting households with no income": billed,
            "the filing's number of customers": records.assign(cap_multiple=1),
            "scaling the bills": scaled.assign(cap_multiple=1),
            **({"the cap of electric heat": scaled} if self.study.heating_cap_multiple != 1 else {}),
            f"billing {len(billed):,} records as {len(rows):,} rows at today's rate": rows,
        }
        millions = pd.Series({why: gap_usd(each, burden) / 1e6 for why, each in steps.items()})
        changes = "; ".join(f"{change:+z,.2f} for {why}" for why, change in millions.diff().dropna().items())
        note(
            f"bills above {100 * burden:g}% of income come to ${millions.iloc[-1]:,.2f} million a year at "
            f"today's rate. The microdata's own gap is ${millions.iloc[0]:,.2f} million. The difference, in "
            f"millions: {changes}"
        )


def _mean_customer(sector: str, filed: pd.Series) -> pd.DataFrame:
    """The one record of a class that the survey does not cover."""
    record = {"class": sector, "count": filed["customers"], BILL: filed["revenue_usd"] / filed["customers"]}
    unknown = {INCOME: np.nan, "tier": "", "tier_today": "", "cap_multiple": 1.0, "solar_kw": 0.0}
    return pd.DataFrame([record | unknown]).assign(shape=SYSTEM, owns_house=1)


def gap_usd(rows: pd.DataFrame, burden: float) -> float:
    """The affordability gap: the yearly sum by which bills exceed `burden` x `cap_multiple` x income."""
    cap_usd = burden * rows["cap_multiple"] * rows[INCOME].clip(lower=0)
    return float(rows["count"] @ (rows[BILL] - cap_usd).clip(lower=0))


def grouped(records: pd.DataFrame, burden: float) -> pd.DataFrame:
    """Merge records of one kind, and of like income and burden, into their mean. Count and use are kept.

    A mean misses some of the gap only if its homes lie on both sides of the cap. So the groups are cut by
    burden, and not by use.
    """
    bill_usd, income = records[BILL], records[INCOME]
    share = bill_usd / (income * records["cap_multiple"]).where(income > 0)
    by_burden = np.searchsorted(np.union1d(_BURDEN_EDGES, burden), share)
    step = np.where(income > 0, by_burden, np.searchsorted(_BILL_EDGES_USD, bill_usd))
    records = records.assign(
        bracket=np.searchsorted(_INCOME_EDGES_USD, income, side="right") * (income > 0),
        # Homes with panels are few and their bills small, so it is enough to part them at the cap.
        step=np.where(records["solar_kw"] > 0, share > burden, step),
    )
    figures = [INCOME, "kwh_per_year"]
    records[figures] = records[figures].mul(records["count"], axis=0)
    alike = ["class", "solar_kw", "bracket", "step", "tier", "tier_today", "shape", "cap_multiple"]
    sums = records.groupby(alike, as_index=False)[["count", *figures]].sum(min_count=1)
    sums[figures] = sums[figures].div(sums["count"], axis=0)
    sums[INCOME] = sums[INCOME].round(6)  # or a mean of incomes at a bracket's floor may fall under it
    return sums.drop(columns=["bracket", "step"])
