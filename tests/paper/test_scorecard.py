from collections import Counter
from dataclasses import replace

import pandas as pd
import pytest

from fairtariff import evaluate
from fairtariff.paper.replication.calibration import find_fitted
from fairtariff.paper.replication.claims import claims_in_words, judge
from fairtariff.paper.replication.contradictions import (
    find_contradictions,
    find_reach,
    least_error,
    period_energy,
)
from fairtariff.paper.replication.findings import findings, headlines, real_burdens, summary
from fairtariff.paper.replication.published import rows_of
from fairtariff.paper.replication.sensitivity import (
    BASELINE,
    _variations,
    readings_table,
    sensitivity_tables,
    vary,
)
from fairtariff.paper.replication.tables import cell_tables, overview_tables, scorecard_frame
from fairtariff.replication import fitted_values, score


def changed(published, changes):
    return published | {
        name: published[name].model_copy(update={"value": text}) for name, text in changes.items()
    }


@pytest.fixture
def rescore(card, published, config, monkeypatch):
    """With other results or fewer cells. The published tariffs stay, and are slow to evaluate again."""
    monkeypatch.setattr("fairtariff.paper.replication.scorecard.evaluate_rows", lambda *_: card.points)

    def score_again(results=card.study.results, cells=published):
        return score(replace(card.study, results=results), cells, config.calibration)

    return score_again


def test_the_consistent_rows_agree_with_the_paper(card):
    consistent = [s for s in card.scores if not s.cell.bus and s.cell.row not in card.rows_over_the_cap]
    assert len({s.cell.row for s in consistent}) == 30
    for found in consistent:
        cell = found.cell
        if cell.quantity == "status":
            assert found.ours == cell.value
        elif cell.quantity == "objective":
            assert found.ours == pytest.approx(cell.number, rel=0.03 if found.change else 0.005)
        elif cell.tariff == "tou" and cell.burden >= 0.1:
            assert card.points[cell.row].feasible
            assert 0 <= card.points[cell.row].objective_usd / card.study.result(cell).objective - 1 <= 5e-4
        elif cell.quantity != "profit":
            assert found.ours == pytest.approx(cell.number, rel=0.005)


def test_four_rows_break_the_burden_limit(card):
    """By hand: the paper's 39.26 meets a cap of 9%, and burden is in proportion to the mean tariff."""
    means = {"flat 9%": 41.00, "tou 7%": (64.18 + 16.8) / 2}
    needed = {f"IV {row} [1,{w},{w}]": 0.09 * mean / 39.26 for row, mean in means.items() for w in (2, 5)}
    assert {row: card.points[row].burden for row in card.rows_over_the_cap} == pytest.approx(needed, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("II flat 9% tariff", "fitted"),
        ("IV flat 12% [1,5,5] tariff", "fitted"),  # repeats a target
        ("II flat 6% status", "fitted"),  # follows from a target
        ("III tou 9% objective", "fitted"),
        ("IV tou 12% [1,5,5] objective", "fitted"),  # five times a target
        ("III tou 7% status", "fitted"),  # less revenue than flat at 8%, which a fit makes infeasible
        ("III tou 9% peak", "fitted"),  # 2 * 39.26 - 16.8
        ("III tou 8% peak", "fitted"),  # 2 * 39.26 * 8 / 9 - 16.8
        ("III tou 9% profit", "predicted"),
        ("III tou 8% profit", "missed"),
        ("III tou 10% peak", "missed"),  # although a fit looked at it
        ("II flat 9% objective", "missed"),  # within 3%, but that is its whole change
        ("III tou 10% profit", "missed"),  # within 1%, but at another tariff
        ("II flat 10% profit", "missed"),  # conflicts only with the next, and one excuse is enough
        ("II flat 9% profit", "out of reach"),
        ("IV tou 8% [1,2,2] objective", "contradictory"),
        ("IV tou 7% [1,2,2] status", "contradictory"),
    ],
)
def test_labels(card, name, label):
    assert {found.cell.name: found.label for found in card.scores}[name] == label


@pytest.mark.parametrize(
    ("changes", "cleared"),
    [
        ({"III tou 8% objective": "1.254e9"}, "IV tou 8% [1,2,2] objective"),
        ({"III tou 7% status": "solved"}, "IV tou 7% [1,2,2] status"),
    ],
)
def test_a_contradiction_goes_when_its_cause_does(card, published, changes, cleared):
    assert cleared not in find_contradictions(rows_of(changed(published, changes).values()), card.points)


