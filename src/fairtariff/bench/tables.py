"""The benchmark's tables, each with what it takes to read it."""

from collections.abc import Callable, Iterable, Sequence

import pandas as pd

from fairtariff.bench.contenders import GLOBAL, sees_the_game
from fairtariff.bench.record import Record
from fairtariff.bench.scores import (
    SHIFT_SECONDS,
    TOLERANCE,
    by_contender,
    score,
    shared_ratio,
    shifted_geometric_mean,
)
from fairtariff.bench.suite import Instance
from fairtariff.typeset import Table

_NOTHING = "\N{EN DASH}"
_REMARKS = {"is_copy": "as a copy of the published point", "has_no_time": "with no time"}
_WORDS = {"timeout": "time", "rejected": "none"}


def summary_table(records: Sequence[Record]) -> Table:
    """Each contender's counts of best, checked and failed runs, and its mean time."""
    runs = score(records)
    contenders, n_feasible = runs["contender"].unique().tolist(), runs["instance"][runs["feasible"]].nunique()
    refused = {record.job.contender for record in records if record.outcome == "unavailable"}
    absent, partial = sorted(refused - set(contenders)), sorted(refused & set(contenders))
    note = (
        "Checked: the judge accepts the point. Best: it is also as good as the best known, to "
        f"{TOLERANCE:g} of what the tariff can move. B: it is shown B-stationary. Failed: a rejected "
        "point, a crash, a missing or malformed file, or a false claim of infeasibility. "
        "Proofs: of infeasibility. Mean: geometric, of processor time on feasible instances, shifted by "
        f"{SHIFT_SECONDS:g} s; a run that is not best, has no time or is a copy counts as the limit. "
        "Spread: the median range of a run's repeats. "
        f"Ratio: of the mean to that of {contenders[0]}. Shared: the geometric mean of the ratios of times "
        f"where both are best, and on how many instances. {_note_on_limits_and_machine(records)}"
        + _note_on_copies_and_times(runs)
        + (f" Not installed or not licensed: {', '.join(absent)}." if absent else "")
        + (f" Judged only where the licence allows a run: {', '.join(partial)}." if partial else "")
    )
    version, n_infeasible = (
        max(r.job.instance.suite for r in records),
        runs["instance"].nunique() - n_feasible,
    )
    caption = f"Suite {version}: {n_feasible} feasible and {n_infeasible} infeasible instances"
    return _ranking(runs, contenders, caption, "benchmark-summary", note)


def headline_table(records: Sequence[Record], caveat: str = "") -> Table:
    """How often each contender is at the best value, and its time over the first contender's."""
    runs = score(records)
    first, *others = runs["contender"].unique()
    runs = runs[runs["feasible"]]
    rivals = runs[runs["contender"].isin([name for name in others if name != GLOBAL])]
    # The virtual best solver: on each instance, the rival that reaches the best value first.
    fastest = rivals.sort_values(["best", "best_seconds"], ascending=[False, True]).drop_duplicates(
        "instance"
    )
    n_best = runs.groupby("contender")["best"].transform("sum").mask(runs["contender"] == first, len(runs))
    runs = pd.concat(
        [
            runs.loc[n_best.sort_values(ascending=False, kind="stable").index],
            fastest.assign(contender="the fastest rival on each"),
        ]
    )
    rows, ratios = [], {}
    for contender, own in runs.groupby("contender", sort=False):
        ratio, n_shared = shared_ratio(runs, str(contender), first)
        is_proven = own["objective_usd"] - own["proven_usd"] <= TOLERANCE * own["movable_usd"]
        counts = [f"{own['best'].sum()} of {len(own)}", f"{own['best'].mean():.0%}", str(is_proven.sum())]
        rows.append([str(contender), *counts, _formatted_or_dash(ratio, ".2f"), str(n_shared)])
        if n_shared and contender in rivals["contender"].array:
            ratios[str(contender)] = ratio
    note = (
        f"Proven: within {TOLERANCE:g} of what the tariff can move of a proven bound. Time: the geometric "
        f"mean of its time over that of {first}, on the instances where both are best."
    )
    if ratios:
        name = min(ratios, key=ratios.__getitem__)
        note += (
            f" By that measure, the fastest rival is {name}, which takes {ratios[name]:.2f} times as long."
        )
    if n_unknown := runs["instance"][runs["stored_best_usd"].isna()].nunique():
        note += f" No value is stored for {n_unknown} of the instances: there, best means best of these runs."
    header = ["Contender", "Best", "Share", "Proven", "Time", "Both best"]
    tiers = " and ".join(dict.fromkeys(record.job.instance.tier for record in records))
    caption = f"Best values and times on {runs['instance'].nunique()} feasible instances ({tiers})"
    return Table(caption, "benchmark-headline", "lrrrrr", [header], [rows], f"{note} {caveat}".strip())


