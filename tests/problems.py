"""Small MPCCs in a line or two."""

import casadi as ca
import numpy as np

from fairtariff.mpcc.formats.mixed import MixedMpcc, stack

INF = np.inf


def mpcc(objective, *rows, z=(-INF, INF), start=(0, 0, 0), units=(1, 1, 1), row_unit=1, objective_unit=1):
    """0 <= x ⊥ y >= 0 and a third variable z. Each row is (lower, function of x, y and z, upper).

    The problem's variables are x, y and z times `units`, and so for its rows and its objective.
    """
    stated, units = ca.SX.sym("v", 3), np.array(units, dtype=float)
    own = ca.vertsplit(stated / ca.DM(units))
    return MixedMpcc(
        x=stated,
        x_bounds=(units * [0, 0, z[0]], units * [INF, INF, z[1]]),
        start=units * start,
        objective=ca.SX(objective_unit * objective(*own)),
        rows=stack([row_unit * row[1](*own) for row in rows]),
        row_bounds=tuple(row_unit * np.array([row[end] for row in rows], dtype=float) for end in (0, 2)),
        held=stated[0],
        held_bounds=(np.zeros(1), np.full(1, INF)),
        partners=stated[1],
    )
