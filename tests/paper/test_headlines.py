import pandas as pd

from fairtariff import lowest_burden
from fairtariff.paper.manhattan_2019 import compare_assumptions
from fairtariff.paper.replication.findings import (
    SECOND_READING,
    findings,
    headlines,
    lowest_burdens,
    real_burdens,
)


def test_a_cap_is_called_the_lowest_only_where_its_bound_says_so():
    table = pd.DataFrame({"tariff": ["flat", "tou"], "lowest_burden": 0.05, "lower_bound": [0.049999, 0.048]})
    assert lowest_burdens(table) == {"LowestFlat": "5.00%", "LowestTou": "at most 5.00%"}


def test_the_manual_and_the_readme_have_the_headlines_that_the_results_give(
    repository, config, raw, market, calibration, calibrations, cards
):
    def lowest(study, tariffs):
        found = {tariff: lowest_burden(cards[study].study.case, tariff) for tariff in tariffs}
        rows = [(tariff, each.attained, each.bound) for tariff, each in found.items()]
        return pd.DataFrame(rows, columns=["tariff", "lowest_burden", "lower_bound"])

    plan = config.manhattan_2019.model_copy(update={"alternatives": {"bus_income": ["mean"]}})
    second = findings(cards[SECOND_READING], cards["printed"], calibrations[SECOND_READING])
    figures = (
        findings(cards["replication"], cards["printed"], calibration)
        | {f"Second{name}": text for name, text in second.items()}
        | lowest_burdens(lowest("replication", ["flat", "tou", "locational-tou"]))
        | lowest_burdens(lowest("printed", ["flat", "tou"]), "PrintedLowest")
        | real_burdens(compare_assumptions(plan, config.market, raw, market))
    )
    items = headlines(figures).split("- **")[1:]
    assert len(items) == 3
    for item, page in zip(items, ("replication", "replication", "manhattan"), strict=True):
        assert item in (repository / f"docs/explanation/{page}.md").read_text()
    readme = " ".join((repository / "README.md").read_text().split())
    for claim in (
        "We agree with {Matched} of their {Figures} distinct figures, but {Fitted} of those are fitted",
        "that we infer, and on multiplying all damages by a fitted factor of {DamageFactor}.",
        "as printed agree with {PrintedMatched}.",
        "{RealFlat} of income for a flat tariff and {RealLocational} for a locational one",
    ):
        assert claim.format_map(figures) in readme