def _note_on_copies_and_times(runs: pd.DataFrame) -> str:
    """For each contender, how many of its checked answers are copies, and how many have no time."""
    counts = runs.groupby("contender", sort=False)[list(_REMARKS)].sum()
    return "".join(
        f" For {contender}, {count} {'answer' if count == 1 else 'answers'} came {remark}."
        for flag, remark in _REMARKS.items()
        for contender, count in counts[flag].items()
        if count
    )


def general_table(records: Sequence[Record]) -> Table | None:
    """A ranking of the methods that see only the MPCC. None unless they are several, and not all."""
    runs = score(records)
    general = runs[~runs["contender"].map(sees_the_game).astype(bool) & runs["feasible"]]
    if not 1 < general["contender"].nunique() < runs["contender"].nunique():
        return None
    each = general.groupby("contender", sort=False)
    keys = pd.DataFrame(
        {"misses": -each["best"].sum(), "mean": each["charged_seconds"].agg(shifted_geometric_mean)}
    )
    order = keys.sort_values(["misses", "mean"]).index.tolist()
    note = f"These see only the MPCC. They are ranked by Best and then by Mean, and ratios are to {order[0]}."
    return _ranking(general, order, "The general methods among themselves", "benchmark-general", note)


def _ranking(runs: pd.DataFrame, contenders: list[str], caption: str, label: str, note: str) -> Table:
    """A table with a row of counts and times for each contender. Ratios are to the first."""
    charged, rows = by_contender(runs, "charged_seconds"), []
    for contender in contenders:
        own = runs[runs["contender"] == contender]
        feasible = own[own["feasible"]]
        counts = [
            feasible["best"],
            feasible["outcome"] == "checked",
            feasible["b_stationary"].eq(True),
            feasible["outcome"] == "timeout",
            own["failed"],
            own["outcome"] == "infeasible",
        ]
        ran = charged[charged[contender].notna()]
        mean, first_mean = (shifted_geometric_mean(ran[name]) for name in (contender, contenders[0]))
        shared, n_shared = shared_ratio(runs, contender, contenders[0])
        times = [
            _formatted_or_dash(mean, ".2f"),
            _formatted_or_dash(own["spread"].median(), ".0%"),
            _formatted_or_dash(mean / first_mean, ".1f"),
        ]
        times.append(f"{shared:.1f} on {n_shared}" if n_shared else _NOTHING)
        rows.append([contender, *(str(count.sum()) for count in counts), *times])
    header = ["Contender", "Best", "Checked", "B", "Time-outs", "Failed", "Proofs"]
    header += ["Mean (s)", "Spread", "Ratio", "Shared"]
    return Table(caption, label, "l" + "r" * 10, [header], [rows], note, compact=True)


def instance_table(records: Sequence[Record]) -> Table:
    """A table of each contender's seconds to the best known value, or its outcome, on each instance."""

    def time_or_outcome(run: pd.Series) -> str:
        if run["is_copy"]:
            return "copy"
        if run["best"] or run["outcome"] == "infeasible":
            return "no time" if pd.isna(run["seconds"]) else f"{run['seconds']:.2f}"
        if run["outcome"] == "checked":
            return f"+{run['excess']:.2%}"
        return _WORDS.get(run["outcome"], run["outcome"])

    note = (
        "A percentage is a checked point's excess over the best known value, as a share of what the tariff "
        "can move. Time: out of time. None: no point that the judge accepts. Wrong: a false claim of "
        "infeasibility. Claimed: such a claim that no point refutes, and that is no proof. Copy: the point "
        "that we publish."
    )
    caption = "Seconds to the best known value, or to a proof"
    return _instance_by_contender_table(score(records), time_or_outcome, caption, "benchmark-instances", note)


def stationarity_table(records: Sequence[Record]) -> Table | None:
    """Each checked point's stationarity class, on the instances with biactive pairs or differing classes."""

    def stationarity_class(run: pd.Series) -> str:
        if run["outcome"] != "checked":
            return _NOTHING
        pairs = f" {run['biactive_pairs']:.0f}" if run["biactive_pairs"] > 0 else ""
        return (
            run["stationarity"]
            + "*" * (run["stationarity"] != "none" and run["b_stationary"] is False)
            + pairs
        )

    runs = score(records).astype({"biactive_pairs": float})
    each = runs.groupby("instance")
    telling = (each["biactive_pairs"].transform("max") > 0) | (each["stationarity"].transform("nunique") > 1)
    note = (
        "The strongest class shown at the contender's own point, and its biactive pairs if it has any. "
        "A star marks a stationary point that is shown not to be B-stationary. An instance is left out if no "
        "point has a biactive pair and all have one class."
    )
    caption = "Stationarity of the checked points"
    return (
        _instance_by_contender_table(
            runs[telling], stationarity_class, caption, "benchmark-stationarity", note
        )
        if telling.any()
        else None
    )


