"""The main findings in words, for the terminal, the report's prose and the manual."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from textwrap import fill

import pandas as pd

from fairtariff.paper import tolerances as tol
from fairtariff.paper.replication.calibration import fitted_values
from fairtariff.paper.replication.claims import objective_fall
from fairtariff.paper.replication.published import EQUAL_WEIGHTS, PRICES
from fairtariff.paper.replication.scorecard import Figure, Score, Scorecard, Solved, count_labels
from fairtariff.typeset import ABSENT, percent

_WIDTH = 110
_CONDITION = (
    "Against the paper's Tables I to IV, with a fitted damage factor of {DamageFactor} "
    "and fitted {OtherFits}:"
)
_SUMMARY = """\
  figures     {Predicted} predicted, {Fitted} fitted, {Missed} missed, {OutOfReach} out of reach, \
{Contradictory} contradictory
              the {Cells} cells hold these {Figures}; {PredictedLoads} of the predicted are Table I's loads
  status      {StatusesMatched} of {Statuses} agree, {StatusesPredicted} predicted
  prices      {TariffsMatched} of {Tariffs} agree, {TariffsPredicted} predicted; \
the rest miss by up to {TariffMiss}
              in the {OtherPoints} rows that miss, {OtherPointsFeasible} published tariffs are feasible, \
at most {OtherPointsGap} above our objective
  objective   its fitted level is within {ObjectiveError}
              it changes with the cap by {OurChanges}, for the paper's {PublishedChanges}
  profits     {ProfitsMatched} of {Profits} agree; \
with our loads, every least-cost dispatch misses one by {ProfitBound} or more
  claims      {ClaimsHeld} of the {Claims} in words hold
Of the {Consistent} figures that are not contradictory, this reading agrees with {Matched} \
and the model as printed with {PrintedMatched}.
"""
# How a sentence names each fitted setting but the damage factor.
_FITS = {
    "household_size": "household size ({:.2f})",
    "capital_usd": "capital (${:,.0f})",
    "tariff_min_usd_per_mwh": "tariff floor (${:.2f}/MWh)",
    "tariff_mean_max_usd_per_mwh": "highest mean tariff (${:.2f}/MWh)",
    "peak_preference": "peak preference ({:.2f})",
}


def findings(card: Scorecard, printed: Scorecard, calibration: pd.DataFrame) -> dict[str, str]:
    """The scorecard's main numbers as text, each under the name of its LaTeX command."""

    def consistent_figures(*kinds: str) -> list[Figure]:
        return [figure for figure in card.figures_of(*kinds) if figure.label != "contradictory"]

    def consistent_scores(*kinds: str) -> list[Score]:
        return [score for score in card.scores if score.kind in kinds and score.label != "contradictory"]

    missed_prices = [score for score in consistent_scores(*PRICES) if not score.agrees]
    changes = [figure.deciding.change for figure in consistent_figures("change") if figure.deciding.change]
    needed = sorted({f"{card.points[row].burden:.2%}" for row in card.rows_over_the_cap})
    figures = {
        **_fits_in_words(fitted_values(calibration)),
        "Cells": len(card.scores),
        "Figures": len(card.figures),
        **{label.title().replace(" ", ""): count for label, count in card.counts.items()},
        "PredictedLoads": sum(figure.label == "predicted" for figure in card.figures_of("load")),
        "Consistent": len(card.figures) - card.counts["contradictory"],
        "Matched": card.matched_by(card),
        "PrintedMatched": card.matched_by(printed),
        **_tally("Statuses", consistent_figures("status")),
        **_tally("Tariffs", consistent_figures(*PRICES)),
        **_tally("Profits", consistent_figures("profit")),
        "TariffError": _largest_difference(score for score in consistent_scores(*PRICES) if score.agrees),
        "TariffMiss": _largest_difference(missed_prices),
        **_gaps_of_published_tariffs(card, missed_prices),
        "ObjectiveError": _largest_difference(consistent_scores("objective")),
        "OurChanges": _joined_with_and([ABSENT if c.ours is None else f"{c.ours:z.2%}" for c in changes]),
        "PublishedChanges": _joined_with_and([f"{change.published:.1%}" for change in changes]),
        "ProfitError": _largest_difference(consistent_scores("profit")),
        "ProfitBound": f"{card.reach.error:.1%}",
        "ProfitBoundAnyLoads": f"{card.reach.error_with_any_loads:.1%}",
        "ProfitTolerance": percent(tol.AGREEMENT["profit"]),
        "RowsOverCap": len(card.rows_over_the_cap),
        "NeededBurdens": " or ".join(needed) or ABSENT,
        "LargestFall": largest_fall(card.study),
        "Claims": len(card.claims),
        "ClaimsHeld": sum(verdict.holds for verdict in card.claims.values()),
    }
    return {name: str(figure) for name, figure in figures.items()}


def lowest_burdens(table: pd.DataFrame, prefix: str = "Lowest") -> dict[str, str]:
    """Each structure's lowest cap as text, under a name such as `LowestLocationalTou`.

    It reads "at most" unless the bound proves the cap to the last digit printed.
    """
    is_proven = table["lowest_burden"] - table.get("lower_bound", 0) < tol.SAME_BURDEN / 2
    return {
        prefix + tariff.title().replace("-", ""): (
            ABSENT if pd.isna(share) else f"{share:.2%}" if proven else f"at most {share:.2%}"
        )
        for tariff, share, proven in zip(table["tariff"], table["lowest_burden"], is_proven, strict=True)
    }


