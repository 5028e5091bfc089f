"""The table of timing and stationarity."""

from collections import Counter
from collections.abc import Iterable, Sequence
from statistics import median
from typing import get_args

from fairtariff.design.result import Result
from fairtariff.mpcc.records import StationarityClass
from fairtariff.report.cells import ABSENT
from fairtariff.report.table import Cell, Row, Table

_ALIGNMENT = "lllcrrrrlrr"


def timing_table(results: Iterable[Result]) -> Table:
    """A row for each case, structure and method, with a structure's methods next to each other."""
    studies: dict[str, dict[str, dict[str, list[Result]]]] = {}
    for result in results:
        methods = studies.setdefault(result.case, {}).setdefault(result.tariff, {})
        methods.setdefault(result.method, []).append(result)

    groups = []
    for study, structures in studies.items():
        rows: list[Row] = [[Cell(f"Study: {study}", span=len(_ALIGNMENT))]]
        for structure, methods in structures.items():
            for index, method in enumerate(sorted(methods)):
                rows.append(["" if index else structure, method, *_figures(methods[method])])
        groups.append(rows)
    return Table(
        caption="Solver effort and stationarity by study, tariff structure and method.",
        label="timing",
        alignment=_ALIGNMENT,
        header=[
            [
                "Structure",
                "Method",
                "Binding",
                "Runs",
                "Iter.",
                Cell("CPU seconds", span=2),
                "Biact.",
                "Class",
                "B",
                "Gap",
            ],
            ["", "", "", "s/i/f", "med.", "med.", "max", "pairs", "", "cert.", "max"],
        ],
        groups=groups,
        note="Runs are counted as solved/infeasible/failed. The medians (med.) of iterations, summed over a "
        "run's steps, and of processor (CPU) seconds to build, solve and certify leave out runs proven "
        "infeasible, and answers reused from a looser cap. Biactive "
        "pairs and classes are those of solved runs. A class is the strongest of S, M, C and W that the "
        "multipliers show, with its count. B counts the runs certified B-stationary. The gap is to a "
        "proven bound, over the larger of revenue and the objective.",
        compact=True,
    )


def _figures(results: Sequence[Result]) -> list[str]:
    statuses = Counter(result.status for result in results)
    attempted = [
        result for result in results if result.status != "infeasible" and not result.reused_from_burden
    ]
    iterations = [sum(step.iterations for step in result.steps) for result in attempted]
    seconds = [r.seconds.build + r.seconds.solve + r.seconds.certify for r in attempted]
    points = [result.stationarity for result in results if result.status == "solved"]
    pairs = sorted({point.biactive_pairs for point in points if point.biactive_pairs is not None})
    classes = Counter(point.strongest for point in points)
    effort = (
        [f"{median(iterations):,.0f}", f"{median(seconds):.2f}", f"{max(seconds):.2f}"]
        if attempted
        else [ABSENT] * 3
    )
    return [
        ", ".join(sorted({result.binding for result in attempted if result.binding})) or ABSENT,
        f"{statuses['solved']}/{statuses['infeasible']}/{statuses['failed']}",
        *effort,
        "\N{EN DASH}".join(map(str, pairs[:1] + pairs[1:][-1:])) or ABSENT,
        ", ".join(f"{name} {classes[name]}" for name in get_args(StationarityClass) if name in classes)
        or ABSENT,
        str(sum(point.b_stationary is True for point in points)),
        _gap([result.gap for result in results if result.status == "solved"]),
    ]


def _gap(gaps: Sequence[float | None]) -> str:
    """The widest, if every run has a bound."""
    known = [gap for gap in gaps if gap is not None]
    return f"{max(known):.0e}" if known and len(known) == len(gaps) else ABSENT
