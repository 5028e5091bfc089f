"""Which assumption of manhattan-2019 matters most: each is changed alone, and the study built again."""

import pandas as pd

from fairtariff.design.api import lowest_burden
from fairtariff.files.settings import validate
from fairtariff.studies.manhattan_2019.case import build_manhattan_2019
from fairtariff.studies.manhattan_2019.settings import Manhattan2019
from fairtariff.studies.raw import RawInputs
from fairtariff.studies.settings import MarketSettings

_TARIFFS = ("flat", "locational-tou")


def compare_assumptions(
    plan: Manhattan2019, market_settings: MarketSettings, raw: RawInputs, market: pd.DataFrame
) -> pd.DataFrame:
    """The lowest burden cap that each structure can meet, with the largest change first."""
    plans = [("none", "", plan)] + [
        (
            key,
            str(value),
            validate(Manhattan2019, plan.model_dump() | {key: value}, "manhattan_2019.alternatives"),
        )
        for key, values in plan.alternatives.items()
        for value in values
    ]
    rows = []
    for key, value, changed in plans:
        case = build_manhattan_2019(changed, market_settings, raw, market).case
        caps = {f"lowest_cap_{tariff}": lowest_burden(case, tariff).attained for tariff in _TARIFFS}
        rows.append({"changed": key, "value": value, **caps})
    table = pd.DataFrame(rows)
    found = table.iloc[:, 2:].astype(float)
    table["largest_relative_change"] = (found / found.iloc[0] - 1).abs().max(axis=1)
    return table.round(5).sort_values("largest_relative_change", ascending=False, kind="stable")
