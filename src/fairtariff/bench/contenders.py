"""One timed attempt of a contender on an instance. It hands in a point, and makes no claim about it."""

from dataclasses import dataclass

from fairtariff.arrays import Floats
from fairtariff.bench import peer_blvpy
from fairtariff.bench.machine import processor_seconds
from fairtariff.bench.record import Job
from fairtariff.bench.suite import WEIGHTS
from fairtariff.bilevel.followers import State
from fairtariff.cases import Case
from fairtariff.design.designer import Approach, Designer
from fairtariff.design.evaluation import problem_for
from fairtariff.design.instance import TariffGame
from fairtariff.errors import InputError
from fairtariff.mpcc.methods import DEFAULT_METHOD, METHODS
from fairtariff.mpcc.run import Run
from fairtariff.mpcc.solvers import SOLVERS

_BLVPY = "blvpy"


@dataclass
class Attempt:
    """Times are processor time. A `State` stands for a tariff and a dispatch with no multipliers."""

    build_seconds: float
    solve_seconds: float
    point: Floats | State | None = None
    reason: str = ""  # why there is no point
    is_proof: bool = False
    bound_usd: float | None = None
    iterations: int | None = None
    binding: str | None = None
    start_memory_mb: float | None = None
    peak_memory_mb: float | None = None

    @property
    def seconds(self) -> float:
        return self.build_seconds + self.solve_seconds


def sees_the_game(contender: str) -> bool:
    """Whether it is told that the problem is bilevel. A general method gets only the MPCC."""
    return _parts(contender)[0] in (DEFAULT_METHOD, _BLVPY)


def can_prove_infeasibility(contender: str) -> bool:
    return _parts(contender)[0] == DEFAULT_METHOD


def load(contender: str) -> None:
    """Import what the contender needs, off the clock, or say why it cannot run."""
    method, solver = _parts(contender)
    if method != _BLVPY:
        METHODS.load(method), SOLVERS.load(solver)
    elif not peer_blvpy.PYTHON.is_file():
        raise InputError.at(peer_blvpy.PYTHON, None, "is missing; environment/install-blvpy makes it")


def attempt(job: Job, case: Case) -> Attempt:
    """No method is told of the limit: they keep deadlines by the clock, which a busy machine would bend."""
    method, solver = _parts(job.contender)
    if method == _BLVPY:
        return _by_blvpy(job, case)
    return (
        _by_default(job, case, solver) if method == DEFAULT_METHOD else _by_method(job, case, method, solver)
    )


def _parts(contender: str) -> tuple[str, str]:
    method, _, solver = contender.partition("@")
    return method, solver or "ipopt"


def _by_default(job: Job, case: Case, solver: str) -> Attempt:
    """Its own check, bound and certificate count."""
    began = processor_seconds()
    designer = Designer(case, job.instance.designed, Approach(solver=solver))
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


def _by_method(job: Job, case: Case, method: str, solver: str) -> Attempt:
    """The bare method on the scaled MPCC. `solve` would lend it our relaxation and our proofs."""
    began, run = processor_seconds(), Run(SOLVERS.load(solver))
    game = problem_for(case, job.instance.designed)
    problem = game.game.whole.mpcc(game.goal(job.instance.burden, WEIGHTS))
    built = processor_seconds()
    x = METHODS.load(method)(problem, run)
    seconds, iterations = processor_seconds() - built, sum(step.iterations for step in run.steps)
    return Attempt(built - began, seconds, x, iterations=iterations, binding=run.binding)


def _by_blvpy(job: Job, case: Case) -> Attempt:
    if case.customers is not None:
        return Attempt(0, 0, reason="our statement of the game for blvpy has no plans", binding=_BLVPY)
    began = processor_seconds()
    game = TariffGame(case, job.instance.tariff)
    goal, built = game.goal(job.instance.burden, WEIGHTS), processor_seconds()
    state, seconds, binding = peer_blvpy.solve_by_blvpy(game, goal, job.limits.seconds)
    return Attempt(built - began, seconds, state, "it found no starting point", binding=binding)
