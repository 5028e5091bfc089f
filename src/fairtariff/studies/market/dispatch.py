"""Least-cost dispatch of zones joined by limited interfaces: a linear program for each hour."""

from dataclasses import dataclass

import highspy
import numpy as np
from scipy import sparse

SHORTAGE_USD_PER_MWH = 1e5  # above any offer, so that load goes unserved only when it must


@dataclass(frozen=True)
class ZonalGrid:
    """Zones are numbered from 0. An interface has the same limit in both directions."""

    zones: int
    block_zone: np.ndarray
    from_zone: np.ndarray
    to_zone: np.ndarray
    limit_mw: np.ndarray


@dataclass(frozen=True)
class ZonalDispatch:
    """Each array has a row for each hour."""

    output_mw: np.ndarray  # by block
    unserved_mw: np.ndarray  # by zone
    price_usd_per_mwh: np.ndarray  # by zone: the dual of its balance


def dispatch(
    grid: ZonalGrid, cost_usd_per_mwh: np.ndarray, available_mw: np.ndarray, load_mw: np.ndarray
) -> ZonalDispatch:
    """Costs and availability are hours by blocks, load is hours by zones.

    No constraint links two hours, so one block-diagonal program clears them all.
    """
    hours, blocks = cost_usd_per_mwh.shape
    zone = np.eye(grid.zones)
    one_hour = np.hstack([zone[:, grid.block_zone], zone, zone[:, grid.to_zone] - zone[:, grid.from_zone]])
    balance = sparse.kron(sparse.eye(hours), sparse.csc_array(one_hour), format="csc")
    balance.eliminate_zeros()
    limit_mw = np.tile(grid.limit_mw, (hours, 1))

    program = highspy.HighsLp()
    program.num_row_, program.num_col_ = balance.shape
    shortage_cost = np.full(load_mw.shape, SHORTAGE_USD_PER_MWH)
    program.col_cost_ = np.hstack([cost_usd_per_mwh, shortage_cost, np.zeros_like(limit_mw)]).ravel()
    program.col_lower_ = np.hstack([np.zeros((hours, blocks + grid.zones)), -limit_mw]).ravel()
    program.col_upper_ = np.hstack([available_mw, load_mw, limit_mw]).ravel()
    program.row_lower_ = program.row_upper_ = load_mw.ravel()
    program.a_matrix_.start_ = balance.indptr
    program.a_matrix_.index_ = balance.indices
    program.a_matrix_.value_ = balance.data

    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("solver", "simplex")  # a vertex, and the same one on every run
    solver.passModel(program)
    solver.run()
    if (status := solver.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
        raise RuntimeError(f"HiGHS did not clear the market: {solver.modelStatusToString(status)}")
    solution = solver.getSolution()
    columns = np.reshape(solution.col_value, (hours, -1))
    return ZonalDispatch(
        output_mw=columns[:, :blocks],
        unserved_mw=columns[:, blocks : blocks + grid.zones],
        price_usd_per_mwh=np.reshape(solution.row_dual, load_mw.shape),
    )
