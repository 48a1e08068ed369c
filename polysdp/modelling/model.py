"""A problem as plain data with exact coefficients. This is what certificates speak about."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Rational: TypeAlias = int | Fraction
# A monomial is the ascending tuple of its factors' variable numbers: x0 * x2**2 is (0, 2, 2).
Terms: TypeAlias = dict[tuple[int, ...], Rational]


@dataclass(frozen=True, eq=False)
class ExactPolynomial:
    """One row of `monomials` for each term: its factors ascending, padded in front with -1.

    No row occurs twice and no coefficient is zero. `coefficients` holds the nearest floats;
    `rationals` holds the true values, or is None when the floats are exact.
    """

    monomials: NDArray[Any]
    coefficients: NDArray[Any]
    rationals: tuple[Rational, ...] | None = None

    @classmethod
    def of(cls, terms: Mapping[tuple[int, ...], Rational]) -> "ExactPolynomial":
        """The polynomial with these terms."""
        kept = {monomial: value for monomial, value in terms.items() if value}
        width = max(map(len, kept), default=0)
        rows = [(-1,) * (width - len(monomial)) + monomial for monomial in kept]
        floats = [float(value) for value in kept.values()]
        exact = all(
            near.as_integer_ratio() == value.as_integer_ratio()
            for near, value in zip(floats, kept.values(), strict=True)
        )
        monomials = np.array(rows, np.int32).reshape(len(rows), width)
        return cls(monomials, np.array(floats, float), None if exact else tuple(kept.values()))

    def terms(self) -> Terms:
        """The exact terms. This costs a Python object for each, so large tables avoid it."""
        values = self.rationals or map(Fraction, self.coefficients.tolist())
        rows = self.monomials.tolist()
        return {tuple(row[row.count(-1) :]): v for row, v in zip(rows, values, strict=True)}

    def __neg__(self) -> "ExactPolynomial":
        rationals = self.rationals and tuple(-value for value in self.rationals)
        return ExactPolynomial(self.monomials, -self.coefficients, rationals)


@dataclass(frozen=True, eq=False)
class Model:
    """Optimize `objective` with equalities = 0, inequalities >= 0 and `integers` integral."""

    names: tuple[str, ...]
    objective: ExactPolynomial
    equalities: tuple[ExactPolynomial, ...] = ()
    inequalities: tuple[ExactPolynomial, ...] = ()
    integers: tuple[int, ...] = ()
    sense: Literal["min", "max"] = "min"
