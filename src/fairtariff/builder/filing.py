"""One utility's customers, sales, revenue and solar panels, from the filings of all."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from fairtariff.errors import InputError, some
from fairtariff.files.notes import note
from fairtariff.sources.nrel import DC_PER_AC

RESIDENTIAL = "residential"
HEATING = "heating"  # the homes with electric heat, where a study makes them a class
_NOT_UTILITIES = (88888, 99999)  # withheld figures, and EIA's adjustment of a state's total
_OTHER_WORKBOOKS = (
    "EIA lists the utilities that only deliver, such as Oncor, in the workbook Delivery_Companies, and "
    "their suppliers in Sales_Ult_Cust: for those, give the year's whole archive as the key sales"
)
_FIGURES = ["customers", "sales_mwh", "revenue_usd"]


@dataclass(frozen=True, eq=False)
class Filing:
    """`classes` has `customers`, `sales_mwh` and `revenue_usd`: all that they pay, to suppliers too."""

    utility: int
    name: str
    state: str
    year: int
    classes: pd.DataFrame


def filing_of(sales: pd.DataFrame, state: str, utility: str | None, file: Path) -> Filing:
    """One utility's yearly EIA-861 totals by class, adding other suppliers' energy at the state's price."""
    in_state = sales[sales["state"] == state]
    own = _utility_rows(in_state, state, utility, file)
    name = own["name"].iloc[0]
    if own["year"].nunique() > 1:
        raise InputError.at(file, None, f"has several years for {name}; keep one")
    if (own["part"] == "B").any():
        note(f"what {name} supplies over others' wires (part B) is left out")
    own = own[own["part"] != "B"]
    own = own[own[_FIGURES].fillna(0).any(axis=1)]
    is_whole = own[_FIGURES].notna().all(axis=1).groupby(own["class"]).all()
    classes = own.groupby("class", sort=False)[_FIGURES].sum()
    is_usable = (classes > 0).all(axis=1) & is_whole[classes.index]
    if not is_usable.get(RESIDENTIAL, False):
        raise InputError.at(file, None, f"lacks the residential customers, sales or revenue of {name}")
    if not is_usable.all():
        note(
            f"classes left out, as the filing lacks one of their figures: {some(classes.index[~is_usable])}",
        )
    classes = classes[is_usable].astype(float)

    priced = []
    for sector in classes.index:
        delivered = own[(own["class"] == sector) & (own["part"] == "C")]
        if mwh := delivered["sales_mwh"].sum():
            others = in_state[in_state["class"] == sector]
            if price := _mean_usd_per_mwh(others[others["part"] == "B"]):
                classes.loc[sector, "revenue_usd"] += mwh * price
                priced.append(f"{mwh:,.0f} {sector} MWh at ${price:.2f}")
            elif price := _mean_usd_per_mwh(others[others["part"].isin(["A", "D"])]):
                classes.loc[sector, "revenue_usd"] += mwh * price - delivered["revenue_usd"].sum()
                priced.append(f"{mwh:,.0f} {sector} MWh at ${price:.2f} with delivery")
            else:
                cause = f"has no price of supply for {name}'s {sector} customers"
                raise InputError.at(file, None, f"{cause}. {_OTHER_WORKBOOKS}")
    if priced:
        note(f"energy from other suppliers is priced at the state's mean: {'; '.join(priced)}")
    return Filing(int(own["utility"].iloc[0]), name, state, int(own["year"].iloc[0]), classes)


def _mean_usd_per_mwh(rows: pd.DataFrame) -> float:
    """The rows' revenue over their sales, in $/MWh, or 0 if they lack either."""
    usd, mwh = rows[["revenue_usd", "sales_mwh"]].dropna().sum()
    return usd / mwh if usd > 0 and mwh > 0 else 0


def _utility_rows(in_state: pd.DataFrame, state: str, utility: str | None, file: Path) -> pd.DataFrame:
    """The rows of the utility with that number or name, or of the state's only one."""
    serving = in_state[
        (in_state["part"] != "B")
        & (in_state["class"] == RESIDENTIAL)
        & ~in_state["utility"].isin(_NOT_UTILITIES)
        & (in_state["ownership"].str.lower() != "behind the meter")  # owners of rooftop panels
    ]
    sizes = serving.groupby(["utility", "name"], as_index=False)[["customers"]].sum()
    found = sizes = sizes[sizes["customers"] > 0].sort_values("customers", ascending=False)
    if utility:
        names, wanted = sizes["name"].str.lower(), utility.lower()
        found = sizes[(sizes["utility"].astype(str) == wanted) | (names == wanted)]
        found = found if len(found) else sizes[names.str.contains(wanted, regex=False)]
    if found["utility"].nunique() == 1:
        return in_state[in_state["utility"] == found["utility"].iloc[0]]
    if sizes.empty:
        raise InputError.at(file, None, f"has no utility that serves homes in {state}")
    listed = found if len(found) else sizes
    choices = some([f"{number} ({name})" for number, name in listed[["utility", "name"]].to_numpy()])
    cause = "has several utilities" if len(found) else f"has no utility {utility} that serves homes"
    hint = f". {_OTHER_WORKBOOKS}" * found.empty
    raise InputError.at(file, None, f"{cause} in {state}; give the key utility, one of {choices}{hint}")


def solar_of(net_metering: pd.DataFrame, filing: Filing) -> pd.DataFrame:
    """The `customers` with panels in each class, and their `solar_kw` in all, as DC."""
    own = net_metering[(net_metering["utility"] == filing.utility) & (net_metering["state"] == filing.state)]
    if own["year"].nunique() > 1:
        raise InputError(f"key net_metering: the file has several years for {filing.name}; keep one")
    own = own[(own["solar_mw"] > 0) | (own["customers"] > 0)]
    is_usable = (own["solar_mw"] > 0) & (own["customers"] > 0) & own["class"].isin(filing.classes.index)
    if not is_usable.all():
        note(f"solar left out for lack of customers or capacity: {some(own['class'][~is_usable])}")
    own = own[is_usable]
    if own.empty:
        note(f"nobody has solar, as the net metering filing has none for {filing.name}")
    if (is_ac := own["current"] != "DC").any():
        note(f"solar capacity is not filed as DC, so the panels are taken to be {DC_PER_AC} times it")
    if (own["year"] != filing.year).any():
        note(f"the net metering filing is of {own['year'].iloc[0]}, and the sales of {filing.year}")
    own = own.assign(solar_kw=1000 * own["solar_mw"] * is_ac.map({True: DC_PER_AC, False: 1.0}))
    return own.groupby("class")[["customers", "solar_kw"]].sum()
