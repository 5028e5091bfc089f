"""The frontier of the affordability gap against welfare, as marks for the page or as a figure."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from string import ascii_uppercase
from typing import Any

import numpy as np
import pandas as pd

from fairtariff.impacts import words

_GAP, _WELFARE = "gap_usd_per_year", "welfare_usd_per_year"
_TOUCHING = 3  # in a box of 100 by 100


@dataclass(frozen=True)
class Chart:
    """In a box of 100 by 100. Rates that fall on one spot share a mark."""

    line: str
    marks: list[tuple[float, float, str, bool]]  # across, down, the rates' letters, and whether it is today's
    gap_ticks: list[str]
    welfare_ticks: list[str]


def letter(number: int) -> str:
    return ascii_uppercase[number % 26] + "'" * (number // 26)


def _split(points: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rates, and the frontier in order of the weight on the gap."""
    points = points.dropna(subset=_WELFARE)
    return points[points["gap_weight"].isna()], points.dropna(subset="gap_weight").sort_values("gap_weight")


def chart(points: pd.DataFrame, n_todays: int) -> Chart:
    """The first `n_todays` points are today's."""
    rates, frontier = _split(points)
    gaps, welfares = (_ticks(points[name].dropna()) for name in (_GAP, _WELFARE))

    def places(rows: pd.DataFrame) -> np.ndarray:
        across = np.interp(rows[_GAP], gaps[[0, -1]], [0, 100])
        return np.column_stack([across, np.interp(rows[_WELFARE], welfares[[0, -1]], [100, 0])]).round(1)

    marks: list[tuple[float, float, str, bool]] = []
    for number, (x, y) in zip(rates.index, places(rates).tolist(), strict=True):
        near = [k for k, mark in enumerate(marks) if max(abs(mark[0] - x), abs(mark[1] - y)) < _TOUCHING]
        x, y, letters, is_today = marks.pop(near[0]) if near else (x, y, "", number < n_todays)
        marks.append((x, y, f"{letters} {letter(number)}".strip(), is_today))
    line = " ".join(f"{x},{y}" for x, y in places(frontier).tolist())
    return Chart(line, marks, [*map(words.short_usd, gaps)], [*map(words.short_usd, welfares[::-1])])


def _ticks(values: pd.Series) -> np.ndarray:
    """Round steps that span the values and zero."""
    low, high = min([0, *values]), max([0, *values])
    step = words.round_up(max(high - low, 3) / 3)
    first = np.floor(low / step + 1e-6)
    return step * np.arange(first, max(np.ceil(high / step - 1e-6), first + 1) + 1)


def draw_gap_frontier(points: pd.DataFrame, paths: Iterable[Path | str]) -> None:
    from fairtariff.report.figures.style import drawing, legend_below, series  # the page needs no Matplotlib

    rates, frontier = _split(points)
    with drawing(paths, 3.8) as figure:
        axes = figure.subplots()
        for name, rows in frontier.groupby("rate"):
            label = f"Frontier of {words.quoted(str(name))}"
            axes.plot(rows[_GAP], rows[_WELFARE], color="0.45", marker=".", label=label)
        for number, row in enumerate(rates.to_dict("records")):
            style: dict[str, Any] = series(number) | {"linestyle": "", "markersize": 8, "fillstyle": "none"}
            axes.plot(row[_GAP], row[_WELFARE], label=row["rate"], **style)
        axes.set(xlabel="Affordability gap, a year", ylabel="Welfare gained, a year")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(lambda dollars, _: words.short_usd(dollars))
        legend_below(figure, columns=3)
