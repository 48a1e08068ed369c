"""A constraint as sums of terms that propagation can bound, with squares completed."""

import math
from collections.abc import Iterator
from functools import lru_cache

from polysdp.modelling.model import FLOAT_MARGIN, ExactPolynomial

# (variable - centre)^power, as (variable, power, centre).
Factor = tuple[int, int, float]
# The least and the greatest value of a coefficient, and the factors that it multiplies.
Term = tuple[float, float, tuple[Factor, ...]]
Row = tuple[Term, ...]


@lru_cache(maxsize=4096)
def rows_of(polynomial: ExactPolynomial, sign: int, margin: float) -> tuple[Row, ...]:
    """Sums that can be nonnegative wherever `sign * polynomial` is, and that the checker uses too.

    A second one may keep only each variable's leading power, which gives the first bounds.
    """
    common, parts = list[Term](), dict[int, dict[int, float]]()
    for monomial, value in polynomial.floats().items():
        if monomial and monomial[0] == monomial[-1]:
            parts.setdefault(monomial[0], {})[len(monomial)] = sign * value
        else:
            common.append((sign * value, sign * value, _factors(monomial)))
    common += _doubts(polynomial, margin)
    expanded, leading = list[Term](), list[Term]()
    for variable, part in parts.items():
        terms = [(value, value, ((variable, power, 0.0),)) for power, value in part.items()]
        if len(part) == 1:
            common += terms
        elif max(part) == 2:
            centre = -part[1] / part[2] / 2
            height = -part[2] * centre * centre
            common += [(part[2], part[2], ((variable, 2, centre),)), (height, height, ())]
        else:
            expanded += terms
            leading += _leading_terms(variable, part)
    return tuple(tuple(common + own) for own in ([expanded, leading] if leading else [[]]))


def _factors(monomial: tuple[int, ...]) -> tuple[Factor, ...]:
    return tuple((variable, monomial.count(variable), 0.0) for variable in dict.fromkeys(monomial))


def _doubts(polynomial: ExactPolynomial, margin: float) -> Iterator[Term]:
    """A term of either sign wherever float data cancelled by more than the margin covers."""
    if (sizes := polynomial.sizes) is None:
        return
    values = polynomial.floats()
    for monomial, size in sizes.floats().items():
        if (doubt := FLOAT_MARGIN * size) > margin / 8 * abs(values.get(monomial, 0)):
            yield -doubt, doubt, _factors(monomial)


def _leading_terms(variable: int, part: dict[int, float]) -> list[Term]:
    """Trade the lower powers for half of the leading one and a constant."""
    degree, radius = max(part), 2.0**-20
    lead, lower = part[degree], [(k, abs(v)) for k, v in part.items() if k < degree]
    while sum(v * _power(1 / radius, degree - k) for k, v in lower) > 0.499 * abs(lead):
        radius *= 4
    most = sum(v * _power(radius, k) for k, v in lower)
    low, high = sorted((lead / 2, 1.5 * lead))
    return [(low, high, ((variable, degree, 0.0),)), (-most, most, ())]


def _power(base: float, exponent: int) -> float:
    """The power of a positive number, which overflows to infinity and never underflows to zero."""
    return max(math.prod([base] * exponent), 1e-300)
