"""Which households are in which tier of help, today and under a plan."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from fairtariff.arrays import Floats
from fairtariff.builder.inputs import Territory
from fairtariff.builder.settings import TerritoryStudy, TierRule
from fairtariff.errors import InputError
from fairtariff.files.notes import note


def with_tiers(homes: pd.DataFrame, study: TerritoryStudy, territory: Territory, file: Path) -> pd.DataFrame:
    """Split each row's `count` by who enrols in help: under a plan (`tier`) and today (`tier_today`).

    The same households enrol first in both, so a plan with today's enrolment keeps today's members.
    """
    tier, share = _tiers_and_enrolment(homes, study.tiers, territory, file, "tiers")
    tier_today, share_today = _tiers_and_enrolment(homes, study.tiers_today, territory, file, "tiers_today")
    both = np.minimum(share, share_today)
    parts = (
        (both, tier, tier_today),
        (share - both, tier, ""),
        (share_today - both, "", tier_today),
        (1 - np.maximum(share, share_today), "", ""),
    )
    rows = pd.concat(homes.assign(count=homes["count"] * part, tier=a, tier_today=b) for part, a, b in parts)
    return rows[rows["count"] > 0].reset_index(drop=True)


def _tiers_and_enrolment(
    homes: pd.DataFrame, rules: Mapping[str, TierRule], territory: Territory, file: Path, key: str
) -> tuple[pd.Series, Floats]:
    """Each row's tier, the poorest whose rule it meets or "", and the share of the row that enrols.

    Tiers rank by their limit for a household of four. Of two alike, one for a heating fuel comes first.
    """

    def tier_order(name: str) -> tuple[float, bool]:
        return _income_limit_usd(rules[name], np.array([4]), territory)[0], rules[name].electric_heat is None

    names, shares = pd.Series("", homes.index), np.zeros(len(homes))
    for name in sorted(rules, key=tier_order):
        rule = rules[name]
        limit_usd = _income_limit_usd(rule, homes["people"].to_numpy(), territory)
        fits = (names == "") & (homes["income_usd_per_year"] <= limit_usd)
        if rule.electric_heat is not None:
            fits &= (homes["electric_heat"] == 1) == rule.electric_heat
        eligible = homes.loc[fits, "count"].sum()
        if (rule.enrolled or 0) > eligible:
            cause = f"is {rule.enrolled:,.0f}, but only {eligible:,.0f} customers are eligible"
            raise InputError.at(file, f"key {key}.{name}.enrolled", cause)
        share = rule.enrolment if rule.enrolled is None else rule.enrolled / (eligible or 1)
        names[fits], shares[fits] = name, share
        when = "today's " * (key == "tiers_today")
        note(f"{when}tier {name}: {eligible:,.0f} customers are eligible, and {eligible * share:,.0f} enrol")
    return names, shares


def _income_limit_usd(rule: TierRule, people: Floats, territory: Territory) -> Floats:
    """The highest yearly income in the tier, for households of these sizes."""
    people = np.maximum(people, rule.least_household_size)
    poverty_line_usd = territory.poverty_line_usd[0] + territory.poverty_line_usd[1] * (people - 1)
    # Federal heating aid's scale (45 CFR 96.85): 52% of the median of four for one person, 132% for six.
    percent = 36 + 16 * np.minimum(people, 6) + 3 * np.maximum(people - 6, 0)
    return np.fmax(
        (rule.up_to_times_poverty_line or 0) * poverty_line_usd,
        (rule.up_to_times_state_median or 0) * territory.median_income_usd * percent / 100,
    )
