"""A problem as plain data with exact coefficients. This is what certificates speak about."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Rational: TypeAlias = int | Fraction
# A monomial is the ascending tuple of its factors' variable numbers: x0 * x2**2 is (0, 2, 2).
Terms: TypeAlias = dict[tuple[int, ...], Rational]

# A float is trusted to this relative error, which covers data that was printed to 15 digits.
FLOAT_MARGIN = 2.0**-46


@dataclass(frozen=True, eq=False)
class ExactPolynomial:
    """One row of `monomials` for each term: its factors ascending, padded in front with -1.

    No row occurs twice and no coefficient is zero. `coefficients` holds the nearest floats;
    `rationals` holds the true values, or is None when the floats are exact.

    A constraint with float data has `sizes`: the absolute values of its terms outside brackets, as
    written and before any cancelled. Its value at x is then in doubt by `FLOAT_MARGIN` times
    sizes(|x|) + sum |x_i dp/dx_i|, where the second part stands for the floats inside brackets.
    """

    monomials: NDArray[Any]
    coefficients: NDArray[Any]
    rationals: tuple[Rational, ...] | None = None
    sizes: "ExactPolynomial | None" = None

    @property
    def measured(self) -> bool:
        """Whether it is a constraint with float data, whose last digits may decide nothing."""
        return self.sizes is not None

    def as_measured(self) -> "ExactPolynomial":
        """The same constraint, marked as written term by term in floats."""
        return replace(self, sizes=ExactPolynomial(self.monomials, np.abs(self.coefficients)))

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

    def floats(self) -> dict[tuple[int, ...], Any]:
        """The terms with their nearest floats."""
        rows = (tuple(row[row.count(-1) :]) for row in self.monomials.tolist())
        return dict(zip(rows, self.coefficients.tolist(), strict=True))

    def __neg__(self) -> "ExactPolynomial":
        rationals = self.rationals and tuple(-value for value in self.rationals)
        return ExactPolynomial(self.monomials, -self.coefficients, rationals, self.sizes)


@dataclass(frozen=True, eq=False)
class Square:
    """weight * root^2."""

    weight: Rational
    root: ExactPolynomial


Kind: TypeAlias = Literal[
    "reciprocal", "root", "maximum", "indicator", "circle", "angle", "choice", "factor", "complex"
]


@dataclass(frozen=True, eq=False)
class Definition:
    """Added `variables`, as a function of polynomials p, q, ... (`arguments`) in earlier ones.

    reciprocal
        1 / p, and then perhaps p itself. A number is a lower bound on p.
    root
        The nonnegative root r of p whose degree is the first number. If p is a sum of the squares
        of the other arguments, times the other numbers, then sqrt(r) and their quotients by it.
    maximum
        The greatest argument, and then any binary variables that select it.
    indicator
        1 where p >= 0, and otherwise 0.
    circle
        cos p and sin p.
    angle
        No variable. The user's variable p is in no polynomial: q and r are the cosine and sine of
        p times the first number. The other numbers are (1, lower bound) and (-1, upper bound).
    choice
        Binary variables that select an alternative, of which the last has none. The numbers count
        each alternative's equalities and inequalities among the arguments.
    factor
        The upper triangle of a symmetric matrix, whose square has the arguments as its own.
    complex
        The imaginary part of the user's variable p, which itself holds the real part.

    The model's constraints end with those of its definitions, in order, and the last two fields
    count them.
    """

    kind: Kind
    variables: tuple[int, ...]
    arguments: tuple[ExactPolynomial, ...]
    numbers: tuple[Rational, ...] = ()
    equality_count: int = 0
    inequality_count: int = 0


@dataclass(frozen=True, eq=False)
class Source:
    """What a model was rewritten from: a draft, and the rewriter's steps.

    The draft's constraints, equalities first, are in the model where `kept` says so. Those in
    `factors` were multiplied by that polynomial in the model's variables. `numbers` gives the
    model's number for each variable of the draft.
    """

    draft: "Model"
    steps: tuple[Any, ...]
    kept: tuple[bool, ...]
    factors: Mapping[int, ExactPolynomial]
    numbers: Mapping[int, int]


@dataclass(frozen=True, eq=False)
class Model:
    """Optimize `objective` with equalities = 0, inequalities >= 0 and `integers` integral.

    `squares` are summands of the objective as the user wrote them. They only suggest proofs, so
    nothing may depend on them and no file holds them. The variables that `definitions` add come
    after the user's own. `source` serves substitution and multipliers, and no file holds it either.
    With `has_common_phase`, turning all complex variables by one angle changes nothing.
    """

    names: tuple[str, ...]
    objective: ExactPolynomial
    equalities: tuple[ExactPolynomial, ...] = ()
    inequalities: tuple[ExactPolynomial, ...] = ()
    integers: tuple[int, ...] = ()
    sense: Literal["min", "max"] = "min"
    squares: tuple[Square, ...] = ()
    definitions: tuple[Definition, ...] = ()
    source: Source | None = None
    has_common_phase: bool = False

    @property
    def own_names(self) -> tuple[str, ...]:
        """The names of the user's own variables."""
        added = sum(len(definition.variables) for definition in self.definitions)
        return self.names[: len(self.names) - added]

    @property
    def complex_pairs(self) -> list[tuple[int, int]]:
        """The variables that hold the real and the imaginary part of each complex one."""
        return [
            (int(definition.arguments[0].monomials[0, 0]), definition.variables[0])
            for definition in self.definitions
            if definition.kind == "complex"
        ]

    @property
    def factor_equalities(self) -> list[tuple[Definition, range]]:
        """Each factor of a matrix inequality, with the numbers of its equalities."""
        found, end = [], len(self.equalities)
        for definition in reversed(self.definitions):
            end -= definition.equality_count
            if definition.kind == "factor":
                found.append((definition, range(end, end + definition.equality_count)))
        return found[::-1]

    def labels(self, own: Sequence[Any]) -> tuple[Any, ...]:
        """What to show for each variable, given a symbol or name for each of the user's own."""
        labels = [*own, *self.names[len(own) :]]
        for real, _ in self.complex_pairs:
            labels[real] = f"re({self.names[real]})"
        return tuple(labels)
