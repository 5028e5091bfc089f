import pandas as pd
import pytest
from plots import band, bars, labels, legend, lines

from examples import changed, example
from fairtariff import Result, near_optimal_prices, pareto, solve, sweep
from fairtariff.paper import figures
from fairtariff.paper.figures import draw_frontiers
from fairtariff.paper.tables import lowest_burden_table

AWKWARD = r"$\oops{50%$"


def draw_all(case, burden, folder):
    figures.draw_time_of_use(near_optimal_prices(case, "tou", [burden]), [folder / "a.pdf"])
    figures.draw_locational_time_of_use(
        near_optimal_prices(case, "locational-tou", [burden]), [folder / "b.pdf"]
    )
    hourly = (
        sweep(case, ["locational-hourly"], [burden]),
        near_optimal_prices(case, "locational-hourly", [burden]),
    )
    figures.draw_locational_hourly(*hourly, [folder / "c.pdf"])
    draw_frontiers(
        pareto(case, "tou", burden, steps=1).assign(tariff="tou", burden=burden), [folder / "d.pdf"]
    )
    return [path.read_bytes() for path in sorted(folder.iterdir())]


@pytest.mark.slow
@pytest.mark.parametrize("burden", [0.001, 0.02], ids=["infeasible", "solved"])
def test_figures_of_real_solves_repeat_byte_for_byte_and_take_any_name(tmp_path, burden, drawn):
    base = example("two-bus")
    renamed = {
        name: getattr(base, name).replace("town", AWKWARD)
        for name in ("buses", "lines", "generators", "loads")
    }
    case = changed(base, **renamed)
    first, second = (draw_all(case, burden, tmp_path / name) for name in "12")
    assert first == second
    assert [content[:4] for content in first] == [b"%PDF"] * 4

    optimum = solve(case, "tou", burden)
    for axes, price in zip(
        drawn[0].axes, (optimum.peak_usd_per_mwh, optimum.off_peak_usd_per_mwh), strict=True
    ):
        assert lines(axes)["Optimum"] == ([[burden, pytest.approx(price)]] if price else [])
    names = [f"Bus {AWKWARD}"] if optimum.status == "solved" else []
    assert legend(drawn[1]) == [axes.get_title() for axes in drawn[2].axes if axes.lines] == names


def price_ranges(*rows):
    columns = ["burden", "tolerance", "bus", "peak", "lowest", "usd_per_mwh", "highest"]
    return pd.DataFrame(rows, columns=columns)


def test_time_of_use_shows_each_periods_price_inside_a_band_for_each_tolerance(tmp_path, drawn):
    ranges = price_ranges(
        *((0.08, 0.001, "a", 1, 49, 50, 52), (0.08, 0.01, "a", 1, 45, 50, 56)),
        *((0.09, 0.001, "a", 1, 58, 60, 61), (0.09, 0.01, "a", 1, 54, 60, 67)),
        *((0.08, 0.01, "a", 0, 17, 20, 24), (0.09, 0.01, "a", 0, 18, 22, 29)),
    )
    for name in ("a.pdf", "again.pdf"):
        figures.draw_time_of_use(ranges, [tmp_path / name])
    assert (tmp_path / "a.pdf").read_bytes() == (tmp_path / "again.pdf").read_bytes()
    peak, off_peak = drawn[0].axes
    assert (lines(peak), lines(off_peak)) == (
        {"Optimum": [[0.08, 50], [0.09, 60]]},
        {"Optimum": [[0.08, 20], [0.09, 22]]},
    )
    assert {each.get_label(): band(each) for each in peak.collections} == {
        "Within 1% of the optimum": {0.08: (45, 56), 0.09: (54, 67)},
        "Within 0.1% of the optimum": {0.08: (49, 52), 0.09: (58, 61)},
    }
    assert [band(each) for each in off_peak.collections] == [{0.08: (17, 24), 0.09: (18, 29)}]
    assert (labels(peak), off_peak.get_title()) == (("Peak", "Burden cap", "Tariff ($/MWh)"), "Off-peak")
    assert [tick.get_text() for tick in peak.get_xticklabels()] == ["8%", "9%"]


def test_locational_time_of_use_sets_the_buses_side_by_side_at_each_cap(tmp_path, drawn):
    ranges = price_ranges(
        *((0.08, 0.01, "3", 1, 45, 50, 56), (0.08, 0.01, AWKWARD, 1, 30, 35, 41)),
        *((0.09, 0.01, "3", 1, 54, 60, 67), (0.09, 0.01, AWKWARD, 1, 31, 38, 44)),
        *((0.08, 0.01, "3", 0, 17, 20, 24), (0.08, 0.01, AWKWARD, 0, 16, 18, 19)),
    )
    figures.draw_locational_time_of_use(ranges, [tmp_path / "a.pdf"])
    peak, off_peak = drawn[0].axes
    assert lines(peak) == {"Bus 3": [[0.079, 50], [0.089, 60]], f"Bus {AWKWARD}": [[0.081, 35], [0.091, 38]]}
    assert lines(off_peak) == {"Bus 3": [[0.079, 20]], f"Bus {AWKWARD}": [[0.081, 18]]}
    assert bars(peak.collections[0]) == [[[0.079, 45], [0.079, 56]], [[0.089, 54], [0.089, 67]]]
    assert [axes.get_title() for axes in drawn[0].axes] == ["Peak", "Off-peak"]
    assert legend(*drawn) == ["Bus 3", f"Bus {AWKWARD}"]
    assert drawn[0].legends[0].get_title().get_text() == "Bars: within 1% of the optimum"


