"""The geometry of the report's curves, maps and charts. Text stays in the page, where it can wrap."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from string import ascii_uppercase
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fairtariff.arrays import Floats
from fairtariff.cases.extras import rings
from fairtariff.impacts import words
from fairtariff.impacts.area_impacts import AreaImpacts
from fairtariff.impacts.comparison import Comparison
from fairtariff.impacts.households import Households, pooled
from fairtariff.impacts.tolerances import ROUNDING, SAME_BILL_USD
from fairtariff.impacts.words import round_up

_MAP_SIZE = 1000


@dataclass(frozen=True)
class Curve:
    """SVG points, in a box of 100 by 100, of a shaded band and of the lines over it."""

    band: str
    lines: list[str]


@dataclass(frozen=True)
class Map:
    title: str
    legend: list[tuple[str, str]]  # a colour's class and its meaning
    areas: list[tuple[str, str]]  # each outline's class and its value in words


def curve(homes: Households, tariff: Floats, buses: list[str], top_usd_per_mwh: float) -> Curve:
    """The year's mean price by hour at each of `buses`, over the range across all buses and days."""
    clock, weight = homes.year.clock, homes.demand.weight + ROUNDING
    hours = [clock == hour for hour in np.unique(clock)]
    x = np.repeat(np.linspace(0, 100, len(hours) + 1), 2)[1:-1]

    def step_line_points(prices: list[float]) -> list[str]:
        y = 100 - 100 * np.repeat(prices, 2) / top_usd_per_mwh
        return [f"{across:.1f},{down:.1f}" for across, down in zip(x, y, strict=True)]

    highest, lowest = (step_line_points([end(tariff[rows]) for rows in hours]) for end in (np.max, np.min))
    columns = [tariff[:, homes.buses.index(bus)] for bus in buses]
    means = [
        step_line_points([np.average(column[rows], weights=weight[rows]) for rows in hours])
        for column in columns
    ]
    return Curve(" ".join(highest + lowest[::-1]), [" ".join(line) for line in means])


def outline_paths(features: list[dict[str, Any]]) -> tuple[str, list[str]]:
    """A view box, and an SVG path for each feature."""
    shapes = [rings(feature) for feature in features]
    points = np.concatenate([ring for shape in shapes for ring in shape])
    low, high = points.min(axis=0), points.max(axis=0)
    in_degrees = np.abs(points[:, 1]).max() <= 90
    stretch = np.array([np.cos(np.radians((low[1] + high[1]) / 2)) if in_degrees else 1, 1])
    scale = stretch * _MAP_SIZE / (((high - low) * stretch).max() or 1)

    def svg_path(ring: Floats) -> str:
        pixels = np.rint((ring - [low[0], high[1]]) * scale * [1, -1]).astype(int)
        moved = np.r_[True, np.diff(pixels, axis=0).any(axis=1)]
        return "M" + " ".join(f"{x},{y}" for x, y in pixels[moved].tolist()) + "Z"

    width, height = (high - low) * scale + 10
    return f"-5 -5 {width:.0f} {height:.0f}", ["".join(map(svg_path, shape)) for shape in shapes]


def maps(comparison: Comparison, outcome: AreaImpacts, features: list[dict[str, Any]]) -> list[Map]:
    """Maps of the burden, the share of households above the cap, and the change in bills."""
    areas, buses = (pd.Series([f["properties"][key] for f in features]) for key in ("area", "bus"))
    found = [_share_map("Burden of the benchmark household", buses.map(outcome.bills["burden"]))]
    if comparison.extras.households is not None:
        # A spreadsheet may have dropped a ZIP code's leading zero from one of the two files.
        rows = outcome.brackets.assign(area=outcome.brackets["area"].str.lstrip("0"))
        shares = pooled(rows, ["area"])["share_above_cap"]
        found.append(_share_map("Share of households above the cap", areas.str.lstrip("0").map(shares)))
    if (baseline := comparison.baseline) and baseline is not outcome:
        found.append(_bill_change_map(buses.map(outcome.changes_usd(baseline))))
    return found


def _share_map(title: str, shares: pd.Series) -> Map:
    """A map of shares, in five equal steps from zero."""
    step = round_up(max(shares.dropna(), default=0) or 0.01) / 5
    legend = [(f"shade{n}", f"{words.cap(n * step)} to {words.cap((n + 1) * step)}") for n in range(5)]
    values = [None if np.isnan(v) else (legend[min(int(v / step), 4)][0], words.percent(v)) for v in shares]
    return _map(title, legend, values)


def _bill_change_map(changes_usd: pd.Series) -> Map:
    """A map of changes in the monthly bill, in two steps either side of none."""
    large = max(round_up(max(changes_usd.dropna().abs(), default=0)) / 2, 2 * SAME_BILL_USD)
    legend = [
        ("much-less", f"Saves {words.usd(large)} or more"),
        ("less", "Saves less"),
        ("same", f"Within {words.usd(SAME_BILL_USD)}"),
        ("more", f"Pays up to {words.usd(large)} more"),
        ("much-more", "Pays more still"),
    ]
    classes = np.digitize(changes_usd, [-large, -SAME_BILL_USD, SAME_BILL_USD, large])
    pairs = zip(changes_usd, classes, strict=True)
    values = [None if np.isnan(v) else (legend[n][0], words.change(v)) for v, n in pairs]
    return _map("Change in the monthly bill", legend, values)


def _map(title: str, legend: list[tuple[str, str]], values: list[tuple[str, str] | None]) -> Map:
    """A Map in which areas with no value are blank, with a legend entry for them."""
    blank = ("blank", "No figure")
    return Map(title, legend + [blank] * (None in values), [value or blank for value in values])


