"""Which of the paper's conclusions survive when one value moves, or when the paper is read another way."""

from collections.abc import Iterator, Mapping

import pandas as pd

from fairtariff.design.api import lowest_burden, sweep
from fairtariff.errors import InputError
from fairtariff.paper import tolerances as tol
from fairtariff.paper.config import Reading, WorkflowSettings
from fairtariff.paper.manhattan import build_case, demographics
from fairtariff.paper.market import city_fleet, clear_market
from fairtariff.paper.raw import RawInputs
from fairtariff.paper.replication.calibration import calibrate, fitted_values
from fairtariff.paper.replication.claims import ClaimVerdict, claims_in_tables, claims_in_words, judge
from fairtariff.paper.replication.findings import largest_fall
from fairtariff.paper.replication.published import Published
from fairtariff.paper.replication.scorecard import LABELS, Scorecard, Solved, score
from fairtariff.paper.settings import with_changes
from fairtariff.typeset import ABSENT, Cell, Row, Table

BASELINE = "as calibrated"
ORDER = "The lowest cap falls from Case 1 to Case 2 to Case 3"

_Changes = dict[str, object]
_LABELS = [label for label in LABELS if label != "contradictory"]
_HEADINGS = [*map(str.capitalize, _LABELS), "Profits off by", "Fall", "Dearest"]


def vary(
    config: WorkflowSettings, calibration: pd.DataFrame, published: Published, raw: RawInputs
) -> pd.DataFrame:
    """Change one value at a time, with no new fit, and test each claim: one row per variation and claim."""
    study = config.studies["replication"].resolve(fitted_values(calibration))
    variations = [
        (
            name,
            with_changes(study, of_study, "sensitivity"),
            with_changes(config.market, of_market, "sensitivity"),
        )
        for name, of_study, of_market in _variations(config, calibration)
    ]
    baseline_market, rows = clear_market(config.market, raw), []
    for name, settings, market in variations:
        case = build_case(
            settings, raw, baseline_market if market == config.market else clear_market(market, raw)
        )
        results = sweep(case, config.sweep.tariffs, config.sweep.burdens)
        lowest = {tariff: lowest_burden(case, tariff).attained for tariff in config.sweep.tariffs}
        verdicts = judge([*claims_in_tables(published), *claims_in_words(case)], results)
        burdens = {f"lowest_{tariff}": share and round(share, 6) for tariff, share in lowest.items()}
        rows += [
            {"variation": name, "claim": claim, "holds": verdict.holds, "evidence": verdict.evidence}
            | burdens
            for claim, verdict in ({ORDER: _cap_falls_with_finer_tariffs(lowest)} | verdicts).items()
        ]
    return pd.DataFrame(rows)


def sensitivity_tables(found: pd.DataFrame) -> list[Table]:
    return [_survival_table(found), _variations_table(found)]


def _variations(
    config: WorkflowSettings, calibration: pd.DataFrame
) -> Iterator[tuple[str, _Changes, _Changes]]:
    """Yield each variation's name, and its changes to the study's settings and to the market's."""
    yield BASELINE, {}, {}
    for setting, value, low, high in calibration[["setting", "value", "low", "high"]].itertuples(index=False):
        margin = 0 if setting.endswith("_hour") else tol.INSIDE_RANGE * (high - low)
        for end in sorted({low + margin, high - margin} - {value}):
            yield _variation_name(setting, end), {setting: end}, {}
    for setting, values in config.sensitivity.study.items():
        yield from ((_variation_name(setting, value), {setting: value}, {}) for value in values)
    for setting, values in config.sensitivity.market.items():
        yield from ((_variation_name(setting, value), {}, {setting: value}) for value in values)


def _variation_name(setting: str, value: object) -> str:
    if isinstance(value, dict):
        return f"{setting} {' '.join(f'{key}:{share}' for key, share in value.items())}"
    return f"{setting} {value:.5g}" if isinstance(value, float) else f"{setting} {value}"