def test_hourly_prices_have_a_panel_for_each_bus_and_a_line_for_caps_that_differ(tmp_path, drawn):
    def result(burden, **by_bus):
        tariffs = [
            {"bus": bus, "day": "d", "hour": hour, "usd_per_mwh": price}
            for bus, prices in by_bus.items()
            for hour, price in enumerate(prices)
        ]
        return Result(tariff="locational-hourly", burden=burden, tariffs=tariffs, status="solved")

    results = [Result(tariff="locational-hourly", burden=0.06, status="infeasible")]
    results += [result(0.07, a=(20, 30), b=(40, 50))]
    results += [result(burden, a=(21, 33), b=(44, 55)) for burden in (0.08, 0.09)]
    ranges = price_ranges((0.09, 0.01, "b", 0, 41, 44, 46), (0.09, 0.01, "b", 1, 52, 55, 59))
    figures.draw_locational_hourly(results, ranges, [tmp_path / "a.pdf"])
    (first, second), merged = drawn[0].axes, "8%\N{EN DASH}9% cap"
    assert lines(first) == {"7% cap": [[0, 20], [1, 30]], merged: [[0, 21], [1, 33]]}
    assert lines(second) == {"7% cap": [[0, 40], [1, 50]], merged: [[0, 44], [1, 55]]}
    assert [band(each) for each in (*first.collections, *second.collections)] == [
        {0: (41, 46), 0.5: (41, 59), 1: (52, 59)}
    ]
    assert (labels(first), second.get_title()) == (("Bus a", "Hour", "Tariff ($/MWh)"), "Bus b")
    assert "Within 1% of the optimum, at 9%" in legend(*drawn)


def test_frontiers_show_each_damage_against_the_welfare_lost_above_the_panels_best(tmp_path, drawn):
    points = pd.DataFrame(
        [("flat", 0.09, 700, 90, 500), ("tou", 0.08, 1000, 60, 420), ("tou", 0.08, 900, 50, 450)],
        columns=["tariff", "burden", "welfare", "health", "climate"],
    )
    draw_frontiers(points, [tmp_path / "a.pdf"])
    health, climate, *close_up = drawn[0].axes
    assert lines(health) == {"flat": [[300, 40]], "tou": [[0, 10], [100, 0]]}
    assert lines(climate) == {"flat": [[300, 80]], "tou": [[0, 0], [100, 30]]}
    assert [lines(axes) for axes in close_up] == [{"tou": lines(axes)["tou"]} for axes in (health, climate)]
    assert labels(health) == ("All structures and caps", "Welfare lost ($)", "Health damage ($)")
    assert labels(close_up[1]) == ("tou at 8%", "Welfare lost ($)", "Climate damage ($)")
    assert [text.get_text() for text in health.texts] == ["9%"]


def test_the_networks_show_every_line_limit_load_and_unit(raw, tmp_path, drawn):
    figures.draw_networks(raw, "1", [tmp_path / "a.pdf"])
    tables = (
        raw["interfaces"][["from_zone", "to_zone", "limit_mw"]],
        raw["manhattan_lines"][["from_bus", "to_bus", "limit_mva"]],
    )
    for axes, table in zip(drawn[0].axes, tables, strict=True):
        words = {text.get_position(): text.get_text() for text in axes.texts}
        shown = [
            [words.get(tuple(place)) for place in (*ends, ends.mean(axis=0))]
            for ends in (line.get_xydata() for line in axes.lines)
        ]
        assert shown == [
            [start, end, None if pd.isna(limit) else f"{limit:.0f}"] for start, end, limit in table.to_numpy()
        ]
    notes = "\n".join(text.get_text() for text in drawn[0].axes[1].texts)
    (unit_mw,) = raw["manhattan_generators"]["p_max_mw"]
    for note in ("from zone J", "load 741 MW", "load 856 MW", f"unit {unit_mw:,.0f} MW"):
        assert note in notes


def test_lowest_burdens_are_rounded_so_that_they_stay_true():
    burdens = pd.DataFrame(
        [("flat", 0.0840914, 0.0840912), ("tou", float("nan"), float("inf"))],
        columns=["tariff", "lowest_burden", "lower_bound"],
    )
    assert lowest_burden_table(burdens, "x").groups == [
        [["flat", "8.410%", "8.409%"], ["tou", *"\N{EN DASH}" * 2]]
    ]
