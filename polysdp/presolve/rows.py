"""What one constraint says about each of its variables, given a box.

The checker repeats this reasoning with its own code and strict rounding. Here plain floats do,
with a margin far wider than the checker's, so that it can confirm whatever is found.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from polysdp.modelling.model import FLOAT_MARGIN, ExactPolynomial

_MARGIN = 2.0**-33
Interval = tuple[float, float]


@dataclass(frozen=True)
class Term:
    """A coefficient in an interval, times (x - centre)^power for each (x, power) in `factors`."""

    coefficient: Interval
    factors: tuple[tuple[int, int], ...] = ()
    centre: float = 0.0


Row = tuple[Term, ...]


@lru_cache(maxsize=4096)
def rows_of(polynomial: ExactPolynomial, sign: int) -> tuple[Row, ...]:
    """Sums of terms that can be nonnegative wherever `sign * polynomial` is."""
    common, parts = [], dict[int, dict[int, float]]()
    values = (sign * polynomial.coefficients).tolist()
    for row, value in zip(polynomial.monomials.tolist(), values, strict=True):
        factors = tuple((variable, row.count(variable)) for variable in set(row) - {-1})
        if len(factors) == 1:
            parts.setdefault(factors[0][0], {})[factors[0][1]] = value
        else:
            common.append(Term((value, value), factors))
    common += _doubts(polynomial)
    expanded, leading = [], []
    for variable, part in parts.items():
        terms = [Term((value, value), ((variable, power),)) for power, value in part.items()]
        if len(part) == 1:
            common += terms
        elif max(part) == 2:
            centre = -part[1] / part[2] / 2
            height = -part[2] * centre * centre
            common += [Term((part[2], part[2]), ((variable, 2),), centre), Term((height, height))]
        else:
            expanded += terms
            leading += _leading_terms(variable, part)
    return tuple(tuple(common + own) for own in ([expanded, leading] if leading else [[]]))


def _doubts(polynomial: ExactPolynomial) -> Iterator[Term]:
    """A term of either sign wherever float data cancelled by more than the margin covers."""
    if (sizes := polynomial.sizes) is None:
        return
    values = polynomial.floats()
    for row, size in sizes.floats().items():
        if (doubt := FLOAT_MARGIN * size) > _MARGIN / 8 * abs(values.get(row, 0)):
            yield Term((-doubt, doubt), tuple((v, row.count(v)) for v in set(row)))


def _leading_terms(variable: int, part: dict[int, float]) -> list[Term]:
    """Trade the lower powers for half of the leading one and a constant."""
    degree, radius = max(part), 2.0**-20
    lead, lower = part[degree], [(k, abs(v)) for k, v in part.items() if k < degree]
    while sum(v * _power(1 / radius, degree - k) for k, v in lower) > 0.499 * abs(lead):
        radius *= 4
    most = sum(v * _power(radius, k) for k, v in lower)
    ends = min(lead / 2, 1.5 * lead), max(lead / 2, 1.5 * lead)
    return [Term(ends, ((variable, degree),)), Term((-most, most))]


def bounds_from(
    row: Row, lower: list[float], upper: list[float]
) -> Iterator[tuple[int, float, float]]:
    """Bounds (variable, low, high) that the row implies; low > high if it cannot hold."""
    ranges, spans, endless = list[list[Interval]](), list[Interval](), 0
    for term in row:
        ranges.append([_range(term, *factor, lower, upper) for factor in term.factors])
        spans.append(_product(term.coefficient, ranges[-1]))
        # Either of two terms without a limit can make up for all the others.
        if (endless := endless + (spans[-1][1] == math.inf)) > 1:
            return
    finite = [high for _, high in spans if high != math.inf]
    total = sum(finite) + _MARGIN * sum(map(abs, finite))
    if not math.isfinite(total):
        return
    if total < 0 and not endless:
        yield 0, math.inf, -math.inf
        return
    for term, own, (least, most) in zip(row, ranges, spans, strict=True):
        need = -total if most == math.inf else most - total
        if least >= need or (endless and most != math.inf):
            continue
        for place, (variable, power) in enumerate(term.factors):
            slopes = _product(term.coefficient, own[:place] + own[place + 1 :])
            low, high = _offsets(term, variable, lower, upper)
            right = _reach(slopes[1], power, need, low, high)
            left = _reach(-slopes[0] if power % 2 else slopes[1], power, need, -high, -low)
            low, high = min(right[0], -left[1]), max(right[1], -left[0])
            if low <= high:
                low += term.centre - _MARGIN * (abs(low) + abs(term.centre))
                high += term.centre + _MARGIN * (abs(high) + abs(term.centre))
            yield variable, low, high


def _offsets(term: Term, variable: int, lower: list[float], upper: list[float]) -> Interval:
    low, high, centre = lower[variable], upper[variable], term.centre
    doubt = _MARGIN * abs(centre)
    low, high = low - centre, high - centre
    return low - doubt - _MARGIN * abs(low), high + doubt + _MARGIN * abs(high)


def _power(base: float, exponent: int) -> float:
    """The power, which overflows to infinity and never underflows to zero."""
    value = math.prod([base] * exponent)
    return math.copysign(max(abs(value), 1e-300), value) if base else 0.0


def _range(
    term: Term, variable: int, power: int, lower: list[float], upper: list[float]
) -> Interval:
    low, high = _offsets(term, variable, lower, upper)
    if power == 1:
        return low, high
    ends = sorted((_power(low, power), _power(high, power)))
    return 0.0 if power % 2 == 0 and low < 0 < high else ends[0], ends[1]


def _product(first: Interval, others: list[Interval]) -> Interval:
    for other in others:
        corners = [a * b if a and b else 0.0 for a in first for b in other]
        first = min(corners), max(corners)
    return first


def _reach(slope: float, power: int, need: float, low: float, high: float) -> Interval:
    """The nonnegative part of [low, high] where slope * y^power >= need."""
    low = max(low, 0.0)
    if need > 0:
        low = max(low, (need / slope) ** (1 / power) * (1 - _MARGIN)) if slope > 0 else math.inf
    elif slope < 0:
        high = min(high, abs(need / slope) ** (1 / power) * (1 + _MARGIN))
    return (low, high) if low <= high and low < math.inf else (math.inf, -math.inf)
