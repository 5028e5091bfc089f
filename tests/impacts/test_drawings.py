"""The paper's two figures of a comparison of plans."""

import pandas as pd
from plots import legend, lines

from fairtariff.impacts.drawings import draw_gap_by_budget, draw_gap_frontier

POINTS = pd.DataFrame(
    [("Today", None, 0.03, 900, 0), ("Credits", None, 0.02, 600, -40)]
    + [
        ("Credits", share, share, gap, welfare)
        for share, gap, welfare in ((0.01, 800, -10), (0.04, 300, -90))
    ],
    columns=["rate", "varied", "help_share", "gap_usd_per_year", "welfare_usd_per_year"],
)


def test_the_frontier_has_a_mark_for_each_rate_and_a_line_through_the_traced_ones(tmp_path, drawn):
    draw_gap_frontier(POINTS.rename(columns={"varied": "gap_weight"}), [tmp_path / "frontier.pdf"])
    (axes,) = drawn[0].axes
    assert list(lines(axes).values()) == [[[800, -10], [300, -90]], [[900, 0]], [[600, -40]]]
    assert "gap" in axes.get_xlabel() and "welfare" in axes.get_ylabel().lower()
    assert legend(*drawn)[1:] == ["Today", "Credits"]


def test_the_gap_is_drawn_against_the_budget(tmp_path, drawn):
    draw_gap_by_budget(POINTS.rename(columns={"varied": "budget_share"}), [tmp_path / "budget.pdf"])
    (axes,) = drawn[0].axes
    assert list(lines(axes).values()) == [[[0.01, 800], [0.04, 300]], [[0.03, 900]], [[0.02, 600]]]
    assert "gap" in axes.get_ylabel() and all("%" in tick.get_text() for tick in axes.get_xticklabels())
