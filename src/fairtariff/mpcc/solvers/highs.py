"""Linear programs in HiGHS, at tolerances fit for certificates."""

import highspy
import numpy as np
from scipy import sparse

from fairtariff.arrays import Floats

_OPTIONS: dict[str, bool | float] = {
    "output_flag": False,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "mip_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}


def load_program(cost: Floats, rows: sparse.csr_array, lower: Floats, upper: Floats) -> highspy.Highs:
    """An unsolved HiGHS model that minimises `cost @ x`. Bounds are on the variables, then the rows."""
    highs, n = highspy.Highs(), len(cost)
    for name, value in _OPTIONS.items():
        highs.setOptionValue(name, value)
    highs.addVars(n, lower[:n], upper[:n])
    highs.changeColsCost(n, np.arange(n, dtype=np.int32), cost)
    add_rows(highs, rows, lower[n:], upper[n:])
    return highs


def add_rows(highs: highspy.Highs, rows: sparse.csr_array, lower: Floats, upper: Floats) -> None:
    highs.addRows(len(lower), lower, upper, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)


def solve_to_optimality(highs: highspy.Highs) -> bool:
    """Run HiGHS, again without presolve if need be, and say whether it reached an optimum."""
    # On a degenerate cone the simplex method can cycle until the deadline.
    highs.setOptionValue("simplex_iteration_limit", 1000 + 5 * (highs.getNumCol() + highs.getNumRow()))
    for presolve in ("on", "off"):
        highs.setOptionValue("presolve", presolve)
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            return True
        highs.clearSolver()
    return False
