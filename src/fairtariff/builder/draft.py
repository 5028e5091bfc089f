"""A first study file and first plans for a folder of downloads."""

import json
import math
import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from itertools import repeat
from pathlib import Path

import numpy as np
import yaml
from pydantic_core import to_jsonable_python

from fairtariff.builder.filing import HEATING, RESIDENTIAL
from fairtariff.builder.settings import TerritoryStudy, own_keys_first
from fairtariff.cases import Case
from fairtariff.cases.plans import TODAY
from fairtariff.errors import InputError, some
from fairtariff.files import limits
from fairtariff.files.notes import note
from fairtariff.files.text import read_text, write_text
from fairtariff.model.billing import Billing
from fairtariff.model.demand import Customers

_GRADED_USD = (6, 12.08, 24.15)  # California's: the lowest tier, the next, and everyone else
_DISCOUNT_PLAN = """\
# Today's tariff, with a share off the whole bill for each tier in place of today's help.
# A number is given, and a range such as [0, 0.8] is designed.
format: 1
name: Discount
gap_weight: 1  # what a dollar of the affordability gap counts
help_budget_share: 0.025  # of all bills, as in New York
surcharge_usd_per_mwh: [{least:.0f}, {most:.0f}]  # on every class, to pay for the help
ordered_tiers: true  # no tier gets more than a poorer one
classes:
{classes}{tiers}"""
_GRADED_PLAN = """\
# California's fixed charges of $6, $12.08 and $24.15 a month as a stand-in, in place of today's help.
# The price of a kWh is designed. Other classes keep their tariffs.
format: 1
name: Graded fixed charge, as in California
gap_weight: 1  # what a dollar of the affordability gap counts
surcharge_usd_per_mwh: {rise:.3g}  # on every class, for any requested rise in revenue
classes:
{classes}{tiers}"""

_HEAD_BYTES = 2**15
_ONE_HOME = "one home"
# The study's key, the publisher, and what shows in the head of its file. Files of two publishers never mix.
_SIGNS = (
    ("households", "ACS", r"\bwgtp\b"),
    ("sales", "EIA", r"sales_ult_cust_\d|utility.number.*service.type.*(megawatthours|\bsales\b)"),
    ("net_metering", "EIA", r"(?<!non_)net_metering_\d|photovoltaic.*(sold.back|virtual)"),
    ("tariffs", "OpenEI", r'\A(?!.*"sector": ?"(?!residential)).*"energyratestructure"'),
    ("weather", "NREL", r"\bghi\b.*\bd(ni|hi)\b|\bd(ni|hi)\b.*\bghi\b"),
    ("shapes", _ONE_HOME, r"out\.electricity\.total.*bldg_id|bldg_id.*out\.electricity\.total"),
    ("shapes", "ResStock", r"out\.electricity\.total|electricity_kwh"),
    ("load", "PJM", r"datetime_beginning\w+.*load_area"),
    ("prices", "PJM", r"total_lmp_"),
    ("load", "NYISO", r"time stamp.{0,60}ptid.{0,20}load"),
    ("prices", "NYISO", r"lbmp"),
    ("load", "CAISO", r"tac_area_name"),
    ("prices", "CAISO", r"lmp_type"),
    ("load", "ERCOT", r"\bcoast\b.*\b(fwest|far_west)\b|\boperday\b"),
    ("prices", "ERCOT", r"settlement ?point ?price"),
    ("load", "ISO New England", r"\b(rt_demand|da_demd)\b|hour ending\W+total load"),
    (
        "prices",
        "ISO New England",
        r"\b(da|rt)_lmp\b.*\b(da|rt)_mlc\b|location type\W+locational marginal price",
    ),
    ("load", "MISO", r"actualload \(mwh\)"),
    ("prices", "MISO", r"\bnode\W+type\W+value\W+he ?0?1\b"),
    ("load", "SPP", r"\bmarkethour\b"),
    ("prices", "SPP", r"gmtinterval[^\n]*\blmp\b"),
    ("load", "EIA-930", r"generation only|utc time at end of hour|respondent.name|timestamp \(hour ending\)"),
    ("load", "plain", r"\bload_mw\b"),
    ("prices", "plain", r"\blmp_usd_per_mwh\b"),
    ("feeder", "any", r"mpc\.bus|new\s+(object=)?circuit\.|pandapowernet"),
)
_MAY_BE_SEVERAL = ("load", "prices", "shapes")
_OURS = (".yaml", ".yml", ".html", ".md", ".pdf")


def study_file_in(folder: Path, given: Mapping[str, object], tell: Callable[[str], object]) -> Path:
    """The folder's study.yaml, which is first drafted from its downloads if there is none."""
    if (file := folder / "study.yaml").exists():
        tell(f"Using {file}")
    else:
        write_text(file, study_text(folder, given))
        tell(f"Wrote {file}")
    return file


def write_plans(case: Case, study: TerritoryStudy, folder: Path, tell: Callable[[str], object]) -> None:
    """Write the first plans into the folder's plans/, keeping any file that is there already."""
    for name, text in plan_texts(case, study).items():
        if not (file := folder / "plans" / name).exists():
            write_text(file, text)
            tell(f"Wrote {file}")
        elif read_text(file) != text:
            tell(f"Kept {file}, which differs from what this case would get. Delete it to renew it.")


