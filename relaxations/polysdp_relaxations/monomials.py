"""Arrays of monomials.

A monomial is a row of variable indices in ascending order, one for each factor, padded in front
with -1: x0 * x2**2 at width 4 is (-1, 0, 2, 2). Its size follows the degree, not the number of
variables.
"""

from collections.abc import Collection, Sequence
from functools import lru_cache
from itertools import combinations, combinations_with_replacement

import numpy as np

from polysdp_solvers.arrays import Floats, Integers, Mask

_NETWORK_WIDTH = 6


def table_of(monomials: Collection[tuple[int, ...]]) -> Integers:
    """The rows of monomials that are given as tuples of their factors."""
    width = max(map(len, monomials), default=0)
    rows = [(-1,) * (width - len(monomial)) + monomial for monomial in monomials]
    return np.array(rows, np.int32).reshape(len(rows), width)


def tuples_of(monomials: Integers) -> list[tuple[int, ...]]:
    """Each row without its padding."""
    return [tuple(row[row.count(-1) :]) for row in monomials.tolist()]


def degrees(monomials: Integers) -> Integers:
    """The total degree of each row."""
    return np.asarray((monomials >= 0).sum(axis=-1))


def evaluate(monomials: Integers, x: Floats) -> Floats:
    """The value of each row at x; with several points in rows, one row of values for each."""
    extended = np.concatenate([x, np.ones((*x.shape[:-1], 1))], axis=-1)
    values = np.ones(x.shape[:-1] + monomials.shape[:-1])
    for column in np.moveaxis(monomials, -1, 0):
        values *= extended[..., column]
    return values


def widen(monomials: Integers, width: int) -> Integers:
    """The same monomials at another width, which must hold their degree."""
    missing = width - monomials.shape[-1]
    if missing <= 0:
        return monomials[..., -missing:]
    padding = np.full((*monomials.shape[:-1], missing), -1, dtype=monomials.dtype)
    return np.concatenate([padding, monomials], axis=-1)


def trim(monomials: Integers) -> Integers:
    """The same monomials at the least width."""
    used = (monomials >= 0).any(axis=tuple(range(monomials.ndim - 1)))
    return widen(monomials, int(used.sum()))


def stack(tables: Sequence[Integers]) -> Integers:
    """The rows of all tables, at their greatest width."""
    width = max((table.shape[-1] for table in tables), default=0)
    return np.concatenate([np.zeros((0, width), np.int32), *(widen(t, width) for t in tables)])


def sort_factors(monomials: Integers) -> Integers:
    """Put each row in ascending order."""
    width = monomials.shape[-1]
    if width > _NETWORK_WIDTH or monomials.size < 2000:
        return np.sort(monomials, axis=-1)
    # Whole-column comparisons are several times faster than sorting millions of short rows.
    columns = np.moveaxis(monomials, -1, 0).copy()
    for sweep in range(width):
        for left in range(sweep % 2, width - 1, 2):
            low = np.minimum(columns[left], columns[left + 1])
            np.maximum(columns[left], columns[left + 1], out=columns[left + 1])
            columns[left] = low
    return np.moveaxis(columns, 0, -1)


def multiply(left: Integers, right: Integers) -> Integers:
    """Row-by-row products, with broadcasting."""
    shape = np.broadcast_shapes(left.shape[:-1], right.shape[:-1])
    columns = np.empty((left.shape[-1] + right.shape[-1], *shape), np.int32)
    for target, column in zip(
        columns, [*np.moveaxis(left, -1, 0), *np.moveaxis(right, -1, 0)], strict=True
    ):
        target[...] = column
    return sort_factors(np.moveaxis(columns, 0, -1))


def reduce_squares(monomials: Integers, signs: Mask, indicators: Mask) -> Integers:
    """Apply x^2 = 1 to the variables marked in `signs`, and x^2 = x to `indicators`."""
    if not (signs.any() or indicators.any()):
        return monomials
    is_sign, is_binary = np.append(signs, False), np.append(signs | indicators, False)
    columns = np.moveaxis(monomials, -1, 0).copy()
    for left, right in zip(columns[:-1, None], columns[1:, None], strict=True):
        square = left == right
        square[square] = is_binary[left[square]]
        right[square] = np.where(is_sign[left[square]], -1, right[square])
        left[square] = -1
    return sort_factors(np.moveaxis(columns, 0, -1))


def keys(monomials: Integers, variable_count: int) -> Integers:
    """An integer for each row that is equal only for equal rows of this width.

    It is the row's rank among all monomials of the width, so keys of a dense set are dense.
    """
    ranks = _rank_table(variable_count, monomials.shape[-1])
    total = np.zeros(monomials.shape[:-1], ranks.dtype)
    for rank, column in zip(ranks, np.moveaxis(monomials, -1, 0), strict=True):
        total += rank[column]
    return total


@lru_cache(maxsize=32)
def _rank_table(variable_count: int, width: int) -> Integers:
    """Entry (i, v) is binomial(v + 1 + i, i + 1); the last column, for padding, is 0."""
    table = np.zeros((width, variable_count + 1), dtype=object)
    row = np.ones(variable_count, dtype=object)
    for position in range(width):
        table[position, :-1] = row = np.cumsum(row)
    return table.astype(np.int64) if table.max(initial=0) * width < 2**62 else table


def distinct(monomials: Integers, variable_count: int) -> tuple[Integers, Integers]:
    """The distinct rows in the order of their keys, and where each given row is among them."""
    row_keys = keys(monomials, variable_count)
    span = int(row_keys.max(initial=0)) + 1
    if row_keys.dtype != object and span < 8 * len(row_keys):
        example = np.full(span, -1)
        example[row_keys] = np.arange(len(row_keys))
        present = example >= 0
        return monomials[example[present]], (np.cumsum(present) - 1)[row_keys]
    _, first, position = np.unique(row_keys, return_index=True, return_inverse=True)
    return monomials[first], position


def locate(monomials: Integers, table: Integers, variable_count: int) -> Integers:
    """The row of `table` equal to each monomial, or -1."""
    width = max(monomials.shape[-1], table.shape[-1])
    wanted = keys(widen(monomials, width), variable_count)
    known = keys(widen(table, width), variable_count)
    if not len(known):
        return np.full(wanted.shape, -1)
    order = np.argsort(known, kind="stable")
    position = order[np.minimum(np.searchsorted(known[order], wanted), len(known) - 1)]
    return np.where(known[position] == wanted, position, -1)


def up_to_degree(variables: Integers, degree: int, binary: Mask | None = None) -> Integers:
    """All monomials in the variables up to a degree, lowest first, square-free in binaries."""
    chosen = variables.tolist()
    square_free = binary is not None and binary[variables].all()
    choose = combinations if square_free else combinations_with_replacement
    rows = [(-1,) * (degree - k) + row for k in range(degree + 1) for row in choose(chosen, k)]
    table = np.array(rows, np.int32).reshape(len(rows), degree)
    if binary is None or square_free:
        return table
    squared = (table[:, 1:] == table[:, :-1]) & np.append(binary, False)[table[:, 1:]]
    return np.asarray(table[~squared.any(axis=1)])
