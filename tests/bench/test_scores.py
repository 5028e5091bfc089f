import math

import pandas as pd
import pytest
from plots import labels, legend, lines

from fairtariff.bench.record import Job, Limits, Record
from fairtariff.bench.report import draw_profile, draw_scaling
from fairtariff.bench.scores import performance_ratios, score, shifted_geometric_mean
from fairtariff.bench.suite import Instance
from fairtariff.bench.tables import (
    general_table,
    headline_table,
    instance_table,
    scaling_table,
    stationarity_table,
    summary_table,
)


def instance(name, **known):
    return Instance(
        name=name, tier="quick", buses=7, days=1, tariff="flat", burden=0.1, case_sha256="a", **known
    )


def record(of, contender, outcome, seconds=None, objective_usd=None, **fields):
    fields = {"case_sha256": "a", "movable_usd": 1e4, "start_memory_mb": 100, "peak_memory_mb": 150} | fields
    job = Job(instance=of, contender=contender, limits=Limits(seconds=15, memory_mb=1000))
    return Record(job=job, outcome=outcome, solve_seconds=seconds, objective_usd=objective_usd, **fields)


EASY, HARD, NONE = instance("easy"), instance("hard", best_usd=100), instance("none")
RECORDS = [
    record(EASY, "ours", "checked", 1, 100.9),
    record(EASY, "theirs", "checked", 3, 100, repeat_seconds=[3, 2.5, 4]),
    record(EASY, "absent", "unavailable"),
    record(HARD, "ours", "checked", 7, 100),
    record(HARD, "theirs", "checked", 2, 101.1),
    record(NONE, "ours", "infeasible", 1),
    record(NONE, "theirs", "crash"),
]


def test_the_shifted_geometric_mean():
    assert shifted_geometric_mean(pd.Series([1.0, 7.0])) == pytest.approx(math.sqrt(2 * 8) - 1)


def test_a_worse_point_counts_as_the_limit_however_fast():
    table = summary_table(RECORDS)
    assert table.groups[0] == [
        ["ours", "2", "2", "0", "0", "0", "1", "3.00", "\N{EN DASH}", "1.0", "1.0 on 2"],
        ["theirs", "1", "2", "0", "0", "0", "0", "7.00", "50%", "2.3", "3.0 on 1"],
    ]
    assert "Not installed or not licensed: absent" in table.note
    assert performance_ratios(score(RECORDS)).to_numpy().tolist() == [[1, 3], [1, math.inf]]


def test_a_value_under_a_bound_of_the_race_is_not_the_best_known():
    records = [
        record(EASY, "ours", "checked", 1, 100, bound_usd=99.9),
        record(EASY, "theirs", "checked", 1, 98),
    ]
    runs = score(records)
    assert runs["best_usd"].tolist() == [99.9, 99.9] and runs["best"].all()


def test_a_checked_point_refutes_a_claim_of_infeasibility():
    records = [record(NONE, "ours", "infeasible", 1), record(NONE, "theirs", "checked", 2, 100)]
    assert instance_table(records).groups[0] == [["none", "wrong", "2.00"]]


def test_stored_values_count_only_for_the_stored_case():
    same, changed = (record(HARD, "ours", "checked", 1, 500, case_sha256=digest) for digest in "ab")
    killed = record(HARD, "theirs", "timeout", case_sha256=None)
    assert [score([each, killed])["best"][0] for each in (same, changed)] == [False, True]


def test_best_is_judged_against_what_the_tariff_can_move():
    constant = instance("constant", best_usd=1e9)
    runs = score([record(constant, str(over), "checked", 1, 1e9 + over) for over in (0.9, 1.1)])
    assert runs["best"].tolist() == [True, False]


def test_general_methods_are_ranked_without_those_that_see_the_game():
    records = [
        record(HARD, name, "checked", seconds, 100) for name, seconds in (("structured", 1), ("slow", 6))
    ]
    records += [record(HARD, "hasty", "checked", 1, 200), record(HARD, "quick", "checked", 2, 100)]
    assert [(row[0], row[-1]) for row in general_table(records).groups[0]] == [
        ("quick", "1.0 on 1"),
        ("slow", "3.0 on 1"),
        ("hasty", "\N{EN DASH}"),
    ]


