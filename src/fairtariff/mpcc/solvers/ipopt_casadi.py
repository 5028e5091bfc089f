"""The same Ipopt through CasADi's nlpsol, which needs no compiler."""

from fairtariff.mpcc.nlp import Answer, Nlp, Request
from fairtariff.mpcc.solvers.ipopt_options import ipopt_options
from fairtariff.mpcc.solvers.nlpsol import solve_with_nlpsol


class _CasadiIpopt:
    binding = "casadi"

    def solve(self, nlp: Nlp, request: Request) -> Answer:
        return solve_with_nlpsol("ipopt", ipopt_options(nlp, request), nlp, request)


SOLVER = _CasadiIpopt()
