"""Any of CasADi's nlpsol plug-ins, on derivatives that are built once."""

from collections.abc import Mapping

import casadi as ca
import numpy as np

from fairtariff.mpcc.nlp import Answer, Nlp, Request


def require_plugin(plugin: str, advice: str) -> None:
    if not ca.has_nlpsol(plugin):
        raise ImportError(f"CasADi {ca.__version__} has no {plugin} plug-in that loads; {advice}")


def solve_with_nlpsol(plugin: str, options: Mapping[str, object], nlp: Nlp, request: Request) -> Answer:
    if __name__ not in nlp.compiled:
        nlp.compiled[__name__] = _functions(nlp)
    program, derivatives = nlp.compiled[__name__]
    quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False, "no_nlp_grad": True}
    solver = ca.nlpsol("solver", plugin, program, {plugin: dict(options), "cache": derivatives} | quiet)

    n, lower, upper = nlp.n_variables, request.lower, request.upper
    multipliers = np.zeros(len(lower)) if request.multipliers is None else request.multipliers
    found = solver(
        **{
            "x0": request.start,
            "p": request.parameters,
            "lam_x0": multipliers[:n],
            "lam_g0": multipliers[n:],
        },
        **{"lbx": lower[:n], "ubx": upper[:n], "lbg": lower[n:], "ubg": upper[n:]},
    )
    report = solver.stats()
    multipliers = ca.vertcat(found["lam_x"], found["lam_g"]).full().ravel()
    return Answer(found["x"].full().ravel(), report["success"], report.get("iter_count", 0), multipliers)


def _functions(nlp: Nlp) -> tuple[ca.Function, dict[str, ca.Function]]:
    inputs = [nlp.x, nlp.parameters]
    dual = [ca.SX.sym("factor"), ca.SX.sym("multipliers", nlp.n_rows)]
    program = ca.Function("nlp", inputs, [nlp.objective, nlp.rows], ["x", "p"], ["f", "g"])
    jacobian = ca.Function("nlp_jac_g", inputs, [nlp.rows, nlp.jacobian_at.function(*inputs)])
    hessian = ca.Function("nlp_hess_l", inputs + dual, [nlp.hessian_at.function(*inputs, *dual).T])
    return program, {"nlp_jac_g": jacobian, "nlp_hess_l": hessian}
