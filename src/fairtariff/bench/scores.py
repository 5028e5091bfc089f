"""From records to successes, geometric means and performance profiles."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fairtariff.bench.record import Record

TOLERANCE = 1e-4  # of the part of the objective that the tariff can move
SHIFT_SECONDS = 1.0
_FAILURES = ("rejected", "crash", "memory", "missing", "malformed", "wrong")
_SHORTEST_SECONDS = 1e-3  # no timer resolves less


def score(records: Sequence[Record]) -> pd.DataFrame:
    """A table with a row for each run that took place: its outcome, excess over the best known and time.

    A run is `best` if its checked point is within the tolerance of the best known, stored or found here.
    Any other is charged the time limit. An instance is `feasible` unless it has a proof and no point, and
    to call a feasible one infeasible is `wrong`. No value under a proven bound counts as the best known.
    """
    # Manhattan's case can be replaced, and stored figures say nothing of a changed case.
    changed = {
        r.job.instance.name for r in records if r.case_sha256 not in (None, r.job.instance.case_sha256)
    }
    runs = pd.DataFrame(
        _row_of_run(r, r.job.instance.name not in changed) for r in records if r.outcome != "unavailable"
    )
    numbers = [
        "objective_usd",
        "movable_usd",
        "bound_usd",
        "stored_best_usd",
        "stored_bound_usd",
        "peak_memory_mb",
    ]
    runs[numbers], instance = runs[numbers].astype(float), runs["instance"]
    lowest_usd = runs[["objective_usd", "stored_best_usd"]].min(axis=1).groupby(instance).transform("min")
    proven_usd = runs[["bound_usd", "stored_bound_usd"]].max(axis=1).groupby(instance).transform("max")
    runs["proven_usd"] = proven_usd
    runs["best_usd"] = lowest_usd.clip(lower=proven_usd)
    runs["movable_usd"] = runs["movable_usd"].groupby(instance).transform("max")
    runs["excess"] = (runs["objective_usd"] - runs["best_usd"]) / runs["movable_usd"]
    runs["best"] = runs["excess"] <= TOLERANCE
    proven = (runs["outcome"].eq("infeasible") | runs["stored_infeasible"]).groupby(instance).transform("any")
    runs["feasible"] = runs["best_usd"].notna() | ~proven
    is_wrong = runs["outcome"].isin(["infeasible", "claimed"]) & runs["best_usd"].notna()
    runs.loc[is_wrong, "outcome"] = "wrong"
    runs.loc[is_wrong, "detail"] = "it says infeasible, but the instance has a checked point"
    # An infeasible instance asks for a proof, which a general method cannot give. It counts against no one.
    runs["failed"] = runs["outcome"].isin(_FAILURES) & runs["feasible"]
    runs["has_no_time"] = runs["outcome"].eq("checked") & ~(runs["seconds"] > 0)
    is_timed = runs["best"] & ~runs["has_no_time"] & ~runs["is_copy"]
    runs["best_seconds"] = runs["seconds"].where(is_timed).clip(lower=_SHORTEST_SECONDS)
    runs["charged_seconds"] = runs["best_seconds"].fillna(runs["limit_seconds"])
    return runs


def _row_of_run(record: Record, is_stored_case: bool) -> dict[str, object]:
    job, instance, times = record.job, record.job.instance, record.repeat_seconds
    return {
        **{"instance": instance.name, "contender": job.contender, "tariff": instance.tariff},
        "bus_hours": instance.buses * (instance.hours or instance.days * 24),
        **record.model_dump(exclude={"job", "versions", "prices", "repeat_seconds"}),
        "seconds": record.seconds if record.solve_seconds is not None else np.nan,
        "repeats": len(times),
        "spread": (max(times) - min(times)) / record.seconds if len(times) > 1 and record.seconds else np.nan,
        "limit_seconds": job.limits.seconds,
        "stored_best_usd": instance.best_usd if is_stored_case else None,
        "stored_bound_usd": instance.bound_usd if is_stored_case else None,
        "stored_infeasible": is_stored_case and instance.known == "infeasible",
    }


def shifted_geometric_mean(seconds: pd.Series) -> float:
    return float(np.exp(np.log(seconds + SHIFT_SECONDS).mean()) - SHIFT_SECONDS)


def by_contender(runs: pd.DataFrame, column: str) -> pd.DataFrame:
    """One column of the runs, pivoted to a row for each feasible instance and a column for each contender."""
    table = runs[runs["feasible"]].pivot(index="instance", columns="contender", values=column)
    return table.reindex(columns=runs["contender"].unique()).astype(float)


def shared_ratio(runs: pd.DataFrame, contender: str, reference: str) -> tuple[float, int]:
    """The geometric mean of `contender`'s time over `reference`'s where both are best, and on how many."""
    seconds = by_contender(runs, "best_seconds")
    ratios = (seconds[contender] / seconds[reference]).dropna()
    return float(np.exp(np.log(ratios).mean())), len(ratios)


def performance_ratios(runs: pd.DataFrame) -> pd.DataFrame:
    """Each time over the fastest to the best known value on that instance; infinite for a miss."""
    seconds = by_contender(runs, "best_seconds")
    return seconds.div(seconds.min(axis=1), axis=0).fillna(np.inf)
