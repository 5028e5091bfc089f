"""Row and column factors that undo whatever units a matrix came in."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from fairtariff.arrays import Floats


def equilibrate(matrix: sparse.sparray) -> tuple[Floats, Floats]:
    """Factors that bring the entries' logarithms nearest to zero in least squares (Curtis and Reid, 1972).

    The scaled matrix is the same however the given one's rows and columns were scaled.
    """
    entries, m = sparse.coo_array(matrix), matrix.shape[0]
    present = entries.data != 0
    rows, columns, count = entries.row[present], m + entries.col[present], sum(matrix.shape)
    places = np.tile(np.arange(len(rows)), 2), np.append(rows, columns)
    incidence = sparse.csr_array((np.ones(2 * len(rows)), places), shape=(len(rows), count))
    normal = incidence.T @ incidence
    # Each connected part can trade a factor between its rows and its columns, so one of them is held at 1.
    held = np.zeros(count)
    held[np.unique(connected_components(normal)[1], return_index=True)[1]] = 1
    logarithms = spsolve(
        sparse.csc_array(normal + sparse.diags_array(held)),
        -incidence.T @ np.log(np.abs(entries.data[present])),
        permc_spec="MMD_AT_PLUS_A",
    )
    factors = np.exp(np.clip(logarithms, -300, 300))
    return factors[:m], factors[m:]


def scaled(matrix: sparse.sparray, rows: Floats, columns: Floats) -> sparse.csr_array:
    return sparse.csr_array(sparse.diags_array(rows) @ matrix @ sparse.diags_array(columns))


def row_maxima(matrix: sparse.sparray) -> Floats:
    """The largest entry of each row in size, and 1 for an empty row."""
    entries, largest = sparse.coo_array(matrix), np.zeros(matrix.shape[0])
    np.maximum.at(largest, entries.row, np.abs(entries.data))
    return np.where(largest > 0, largest, 1)
