"""Matrix inequalities, which a model states as G = S S with new variables S.

A relaxation leaves S out and gives G a matrix localizing block. Its term q'Gq is then written back
as |S q|^2 plus multiples of the equalities, so the checker needs nothing new.
"""

from dataclasses import dataclass, replace

import numpy as np

from polysdp.certificates.proof import Multiples, Squares
from polysdp.modelling.model import ExactPolynomial
from polysdp.modelling.rewriting.lifting import symmetric
from polysdp.presolve.subproblem import Subproblem
from polysdp_relaxations.matrices import square_root
from polysdp_relaxations.monomials import multiply, stack, table_of, trim, widen
from polysdp_relaxations.polynomials import ArrayPolynomial, PolynomialMatrix, combine
from polysdp_solvers.arrays import Floats, Integers

# What must cancel when the form is read back may be this far off, after rounding.
_MISMATCH = 1e-9


@dataclass(frozen=True, eq=False)
class Factored:
    """Equality `equalities[t]` is `scales[t]` times entry t of the upper triangle of G - C C'.

    Presolve may have moved the variables, so C = `slopes` * x[`variables`] + `offsets`.
    """

    matrix: PolynomialMatrix
    equalities: Integers
    scales: Floats
    variables: Integers
    slopes: Floats
    offsets: Floats

    def fill(self, points: Floats) -> None:
        """Give S the values that fit the rest of each point best."""
        for point in points.reshape(-1, points.shape[-1]):
            # C is D S for a diagonal D, which the symmetry of S shows in the slopes.
            ratios = self.slopes[:, 0] / self.slopes[0]
            root = square_root(self.matrix(point) / np.outer(ratios, ratios)) * ratios[:, None]
            point[self.variables] = (root - self.offsets) / self.slopes

    def as_identity(self, basis: Integers, factor: Floats) -> tuple[Squares, Multiples]:
        """The sum of q'Gq, where q = v'F for each column of `factor`, cut into one F for each row.

        `basis` is v, once for each row.
        """
        size = self.matrix.size
        v = basis[: len(basis) // size]
        parts = factor.reshape(size, len(v), -1)
        bases = multiply(self.variables.T[:, :, None, None], v).reshape(size, len(basis), -1)
        factors = (self.slopes.T[:, :, None, None] * parts).reshape(size, len(basis), -1)
        if self.offsets.any():
            constants = np.broadcast_to(widen(v, bases.shape[-1]), (size, len(v), bases.shape[-1]))
            bases = np.concatenate([bases, constants], axis=1)
            factors = np.concatenate([factors, np.tensordot(self.offsets.T, parts, 1)], axis=1)
        rows, columns = np.triu_indices(size)
        gram = (factor @ factor.T).reshape(size, len(v), size, len(v))[rows, :, columns]
        values = gram * (np.where(rows == columns, 1, 2) / self.scales)[:, None, None]
        products = multiply(v[:, None], v[None]).reshape(len(v) ** 2, 2 * v.shape[1])
        return Squares(np.full(size, -1), bases, factors), Multiples(
            np.repeat(self.equalities, len(products)),
            trim(stack([products] * len(rows))),
            values.ravel(),
        )


def set_aside(sub: Subproblem) -> tuple[Subproblem, tuple[Factored, ...]]:
    """The subproblem without the factors that presolve left intact, and those factors."""
    model = sub.model
    found = [
        factored
        for definition, rows in model.factor_equalities
        if (factored := _read(sub, np.array(rows), symmetric(np.array(definition.variables))))
    ]
    if not found:
        return sub, ()
    gone, nothing = np.zeros(len(model.names) + 1, bool), ExactPolynomial.of({})
    equalities = list(model.equalities)
    for factored in found:
        gone[factored.variables] = True
        for number in factored.equalities:
            equalities[number] = nothing
    if any(gone[table.monomials].any() for table in (model.objective, *equalities)):
        return sub, ()
    # An inequality on S comes from presolve or from branching, and can be left out.
    relaxed = tuple(k for k in sub.relaxed if not gone[model.inequalities[k].monomials].any())
    rest = replace(sub, model=replace(model, equalities=tuple(equalities)), relaxed=relaxed)
    return rest, tuple(found)


def _read(sub: Subproblem, numbers: Integers, variables: Integers) -> Factored | None:
    tables = [sub.model.equalities[number] for number in numbers]
    terms = [{m: float(value) for m, value in table.terms().items()} for table in tables]
    size, names = len(variables), variables.tolist()
    pairs = list(zip(*np.triu_indices(size), strict=True))
    diagonal = [row for row, (i, j) in zip(terms, pairs, strict=True) if i == j]
    squares = np.array([[-diagonal[i].get((k, k), 0) for k in names[i]] for i in range(size)])
    if not (squares > 0).all():
        return None
    slopes = np.sqrt(squares)
    offsets = np.array([[-diagonal[i].get((k,), 0) for k in names[i]] for i in range(size)])
    offsets = offsets / (2 * slopes)
    entries, scales, own = [], [], set(variables.ravel().tolist())
    for row, (i, j) in zip(terms, pairs, strict=True):
        scale = -row.get(tuple(sorted((names[i][0], names[j][0]))), 0) / (
            slopes[i, 0] * slopes[j, 0]
        )
        if not scale:
            return None
        entry = {monomial: value / scale for monomial, value in row.items()}
        for r, (a, b) in enumerate(zip(names[i], names[j], strict=True)):
            for left, x in (((a,), slopes[i, r]), ((), offsets[i, r])):
                for right, y in (((b,), slopes[j, r]), ((), offsets[j, r])):
                    monomial = tuple(sorted(left + right))
                    entry[monomial] = entry.get(monomial, 0) + x * y
        allowed = _MISMATCH * max(map(abs, row.values())) / abs(scale)
        if any(abs(value) > allowed for m, value in entry.items() if not own.isdisjoint(m)):
            return None
        entries.append(_polynomial({m: v for m, v in entry.items() if own.isdisjoint(m)}, sub))
        scales.append(scale)
    matrix = PolynomialMatrix(size, tuple(entries))
    return Factored(matrix, numbers, np.array(scales), variables, slopes, offsets)


def _polynomial(terms: dict[tuple[int, ...], float], sub: Subproblem) -> ArrayPolynomial:
    return combine(table_of(terms), np.array([*terms.values()]), len(sub.lower))
