"""What the paper concludes in words, tested against one study's results."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import pandas as pd

from fairtariff.cases import Case
from fairtariff.design.result import Result
from fairtariff.paper import tolerances as tol
from fairtariff.paper.replication.published import EQUAL_WEIGHTS, Published
from fairtariff.typeset import percent

_TIE = tol.AGREEMENT["tariff"]  # prices this close have no order
_CASES = {"flat": 1, "tou": 2, "locational-tou": 3, "locational-hourly": 4}


@dataclass(frozen=True)
class ClaimVerdict:
    holds: bool
    evidence: str


@dataclass(frozen=True)
class Claim:
    tariff: str
    statement: str
    test: Callable[[Sequence[Result]], ClaimVerdict]  # takes the structure's results, by rising burden

    @property
    def name(self) -> str:
        return f"Case {_CASES[self.tariff]}: {self.statement}"


def judge(claims: Iterable[Claim], results: Sequence[Result]) -> dict[str, ClaimVerdict]:
    """Test each claim on its tariff's results at equal weights: a verdict by the claim's name."""
    verdicts = {}
    for claim in claims:
        own = [r for r in results if r.tariff == claim.tariff and r.weights == EQUAL_WEIGHTS]
        if not own or any(result.status == "failed" for result in own):
            verdicts[claim.name] = ClaimVerdict(False, "a solve failed" if own else "not run")
        elif not _solved(own):
            verdicts[claim.name] = ClaimVerdict(False, "never feasible")
        else:
            verdicts[claim.name] = claim.test(sorted(own, key=lambda result: result.burden))
    return verdicts


def claims_in_words(case: Case) -> list[Claim]:
    """The claims of Sections IV-A to IV-D. Buses are ranked by their mean peak tariff."""
    peak_hours = case.hours.loc[case.hours["peak"] == 1, "hour"].tolist()

    def rank_test(place: int, bus_at: Callable[[float], str]) -> Callable[[Sequence[Result]], ClaimVerdict]:
        return partial(_has_rank, peak_hours, place, bus_at)

    claims = []
    for tariff in ("locational-tou", "locational-hourly"):
        claims += [
            Claim(tariff, "feasible at 6%", partial(_is_feasible_at, 0.06)),
            Claim(tariff, "one objective at every cap", _has_one_objective),
            Claim(tariff, "bus 3 pays most", rank_test(0, lambda _: "3")),
            Claim(tariff, "bus 6 pays least", rank_test(-1, lambda _: "6")),
        ]
    claims += [
        Claim(
            "locational-tou",
            "bus 5 second, or bus 4 from 9%",
            rank_test(1, lambda b: "5" if b < 0.09 else "4"),
        ),
        Claim("locational-hourly", "bus 5 second", rank_test(1, lambda _: "5")),
        Claim("locational-hourly", "bus 4 below bus 5 in every hour", partial(_is_always_below, "4", "5")),
    ]
    return sorted(claims, key=lambda claim: _CASES[claim.tariff])


def claims_in_tables(published: Published) -> list[Claim]:
    """Tables II and III as claims: the first feasible cap, and how far the objective falls with the cap."""
    claims = []
    for tariff in ("flat", "tou"):
        cells = [cell for cell in published.values() if cell.instance[::2] == (tariff, EQUAL_WEIGHTS)]
        burden = min(cell.burden for cell in cells if cell.value == "solved")
        first, *_, last = (cell.number for cell in cells if cell.quantity == "objective")
        fall = 1 - last / first
        claims += [
            Claim(tariff, f"first feasible at {percent(burden)}", partial(_is_first_feasible_at, burden)),
            Claim(tariff, f"the objective falls {fall:.1%} with the cap", partial(_falls_by, fall)),
        ]
    return claims


def objective_fall(results: Sequence[Result]) -> float:
    """The range of the results' objectives, as a share of the highest."""
    objectives = [result.objective for result in results if result.objective is not None]
    return (max(objectives) - min(objectives)) / abs(max(objectives))


def _solved(results: Sequence[Result]) -> list[Result]:
    return [result for result in results if result.status == "solved"]


def _prices_by_hour_and_bus(result: Result) -> pd.DataFrame:
    prices = pd.DataFrame(price.model_dump() for price in result.tariffs)
    return prices.pivot_table(index="hour", columns="bus", values="usd_per_mwh")


def _is_first_feasible_at(burden: float, results: Sequence[Result]) -> ClaimVerdict:
    first = _solved(results)[0].burden
    return ClaimVerdict(first == burden, f"feasible from {percent(first)}")


def _is_feasible_at(burden: float, results: Sequence[Result]) -> ClaimVerdict:
    first = _solved(results)[0].burden
    return ClaimVerdict(first <= burden, f"feasible from {percent(first)}")


def _falls_by(share: float, results: Sequence[Result]) -> ClaimVerdict:
    """Whether the objective falls by `share`, to within a factor of two."""
    fall = objective_fall(results)
    return ClaimVerdict(share / 2 <= fall <= share * 2, f"falls {fall:.3%}")


def _has_one_objective(results: Sequence[Result]) -> ClaimVerdict:
    """Whether every cap is feasible and gives the same objective."""
    if len(_solved(results)) < len(results):
        return ClaimVerdict(False, "infeasible at some caps")
    spread = objective_fall(results)
    return ClaimVerdict(spread <= tol.SAME_OBJECTIVE, f"spread {spread:.3%}")


def _has_rank(
    peak_hours: list[int], place: int, bus_at: Callable[[float], str], results: Sequence[Result]
) -> ClaimVerdict:
    """Whether, at every feasible cap, bus `bus_at(cap)` alone has rank `place` in peak price (0: dearest)."""
    holders = {}
    for result in _solved(results):
        means = _prices_by_hour_and_bus(result).loc[peak_hours].mean().sort_values(ascending=False)
        level = means.index[(means / means.iloc[place] - 1).abs() <= _TIE]
        holders[result.burden] = f"bus {level[0]}" if len(level) == 1 else "a tie"
    holds = all(holder == f"bus {bus_at(burden)}" for burden, holder in holders.items())
    return ClaimVerdict(holds, " or ".join(dict.fromkeys(holders.values())))


def _is_always_below(bus: str, other: str, results: Sequence[Result]) -> ClaimVerdict:
    """Whether `bus` pays less than `other` in every hour, at every feasible cap."""
    prices = pd.concat(map(_prices_by_hour_and_bus, _solved(results)))
    excess = prices[bus] / prices[other] - 1
    below, tied = (excess < -_TIE).mean(), (excess.abs() <= _TIE).mean()
    return ClaimVerdict(bool(below == 1), f"below in {below:.0%}, tied in {tied:.0%}")