def summary(figures: Mapping[str, str]) -> str:
    """The findings as a few lines for the terminal."""
    return fill(_CONDITION.format_map(figures), _WIDTH) + "\n" + _SUMMARY.format_map(figures)


def largest_fall(study: Solved) -> str:
    """The most that the objective falls as the cap loosens, under a flat or a time-of-use tariff."""
    solved = [r for r in study.results if r.status == "solved" and r.weights == EQUAL_WEIGHTS]
    runs = ([result for result in solved if result.tariff == tariff] for tariff in ("flat", "tou"))
    falls = [objective_fall(run) for run in runs if run]
    return f"{max(falls):.2%}" if falls else ABSENT


def _gaps_of_published_tariffs(card: Scorecard, missed: Sequence[Score]) -> dict[str, object]:
    """Of the rows whose prices we miss: how many, how many are feasible, and their worst excess objective."""
    results = {score.cell.row: card.study.result(score.cell) for score in missed}
    gaps = [
        (card.points[row].objective_usd - result.objective) / abs(result.objective)
        for row, result in results.items()
        if card.points[row].feasible and result and result.objective
    ]
    return {
        "OtherPoints": len(results),
        "OtherPointsFeasible": len(gaps),
        "OtherPointsGap": f"{max(gaps):.3%}" if gaps else ABSENT,
    }


def _fits_in_words(values: Mapping[str, float]) -> dict[str, str]:
    named = [words.format(values[setting]) for setting, words in _FITS.items() if setting in values]
    if hours := [f"{values[end]:02.0f}:00" for end in ("peak_start_hour", "peak_end_hour") if end in values]:
        named.append(f"peak hours ({' to '.join(hours)})")
    return {
        "DamageFactor": f"{values['damage_factor']:.0f}" if "damage_factor" in values else ABSENT,
        "OtherFits": _joined_with_and([*named, "ZIP codes"]),
        "FitCount": str(len(named) + ("damage_factor" in values)),
    }


def _tally(name: str, figures: Sequence[Figure]) -> dict[str, int]:
    """How many figures there are, are matched and are predicted, under keys that start with `name`."""
    counts = count_labels(figures)
    return {
        name: len(figures),
        f"{name}Matched": counts["predicted"] + counts["fitted"],
        f"{name}Predicted": counts["predicted"],
    }


def _joined_with_and(texts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]])) or ABSENT


def _largest_difference(scores: Iterable[Score]) -> str:
    differences = [abs(score.difference) for score in scores if score.difference is not None]
    return f"{max(differences):.2%}" if differences else ABSENT


SECOND_READING = "regulator-dispatches"
_README_WIDTH = 118
_HEADLINES = """\
**The paper's tables.** With all damages multiplied by a fitted factor of {DamageFactor}, their {Figures}
distinct figures are **{Predicted} predicted, {Fitted} fitted, {Missed} missed, {OutOfReach} out of reach,
{Contradictory} contradictory**. Also fitted: {OtherFits}. Of the predicted, {PredictedLoads} are loads from
the same group's network. This is under a reading that we infer: it fits {FitCount} values and agrees with
{Matched} figures, and the equations as printed agree with {PrintedMatched}.{Second}

**The lowest burden cap** that Manhattan can meet, under that reading and those fitted values, is {LowestFlat}
for a flat tariff, {LowestTou} for time of use and {LowestLocationalTou} for locational time of use. As in the
paper, households pay for all of a bus's load. Under the printed equations, which measure the burden on the
bill, flat needs {PrintedLowestFlat} and time of use {PrintedLowestTou}.

**Real bills.** In a 2019 study with nothing fitted to the paper, the lowest cap found is {RealFlat} for a
flat tariff and {RealLocational} for a locational one, if the cap protects the median household of each bus's
poorest ZIP code. At the mean of its ZIP codes' incomes, they are {MeanFlat} and {MeanLocational}.
"""
_SECOND = """ A second reading, in which the regulator dispatches, fits {SecondFitCount} (with a damage factor
of {SecondDamageFactor}) and agrees with {SecondMatched}, of which {SecondPredicted} are predicted."""


def real_burdens(alternatives: pd.DataFrame) -> dict[str, str]:
    """The lowest caps of manhattan-2019 as text, from its table of alternatives."""
    rows = {
        "Real": alternatives[alternatives["changed"] == "none"],
        "Mean": alternatives[(alternatives["changed"] == "bus_income") & (alternatives["value"] == "mean")],
    }
    return {
        name + structure: next((f"{cap:.2%}" for cap in row[f"lowest_cap_{tariff}"].dropna()), ABSENT)
        for name, row in rows.items()
        for structure, tariff in (("Flat", "flat"), ("Locational", "locational-tou"))
    }


def headlines(figures: Mapping[str, str]) -> str:
    """The manual's headlines as a Markdown list, each with the condition under which it holds."""
    known = defaultdict(lambda: ABSENT, figures)  # the settings may leave a structure out
    known["Second"] = _SECOND.format_map(known) if "SecondMatched" in figures else ""
    items = _HEADLINES.format_map(known).split("\n\n")
    return "".join(
        fill(item, _README_WIDTH, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False) + "\n"
        for item in items
    )
