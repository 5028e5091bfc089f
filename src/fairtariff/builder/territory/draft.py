"""A newcomer's first files: a commented study for a folder of downloads, and two plans for its case."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import yaml
from pydantic_core import to_jsonable_python

from fairtariff.builder.territory.customers import bills_usd
from fairtariff.builder.territory.downloads import find_downloads
from fairtariff.builder.territory.filing import RESIDENTIAL
from fairtariff.builder.territory.settings import TerritoryStudy
from fairtariff.cases import Case
from fairtariff.errors import InputError, some
from fairtariff.files.notes import note

_GRADED_USD = (6, 12.08, 24.15)  # California's: the lowest tier, the next, and everyone else
_DISCOUNT = 0.25


def study_text(folder: Path, given: Mapping[str, object]) -> str:
    """Each key under its description. One that is left at its default is a comment."""
    choices = {key: each for key, each in find_downloads(folder).items() if key not in given}
    values = dict(given)
    for key, each in choices.items():
        if len(each) == 1:
            names = [path.as_posix() for path in each[0]]
            values[key] = names if len(names) > 1 else names[0]
    for key, partner in (("weather", "net_metering"), ("net_metering", "weather")):
        if key in values and key not in given and partner not in values:
            note(str(values.pop(key)), f"is left out, as solar needs the key {partner} too")
    lines, faults = (
        ["# A study for fairtariff. Take the # from before a key to change it, and build again."],
        [],
    )
    for key, field in TerritoryStudy.model_fields.items():
        if len(choices.get(key, ())) > 1:
            names = [files[0].as_posix() for files in choices[key]]
            faults.append(f"has several files for {key}: {some(names)}; keep one, or add --set {key}=FILE")
        elif field.is_required() and key not in values:
            faults.append(f"has no file for {key} ({field.description})")
        if key in values:
            lines += ["", *[f"# {field.description}"] * bool(field.description), _line(key, values[key])]
        elif field.description and not field.is_required():
            lines += ["", f"# {field.description}", "# " + _line(key, to_jsonable_python(field.default))]
    if faults:
        raise InputError("\n".join(f"{folder}: {fault}" for fault in faults))
    return "\n".join(lines) + "\n"


def _line(key: str, value: object) -> str:
    if value is None:
        return f"{key}:"
    if isinstance(value, str) and re.fullmatch(
        r"-?(0|[1-9]\d*)(\.\d*[1-9])?", value
    ):  # typed on a command line
        return f"{key}: {value}"
    text = yaml.safe_dump(
        [value], default_flow_style=True, sort_keys=False, allow_unicode=True, width=math.inf
    )
    return f"{key}: {text.strip()[1:-1]}"


def plan_texts(case: Case) -> dict[str, str]:
    """By file name: a discount, and a fixed charge graded by income."""
    assert case.customers is not None and case.shapes is not None
    rows = case.customers
    kwh_per_kw = 365 * float(case.hours["weight"] @ case.shapes["solar"]) if "solar" in case.shapes else 0
    revenue_usd = (rows["count"] * bills_usd(rows, kwh_per_kw)).groupby(rows["class"], sort=False).sum()
    others = [
        f"  {name}: {{energy: flat, revenue_share: {usd / revenue_usd.sum():.7g}}}"
        for name, usd in revenue_usd.drop(RESIDENTIAL).items()
    ]
    others[:0] = [
        "  # The other classes keep today's shares of revenue, so households pay for the help."
    ] * bool(others)
    today_usd = float(rows.loc[rows["class"] == RESIDENTIAL, "fixed_usd_per_month_today"].max())
    poorest_first = rows[rows["tier"] != ""].groupby("tier")["income_usd_per_year"].mean().sort_values()
    tiers = [name if name.isalpha() else json.dumps(name) for name in map(str, poorest_first.index)]

    def plan(name: str, why: str, fixed_usd: float, helps: list[str]) -> Iterator[str]:
        yield (
            f"# {why}\n# A number is given, and a range such as [0, 25] is designed. So is the price "
            "of a kWh."
        )
        yield f"format: 1\nname: {name}\ngap_weight: 1  # what a dollar of the affordability gap counts"
        yield (
            f"classes:\n  {RESIDENTIAL}:\n    energy: flat  # or tou\n    fixed_usd_per_month: {fixed_usd:g}"
        )
        yield "    max_bill_rise: 0.15  # no bill rises by more than this share, or by this sum if it is more"
        yield f"    max_bill_rise_usd_per_month: {math.ceil(max(fixed_usd - today_usd, 0)) + 5}"
        if helps and tiers:
            yield "    tiers:"
            yield from (f"      {tier}: {{{terms}}}" for tier, terms in zip(tiers, helps, strict=False))
        yield from others

    *lower_usd, full_usd = _GRADED_USD
    plans = {
        "discount.yaml": plan(
            "Discount",
            f"Today's fixed charge, and {_DISCOUNT:.0%} off each kWh for the lowest tier. The size is "
            "an example.",
            today_usd,
            [f"discount: {_DISCOUNT}"],
        ),
        "graded.yaml": plan(
            "Graded fixed charge, as in California",
            "California's fixed charges as a stand-in: "
            + ", ".join(f"${usd:.2f}" for usd in _GRADED_USD)
            + " a month.",
            full_usd,
            [f"credit_usd_per_month: {full_usd - usd:g}" for usd in lower_usd],
        ),
    }
    return {name: "\n".join(lines) + "\n" for name, lines in plans.items()}
