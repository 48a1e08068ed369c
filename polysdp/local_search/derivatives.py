"""Exact sparse derivatives of many polynomials, at one point or at each row of a batch."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import scipy.sparse as sparse

from polysdp_relaxations.monomials import trim
from polysdp_relaxations.polynomials import PolynomialStack
from polysdp_solvers.arrays import Floats, Integers, Sparse


@dataclass(frozen=True, eq=False)
class TermSums:
    """Terms grouped by a key. Sum number s has key `keys[s]` and begins at term `firsts[s]`.

    `factors` has one column for each term; `sources` says where each term stood when given.
    """

    factors: Integers
    coefficients: Floats
    sources: Integers
    keys: Integers
    firsts: Integers

    @classmethod
    def of(cls, monomials: Integers, coefficients: Floats, keys: Integers) -> "TermSums":
        """Group the terms by their keys, which are not negative."""
        order = np.argsort(keys, kind="stable")
        firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        factors = np.ascontiguousarray(trim(monomials)[order].T, dtype=np.intp)
        return cls(factors, coefficients[order], order, keys[order][firsts], firsts)

    def terms(self, x: Floats) -> Floats:
        """The value of each term."""
        extended = np.ones((*x.shape[:-1], x.shape[-1] + 1))
        extended[..., :-1] = x
        values = extended[..., -1:] * self.coefficients
        for column in self.factors:
            values *= extended.take(column, axis=-1)
        return values

    def add(self, terms: Floats) -> Floats:
        """The sum of each group."""
        return np.add.reduceat(terms, self.firsts, axis=-1) if len(self.firsts) else terms

    def __call__(self, x: Floats) -> Floats:
        return self.add(self.terms(x))


def scatter(entries: Floats, positions: Integers, size: int) -> Floats:
    """Rows of this size that hold the entries at the positions, and zeros elsewhere."""
    if len(positions) == size:
        return entries
    full = np.zeros((*entries.shape[:-1], size))
    full[..., positions] = entries
    return full


class Derivatives:
    """Values, Jacobian and weighted Hessian of a stack. Each table is built on first use."""

    def __init__(self, polynomials: PolynomialStack, variable_count: int) -> None:
        self.polynomials, self.variable_count = polynomials, variable_count
        self.count = polynomials.count

    @cached_property
    def _values(self) -> TermSums:
        table = self.polynomials
        return TermSums.of(table.monomials, table.coefficients, table.owners)

    @cached_property
    def _first(self) -> TermSums:
        terms, variables, rest = self._without_factors(1)
        keys = self.polynomials.owners[terms] * self.variable_count + variables[:, 0]
        return TermSums.of(rest, self.polynomials.coefficients[terms], keys)

    @cached_property
    def _second(self) -> tuple[TermSums, Integers]:
        terms, variables, rest = self._without_factors(2)
        low, high = variables.T
        coefficients = self.polynomials.coefficients[terms] * np.where(low == high, 2, 1)
        sums = TermSums.of(rest, coefficients, high * self.variable_count + low)
        return sums, self.polynomials.owners[terms[sums.sources]]

    def _without_factors(self, count: int) -> tuple[Integers, Integers, Integers]:
        """Each way to strike factors from a term: the term, the factors struck, and the rest."""
        table = self.polynomials.monomials
        width = table.shape[1]
        terms, struck = [np.zeros(0, np.intp)], [np.zeros((0, count), np.intp)]
        rest = [np.zeros((0, max(width - count, 0)), table.dtype)]
        for columns in combinations(range(width), count):
            terms.append(np.flatnonzero(table[:, columns[0]] >= 0))
            rows = table[terms[-1]]
            struck.append(rows[:, columns])
            rest.append(np.delete(rows, columns, axis=1))
        return np.concatenate(terms), np.concatenate(struck), np.concatenate(rest)

    def values(self, x: Floats) -> Floats:
        """The value of each polynomial."""
        return scatter(self._values(x), self._values.keys, self.count)

    def values_and_sizes(self, x: Floats) -> tuple[Floats, Floats]:
        """Also the sum of the absolute values of its terms, which sets its rounding error."""
        sums = self._values
        terms = sums.terms(x)
        values, sizes = sums.add(terms), sums.add(abs(terms))
        return scatter(values, sums.keys, self.count), scatter(sizes, sums.keys, self.count)

    @cached_property
    def jacobian_pattern(self) -> tuple[Integers, Integers]:
        """The polynomial and the variable of each entry."""
        return np.divmod(self._first.keys, max(self.variable_count, 1))

    def jacobian_entries(self, x: Floats) -> Floats:
        """The first derivatives, in the order of `jacobian_pattern`."""
        return self._first(x)

    def dense_jacobian(self, x: Floats) -> Floats:
        """One row for each polynomial."""
        flat = scatter(self._first(x), self._first.keys, self.count * self.variable_count)
        return flat.reshape(*x.shape[:-1], self.count, self.variable_count)

    def sparse_jacobian(self, x: Floats) -> Sparse:
        """One row for each polynomial, at a single point."""
        shape = (self.count, self.variable_count)
        return sparse.csr_array((self._first(x), self.jacobian_pattern), shape)

    def gradient(self, x: Floats, weights: Floats) -> Floats:
        """The gradient of the weighted sum of the polynomials, at a single point."""
        rows, columns = self.jacobian_pattern
        entries = self._first(x) * weights[rows]
        return np.bincount(columns, entries, self.variable_count).astype(float, copy=False)

    @cached_property
    def hessian_pattern(self) -> tuple[Integers, Integers]:
        """The row and column of each entry in the lower triangle."""
        return np.divmod(self._second[0].keys, max(self.variable_count, 1))

    def hessian_entries(self, x: Floats, weights: Floats) -> Floats:
        """The second derivatives of the weighted sum, in the order of `hessian_pattern`."""
        sums, owners = self._second
        return sums.add(sums.terms(x) * weights.take(owners, axis=-1))

    def dense_hessian(self, x: Floats, weights: Floats) -> Floats:
        """The Hessian of the weighted sum."""
        rows, columns = self.hessian_pattern
        hessian = np.zeros((*x.shape, self.variable_count))
        hessian[..., rows, columns] = hessian[..., columns, rows] = self.hessian_entries(x, weights)
        return hessian

    def sparse_hessian(self, x: Floats, weights: Floats) -> Sparse:
        """The Hessian of the weighted sum, at a single point."""
        rows, columns = self.hessian_pattern
        entries = self.hessian_entries(x, weights) * np.where(rows == columns, 0.5, 1)
        lower = sparse.csr_array((entries, (rows, columns)), (self.variable_count,) * 2)
        return lower + lower.T