def test_classes_are_shown_where_they_tell_points_apart():
    def stationary(of, name, strongest, is_b, pairs):
        return record(
            of, name, "checked", 1, 100, stationarity=strongest, b_stationary=is_b, biactive_pairs=pairs
        )

    records = [stationary(EASY, name, "S", True, 0) for name in "ab"]
    records += [stationary(HARD, "a", "S", True, 0), stationary(HARD, "b", "M", False, 2)]
    assert stationarity_table(records).groups[0] == [["hard", "S", "M* 2"]]


def test_growth_is_measured_against_the_first_run():
    large = record(HARD.model_copy(update={"days": 10}), "ours", "checked", 12, 100, peak_memory_mb=600)
    assert scaling_table([RECORDS[0], large]).groups[0][1][3::2] == ["10.0", "12.0", "4.0", "10.0"]


def test_the_profile_steps_up_at_each_ratio_to_the_fastest(tmp_path, drawn):
    """Ours is fastest on both feasible instances. Theirs takes three times as long on one, and misses one."""
    draw_profile(RECORDS, [tmp_path / "profile.png"])
    (axes,) = drawn[0].axes
    assert lines(axes) == {"ours": [[1, 100], [4.5, 100]], "theirs": [[1, 0], [3, 50], [4.5, 50]]}
    assert {line.get_drawstyle() for line in axes.lines} == {"steps-post"}
    assert "multiple of the fastest" in axes.get_xlabel() and "(%)" in axes.get_ylabel()
    assert (axes.get_xscale(), legend(*drawn)) == ("log", ["ours", "theirs"])
    assert (tmp_path / "profile.png").read_bytes()[1:4] == b"PNG"


def test_the_scaling_figure_has_the_time_and_memory_of_the_runs_that_reach_the_best(tmp_path, drawn):
    large = instance("large").model_copy(update={"days": 10})
    records = [*RECORDS[:2], record(large, "ours", "checked", 12, 100, peak_memory_mb=600)]
    draw_scaling([*records, record(large, "theirs", "checked", 2, 200)], [tmp_path / "scaling.png"])
    time, memory = drawn[0].axes
    assert lines(time) == {"ours": [[168, 1], [1680, 12]], "theirs": [[168, 3]]}
    assert lines(memory) == {"ours": [[168, 150], [1680, 600]], "theirs": [[168, 150]]}
    assert [labels(axes)[1:] for axes in (time, memory)] == [
        ("Bus-hours", "Processor time (s)"),
        ("Bus-hours", "Peak memory (MB)"),
    ]


def test_a_race_with_no_success_is_still_reported(tmp_path, drawn):
    records = [record(EASY, "ours", "timeout")]
    draw_profile(records, [tmp_path / "profile.png"])
    draw_scaling(records, [tmp_path / "scaling.png"])
    assert [y for axes in drawn[0].axes for points in lines(axes).values() for _, y in points if y > 0] == []
    assert [lines(axes) for axes in drawn[1].axes] == [{}, {}]
    assert "ours & 0 & 0 &" in summary_table(records).to_latex()


def test_the_headline_names_the_fastest_rival_where_both_are_best():
    records = [
        record(EASY, name, "checked", seconds, 100) for name, seconds in (("a", 1), ("b", 8), ("c", 3))
    ]
    records += [record(HARD, "a", "checked", 2, 100, bound_usd=100), record(HARD, "b", "checked", 4, 100)]
    records += [record(HARD, "c", "checked", 0.1, 200), record(HARD, "global", "checked", 0.1, 100)]
    table = headline_table(records)
    assert table.groups[0] == [
        ["a", "2 of 2", "100%", "1", "1.00", "2"],
        ["b", "2 of 2", "100%", "1", "4.00", "2"],
        ["c", "1 of 2", "50%", "0", "3.00", "1"],
        ["global", "1 of 1", "100%", "1", "0.05", "1"],
        ["the fastest rival on each", "2 of 2", "100%", "1", "2.45", "2"],
    ]
    assert "the fastest rival is c" in table.note
