"""Ipopt's options, the same whichever package drives it."""

from collections.abc import Callable

import numpy as np

from fairtariff.mpcc.nlp import Nlp, Request

Options = dict[str, str | float]

FIXED_OPTIONS: Options = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",  # a stray ipopt.opt must not change an answer
    "bound_relax_factor": 0.0,  # relaxed bounds fake complementarity
    "mu_strategy": "adaptive",
    "mumps_pivot_order": 2,  # minimum fill: quick on trees, and repeatable
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
}
_SAFE_SLACK = 16 * 2.0**-52
_LARGEST_SLOPE, _SMALLEST_SCALE = 100, 1e-8  # Ipopt scales a steeper row down, by no more than this


def ipopt_options(nlp: Nlp, request: Request) -> Options:
    """Ipopt's options for a request: tolerances, limits and, if it gives a barrier, a warm start."""
    options = FIXED_OPTIONS | {
        "tol": request.tolerance,
        "compl_inf_tol": 10 * request.tolerance,
        "constr_viol_tol": 1e-7,
        "mu_min": min(1e-11, request.tolerance / 100),
        "acceptable_tol": 100 * request.tolerance,
        "acceptable_constr_viol_tol": 1e-7,
        "acceptable_iter": 5,
        "max_iter": request.max_iterations,
        "max_wall_time": min(max(request.seconds, 1e-3), 1e20),
    }
    if request.barrier is not None:
        push = min(request.barrier, 1e-3)
        options["mu_init"] = request.barrier
        # A branch's rows are often dependent: least-squares multipliers then mislead, and pivots vanish.
        options |= {"constr_mult_init_max": 0.0, "perturb_always_cd": "yes", "min_refinement_steps": 0}
        options |= dict.fromkeys(("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac"), push)
        if request.multipliers is not None:
            pushes = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
            options |= {"warm_start_init_point": "yes"} | {f"warm_start_{name}": push for name in pushes}
        elif _starts_clear_of_bounds(nlp, request, push):
            options["bound_mult_init_method"] = "mu-based"
        else:  # start a very narrow range at its middle, and move a bound no further than rounding does
            options |= {"bound_frac": 0.5, "slack_bound_frac": 0.5, "slack_move": _SAFE_SLACK}
    return options


def only_known(
    options: Options, known: dict[str, bool], accepts: Callable[[str, str | float], bool]
) -> Options:
    """The options that an Ipopt of any age or build accepts. `known` keeps its answers, so it is asked once.

    No verdict rests on an option, since every point is checked afterwards.
    """

    def is_known(name: str, value: str | float) -> bool:
        if name not in known:
            known[name] = accepts(name, value)
        return known[name]

    if not is_known("max_wall_time", options["max_wall_time"]):  # it came with Ipopt 3.14
        options = options | {"max_cpu_time": options["max_wall_time"]}
    return {name: value for name, value in options.items() if is_known(name, value)}


def _starts_clear_of_bounds(nlp: Nlp, request: Request, push: float) -> bool:
    """Whether every first slack survives rounding, after Ipopt's push from the bound and its scaling.

    Ipopt repairs a slack under machine epsilon by dividing by its multiplier. The mu-based start asks for
    the slacks before any multiplier exists, so there the repair reads a null pointer.
    """
    lower, upper, n = request.lower, request.upper, nlp.n_variables
    ranged = np.flatnonzero(np.isfinite(lower) & np.isfinite(upper) & (lower < upper))
    slacks = push * (upper[ranged] - lower[ranged])
    if push < _SAFE_SLACK or (slacks < _SAFE_SLACK * np.abs(lower[ranged])).any():
        return False
    if (slacks * _SMALLEST_SCALE >= _SAFE_SLACK).all():
        return True
    start, steepest = np.where(lower[:n] == upper[:n], lower[:n], request.start), np.zeros(len(lower))
    slopes = np.nan_to_num(np.abs(nlp.jacobian_at(start, request.parameters)), nan=np.inf)
    np.maximum.at(steepest, n + nlp.jacobian_at.pattern[0], slopes)
    return bool((slacks >= _SAFE_SLACK * np.maximum(1, steepest[ranged] / _LARGEST_SLOPE)).all())
