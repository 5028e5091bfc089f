"""NLP solvers, one a file."""

from fairtariff.mpcc.nlp import Solver
from fairtariff.registry import Registry

SOLVERS: Registry[Solver] = Registry(
    "solver",
    {
        "ipopt": f"{__name__}.ipopt:SOLVER",
        "cyipopt": f"{__name__}.ipopt_cyipopt:SOLVER",
        "casadi": f"{__name__}.ipopt_casadi:SOLVER",
        "uno": f"{__name__}.uno:SOLVER",
    },
    entry_point_group="fairtariff.solvers",
)
