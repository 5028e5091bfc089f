"""Other readings of the paper, each calibrated afresh and scored on the cells that it was not fitted to."""

from fairtariff.design.api import sweep
from fairtariff.errors import InputError
from fairtariff.replication.calibration import calibrate, fitted_values
from fairtariff.replication.findings import largest_fall
from fairtariff.replication.published import Published
from fairtariff.replication.scorecard import LABELS, Scorecard, Solved, score
from fairtariff.replication.sensitivity import changed
from fairtariff.report.cells import ABSENT
from fairtariff.report.table import Cell, Row, Table
from fairtariff.studies.manhattan.case import build_case, demographics
from fairtariff.studies.market.clearing import city_fleet, clear_market
from fairtariff.studies.raw import RawInputs
from fairtariff.studies.workflow.config import Reading, WorkflowSettings

_LABELS = [label for label in LABELS if label != "contradictory"]
_HEADINGS = [*map(str.capitalize, _LABELS), "Profits off by", "Fall", "Dearest"]


def score_reading(
    reading: Reading, config: WorkflowSettings, published: Published, raw: RawInputs
) -> Scorecard:
    plan, targets = changed(config.studies[reading.of], reading.study), config.targets_of(reading.of)
    market_settings = changed(config.market, reading.market)
    market = clear_market(market_settings, raw)
    if reading.city_fleet:
        bus = raw["manhattan_generators"]["bus"].iloc[0]
        raw = raw.replace(manhattan_generators=city_fleet(market_settings, raw, bus))
    study = plan.resolve(fitted_values(calibrate(plan, targets, published, raw, market)))
    case = build_case(study, raw, market)
    results = sweep(case, config.sweep.tariffs, config.sweep.burdens, config.sweep.weights)
    return score(Solved(case, demographics(study.zip_codes, raw), results), published, targets)


def readings_table(config: WorkflowSettings, published: Published, raw: RawInputs) -> Table:
    rows: list[Row] = []
    notes = [
        "The counts are of distinct figures. Fall is the objective's largest with the cap in "
        "Cases 1 and 2, and Dearest is the bus with the highest peak tariff in Case 3."
    ]
    for name, reading in {"replication": Reading(), **config.sensitivity.readings}.items():
        try:
            rows.append([name, *_figures(score_reading(reading, config, published, raw))])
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


def _figures(card: Scorecard) -> list[str]:
    profits = [s.difference for s in card.scores if s.cell.quantity == "profit"]
    found = [difference for difference in profits if difference is not None]
    return [
        *(str(card.counts[label]) for label in _LABELS),
        f"{min(found):+z.0%} to {max(found):+z.0%}" if found else ABSENT,
        largest_fall(card.study),
        card.claims["Case 3: bus 3 pays most"].evidence,
    ]
