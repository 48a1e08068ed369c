"""The moments of one relaxation, read in the variables of the original problem."""

from dataclasses import dataclass

import numpy as np

from polysdp.modelling.algebra import substitute
from polysdp.modelling.expansion import plain, quick, quick_terms
from polysdp.modelling.model import Terms
from polysdp.presolve.compiled import Compiled
from polysdp.presolve.subproblem import substitutions
from polysdp_relaxations.bases.symmetry import character, characters
from polysdp_relaxations.monomials import evaluate, locate, multiply, table_of
from polysdp_relaxations.products import reduced
from polysdp_relaxations.structure import find_structure
from polysdp_solvers.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class RelaxedMoments:
    """`values` are those of `monomials`, in `compiled`'s coordinates.

    Where the relaxation was solved by lifting a point, that `point` stands in for them.
    """

    compiled: Compiled
    monomials: Integers
    values: Floats | None = None
    point: Floats | None = None

    def of(self, polynomials: list[Terms]) -> Floats:
        """The moment of each, or NaN if the relaxation does not hold it."""
        tables = self._inward(polynomials)
        found = self.at(table_of([monomial for terms in tables for monomial in terms]))
        weights = [float(plain(value)) for terms in tables for value in terms.values()]
        owners = np.repeat(np.arange(len(tables)), list(map(len, tables)))
        return np.bincount(owners, found * weights, len(tables))

    def at(self, monomials: Integers) -> Floats:
        """The same for monomials in the subproblem's variables."""
        problem = self.compiled.problem
        wanted = np.where(monomials < 0, -1, np.searchsorted(self.compiled.variables, monomials))
        wanted = reduced(wanted.astype(np.int32), find_structure(problem))
        places = locate(wanted, self.monomials, problem.variable_count)
        if self.values is None:
            assert self.point is not None
            found = evaluate(wanted, self.point)
        else:
            found = self.values[places]
        found = np.where(places >= 0, found, np.nan)
        signs = characters(problem)
        if not character(self.monomials, signs).any():
            # The blocks were split by the sign changes, which leaves odd moments out as zero.
            fits = (wanted >= 0).sum(axis=-1) <= (self.monomials >= 0).sum(axis=1).max()
            found[fits & (character(wanted, signs) != 0)] = 0.0
        return found

    def matrix(self, basis: Integers) -> Floats:
        """The moments of all products of two. Where one is lacking, there is no covariance."""
        own, found = np.nan_to_num(self.at(basis)), self.at(multiply(basis[:, None], basis[None]))
        return np.where(np.isnan(found), np.outer(own, own), found)

    def _inward(self, polynomials: list[Terms]) -> list[Terms]:
        """The polynomials in the variables that the relaxation has."""
        sub, completed = self.compiled.sub, self.compiled.completed
        free = np.setdiff1d(np.arange(len(sub.lower)), self.compiled.variables).tolist()
        nearest = np.clip(0, sub.lower, sub.upper)
        tables = [{row: quick(value) for row, value in terms.items()} for terms in polynomials]
        changes = substitutions(sub) + [{s.variable: quick_terms(s.centre)} for s in completed]
        changes.append({variable: {(): quick(nearest[variable].item())} for variable in free})
        for images in changes:
            tables = [substitute(terms, images) for terms in tables]
        return tables
