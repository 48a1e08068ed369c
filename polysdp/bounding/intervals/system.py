"""The root of a tree, as the bounders that stay in floating point see it."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from polysdp.certificates.checker import replay
from polysdp.certificates.checker.algebra import fraction
from polysdp.modelling.model import FLOAT_MARGIN, ExactPolynomial
from polysdp.presolve.propagation import Domains
from polysdp.presolve.shapes import binary, degree_of, side, variables_of
from polysdp.presolve.subproblem import Subproblem
from polysdp.search.incumbent import Incumbent
from polysdp_relaxations.monomials import evaluate


@dataclass(frozen=True, eq=False)
class Constraint:
    """`number` is the checker's. Floats that cancelled leave the value in `doubt`."""

    number: int
    polynomial: ExactPolynomial
    equality: bool
    doubt: float = 0.0


class System(Domains):
    """`constraints` are those that say more than the box. The last is minus the objective, which
    is at least minus the level.
    """

    def __init__(self, root: Subproblem) -> None:
        super().__init__(model := root.model)
        self.root, first = root, len(model.equalities)
        # For each two-valued variable: its equality's number, and the coefficient of its square.
        self.two_valued_equalities = {
            pair[0]: (k, float(p.coefficients[(p.monomials >= 0).sum(axis=1).argmax()]))
            for k, p in enumerate(model.equalities)
            if (pair := binary(p))
        }
        found = [(k, p, True) for k, p in enumerate(model.equalities)]
        found += [(first + k, model.inequalities[k], False) for k in root.relaxed]
        self.constraints = [
            Constraint(k, p, equality, _doubt(p, root))
            for k, p, equality in found
            if len(p.coefficients) and not self._is_implied(p, equality)
        ]
        self.constraints.append(
            Constraint(first + len(model.inequalities), -model.objective, False)
        )

    def level(self, incumbent: Incumbent) -> float:
        """Points above this value may be lost, and the gap still closes."""
        wanted = incumbent.value - incumbent.slack / 4
        if self._lattice is None or wanted == math.inf:
            return wanted
        step = self._lattice[1]
        return (
            min(wanted, self.rounded(wanted) - 0.999 * step) if step > incumbent.slack else wanted
        )

    def rounded(self, bound: float) -> float:
        """What the checker makes of a bound, if the objective takes only values a step apart."""
        if self._lattice is None or not math.isfinite(bound):
            return bound
        offset, step = self._lattice
        noise = 1e-13 * (abs(bound) + abs(offset))
        if step < 1e4 * noise:
            return bound
        return max(bound, offset + step * math.ceil((bound - noise - offset) / step) - noise)

    @cached_property
    def _lattice(self) -> tuple[float, float] | None:
        lattice = replay(self.root.model).lattice
        return lattice and (float(fraction(lattice[0])), float(fraction(lattice[1])))

    def _is_implied(self, polynomial: ExactPolynomial, equality: bool) -> bool:
        if len(variables := variables_of(polynomial)) != 1:
            return False
        low, high = self.root.lower[variables[0]], self.root.upper[variables[0]]
        if not equality:
            found = side(polynomial)
            return found is not None and (found[2] <= low if found[1] else found[3] >= high)
        if binary(polynomial):
            return True
        # An equality that only lists the values of an integer.
        if not self.discrete[variables[0]] or not high - low < degree_of(polynomial):
            return False
        terms, values = polynomial.terms().items(), range(math.ceil(low), math.floor(high) + 1)
        return not any(sum(c * Fraction(x) ** len(m) for m, c in terms) for x in values)


def _doubt(polynomial: ExactPolynomial, root: Subproblem) -> float:
    """The margins for rounding cover the digits of the terms, but not of what cancelled in them."""
    if (sizes := polynomial.sizes) is None:
        return 0.0
    own = {monomial: 16 * abs(float(value)) for monomial, value in polynomial.terms().items()}
    lost = [size > own.get(monomial, 0) for monomial, size in sizes.terms().items()]
    reach = np.nan_to_num(np.abs([root.lower, root.upper]), posinf=1.0).max(axis=0)
    return 2 * FLOAT_MARGIN * float(evaluate(sizes.monomials, reach) @ (sizes.coefficients * lost))