def test_a_figure_counts_once_however_often_it_is_printed(card, published, rescore):
    (figure,) = (figure for figure in card.figures if figure.name == "II flat 10% tariff")
    assert [found.cell.value for found in figure.scores] == ["42.68"] * 9
    assert sum(len(figure.scores) for figure in card.figures) == len(published)
    repeats = ("IV flat 11%", "IV tou 9%", "IV tou 11%", "II flat 11%", "II flat 6%")
    fewer = {name: cell for name, cell in published.items() if not name.startswith(repeats)}
    assert len(fewer) < len(published) - 20
    assert rescore(cells=fewer).counts == card.counts


def test_one_wrong_cell_loses_its_figure(card, rescore):
    results = [
        result.model_copy(update={"peak_usd_per_mwh": 50})
        if (result.tariff, result.burden, result.weights) == ("flat", 0.12, (1, 5, 5))
        else result
        for result in card.study.results
    ]
    worse = rescore(results=results)
    assert worse.counts == card.counts | {
        "fitted": card.counts["fitted"] - 1,
        "missed": card.counts["missed"] + 1,
    }
    assert card.matched_by(worse) == card.matched_by(card) - 1


def test_the_objective_s_change_is_scored_apart_from_its_level(card, published, rescore):
    """A study with twice the paper's objective has the wrong level and the right change."""
    cells = {cell.instance: cell for cell in published.values() if cell.quantity == "objective"}
    results = [
        result.model_copy(update={"objective": 2 * cells[instance].number})
        for result in card.study.results
        if (instance := (result.tariff, result.burden, result.weights)) in cells
    ]
    doubled = rescore(results=results)

    def labels(found, kind):
        return [figure.label for figure in found.figures_of(kind) if figure.label != "contradictory"]

    assert (labels(card, "objective"), labels(card, "change")) == (["fitted"] * 3, ["missed"] * 2)
    assert (labels(doubled, "objective"), labels(doubled, "change")) == (["missed"] * 3, ["predicted"] * 2)


def test_what_does_not_follow_from_a_target_is_not_fitted(card, published, config):
    energy = period_energy(card.study.case)
    moved = changed(published, {"III tou 8% peak": "50.00"})
    assert "III tou 8% peak" not in find_fitted(moved, config.calibration, energy)
    looser = config.calibration.replace(capital_usd=["II flat 7% status", "III tou 9% status"])
    fitted = find_fitted(published, looser, energy)
    assert {"III tou 6% status", "III tou 12% status"} <= fitted.keys()
    assert not {"III tou 7% status", "III tou 8% status", "II flat 8% status"} & fitted.keys()


def test_the_bound_on_two_flat_profits(card, published):
    """By hand: profit must rise by at least the revenue, and each profit may be off by one share."""
    energy = period_energy(card.study.case)
    rows = [row for row in rows_of(published.values()) if row.first.row in ("II flat 9%", "II flat 10%")]
    shortfall_usd = (42.68 - 39.26) * sum(energy) - (363e3 - 346e3)
    assert least_error(rows, energy) == pytest.approx(shortfall_usd / (363e3 + 346e3))
    assert least_error(rows, (0, 0)) == pytest.approx(0, abs=1e-9)


def test_the_profits_of_a_least_cost_dispatch_are_within_reach(card, published):
    rows, case = [row for row in rows_of(published.values()) if "profit" in row.cells], card.study.case
    ours = {row.cells["profit"].name: str(evaluate(case, row.prices, 1).accounts.profit) for row in rows}
    reach = find_reach(rows_of(changed(published, ours).values()), period_energy(case), missed=ours)
    assert (reach.error, reach.reasons) == (pytest.approx(0, abs=1e-6), {})


@pytest.mark.parametrize(("bus_3", "holds", "evidence"), [(90, True, "bus 3"), (80.1, False, "a tie")])
def test_a_tie_gives_no_rank(card, published, bus_3, holds, evidence):
    result = next(result for result in card.study.results if result.tariff == "locational-tou")
    prices = {"3": bus_3, "4": 50, "5": 80, "6": 20}
    tariffs = [price.model_copy(update={"usd_per_mwh": prices[price.bus]}) for price in result.tariffs]
    claims = claims_in_words(card.study.case)
    verdict = judge(claims, [result.model_copy(update={"tariffs": tariffs})])["Case 3: bus 3 pays most"]
    assert (verdict.holds, verdict.evidence) == (holds, evidence)


