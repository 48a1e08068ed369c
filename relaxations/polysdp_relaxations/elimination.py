"""Eliminating the moments that no block holds, through the equations that they occur in."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sparse

from polysdp_solvers.arrays import Floats, Integers, Mask, Sparse

_NEGLIGIBLE = 1e-13


@dataclass(frozen=True, eq=False)
class Elimination:
    """The same objective and equations in fewer unknowns.

    All unknowns are `unknowns @ u`. Multipliers m of the remaining equations stand for
    `combinations.T @ m + offset` on the original ones. `loose` lists unknowns that the objective
    depends on and nothing constrains.
    """

    objective: Floats
    equations: Sparse
    unknowns: Sparse
    combinations: Sparse
    offset: Floats
    loose: Integers


def eliminate(objective: Floats, equations: Sparse, held: Mask) -> Elimination:
    """Gaussian elimination of the unknowns outside `held`. Row 0 is never a pivot."""
    rows, columns = equations.shape
    combinations, offset = sparse.eye_array(rows, format="csr"), np.zeros(rows)
    pending, kept, definitions = np.flatnonzero(~held), np.ones(rows, bool), []
    scale = np.abs(objective).max(initial=0)
    while len(pending):
        part = sparse.csr_array(equations[:, pending])
        pivot_rows, positions, values = _pivots(part)
        if not len(values):
            break
        inverse = sparse.diags_array(1 / values)
        solved, origin = inverse @ equations[pivot_rows], inverse @ combinations[pivot_rows]
        weights = objective[pending[positions]]
        objective, offset = objective - solved.T @ weights, offset + origin.T @ weights
        equations = sparse.csr_array(equations - part[:, positions] @ solved)
        combinations = sparse.csr_array(combinations - part[:, positions] @ origin)
        equations.data[np.abs(equations.data) < _NEGLIGIBLE] = 0
        equations.eliminate_zeros()
        definitions.append((pending[positions], solved))
        kept[pivot_rows] = False
        pending = np.delete(pending, positions)
    count = int(held.sum())
    pointers = np.concatenate([[0], np.cumsum(held)])
    unknowns = sparse.csr_array((np.ones(count), np.arange(count), pointers), (columns, count))
    for defined, solved in reversed(definitions):
        place = sparse.csr_array(
            (np.ones(len(defined)), (defined, np.arange(len(defined)))), (columns, len(defined))
        )
        unknowns = unknowns - place @ (solved @ unknowns)
    loose = pending[np.abs(objective[pending]) > _NEGLIGIBLE * scale]
    kept &= np.diff(equations.indptr) > 0
    kept[0] = True
    remaining = equations[kept] if held.all() else equations[kept][:, np.flatnonzero(held)]
    return Elimination(objective[held], remaining, unknowns, combinations[kept], offset, loose)


def _pivots(part: Sparse) -> tuple[Integers, Integers, Floats]:
    """Rows, columns and values of pivots that can be taken at once: they form a diagonal."""
    entries = part.tocoo()
    usable = entries.row > 0
    row, column, value = entries.row[usable], entries.col[usable], entries.data[usable]
    lengths = np.diff(part.indptr)[row]
    order = np.lexsort((-np.abs(value), lengths))
    single = order[lengths[order] == 1]
    chosen = single[np.unique(column[single], return_index=True)[1]] if len(single) else order[:1]
    return row[chosen], column[chosen], value[chosen]
