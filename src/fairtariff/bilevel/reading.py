"""One follower, read from a Pyomo block. Whatever the solver would not honour is refused by name."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pyomo.core import Block, Constraint, Expression, Objective, Param, Set, Suffix, Var, minimize
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentData
from pyomo.core.base.var import VarData
from pyomo.repn import generate_standard_repn
from scipy import sparse

from fairtariff.arrays import Floats, Ints
from fairtariff.bilevel.quadratic import Quadratic
from fairtariff.errors import InputError

_UNDERSTOOD = {Block, Constraint, Expression, Objective, Param, Set, Suffix, Var}
COST = "the follower's objective"


@dataclass(frozen=True, eq=False)
class Follower:
    """Minimise a linear cost over x, within bounds and discs, with `equations @ [x, data] = targets`.

    Variables, rows and the cost are divided by their sizes. `accounts` has a row over [x, data] for each
    named expression, in the model's units, and one for the cost.
    """

    equations: sparse.csr_array
    targets: Floats
    lower: Floats
    upper: Floats
    start: Floats
    discs: Ints  # two variables for each
    radii: Floats
    accounts: Quadratic
    account_numbers: dict[str, int]
    sizes: Floats
    row_sizes: Floats
    cost_size: float
    columns: dict[str, Ints]  # of each Pyomo variable's members
    rows: dict[str, Ints]  # of each Pyomo constraint's members


def read_follower(block: BlockData, data: Sequence[VarData]) -> Follower:
    """Read a Pyomo block as a follower's scaled matrices, bounds and discs. Anything else is refused.

    `data` are variables that stand for what differs between followers. Sub-blocks count as the block.
    """
    for kind in block.collect_ctypes(active=True) - _UNDERSTOOD:
        raise _refusal(next(block.component_objects(kind, active=True)).name, f"is a {kind.__name__}")
    given = set(map(id, data))
    variables = [each for each in block.component_data_objects(Var) if id(each) not in given]
    for variable in variables:
        if variable.fixed or not variable.is_continuous():
            raise _refusal(variable.name, "is fixed or not continuous")
    constraints = list(block.component_data_objects(Constraint, active=True))
    costs = list(block.component_data_objects(Objective, active=True))
    if len(costs) != 1 or costs[0].sense != minimize:
        raise _refusal(block.name, "does not have exactly one cost to minimise")

    n, sizes = len(variables), _sizes(block, variables)
    every, scales = [*variables, *data], np.append(sizes, np.ones(len(data)))
    (lower, upper), (least, most) = _bounds(variables), _bounds(constraints)
    rows = _translate([(row, row.body) for row in constraints], every, scales)
    discs, radii = _discs(rows, constraints, least, most, np.isinf(lower) & np.isinf(upper))

    # An inequality becomes an equation and a bounded variable, so that every limit is on a variable.
    flat = np.setdiff1d(np.arange(len(constraints)), rows.product_rows)
    row_sizes = _sizes(block, [constraints[row] for row in flat])
    least, most = ((bound - rows.constant)[flat] / row_sizes for bound in (least, most))
    ranged = np.flatnonzero(least != most)
    linear = sparse.csr_array(sparse.diags_array(1 / row_sizes) @ rows.linear[flat])
    slacks = -sparse.eye_array(len(flat), format="csc")[:, ranged]

    named = [*block.component_data_objects(Expression), costs[0]]
    places = [*variables, *(constraints[row] for row in flat[ranged]), *data]
    accounts = _translate(
        [(each, each.expr) for each in named], places, np.insert(scales, n, row_sizes[ranged])
    )
    for row in accounts.product_rows[accounts.product_columns.max(axis=1) < n]:
        raise _refusal(named[row].name, "is not linear in the follower's variables")
    return Follower(
        equations=sparse.hstack([linear[:, :n], slacks, linear[:, n:]], format="csr"),
        targets=np.where(least == most, least, 0),
        lower=np.append(lower / sizes, least[ranged]),
        upper=np.append(upper / sizes, most[ranged]),
        start=np.append([each.value or 0 for each in variables] / sizes, np.zeros(len(ranged))),
        discs=discs,
        radii=radii,
        accounts=accounts,
        account_numbers={each.name: row for row, each in enumerate(named[:-1])} | {COST: len(named) - 1},
        sizes=np.append(sizes, row_sizes[ranged]),
        row_sizes=row_sizes,
        cost_size=float(_sizes(block, costs)[0]),
        columns=_positions_by_component(block, Var, variables),
        rows=_positions_by_component(block, Constraint, [constraints[row] for row in flat]),
    )


def _refusal(name: str, cause: str) -> InputError:
    return InputError(f"the follower's model cannot be solved as it stands: {name} {cause}")


def _sizes(block: BlockData, parts: Sequence[ComponentData]) -> Floats:
    """Each part's typical size: the reciprocal of its `scaling_factor` suffix, or else 1."""
    factors = block.component("scaling_factor") or {}
    return 1 / np.array(
        [factors.get(part.parent_component(), 1.0) for part in parts] if factors else [1.0] * len(parts)
    )