def test_every_format_has_every_cell(card, calibration, published):
    frame = scorecard_frame(card, card).query("kind == 'cell'")
    assert frame["name"].tolist() == list(published)
    assert frame["label"].value_counts().to_dict() == Counter(found.label for found in card.scores)
    assert frame.drop_duplicates("figure")["figure_label"].value_counts().to_dict() == card.counts
    assert sum(len(group) for table in cell_tables(card, card) for group in table.groups) == len(published)
    assert overview_tables(card, card)[0].groups[-1][0][-2:] == [str(len(card.figures)), str(len(published))]
    assert f"{card.counts['missed']} missed" in summary(findings(card, card, calibration))


def test_the_docs_give_the_current_counts(card, repository):
    counts = ", ".join(f"{count} {label}" for label, count in card.counts.items())
    assert counts in " ".join((repository / "docs/explanation/replication.md").read_text().split())


def test_sensitivity_sees_a_conclusion_fall(config, calibration, published, raw):
    small = config.replace(
        sweep=config.sweep.replace(tariffs=["flat"], burdens=[0.08, 0.09]),
        sensitivity={"study": {"capital_usd": [0]}},
    )
    held = calibration.assign(low=calibration["value"], high=calibration["value"])
    claim = "Case 1: first feasible at 9%"
    found = vary(small, held, published, raw).query(f"claim == '{claim}'")
    assert found.set_index("variation")["holds"].to_dict() == {BASELINE: True, "capital_usd 0": False}
    survival, variations = sensitivity_tables(found)
    assert survival.groups == [[[claim, "holds", "0/1", "capital_usd 0"]]]
    ((baseline,), (varied,)) = variations.groups
    assert float(varied[1].strip("%")) < 8 < float(baseline[1].strip("%")) < 9


def test_sensitivity_moves_each_fit_to_just_inside_both_ends_of_its_range(config):
    """An hour is whole, so it goes to the very end."""
    fits = pd.DataFrame(
        [("household_size", 2.5, 2, 3), ("peak_end_hour", 22, 22, 23)],
        columns=["setting", "value", "low", "high"],
    )
    listed = config.replace(sensitivity={"market": {"fuel_price_factor": [1.2]}})
    assert [changes for _, *changes in _variations(listed, fits)] == [
        [{}, {}],
        [{"household_size": 2.01}, {}],
        [{"household_size": 2.99}, {}],
        [{"peak_end_hour": 23}, {}],
        [{}, {"fuel_price_factor": 1.2}],
    ]


@pytest.mark.slow_except("False")
@pytest.mark.parametrize("solves_again", [False, True])
def test_each_reading_has_a_row_of_counts_or_the_reason_for_none(
    request, monkeypatch, config, card, calibration, published, raw, solves_again
):
    """With the fitted values given, and the same instances, a reading scores as the study does."""
    if not solves_again:
        request.getfixturevalue("rescore")
        monkeypatch.setattr("fairtariff.paper.replication.sensitivity.sweep", lambda *_: card.study.results)
    fitted = config.studies["replication"].replace(**fitted_values(calibration))
    small = config.replace(
        studies=config.studies | {"replication": fitted},
        sweep=config.sweep.replace(tariffs=["flat", "tou"]),
        sensitivity={"readings": {"no fleet": {"market": {"thermal_availability": 0.1}}}},
    )
    table = readings_table(small, published, raw)
    ((first,), (second,)) = table.groups
    assert first[1:5] == [str(count) for label, count in card.counts.items() if label != "contradictory"]
    assert second[1].text == "cannot be calibrated" and "short of the load" in table.note


def test_the_headlines_give_the_counts_and_the_real_burdens(card, calibration):
    alternatives = pd.DataFrame(
        [("bus_income", "mean", 0.02, 0.01), ("none", "", 0.05, 0.03)],
        columns=["changed", "value", "lowest_cap_flat", "lowest_cap_locational-tou"],
    )
    text = " ".join(headlines(findings(card, card, calibration) | real_burdens(alternatives)).split())
    assert ", ".join(f"{count} {label}" for label, count in card.counts.items()) in text
    assert "5.00% for a flat tariff and 3.00% for a locational" in text and "are 2.00% and 1.00%" in text
