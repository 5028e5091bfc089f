"""Solving one instance or a grid of them, from Python.

In a grid, answers are shared along burdens, and structures run side by side.
"""

import multiprocessing
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from itertools import chain, product, starmap
from multiprocessing.queues import Queue
from queue import Empty

import highspy
import pandas as pd

from fairtariff.bilevel.tolerances import SAME_OBJECTIVE
from fairtariff.cases import Case
from fairtariff.cases.plans import TODAY, Plan
from fairtariff.design.designer import Approach, Designer
from fairtariff.design.evaluation import Evaluation, evaluate_given
from fairtariff.design.exploration import SCALARISATIONS, price_ranges, trace_frontier
from fairtariff.design.infeasibility import LowestBurden
from fairtariff.design.plan_game import plan_for
from fairtariff.design.price_lists import Prices
from fairtariff.design.problem import Weights, checked_burden, checked_weights
from fairtariff.design.result import Result
from fairtariff.errors import InputError
from fairtariff.model.structures import STRUCTURES
from fairtariff.mpcc.methods import DEFAULT_METHOD
from fairtariff.mpcc.records import Seconds

PAPER_TARIFFS = ("flat", "tou", "locational-tou", "locational-hourly")
PAPER_BURDENS = (0.06, 0.07, 0.08, 0.09, 0.10, 0.11, 0.12)
_outbox: "Queue[Result]"  # in a worker, the queue to its parent


def solve(
    case: Case,
    tariff: str | Plan,
    burden: float,
    weights: Sequence[float] = (1, 1, 1),
    *,
    method: str = DEFAULT_METHOD,
    solver: str = "ipopt",
    search_globally: bool = False,
    time_limit_s: float | None = None,
) -> Result:
    """The best tariff of a structure, or the best rate of a plan, under a burden cap (0.09 is 9% of income).

    `weights` are those of welfare, health and climate. `search_globally` goes on to look for the global
    optimum and a bound on it, for `time_limit_s` seconds (60 by default).
    """
    instance = checked_burden(burden), checked_weights(weights)
    approach = Approach(method, solver, search_globally, time_limit_s)
    return Designer(case, tariff, approach).solve(*instance)


def sweep(
    case: Case,
    tariffs: Sequence[str | Plan] = PAPER_TARIFFS,
    burdens: Sequence[float] = PAPER_BURDENS,
    weights: Sequence[Sequence[float]] = ((1, 1, 1),),
    *,
    method: str = DEFAULT_METHOD,
    solver: str = "ipopt",
    search_globally: bool = False,
    time_limit_s: float | None = None,
    workers: int = 1,
    on_result: Callable[[Result], object] | None = None,
) -> list[Result]:
    """Solve every combination, and give the results ordered by tariff, then weights, then burden.

    Up to `workers` processes each take a structure. `on_result` sees each result as it ends.
    """
    approach = Approach(method, solver, search_globally, time_limit_s)
    caps, weightings = list(map(checked_burden, burdens)), list(map(checked_weights, weights))
    names = [tariff if isinstance(tariff, str) else tariff.name for tariff in tariffs]
    by_name = dict(zip(names, tariffs, strict=True))
    for name, tariff in zip(names, tariffs, strict=True):
        if by_name[name] != tariff:
            raise InputError(f"two plans are named {name}; give each its own name")
        STRUCTURES.load(tariff) if isinstance(tariff, str) else plan_for(case, tariff)
    found = {}
    for result in sweep_case(case, by_name, caps, weightings, approach, workers):
        found[result.tariff, result.weights, result.burden] = result
        if on_result:
            on_result(result)
    return [found[key] for key in product(names, weightings, caps)]


def evaluate(
    case: Case,
    usd_per_mwh: Prices | Plan | Result | None,
    burden: float,
    weights: Sequence[float] = (1, 1, 1),
) -> Evaluation:
    """The daily accounts and the broken constraints at a given tariff.

    That is one price, a (peak, off-peak) pair, a result or its `tariffs`, or a plan that designs nothing.
    On a case with customers, None is today's rate.
    """
    return evaluate_given(
        case, TODAY if usd_per_mwh is None else usd_per_mwh, checked_burden(burden), checked_weights(weights)
    )


def lowest_burden(case: Case, tariff: str | Plan) -> LowestBurden:
    """The lowest burden cap that a checked tariff of the structure or plan meets, and a bound under it."""
    return Designer(case, tariff, Approach()).lowest_burden


def pareto(
    case: Case, tariff: str, burden: float, *, steps: int = 4, by: Sequence[str] = SCALARISATIONS
) -> pd.DataFrame:
    """The frontier of welfare, health and climate, by "weighted-sum", "epsilon" constraints or both.

    Each objective's weight, or cap, takes `steps` + 1 values.
    """
    by = (by,) if isinstance(by, str) else tuple(by)
    if steps < 1 or not by or set(by) - set(SCALARISATIONS):
        raise InputError(f"a frontier needs at least 1 step, and one or both of {', '.join(SCALARISATIONS)}")
    return trace_frontier(_explorer(case, tariff), checked_burden(burden), steps, by)


