"""A report's claims follow from the fields of its results."""

from dataclasses import replace

import pytest
import yaml

from examples import example
from fairtariff import compare_tariffs
from fairtariff.impacts.api import report_of
from fairtariff.impacts.area_report import findings


def test_both_reports_say_that_the_model_has_no_losses(comparison, rate_case):
    for page in (report_of(comparison).html(), report_of(rate_case).html()):
        assert "The model of the grid has no losses." in page and "count losses" not in page


@pytest.mark.slow
@pytest.mark.parametrize(("tariff", "is_proven"), [("flat", True), ("tou", False)])
def test_globally_optimal_is_said_only_where_the_gap_says_so(tariff, is_proven):
    """The town has two classes, so time of use has four prices."""
    town = example("town-12")
    comparison = compare_tariffs(town, burden=0.06, tariffs=[tariff])
    page = report_of(comparison).html()
    assert (comparison.designs[0].shown.gap <= 5e-6) == is_proven
    assert ("globally optimal" in page) == is_proven
    assert ("not proven to be the best" in page) != is_proven


@pytest.mark.parametrize(("gap", "is_proven"), [(0, True), (1e-3, False)])
def test_the_words_follow_the_gap_of_each_result(rate_case, gap, is_proven):
    designs = [
        replace(each, shown=each.shown.model_copy(update={"gap": gap})) if each.shown else each
        for each in rate_case.designs
    ]
    page = report_of(replace(rate_case, designs=designs)).html()
    assert ("globally optimal" in page, "not proven to be the best" in page) == (is_proven, not is_proven)


def test_other_load_is_named_only_where_there_is_some(town):
    """On this basis the bills do not add up to the revenue, though households pay all of it."""
    settings = town.settings.model_copy(update={"burden_basis": "mean_tariff"})
    case = replace(town, settings=settings, buses=town.buses.assign(residential_share=1.0))
    said = str(findings(compare_tariffs(case, burden=0.2, current="400,20", tariffs=["flat"])))
    assert "the average bill goes from" in said and "Shops, offices" not in said


def test_the_manual_gives_the_formats_and_the_contenders_that_there_are(repository):
    pages = ("reference/cases.md", "how-to/slurm.md")
    cases, running = ((repository / "docs" / page).read_text() for page in pages)
    (row,) = (line for line in cases.splitlines() if line.startswith("| `format` |"))
    assert all(str(example(name).settings.format) in row.split("|")[3] for name in ("two-bus", "town-12"))
    tiers = yaml.safe_load((repository / "workflow/benchmark.yaml").read_text())
    for tier in ("quick", "full"):
        count, seconds = len(tiers[tier]["contenders"]), tiers[tier]["limits"]["seconds"]
        assert f"The {tier} tier's {count} contenders, if each reaches its limit of {seconds} s" in running