def _bounds(parts: Sequence[ComponentData]) -> tuple[Floats, Floats]:
    lower, upper = np.array([(part.lb, part.ub) for part in parts], dtype=float).reshape(-1, 2).T
    return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)


def _positions_by_component(block: BlockData, kind: type, parts: Sequence[ComponentData]) -> dict[str, Ints]:
    owners = np.array([id(part.parent_component()) for part in parts], dtype=np.uint64)
    return {each.name: np.flatnonzero(owners == id(each)) for each in block.component_objects(kind)}


def _translate(
    expressions: Sequence[tuple[ComponentData, object]], variables: Sequence[ComponentData], sizes: Floats
) -> Quadratic:
    """Pyomo expressions as quadratic rows in `variables` over their sizes. Any other kind is refused."""
    numbers = {id(variable): number for number, variable in enumerate(variables)}
    constants, terms, products = [], [], []
    for row, (owner, expression) in enumerate(expressions):
        form = generate_standard_repn(expression, quadratic=True)
        if form.nonlinear_expr is not None:
            raise _refusal(owner.name, "is neither linear nor quadratic")
        try:
            terms += [
                (row, numbers[id(v)], a) for v, a in zip(form.linear_vars, form.linear_coefs, strict=True)
            ]
            for (v, w), a in zip(form.quadratic_vars, form.quadratic_coefs, strict=True):
                products.append((row, *sorted((numbers[id(v)], numbers[id(w)])), a))
        except KeyError:
            raise _refusal(owner.name, "uses a variable from outside the follower") from None
        constants.append(form.constant)
    linear, squared = np.reshape(terms, (-1, 3)), np.reshape(products, (-1, 4))
    (rows, columns), twos = linear[:, :2].astype(np.intp).T, squared[:, 1:3].astype(np.intp)
    return Quadratic(
        np.array(constants, dtype=float),
        sparse.csr_array((linear[:, 2] * sizes[columns], (rows, columns)), (len(constants), len(sizes))),
        squared[:, 0].astype(np.intp),
        twos,
        squared[:, 3] * sizes[twos].prod(axis=1),
    )


def _discs(
    rows: Quadratic, constraints: Sequence[ComponentData], least: Floats, most: Floats, is_free: np.ndarray
) -> tuple[Ints, Floats]:
    """The column pairs and radii of the quadratic rows. Any that is not x² + y² <= r² is refused."""
    curved, first, counts = np.unique(rows.product_rows, return_index=True, return_counts=True)
    column, partner = rows.product_columns.T
    is_square = (column == partner) & np.isin(column, np.flatnonzero(is_free))
    is_square &= (np.bincount(column)[column] == 1) & (rows.product_factors > 0)
    is_square &= np.isclose(rows.product_factors, np.repeat(rows.product_factors[first], counts), 1e-15, 0)
    room = (most - rows.constant)[curved]
    is_disc = (
        (counts == 2) & (np.diff(rows.linear.indptr)[curved] == 0) & np.isinf(least[curved]) & (room > 0)
    )
    for row in np.union1d(curved[~is_disc], rows.product_rows[~is_square]):
        raise _refusal(constraints[row].name, "is neither linear nor a disc of two unbounded variables")
    return column.reshape(-1, 2), np.sqrt(room / rows.product_factors[first])