class Axis(NamedTuple):
    column: str
    title: str
    words: Callable[[float], str]  # for a tick


class Layout(NamedTuple):
    """How to plot a table of rates. Rows with a value in `varied` form a line for each plan."""

    x: Axis
    y: Axis
    varied: str
    line_label: str  # with a place for the plan's name


_GAP = Axis("gap_usd_per_year", "Affordability gap, a year", words.short_usd)
_WELFARE = Axis("welfare_usd_per_year", "Welfare gained, a year", words.short_usd)
_BUDGET = Axis("help_share", "Budget for help, as a share of revenue", words.cap)
FRONTIER = Layout(_GAP, _WELFARE, "gap_weight", "Frontier of \u201c{}\u201d")
GAP_BY_BUDGET = Layout(_BUDGET, _GAP, "budget_share", "{}, by budget")

_MARK_WIDTH, _MARK_HEIGHT = 3, 6  # in a box of 100 by 100


@dataclass(frozen=True)
class Chart:
    """In a box of 100 by 100. Rates that fall on one spot share a mark."""

    layout: Layout
    lines: dict[str, str]  # SVG points, by plan
    marks: list[tuple[float, float, str, bool]]  # across, down, the rates' letters, and whether it is today's
    x_ticks: list[str]
    y_ticks: list[str]  # from the top


def letter(number: int) -> str:
    """The letter that marks a rate in tables and charts."""
    return ascii_uppercase[number % 26] + "'" * (number // 26)


def _marks_and_lines(points: pd.DataFrame, layout: Layout) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """The rates to mark, and the points of each plan's line in order."""
    points = points.dropna(subset=layout.y.column)
    traced = points.dropna(subset=layout.varied).groupby("rate", sort=False)
    return points[points[layout.varied].isna()], {
        str(name): rows.sort_values(layout.varied) for name, rows in traced
    }


def chart(points: pd.DataFrame, layout: Layout, n_todays: int) -> Chart:
    """Lay a plot out for the page. The first `n_todays` points are today's rate."""
    (rates, traced), (x_axis, y_axis, *_) = _marks_and_lines(points, layout), layout
    xs, ys = (_ticks(points[axis.column].dropna()) for axis in (x_axis, y_axis))

    def positions_in_box(rows: pd.DataFrame) -> list[list[float]]:
        across = np.interp(rows[x_axis.column], xs[[0, -1]], [0, 100])
        down = np.interp(rows[y_axis.column], ys[[0, -1]], [100, 0])
        return np.column_stack([across, down]).round(1).tolist()

    marks: list[tuple[float, float, str, bool]] = []
    for number, (x, y) in zip(rates.index, positions_in_box(rates), strict=True):
        near = [
            k
            for k, mark in enumerate(marks)
            if abs(mark[0] - x) < _MARK_WIDTH and abs(mark[1] - y) < _MARK_HEIGHT
        ]
        x, y, letters, is_today = marks.pop(near[0]) if near else (x, y, "", number < n_todays)
        marks.append((x, y, f"{letters} {letter(number)}".strip(), is_today))
    lines = {name: " ".join(f"{x},{y}" for x, y in positions_in_box(rows)) for name, rows in traced.items()}
    return Chart(layout, lines, marks, [*map(x_axis.words, xs)], [*map(y_axis.words, ys[::-1])])


def _ticks(values: pd.Series) -> np.ndarray:
    """Round steps that span the values and zero."""
    low, high = min([0, *values.round(4)]), max([0, *values.round(4)])
    step = words.round_up((high - low or 5) / 5, (1, 2, 2.5, 5, 10))
    first = np.floor(low / step + ROUNDING)
    return step * np.arange(first, max(np.ceil(high / step - ROUNDING), first + 1) + 1)


def draw_gap_frontier(points: pd.DataFrame, paths: Iterable[Path | str]) -> None:
    """Draw `PlanComparison.frontier` as a figure for a paper."""
    _draw(points, FRONTIER, paths)


def draw_gap_by_budget(points: pd.DataFrame, paths: Iterable[Path | str]) -> None:
    """Draw `PlanComparison.gap_by_budget` as a figure for a paper."""
    _draw(points, GAP_BY_BUDGET, paths)


def _draw(points: pd.DataFrame, layout: Layout, paths: Iterable[Path | str]) -> None:
    """Plot the rates as marks and each plan's points as a line, and save the figure to each path."""
    from fairtariff.typeset.figures import drawing, legend_below, series  # the page needs no Matplotlib

    (rates, traced), (x, y, *_) = _marks_and_lines(points, layout), layout
    styles: dict[str, dict[str, Any]] = {name: series(number) for number, name in enumerate(rates["rate"])}
    dotted: dict[str, Any] = {"marker": "."}
    marker_only: dict[str, Any] = {"linestyle": "", "markersize": 8, "fillstyle": "none"}
    with drawing(paths, 3.8) as figure:
        axes = figure.subplots()
        for name, rows in traced.items():
            label = layout.line_label.format(name)
            axes.plot(rows[x.column], rows[y.column], label=label, **styles.get(name, {}) | dotted)
        for row in rates.to_dict("records"):
            style = styles[row["rate"]] | marker_only
            axes.plot(row[x.column], row[y.column], label=row["rate"], **style)
        axes.set(xlabel=x.title, ylabel=y.title)
        axes.xaxis.set_major_formatter(lambda value, _: x.words(value))
        axes.yaxis.set_major_formatter(lambda value, _: y.words(value))
        legend_below(figure, columns=3)
