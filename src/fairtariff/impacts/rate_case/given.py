"""A rate that the user gives for a case with customers: a result, a plan that designs nothing, or prices."""

from pathlib import Path

from fairtariff.cases import Case
from fairtariff.cases.plans import ClassPlan, Plan
from fairtariff.design.check import faults
from fairtariff.design.evaluation import favourite_response
from fairtariff.design.plan_game import PlanGame, read_plan
from fairtariff.design.result import Result, read_results
from fairtariff.errors import InputError
from fairtariff.files import limits
from fairtariff.files.text import read_text
from fairtariff.impacts.given import typed_prices
from fairtariff.impacts.rate_case.bills import PlanRate, customer_table
from fairtariff.impacts.rate_case.impacts import RateImpacts


def read_rate(case: Case, source: str, plan: Plan | None = None) -> PlanRate:
    """`source` is a file, a price in dollars per MWh, or "PEAK,OFF-PEAK". `plan` replaces a result's own."""
    given = _typed_plan(case, source) or _read_file(case, Path(source))
    if isinstance(given, Plan) and plan:
        raise InputError.at(
            source, None, "is no result, so --plan cannot apply to it; give each plan as a TARIFF"
        )
    return rate_given(case, given, source, plan)


def rate_given(case: Case, given: Plan | Result, source: Path | str, plan: Plan | None = None) -> PlanRate:
    try:
        if isinstance(given, Plan):
            return PlanRate(given, PlanGame(case, given).given_rate())
        game = PlanGame(case, plan or given.plan or given.tariff)
        return PlanRate(game.plan, game.rate_of(given))
    except InputError as error:
        raise InputError.at(source, None, str(error)) from error


def _typed_plan(case: Case, text: str) -> Plan | None:
    if (typed := typed_prices(text)) is None:
        return None
    name, prices = typed
    terms = ClassPlan(energy="tou", peak_usd_per_mwh=prices[0], off_peak_usd_per_mwh=prices[-1])
    return Plan(name=name, classes=dict.fromkeys(customer_table(case)["class"].unique(), terms))


def _read_file(case: Case, path: Path) -> Plan | Result:
    text = read_text(path, limits.RESULT_BYTES)
    is_json = text.lstrip().startswith(("{", "["))
    if path.suffix.lower() == ".csv" or (is_json and "energyratestructure" in text):
        cause = "has prices for a case of format 1; for a case with customers, give a plan or a result"
        raise InputError.at(path, None, cause)
    if not is_json or path.suffix.lower() in (".yaml", ".yml"):
        return read_plan(path, case)
    if len(results := read_results(path)) != 1:
        raise InputError.at(path, None, f"holds {len(results)} results; give a file with one")
    if not results[0].rates:
        raise InputError.at(path, None, f"holds no rates for classes: its status is {results[0].status}")
    return results[0]


def assess(case: Case, label: str, terms: PlanRate, cap: float) -> RateImpacts:
    game = PlanGame(case, terms.plan)
    if (state := favourite_response(game, game.leader_for(terms.rate, cap), (1, 1, 1))) is None:
        return RateImpacts(label, case, terms, cap, None, ["the grid cannot serve the load at these prices"])
    return RateImpacts(label, case, terms, cap, game.accounts(state), faults(game, cap, state))
