"""How multiplying by a variable moves the rows of a table of monomials."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polysdp_relaxations.monomials import (
    degrees,
    distinct,
    locate,
    multiply,
    reduce_squares,
    stack,
    trim,
    widen,
)
from polysdp_relaxations.structure import Structure
from polysdp_solvers.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class Shifts:
    """Distinct monomials of degree at most `top`, with the squares of binaries reduced."""

    table: Integers
    top: int
    structure: Structure

    @property
    def variable_count(self) -> int:
        """How many variables the problem has."""
        return len(self.structure.lower)

    def times_variables(self, rows: Integers) -> Integers:
        """Entry (i, m) is variable i times row m."""
        products = multiply(np.arange(self.variable_count)[:, None, None], rows[None])
        return reduce_squares(products, self.structure.signs, self.structure.indicators)

    @cached_property
    def homogeneous(self) -> bool:
        """Whether all rows have one positive degree, so that they fix a point only up to scale."""
        return self.top > 0 and bool((degrees(self.table) == self.top).all())

    @cached_property
    def positions(self) -> Integers:
        """Entry (i, m) is the row of x_i times the m-th lower monomial, or -1.

        The last i stands for the constant. The lower monomials are the rows below the top degree,
        or, in a homogeneous table, the rows with one factor removed.
        """
        if self.homogeneous:
            rows = widen(self.table, self.top)
            shorter = stack([np.delete(rows, column, axis=1) for column in range(self.top)])
            lower = distinct(shorter, self.variable_count)[0]
        else:
            lower = self.table[degrees(self.table) < self.top]
        products = self.times_variables(lower)
        products = np.concatenate([products, widen(lower, products.shape[-1])[None]])
        return locate(products, self.table, self.variable_count)

    def pencil(self) -> Integers:
        """The part of `positions` that has no gaps: multipliers by lower monomials."""
        present = self.positions >= 0
        multipliers = present.any(axis=1)
        return np.asarray(self.positions[multipliers][:, present[multipliers].all(axis=0)])

    def read(self, vectors: Floats) -> Floats:
        """For each column, a multiple of the table's values at some point, that point."""
        entries = np.vstack([vectors, np.zeros(vectors.shape[1])])[self.positions]
        if self.homogeneous:
            strongest = (entries**2).sum(axis=0).argmax(axis=0)
            return np.asarray(entries[:-1, strongest, np.arange(len(strongest))].T)
        above = np.einsum("imk,mk->ki", entries[:-1], entries[-1])
        below = ((self.positions[:-1] >= 0) @ entries[-1] ** 2).T
        # A variable that multiplies no row, as in a cloned sphere, is known only up to scale.
        own = locate(np.arange(self.variable_count)[:, None], self.table, self.variable_count)
        points = np.where(own >= 0, vectors[own].T, 0.0)
        return np.asarray(np.divide(above, below, out=points, where=below > 1e-300))

    def prolonged(self) -> tuple["Shifts", Integers]:
        """The table one degree up, and where in it each variable, and then 1, sends each row."""
        products = self.times_variables(self.table)
        products = products.reshape(-1, products.shape[-1])
        rows = products if self.homogeneous else stack([products, self.table])
        table, places = distinct(trim(rows), self.variable_count)
        return Shifts(table, self.top + 1, self.structure), places.reshape(-1, len(self.table))