def study_text(folder: Path, given: Mapping[str, object]) -> str:
    """A drafted study file, with each key under its description. A key at its default is a comment."""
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
    for key in own_keys_first(TerritoryStudy):
        field = TerritoryStudy.model_fields[key]
        if len(choices.get(key, ())) > 1:
            names = [files[0].as_posix() for files in choices[key]]
            faults.append(f"has several files for {key}: {some(names)}; keep one, or add --set {key}=FILE")
        elif field.is_required() and key not in values:
            faults.append(f"has no file for {key} ({field.description})")
        if key in values:
            lines += ["", *[f"# {field.description}"] * bool(field.description), _yaml_line(key, values[key])]
        elif field.description and not field.is_required():
            lines += [
                "",
                f"# {field.description}",
                "# " + _yaml_line(key, to_jsonable_python(field.default, exclude_none=True)),
            ]
    if faults:
        raise InputError("\n".join(f"{folder}: {fault}" for fault in faults))
    return "\n".join(lines) + "\n"


def _yaml_line(key: str, value: object) -> str:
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


def plan_texts(case: Case, study: TerritoryStudy) -> dict[str, str]:
    """The text of two first plans by file name: designed discounts, and a fixed charge graded by income."""
    rows, settings = Customers(case), case.settings
    table, every = rows.table, np.arange(len(rows.count))
    homes = [name for name in (RESIDENTIAL, HEATING) if name in set(table["class"])]
    poorest_first = table[table["tier"] != ""].groupby("tier")["income_usd_per_year"].max().sort_values()
    sold_mwh = rows.count @ (rows.use_mw(every) - rows.solar_mw(every)) @ rows.weight

    def tiers_as_yaml(helps: Iterable[str]) -> str:
        lines = [
            f"  {json.dumps(name)}: {{{terms}}}\n"
            for name, terms in zip(poorest_first.index, helps, strict=False)
        ]
        return "tiers:\n" + "".join(lines) if lines else ""

    *lower_usd, full_usd = _GRADED_USD
    return {
        "discount.yaml": _DISCOUNT_PLAN.format(
            least=-settings.tariff_min_usd_per_mwh / 2,
            most=settings.tariff_max_usd_per_mwh / 2,
            classes="".join(f"  {name}: {{energy: today}}\n" for name in homes),
            tiers=tiers_as_yaml(repeat("bill_discount: [0, 0.8]")),
        ),
        "graded.yaml": _GRADED_PLAN.format(
            rise=study.revenue_rise * (rows.count @ Billing(rows, TODAY).today_usd) / sold_mwh,
            classes="".join(
                f"  {name}: {{energy: flat, fixed_usd_per_month: {full_usd}}}\n" for name in homes
            ),
            tiers=tiers_as_yaml(f"credit_usd_per_month: {full_usd - usd:g}" for usd in lower_usd),
        ),
    }


def find_downloads(folder: Path) -> dict[str, list[list[Path]]]:
    """For each key of a study, the folder's files that fit it: a list of choices, each a list of paths."""
    found: dict[str, dict[object, list[Path]]] = defaultdict(lambda: defaultdict(list))
    for path in _possible_downloads(folder):
        head, name = _identifying_text(path), path.relative_to(folder)
        signs = {key: kind for key, kind, sign in reversed(_SIGNS) if re.search(sign, head, re.DOTALL)}
        for key, kind in signs.items():
            found[key][kind if key in _MAY_BE_SEVERAL else name].append(name)
        if not signs and path.suffix.lower() != ".dss":  # a circuit's other files are reached through it
            note(name, "is not a download that a study reads, so it is left out")
    if len(found.get("shapes", ())) > 1:
        for name in found["shapes"].pop(_ONE_HOME):
            note(name, "is one home's profile, so it is left out in favour of those of many homes")
    return {key: list(choices.values()) for key, choices in found.items()}


def publisher_of(path: Path, key: str) -> str:
    """Who published the file, or the folder's files, of a study's key. Empty if their heads do not show."""
    heads = map(_identifying_text, _possible_downloads(path) if path.is_dir() else [path])
    signs = [(kind, sign) for own, kind, sign in _SIGNS if own == key]
    return next((kind for head in heads for kind, sign in signs if re.search(sign, head, re.DOTALL)), "")


def _possible_downloads(folder: Path) -> list[Path]:
    """The files up to two folders down, without hidden files, built cases and Python's environments."""
    found: list[Path] = []
    level = [folder]
    for _ in range(3):
        inside = sorted(path for each in level for path in each.glob("[!.]*"))
        found += [path for path in inside if path.is_file() and path.suffix.lower() not in _OURS]
        limits.ARCHIVE_MEMBERS.check(len(found), folder)
        level = [
            p for p in inside if p.is_dir() and not any((p / f).exists() for f in ("case.yaml", "pyvenv.cfg"))
        ]
    return found


def _identifying_text(path: Path) -> str:
    """A file's first text in lower case, by which its kind is told. For Parquet it is the end."""
    data = b""
    with suppress(OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error), path.open("rb") as file:
        data = file.read(_HEAD_BYTES)
        if data.startswith(b"PAR1"):
            file.seek(max(path.stat().st_size - 4 * _HEAD_BYTES, 0))
            data = file.read()
        elif data.startswith(b"PK"):
            with zipfile.ZipFile(file) as archive:
                names = archive.namelist()
                data = " ".join(names).encode()[:_HEAD_BYTES]
                wanted = (".csv", "sharedstrings.xml", "/sheet1.xml")
                for name in [n for n in names if n.lower().endswith(wanted) and "/." not in n][:2]:
                    if archive.getinfo(name).compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                        data += archive.open(name).read(_HEAD_BYTES)
    return data.replace(b"\0", b"").decode("latin-1").lower()  # UTF-16 without its zeros is near enough