def _cap_falls_with_finer_tariffs(lowest: Mapping[str, float | None]) -> ClaimVerdict:
    """Whether the lowest feasible cap falls strictly from flat to time of use to locational time of use."""
    flat, tou, locational = (
        lowest.get(tariff) or float("inf") for tariff in ("flat", "tou", "locational-tou")
    )
    return ClaimVerdict(flat > tou + tol.SAME_BURDEN and tou > locational + tol.SAME_BURDEN, "")


def _survival_table(found: pd.DataFrame) -> Table:
    """For each claim, in how many variations it holds, and which ones change its verdict."""
    rows = []
    for claim, own in found.groupby("claim", sort=False):
        holds = own.set_index("variation")["holds"]
        at_baseline, others = holds[BASELINE], holds.drop(BASELINE)
        overturning = "; ".join(others.index[others != at_baseline]) or "none"
        rows.append(
            [str(claim), "holds" if at_baseline else "fails", f"{others.sum()}/{len(others)}", overturning]
        )
    return Table(
        caption="The paper's conclusions when one value moves.",
        label="survival",
        alignment="pccp",
        header=[["Conclusion", "Calibrated", "Holds in", "Variations that change the verdict"]],
        groups=[[row] for row in rows],
        compact=True,
        wrap_share=0.35,
    )


def _variations_table(found: pd.DataFrame) -> Table:
    lowest = found.drop_duplicates("variation").set_index("variation").filter(like="lowest_")
    rows = [
        [name, *(ABSENT if pd.isna(share) else f"{share:.2%}" for share in shares)]
        for name, *shares in lowest.itertuples()
    ]
    return Table(
        caption="The lowest feasible burden cap found under each variation.",
        label="variations",
        alignment="l" + "r" * len(lowest.columns),
        header=[["Variation", *(name.removeprefix("lowest_") for name in lowest.columns)]],
        groups=[rows[:1], rows[1:]],
        note="A dash means that no tariff was found at any cap.",
        compact=True,
    )


def score_reading(
    reading: Reading, config: WorkflowSettings, published: Published, raw: RawInputs
) -> Scorecard:
    """Calibrate, solve and score another reading of the paper."""
    plan, targets = (
        with_changes(config.studies[reading.of], reading.study, "sensitivity"),
        config.targets_of(reading.of),
    )
    market_settings = with_changes(config.market, reading.market, "sensitivity")
    market = clear_market(market_settings, raw)
    if reading.city_fleet:
        bus = raw["manhattan_generators"]["bus"].iloc[0]
        raw = raw.replace(manhattan_generators=city_fleet(market_settings, raw, bus))
    study = plan.resolve(fitted_values(calibrate(plan, targets, published, raw, market)))
    case = build_case(study, raw, market)
    results = sweep(case, config.sweep.tariffs, config.sweep.burdens, config.sweep.weights)
    return score(Solved(case, demographics(study.zip_codes, raw), results), published, targets)


def readings_table(config: WorkflowSettings, published: Published, raw: RawInputs) -> Table:
    """Calibrate, solve and score each reading of the paper, and give a table with a row for each."""
    rows: list[Row] = []
    notes = [
        "The counts are of distinct figures. Fall is the objective's largest with the cap in "
        "Cases 1 and 2, and Dearest is the bus with the highest peak tariff in Case 3."
    ]
    for name, reading in {"replication": Reading(), **config.sensitivity.readings}.items():
        try:
            rows.append([name, *_cells_of_reading(score_reading(reading, config, published, raw))])
        except InputError as error:
            rows.append([name, Cell("cannot be calibrated", span=len(_HEADINGS))])
            notes.append(f"For {name}: {error}.")
    return Table(
        caption="Other readings, each with its own calibration.",
        label="readings",
        alignment="lrrrrrrl",
        header=[["Reading", *_HEADINGS]],
        groups=[rows[:1], rows[1:]],
        note=" ".join(notes),
        compact=True,
    )


def _cells_of_reading(card: Scorecard) -> list[str]:
    profits = [s.difference for s in card.scores if s.cell.quantity == "profit"]
    found = [difference for difference in profits if difference is not None]
    return [
        *(str(card.counts[label]) for label in _LABELS),
        f"{min(found):+z.0%} to {max(found):+z.0%}" if found else ABSENT,
        largest_fall(card.study),
        card.claims["Case 3: bus 3 pays most"].evidence,
    ]
