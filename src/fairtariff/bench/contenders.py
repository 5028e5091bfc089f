"""One timed attempt of a contender on an instance. It hands in a point, and makes no claim about it."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module

import numpy as np

from fairtariff.arrays import Floats
from fairtariff.bench import peer_blvpy, peer_solvers
from fairtariff.bench.record import Job
from fairtariff.bench.suite import WEIGHTS
from fairtariff.bilevel.followers import State
from fairtariff.cases import Case
from fairtariff.design.designer import Approach, Designer
from fairtariff.design.evaluation import problem_for
from fairtariff.design.instance import TariffGame
from fairtariff.errors import InputError
from fairtariff.mpcc.api import solve_mpcc
from fairtariff.mpcc.formats.mixed import MixedMpcc, textbook_form
from fairtariff.mpcc.methods import DEFAULT_METHOD, METHODS
from fairtariff.mpcc.problem import Mpcc
from fairtariff.mpcc.run import Run, processor_seconds
from fairtariff.mpcc.solvers import SOLVERS
from fairtariff.registry import Registry

GLOBAL = "global"
_BLVPY = "blvpy"
_GLOBAL_SECONDS = 20.0
_SHARE_TO_SEARCH = 0.8  # of the limit, so that a commercial solver's best point is handed in on time
_COMMERCIAL = ("gurobi", "xpress")
_PACKAGES = {"filtersqp": "unopy", "gurobi": "gurobipy", "xpress": "xpress"}
_ON_TEXTBOOK_FORM: Registry[Callable[[MixedMpcc], Floats | None]] = Registry(
    "contender",
    {
        "plain-ipopt": "fairtariff.bench.baselines:one_solve",
        "plain-scholtes": "fairtariff.bench.baselines:scholtes",
        "plain-penalty": "fairtariff.bench.baselines:penalty",
        "filtersqp": "fairtariff.bench.peer_solvers:filter_sqp",
        "mpcc": f"{__name__}:_by_mpcc_command",
    },
)


@dataclass
class Attempt:
    """Times are processor time. A `State` stands for a tariff and a dispatch with no multipliers."""

    build_seconds: float
    solve_seconds: float
    point: Floats | State | None = None
    reason: str = ""  # why there is no point
    is_proof: bool = False
    is_unlicensed: bool = False
    bound_usd: float | None = None
    iterations: int | None = None
    binding: str | None = None
    start_memory_mb: float | None = None
    peak_memory_mb: float | None = None

    @property
    def seconds(self) -> float:
        return self.build_seconds + self.solve_seconds


def sees_the_game(contender: str) -> bool:
    """Whether the contender is given the bilevel problem itself. A general method gets only the MPCC."""
    return _method_and_solver(contender)[0] in (DEFAULT_METHOD, GLOBAL, _BLVPY)


def can_prove_infeasibility(contender: str) -> bool:
    return _method_and_solver(contender)[0] in (DEFAULT_METHOD, GLOBAL)


def load(contender: str) -> None:
    """Import what the contender needs before it is timed, or raise an InputError if it cannot run."""
    method, solver = _method_and_solver(contender)
    if contender in _PACKAGES:
        try:
            import_module(_PACKAGES[contender])
        except ImportError as error:
            raise InputError(
                f"the contender {contender!r} needs a package that is missing: {error}"
            ) from error
    elif contender in _ON_TEXTBOOK_FORM.names():
        _ON_TEXTBOOK_FORM.load(contender)
    elif method != _BLVPY:
        METHODS.load(DEFAULT_METHOD if method == GLOBAL else method), SOLVERS.load(solver)
    elif not peer_blvpy.PYTHON.is_file():
        raise InputError.at(peer_blvpy.PYTHON, None, "is missing; environment/install-blvpy makes it")


def attempt(job: Job, case: Case) -> Attempt:
    """Build and solve the instance with the job's contender, and time both.

    No local method is told of the limit, since a deadline is kept by the clock, which a busy machine bends.
    """
    method, solver = _method_and_solver(job.contender)
    if method == _BLVPY:
        return _by_blvpy(job, case)
    if method == DEFAULT_METHOD:
        return _by_default(job, case, Approach(solver=solver))
    if method == GLOBAL:
        return _by_default(job, case, Approach(DEFAULT_METHOD, solver, True, _GLOBAL_SECONDS))
    began = processor_seconds()
    game = problem_for(case, job.instance.designed)
    problem = game.game.whole.mpcc(game.goal(job.instance.burden, WEIGHTS))
    built = processor_seconds()
    done = _on_the_mpcc(job, problem)
    done.build_seconds, done.solve_seconds = built - began, processor_seconds() - built
    return done


def _method_and_solver(contender: str) -> tuple[str, str]:
    method, _, solver = contender.partition("@")
    return method, solver or "ipopt"


def _by_default(job: Job, case: Case, approach: Approach) -> Attempt:
    """An attempt of the default method. Its own check, bound and certificate are part of its time."""
    began = processor_seconds()
    designer = Designer(case, job.instance.designed, approach)
    built = processor_seconds()
    decision = designer.decide(job.instance.burden, WEIGHTS)
    seconds = processor_seconds() - built
    return Attempt(
        built - began,
        seconds,
        designer.instance.game.whole.point(decision.state) if decision.state else None,
        decision.reason or "",
        is_proof=decision.proof is not None,
        bound_usd=decision.bound_usd if decision.bound_usd > -float("inf") else None,
        iterations=sum(step.iterations for step in decision.steps),
        binding=decision.binding,
    )


def _on_the_mpcc(job: Job, problem: Mpcc) -> Attempt:
    """Run a general method on the scaled MPCC alone, and leave the timing to the caller."""
    # `solve` would lend it our relaxation and our proofs.
    name, (method, solver) = job.contender, _method_and_solver(job.contender)
    if name in _ON_TEXTBOOK_FORM.names():
        return Attempt(0, 0, _ON_TEXTBOOK_FORM.load(name)(textbook_form(problem)), "it gives no point")
    if name in _COMMERCIAL:
        try:
            x = getattr(peer_solvers, name)(textbook_form(problem), _SHARE_TO_SEARCH * job.limits.seconds)
        except peer_solvers.LicenceRefusal as refusal:
            return Attempt(0, 0, reason=str(refusal), is_unlicensed=True)
        return Attempt(0, 0, x, "it gives no point")
    run = Run(SOLVERS.load(solver))
    x = METHODS.load(method)(problem, run)
    return Attempt(0, 0, x, iterations=sum(step.iterations for step in run.steps), binding=run.binding)


def _by_mpcc_command(problem: MixedMpcc) -> Floats | None:
    """What `fairtariff mpcc` does with an exported file, its check and certificate included."""
    return np.array(x) if (x := solve_mpcc(problem).x) else None


def _by_blvpy(job: Job, case: Case) -> Attempt:
    if case.customers is not None:
        return Attempt(0, 0, reason="our statement of the game for blvpy has no plans", binding=_BLVPY)
    began = processor_seconds()
    game = TariffGame(case, job.instance.tariff)
    goal, built = game.goal(job.instance.burden, WEIGHTS), processor_seconds()
    state, seconds, binding = peer_blvpy.solve_by_blvpy(game, goal, job.limits.seconds)
    return Attempt(built - began, seconds, state, "it found no starting point", binding=binding)
