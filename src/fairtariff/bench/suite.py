"""The versioned suite: each instance's definition, size, best known value and bound.

`suite-N.csv` lists what version N adds. No instance ever changes its definition or its case. The fresh tier
is drawn from a seed that the user gives, so that nobody can tune to it.
"""

import csv
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict

from fairtariff.bench.families import FAMILIES, HELP_PLANS, PLANS
from fairtariff.cases import Case, case_hash, read_case
from fairtariff.cases.plans import Plan
from fairtariff.design.api import PAPER_TARIFFS
from fairtariff.design.instance import TariffGame
from fairtariff.errors import InputError
from fairtariff.mpcc.problem import Mpcc

MANHATTAN = Path(__file__).with_name("manhattan")  # a copy, since the workflow's changes with its inputs
_HASH_DIGITS = 12
VERSION = 3
WEIGHTS = (1.0, 1.0, 1.0)
TIME_LIMITS_S = {
    "quick": 15.0,
    "full": 30.0,
    "hard": 15.0,
    "plans": 15.0,
    "fresh": 30.0,
}  # in the race and in `score` alike
_TIERS = {"quick": ["quick"], "full": ["quick", "full"], "hard": ["hard"], "plans": ["plans"]}
COUNT = 100
_FAMILIES = (
    "congested",
    "ordinary",
    "kink",
    "ridge",
    "tied",
    "town",
)  # fixed, so that a name keeps its meaning
_REFERENCE_USD_PER_MWH = 85.0


def short_hash(case: Case) -> str:
    return case_hash(case)[:_HASH_DIGITS]


class Instance(BaseModel):
    """One row of the suite's tables. Money is in US dollars a day."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    name: str
    tier: Literal["quick", "full", "hard", "plans", "fresh"]  # the first that holds it
    buses: int
    days: int
    seed: int | None = None  # Manhattan has none
    tariff: str
    burden: float

    case_sha256: str | None = None
    variables: int | None = None
    rows: int | None = None
    pairs: int | None = None
    known: Literal["feasible", "infeasible"] | None = None
    best_usd: float | None = None
    bound_usd: float | None = None

    family: str = "congested"
    hours: int | None = None  # in all; 24 a day unless given
    biactive_pairs: int | None = None  # at the best known point
    movable_usd: float | None = None
    suite: int = 1  # the first version that holds it

    def case(self, manhattan: Path = MANHATTAN) -> Case:
        """The instance's case: generated from its family and seed, or else read from Manhattan's folder."""
        if self.seed is not None:
            hours_a_day = self.hours // self.days if self.hours else 24
            return FAMILIES[self.family].build(self.seed, self.buses, self.days, hours_a_day)
        if not manhattan.is_dir():
            raise InputError.at(manhattan, None, "is missing; `snakemake --cores 1 cases` builds such a case")
        return read_case(manhattan)

    def sized(self, case: Case, problem: Mpcc) -> Self:
        """The instance with its case's hash and its MPCC's size."""
        n = len(problem.start)
        size = {"hours": len(case.hours), "variables": n, "rows": len(problem.lower) - n}
        return self.model_copy(update=size | {"pairs": len(problem.pairs), "case_sha256": short_hash(case)})

    @property
    def designed(self) -> str | Plan:
        """What is designed: the plan that `tariff` names, or else that name of a tariff structure."""
        return (PLANS | HELP_PLANS).get(self.tariff, self.tariff)

    @property
    def difficulty(self) -> str:
        """What makes the instance hard, in words."""
        if self.known == "infeasible":
            return "no feasible point"
        return "a nearly constant objective" if self.seed is None else FAMILIES[self.family].difficulty


def time_limit_s(instances: Iterable[Instance]) -> float:
    """The limit of the smallest tier that holds all these instances."""
    return max(TIME_LIMITS_S[instance.tier] for instance in instances)


def as_frame(instances: Iterable[Instance]) -> pd.DataFrame:
    frame = pd.DataFrame(instance.model_dump() for instance in instances)
    return frame.astype(
        dict.fromkeys(("seed", "variables", "rows", "pairs", "hours", "biactive_pairs"), "Int64")
    )


def table_name(version: int) -> str:
    return f"suite-{version}.csv"


def stored_instances(version: int = VERSION) -> dict[str, Instance]:
    """The instances of every tier but the fresh one, by name. A version holds those before it."""
    if not 1 <= version <= VERSION:
        raise InputError(f"unknown suite {version}; the versions are 1 to {VERSION}")
    rows = []
    for number in range(1, version + 1):
        with Path(__file__).with_name(table_name(number)).open(encoding="utf-8", newline="") as file:
            rows += [{key: cell for key, cell in row.items() if cell} for row in csv.DictReader(file)]
    return {row["name"]: Instance.model_validate(row) for row in rows}


def read_suite(tier: str = "full", version: int = VERSION) -> dict[str, Instance]:
    """A tier's instances by name. The full tier holds the quick one."""
    if tier not in _TIERS:
        raise InputError(f"unknown tier {tier!r}; choose from {', '.join(_TIERS)}")
    if not (held := {name: it for name, it in stored_instances(version).items() if it.tier in _TIERS[tier]}):
        raise InputError(f"suite {version} has no {tier} tier")
    return held