def near_optimal_prices(
    case: Case,
    tariff: str,
    burdens: Sequence[float],
    weights: Sequence[float] = (1, 1, 1),
    *,
    tolerances: Sequence[float] = (1e-4,),
) -> pd.DataFrame:
    """Each optimal price, with the lowest and highest that it takes among near-optimal tariffs."""
    if not all(0 < tolerance < 1 for tolerance in tolerances):
        raise InputError("a tolerance is a share of the objective above 0 and under 1, such as 0.0001")
    caps = [checked_burden(burden) for burden in burdens]
    return price_ranges(_explorer(case, tariff), caps, checked_weights(weights), tolerances)


def _explorer(case: Case, tariff: str) -> Designer:
    """A Designer for exploring around an optimum. A case with customers is refused."""
    if case.customers is not None:
        raise InputError("this explores cases of format 1; under a plan, the report draws the frontier")
    return Designer(case, tariff, Approach())


def sweep_case(
    case: Case,
    tariffs: Mapping[str, str | Plan],
    burdens: Sequence[float],
    weightings: Sequence[Weights],
    approach: Approach,
    workers: int,
) -> Iterator[Result]:
    """Yield each distinct instance's result as it ends. If a solver dies, the rest are solved one by one."""
    caps, weightings = sorted(set(burdens), reverse=True), list(dict.fromkeys(weightings))
    # The structures with the most prices take longest, so they start first.
    tasks = [(case, tariff, caps, weightings, approach) for tariff in reversed([*tariffs.values()])]
    left = set(product(tariffs, weightings, caps))
    if workers > 1 or (sys.platform == "linux" and not multiprocessing.current_process().daemon):
        results = _in_workers(tasks, max(min(workers, len(tasks)), 1), len(left))
    else:
        results = chain.from_iterable(starmap(_sweep_structure, tasks))
    try:
        for result in results:
            left.discard((result.tariff, result.weights, result.burden))
            yield result
    except InputError:
        raise
    except Exception:  # a solver has died. Alone, each instance shows whether it was the cause.
        designer = cache(lambda name: Designer(case, tariffs[name], approach))
        yield from (designer(tariff).solve(burden, weights) for tariff, weights, burden in sorted(left))


def _sweep_structure(
    case: Case, tariff: str | Plan, falling_caps: list[float], weightings: list[Weights], approach: Approach
) -> Iterator[Result]:
    """Yield one structure's or plan's result for each weighting and cap."""
    designer = Designer(case, tariff, approach)
    for weights in weightings:
        if approach.method == DEFAULT_METHOD:
            yield from _sweep_burdens(designer, falling_caps, weights)
        else:  # other methods are timed from a cold start
            yield from (_solve_in_this_process(designer, burden, weights) for burden in falling_caps)


def _solve_in_this_process(
    designer: Designer, burden: float, weights: Weights, neighbour: Result | None = None
) -> Result:
    return designer.write(burden, weights, designer.decide(burden, weights, neighbour))


def _sweep_burdens(designer: Designer, falling_caps: list[float], weights: Weights) -> list[Result]:
    """Solve each cap from the loosest, reusing an answer that meets the next. Redo any that is beaten."""
    results: list[Result] = []
    for burden in falling_caps:
        looser = results[-1] if results else None
        # Under a plan the cap also sets the gap, so no answer carries over as it is.
        if looser and looser.tariffs and max(looser.burdens.values(), default=0) <= burden:
            # Its multipliers and its bound hold under the tighter cap too.
            reused = {"burden": burden, "reused_from_burden": looser.reused_from_burden or looser.burden}
            results.append(looser.model_copy(update=reused | {"steps": [], "seconds": Seconds()}))
        else:
            results.append(_solve_in_this_process(designer, burden, weights, looser))
    # A tighter cap can lead to a better local optimum, which every looser cap allows as well.
    for position in reversed(range(len(results) - 1)):
        looser, tighter = results[position : position + 2]
        if tighter.objective is not None and (
            looser.objective is None
            or tighter.objective < looser.objective - SAME_OBJECTIVE * abs(looser.objective)
        ):
            results[position] = _solve_in_this_process(designer, looser.burden, weights, tighter)
    return results


def _in_workers(tasks: list[tuple], workers: int, n_results: int) -> Iterator[Result]:
    """Yield the tasks' results as worker processes send them."""
    highspy.Highs.resetGlobalScheduler(True)  # its threads would not survive a fork
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    inbox = context.Queue()
    with ProcessPoolExecutor(workers, context, initializer=_set_outbox, initargs=(inbox,)) as pool:
        futures = [pool.submit(_sweep_into_outbox, task) for task in tasks]
        try:
            while n_results:
                try:
                    yield inbox.get(timeout=0.2)
                    n_results -= 1
                except Empty:
                    for future in futures:
                        if future.done():
                            future.result()  # raises what a worker raised
        finally:
            if n_results:  # an error or an interruption: do not wait for the rest
                for worker in list(pool._processes.values()):
                    worker.terminate()


def _set_outbox(outbox: "Queue[Result]") -> None:
    global _outbox
    _outbox = outbox


def _sweep_into_outbox(task: tuple) -> None:
    for result in _sweep_structure(*task):
        _outbox.put(result)
