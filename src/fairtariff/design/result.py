"""The result of one instance, and its JSON file."""

from collections.abc import Iterable
from pathlib import Path
from typing import Literal

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, JsonValue, TypeAdapter, ValidationError

from fairtariff.cases.plans import Plan, left_out_if
from fairtariff.errors import InputError
from fairtariff.files import limits
from fairtariff.files.json_text import check_json
from fairtariff.files.text import read_text, write_text
from fairtariff.mpcc.records import Seconds, Stationarity, Step


class Price(BaseModel):
    bus: str
    day: str
    hour: int
    usd_per_mwh: float


class ClassPrice(BaseModel):
    bus: str | None = left_out_if(None)  # where the structure is locational
    day: str
    hour: int
    usd_per_mwh: float


class ClassRate(BaseModel):
    """What a class, or one tier of it, pays: after the tier's discount and credit, and before any block's."""

    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    name: str = Field(validation_alias="class", serialization_alias="class")
    tier: str | None = None
    fixed_usd_per_month: float
    prices: list[ClassPrice]


class Proof(BaseModel):
    """Why no tariff of the structure meets the regulator's constraints."""

    model_config = ConfigDict(extra="allow")

    kind: Literal["convex", "search"]
    explanation: str
    revenue_shortfall_usd: float | None = None  # at least this much a day
    binding_buses: list[str] = []
    lowest_burden: float | None = None  # a cap at which a checked tariff exists
    binding_customers: list[str] = left_out_if([])
    binding_terms: list[str] = left_out_if([])  # keys of the plan or the case


class Provenance(BaseModel):
    """What it takes to run the instance again."""

    case_sha256: str
    versions: dict[str, str]
    options: dict[str, JsonValue]


class Result(BaseModel):
    """One instance's verdict. Money is in US dollars a day."""

    model_config = ConfigDict(extra="allow")  # another solver's own keys are kept, and `verify` names them

    format: Literal[1] = 1  # the version of this layout
    case: str = ""  # the case's name
    tariff: str = ""  # a structure, or a plan's name
    plan: Plan | None = left_out_if(None)  # the plan, if one was given
    settled_plan: dict[str, JsonValue] | None = left_out_if(None)  # the plan, with a number for each range
    burden: float  # the burden cap
    weights: tuple[float, float, float] = (1, 1, 1)  # of welfare, health and climate
    method: str = ""  # the value of `--method`
    solver: str = ""  # the value of `--solver`
    binding: str | None = None  # the package that drove the solver
    reused_from_burden: float | None = None  # in a sweep, the looser cap whose answer also meets this one

    status: Literal["solved", "infeasible", "failed"] = "solved"  # the verdict
    reason: str | None = None  # why it failed
    proof: Proof | None = None  # why it is infeasible

    objective: float | None = None  # what the regulator minimises
    welfare: float | None = None  # the worth of consumption, less `cost`
    health: float | None = None  # damage to health
    climate: float | None = None  # damage to the climate
    profit: float | None = None  # revenue less cost and the carbon tax
    revenue: float | None = None  # all payments
    cost: float | None = None  # of fuel and imports, without the carbon tax
    affordability_gap: float | None = left_out_if(None)  # the sum by which bills exceed the cap
    help: float | None = left_out_if(None)  # bills before help less those after, where bills have kinks
    lower_bound: float | None = None  # proven, on the objective
    gap: float | None = None  # objective less bound, over the larger of revenue and the objective's size

    peak_usd_per_mwh: float | None = None  # the unweighted mean, if the period has hours
    off_peak_usd_per_mwh: float | None = None  # the same off peak
    burdens: dict[str, float] = {}  # each bus's or customer's bill, as a share of income
    stationarity: Stationarity = Stationarity()  # `class`, `b_stationary`, `biactive_pairs` and `residuals`
    seconds: Seconds = Seconds()  # the processor time to `build`, `solve` and `certify`
    steps: list[Step] = []  # each nonlinear solve's rho, iterations, seconds and residuals
    provenance: Provenance | None = None  # the case's hash, versions and options

    tariffs: list[Price] = []  # the unrounded `usd_per_mwh` of each `bus`, `day` and `hour`
    rates: list[ClassRate] = left_out_if([])  # a plan's `fixed_usd_per_month` and `prices`, by class and tier
    dispatch: dict[str, dict[str, list[float]]] = {}  # by quantity, then unit, line or bus, then row of hours


_RESULTS = TypeAdapter(list[Result])


def write_result(result: Result, path: Path | str) -> None:
    """Write one result as JSON."""
    write_text(path, result.model_dump_json(indent=1) + "\n")


def write_results(results: Iterable[Result], path: Path | str) -> None:
    """Write the results as one JSON list."""
    write_text(path, _RESULTS.dump_json(list(results)).decode() + "\n")


def read_results(*paths: Path | str) -> list[Result]:
    """Read files that each hold one result or a list of them."""
    return [result for path in paths for result in _read_file(path)]


def _read_file(path: Path | str) -> list[Result]:
    text = read_text(path, limits.RESULT_BYTES).strip()
    check_json(text, path, limits.RESULT_VALUES)
    try:
        return _RESULTS.validate_json(text) if text.startswith("[") else [Result.model_validate_json(text)]
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError.at(path, ".".join(map(str, first["loc"])), first["msg"]) from error


def summarise(results: Iterable[Result]) -> pd.DataFrame:
    """One row for each result, without its tariffs and dispatch."""
    figures = (
        *("status", "objective", "welfare", "health", "climate", "profit", "revenue"),
        *("peak_usd_per_mwh", "off_peak_usd_per_mwh", "lower_bound", "gap", "method", "binding"),
    )
    return pd.DataFrame(
        {
            "tariff": result.tariff,
            "burden": result.burden,
            "weights": ",".join(f"{weight:.12g}" for weight in result.weights),
            **{name: getattr(result, name) for name in figures},
            **({"affordability_gap": result.affordability_gap} if result.plan else {}),
            "stationarity": result.stationarity.strongest,
            "b_stationary": result.stationarity.b_stationary,
            "seconds": result.seconds.build + result.seconds.solve + result.seconds.certify,
            "reason": result.reason,
        }
        for result in results
    )