def instances_named(names: Iterable[str], version: int = VERSION) -> list[Instance]:
    """The instances that the names stand for. A name is a stored tier's, or an instance's, fresh or not."""
    suite, chosen = stored_instances(version), dict[str, Instance]()
    for name in names:
        if name in _TIERS:
            chosen |= read_suite(name, version)
        elif (instance := suite.get(name) or fresh_named(name)) and instance.suite <= version:
            chosen[name] = instance
        else:
            known = f"{', '.join(_TIERS)}, a name that `export fresh` gave, or {', '.join(suite)}"
            raise InputError(f"unknown instance {name!r} in suite {version}; choose from {known}")
    return list(chosen.values())


def fresh_tier(seed: int, count: int = COUNT) -> list[Instance]:
    """The first `count` instances of this seed. A smaller count gives the start of a larger one."""
    if not (isinstance(seed, int) and 0 <= seed < 2**32):
        raise InputError(f"the seed must be a whole number from 0 to {2**32 - 1}; got {seed!r}")
    if not (isinstance(count, int) and count > 0):
        raise InputError(f"the count must be a whole number above zero; got {count!r}")
    return [_drawn(seed, number) for number in range(count)]


def fresh_named(name: str) -> Instance | None:
    """The instance of a name fresh-SEED-NUMBER-FAMILY-BUSESxDAYS-TARIFF, or None if there is none."""
    match = re.match(r"fresh-([0-9]{1,10})-([0-9]{1,9})-", name)
    instance = _drawn(int(match[1]), int(match[2])) if match and int(match[1]) < 2**32 else None
    return instance if instance and instance.name == name else None


def _with_burden_cap(instance: Instance, random: np.random.RandomState) -> Instance:
    """The instance with a cap that is found without designing any tariff.

    A case is drawn again until its grid can serve the load at a flat $85/MWh. A feeder's cap is its highest
    burden at that price, times a random factor that is lower for a locational tariff, which can shift bills
    between buses. A town's cap is 3%. Any other is 5%, or a tenth above that burden if that is more.
    """
    if instance.family == "town":
        return instance.model_copy(update={"burden": 0.03})
    game = TariffGame(instance.case(), "flat")
    leader, price = game.game.leader, np.array([_REFERENCE_USD_PER_MWH / game.model.sizes.price_usd_per_mwh])
    if game.game.respond(at_reference := leader.with_prices(leader.start, price)) is None:
        return _with_burden_cap(instance.model_copy(update={"seed": random.randint(2**31)}), random)
    burden = game.highest_burden(at_reference)
    if instance.family in ("congested", "ordinary"):
        burden *= random.uniform(0.9, 1.3) if "locational" in instance.tariff else random.uniform(1.05, 1.4)
    else:
        burden = max(0.05, 1.1 * burden)
    return instance.model_copy(update={"burden": round(burden, 4)})


def _drawn(seed: int, number: int) -> Instance:
    """The fresh instance of this seed and number: every third a locational ridge, else families in turn."""
    if number % 3 == 0:
        family, tariff = "ridge", "locational-hourly" if number % 9 else "locational-tou"
    else:
        turn, place = divmod(number - number // 3 - 1, len(_FAMILIES))
        family = _FAMILIES[place]
        tariffs = list(PLANS if family == "town" else PAPER_TARIFFS)
        tariff = tariffs[(turn + place) % len(tariffs)]
    random = np.random.RandomState([seed, number])
    buses, days = random.randint(7 if family in ("congested", "town") else 4, 16), 1 + (number % 5 == 4)
    instance = Instance(
        name=f"fresh-{seed}-{number:03d}-{family}-{buses}x{days}-{tariff}",
        tier="fresh",
        suite=3,
        family=family,
        buses=buses,
        days=days,
        seed=random.randint(2**31),
        tariff=tariff,
        burden=1,
    )
    return _with_burden_cap(instance, random)
