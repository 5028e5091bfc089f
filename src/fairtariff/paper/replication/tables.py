"""The calibration and the scorecard, as tables to read and as a frame to compute with."""

from collections.abc import Sequence
from decimal import Decimal
from itertools import groupby

import pandas as pd

from fairtariff.paper import tolerances as tol
from fairtariff.paper.replication.claims import ClaimVerdict
from fairtariff.paper.replication.published import DEMOGRAPHICS, EQUAL_WEIGHTS, PRICES, PublishedCell
from fairtariff.paper.replication.scorecard import LABELS, Figure, Score, Scorecard, count_labels
from fairtariff.typeset import ABSENT, Cell, Row, Table, percent, price, scientific, weighting

_LEAD = "replication"
_DIGITS = {"objective": 4, "profit": 3}
_KINDS = {
    "Table I": tuple(DEMOGRAPHICS),
    "Feasibility": ("status",),
    "Prices": PRICES,
    "Objective's level": ("objective",),
    "Objective's change": ("change",),
    "Profits": ("profit",),
}
_Pair = tuple[Score, Score]  # of the scored study and the printed one


def calibration_table(calibration: pd.DataFrame, study: str = _LEAD) -> Table:
    targets = calibration["targets"].mask(calibration["targets"].duplicated(), "the same")
    columns = calibration[["setting", "value", "low", "high"]].assign(targets=targets)
    return Table(
        caption=f"The fitted settings, and the range that each target leaves open ({study}).",
        label=_latex_label(study, "calibration"),
        alignment="lrrrp",
        header=[["Setting", "Value", "From", "To", "Published targets"]],
        groups=[
            [
                [setting, *(scientific(n, 4) if n >= 1e5 else f"{n:.5g}" for n in numbers), targets]
                for setting, *numbers, targets in columns.itertuples(index=False)
            ]
        ],
        compact=True,
        wrap_share=0.35,
    )


def overview_tables(card: Scorecard, printed: Scorecard) -> list[Table]:
    return [
        _counts_table(card),
        _figures_table(card),
        _contradictions_table(card),
        _claims_table(card, printed),
    ]


def cell_tables(card: Scorecard, printed: Scorecard) -> list[Table]:
    """Tables of every published cell beside ours: one for each published table and weighting."""
    parts: dict[str, list[_Pair]] = {}
    for pair in zip(card.scores, printed.scores, strict=True):
        cell = pair[0].cell
        weights = "" if cell.weights == EQUAL_WEIGHTS else f", weights {weighting(cell.weights)}"
        parts.setdefault(f"Table {cell.table}{weights}", []).append(pair)
    return [
        Table(
            caption=f"The paper's {part}, cell by cell.",
            label=_latex_label(card.name, f"scorecard-{part}"),
            alignment="llrrrrl",
            header=[["Row", "Cell", "Published", "Printed", card.name.capitalize(), "Difference", "Label"]],
            groups=[
                list(map(_cell_row, row)) for _, row in groupby(pairs, key=lambda pair: pair[0].cell.row)
            ],
            note="Printed: our solution of the equations as the paper prints them."
            + " A starred difference is that of the objective's change from the loosest cap."
            * any(score.change for score, _ in pairs),
            compact=True,
        )
        for part, pairs in parts.items()
    ]


def scorecard_frame(card: Scorecard, printed: Scorecard) -> pd.DataFrame:
    """A row for each cell, with the figure that it counts towards, then for each claim in words."""
    figures = {score.cell.name: figure for figure in card.figures for score in figure.scores}

    def as_text(value: float | str | None) -> str:
        return value if isinstance(value, str) else "" if value is None else f"{value:.7g}"

    cells = [
        (
            *("cell", score.cell.name, score.cell.value, as_text(other.ours), as_text(score.ours)),
            *("" if score.difference is None else f"{score.difference:z.6f}", score.agrees, score.label),
            *(score.reason, figures[score.cell.name].name, figures[score.cell.name].label),
        )
        for score, other in zip(card.scores, printed.scores, strict=True)
    ]
    claims = [
        (
            "claim",
            name,
            "",
            printed.claims[name].evidence,
            found.evidence,
            "",
            found.holds,
            _label_of_claim(found),
        )
        for name, found in card.claims.items()
    ]
    columns = [
        *("kind", "name", "published", "printed", card.name, "difference", "agrees", "label"),
        *("reason", "figure", "figure_label"),
    ]
    rows = (dict(zip(columns, row, strict=False)) for row in (*cells, *claims))  # a claim is no figure
    return pd.DataFrame(rows, columns=columns).fillna("")


def _latex_label(study: str, table: str) -> str:
    return table if study == _LEAD else f"{study}-{table}"