def _instance_by_contender_table(
    runs: pd.DataFrame, cell: Callable[[pd.Series], str], caption: str, label: str, note: str
) -> Table:
    contenders = runs["contender"].unique().tolist()
    cells = {(run["instance"], run["contender"]): cell(run) for _, run in runs.iterrows()}
    rows = [
        [name, *(cells.get((name, contender), _NOTHING) for contender in contenders)]
        for name in runs["instance"].unique()
    ]
    return Table(caption, label, "l" + "r" * len(contenders), [["Instance", *contenders]], [rows], note, True)


def failure_table(records: Sequence[Record]) -> Table | None:
    runs = score(records)
    rows = runs.loc[runs["failed"], ["instance", "contender", "outcome", "detail"]].to_numpy().tolist()
    header = ["Instance", "Contender", "Outcome", "Why"]
    return Table("Failures", "benchmark-failures", "lllp", [header], [rows], compact=True) if rows else None


def suite_table(instances: Iterable[Instance]) -> Table:
    """A table of each instance's size, optimality gap and difficulty."""

    def gap_as_percent(each: Instance) -> str:
        if each.best_usd is None or each.bound_usd is None or not each.movable_usd:
            return _NOTHING
        return f"{(each.best_usd - each.bound_usd) / each.movable_usd:.2%}"

    rows = [
        [each.name, each.tier]
        + [
            _formatted_or_dash(count, ",")
            for count in (each.suite, each.variables, each.pairs, each.biactive_pairs)
        ]
        + [gap_as_percent(each), each.difficulty]
        for each in instances
    ]
    header = ["Instance", "Tier", "Since", "Variables", "Pairs", "Biactive", "Gap", "Difficulty"]
    note = (
        "Biactive: pairs with both sides zero at the best known point. Gap: from that point to the proven "
        "bound, as a share of what the tariff can move."
    )
    return Table("The instances", "benchmark-suite", "llrrrrrp", [header], [rows], note, True, 0.22)


def scaling_table(records: Sequence[Record]) -> Table:
    """Time and memory, also as multiples of the first record's."""
    runs = score(records)
    runs["added_mb"] = runs["peak_memory_mb"] - runs["start_memory_mb"].astype(float)
    columns = {"bus_hours": ",.0f", "seconds": ".2f", "peak_memory_mb": ",.0f", "added_mb": ",.0f"}
    rows = [
        [run["instance"], run["outcome"]]
        + [
            text
            for name, style in columns.items()
            for text in (
                _formatted_or_dash(run[name], style),
                _formatted_or_dash(run[name] / runs[name].iloc[0], ".1f"),
            )
        ]
        for _, run in runs.iterrows()
    ]
    headings = ("Bus-hours", "Seconds", "Peak MB", "Added MB")
    header = ["Instance", "Outcome", *(text for heading in headings for text in (heading, "Ratio"))]
    note = (
        "Seconds are processor time, and cover building, solving, the check and the certificate. "
        "Added memory is the peak less that of the libraries and the judge. "
        f"Ratios are to the first row. {_note_on_limits_and_machine(records)}"
    )
    return Table(
        "Growth of time and memory", "benchmark-scaling", "ll" + "r" * 8, [header], [rows], note, True
    )


def _formatted_or_dash(value: float | None, style: str) -> str:
    return _NOTHING if value is None or pd.isna(value) else format(value, style)


def _note_on_limits_and_machine(records: Sequence[Record]) -> str:
    limits = " or ".join(f"{seconds:g}" for seconds in sorted({r.job.limits.seconds for r in records}))
    text = f"Limit: {limits} s a run."
    if ours := [record for record in records if record.hardware]:
        machines = "; ".join(sorted({record.hardware for record in ours}))
        load = pd.Series([record.load_average for record in ours], dtype=float).mean()
        peers = sorted({r.binding for r in ours if r.binding and r.binding.startswith("blvpy ")})
        versions = ", ".join([*(f"{name} {version}" for name, version in ours[0].versions.items()), *peers])
        text += f" {machines}; mean load {load:.1f}. {versions}."
    return text + (" An outside solver's times are as it states them." if len(ours) < len(records) else "")