def _figures_by_kind(card: Scorecard) -> dict[str, list[Figure]]:
    found = {name: card.figures_of(*kinds) for name, kinds in _KINDS.items()}
    return {name: figures for name, figures in found.items() if figures}


def _counts_table(card: Scorecard) -> Table:
    def row(name: str, figures: Sequence[Figure]) -> Row:
        cells = sum(len(figure.scores) for figure in figures)
        return [name, *map(str, (*count_labels(figures).values(), len(figures), cells))]

    tariff, objective, change, profit = (
        percent(tol.AGREEMENT[name]) for name in ("tariff", "objective", "change", "profit")
    )
    return Table(
        caption=f"The paper's distinct figures by label ({card.name}).",
        label=_latex_label(card.name, "counts"),
        alignment="l" + "r" * (len(LABELS) + 2),
        header=[["", *map(str.capitalize, LABELS), "All", "Cells"]],
        groups=[[row(*kind) for kind in _figures_by_kind(card).items()], [row("All", card.figures)]],
        note=f"A price or a figure of Table I agrees within {tariff}, and the objective's level within "
        f"{objective}. Its change from the loosest cap agrees within {change} of that change. A profit "
        f"agrees within {profit}, and only where the tariff agrees too.",
        compact=True,
    )


def _figures_table(card: Scorecard) -> Table:
    def row(figure: Figure) -> Row:
        score = figure.deciding
        if change := score.change:
            values: Row = [ABSENT if s is None else f"{s:+z.2%}" for s in (change.published, change.ours)]
        else:
            values = [_as_published(score.cell), _formatted_like(score.cell, score.ours)]
        why = score.reason if score.label in ("fitted", "missed") else ""  # the next table has the others
        return [figure.name, str(len(figure.scores)), *values, figure.label, why]

    return Table(
        caption=f"Each distinct figure, under the name of one cell that prints it ({card.name}).",
        label=_latex_label(card.name, "figures"),
        alignment="lrrrll",
        header=[["Figure", "Cells", "Published", "Ours", "Label", "Why"]],
        groups=[list(map(row, figures)) for figures in _figures_by_kind(card).values()],
        compact=True,
    )


def _contradictions_table(card: Scorecard) -> Table:
    cells: dict[str, dict[str, list[str]]] = {}
    for score in card.scores:
        if score.label in ("contradictory", "out of reach"):
            cells.setdefault(score.reason, {}).setdefault(score.cell.row, []).append(score.cell.quantity)
    return Table(
        caption="The cells that are out of reach or contradictory.",
        label=_latex_label(card.name, "contradictions"),
        alignment="pp",
        header=[["Cells", "What the computation shows"]],
        groups=[
            [["; ".join(f"{row} {', '.join(quantities)}" for row, quantities in rows.items()), reason]]
            for reason, rows in cells.items()
        ],
        compact=True,
        wrap_share=0.45,
    )


def _claims_table(card: Scorecard, printed: Scorecard) -> Table:
    return Table(
        caption="The paper's claims in words.",
        label=_latex_label(card.name, "claims"),
        alignment="plll",
        header=[["Claim", "Printed", card.name.capitalize(), "Label"]],
        groups=[
            [
                [name, printed.claims[name].evidence, verdict.evidence, _label_of_claim(verdict)]
                for name, verdict in card.claims.items()
            ]
        ],
        note="Buses are ranked by their mean peak tariff at every feasible cap, and a tie gives no rank.",
        compact=True,
        wrap_share=0.36,
    )


def _label_of_claim(verdict: ClaimVerdict) -> str:
    return "predicted" if verdict.holds else "missed"


def _cell_row(pair: _Pair) -> Row:
    score, other = pair
    cell = score.cell
    row = f"bus {cell.bus}" if cell.bus else f"{cell.tariff} {percent(cell.burden)}"
    return [
        row if cell.quantity in ("status", "income") else "",
        cell.quantity,
        _as_published(cell),
        _formatted_like(cell, other.ours),
        _formatted_like(cell, score.ours),
        _difference_as_percent(score) + ("*" if score.change else ""),
        score.label,
    ]


def _difference_as_percent(score: Score) -> str:
    return ABSENT if score.difference is None else f"{score.difference:+z.2%}"


def _as_published(cell: PublishedCell) -> Cell | str:
    """A published cell for printing, with the paper's own digits and no more."""
    if cell.quantity in _DIGITS:
        return scientific(cell.number, len(Decimal(cell.value).as_tuple().digits))
    return _formatted_like(cell, cell.number) if cell.bus else cell.value


def _formatted_like(cell: PublishedCell, value: float | str | None) -> Cell | str:
    if value is None or isinstance(value, str):
        return value or ABSENT
    if cell.quantity in _DIGITS:
        return scientific(value, _DIGITS[cell.quantity])
    return f"{value:,.0f}" if cell.bus else price(value)
