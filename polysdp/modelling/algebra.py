"""Exact arithmetic on `Terms`. Results are new dictionaries and hold no zero coefficient.

Any exact number type works as a coefficient, so callers in a hurry pass flint's rationals.
"""

from collections.abc import Iterable, Mapping

from polysdp.modelling.model import Rational, Terms


def degree(terms: Terms) -> int:
    """The total degree; 0 for the zero polynomial."""
    return max(map(len, terms), default=0)


def accumulate(total: Terms, terms: Terms, factor: Rational = 1) -> None:
    """Add `factor` times `terms` to `total` in place, in time proportional to `terms` alone."""
    plain = factor == 1
    for monomial, value in terms.items():
        added = value if plain else value * factor
        if monomial in total:
            added = added + total[monomial]
        if added:
            total[monomial] = added
        else:
            total.pop(monomial, None)


def add(*summands: Terms) -> Terms:
    """The sum."""
    total: Terms = {}
    for terms in summands:
        accumulate(total, terms)
    return total


def subtract(left: Terms, right: Terms) -> Terms:
    """The difference."""
    total = dict(left)
    accumulate(total, right, -1)
    return total


def scale(terms: Terms, factor: Rational) -> Terms:
    """The polynomial times a number."""
    return {monomial: value * factor for monomial, value in terms.items()} if factor else {}


def absolute(terms: Terms) -> Terms:
    """The polynomial with the absolute values of these coefficients."""
    return {monomial: max(value, -value) for monomial, value in terms.items()}


def multiply(left: Terms, right: Terms) -> Terms:
    """The product."""
    total: Terms = {}
    for first, a in left.items():
        for second, b in right.items():
            monomial = tuple(sorted(first + second))
            total[monomial] = total[monomial] + a * b if monomial in total else a * b
    return {monomial: value for monomial, value in total.items() if value}


def product(factors: Iterable[Terms]) -> Terms:
    """The product of any number of polynomials."""
    total: Terms = {(): 1}
    for factor in factors:
        total = multiply(total, factor)
    return total


def power(base: Terms, exponent: int) -> Terms:
    """The polynomial to a power that is not negative."""
    if len(base) == 1:
        ((monomial, value),) = base.items()
        return {tuple(sorted(monomial * exponent)): value**exponent}
    # With several variables, repeated squaring does more work than repeated multiplication.
    return product(base for _ in range(exponent))


def substitute(terms: Terms, replacements: Mapping[int, Terms]) -> Terms:
    """Replace variables by polynomials, all at once; the other variables keep their numbers."""
    total: Terms = {}
    expansions: dict[tuple[int, ...], Terms] = {(): {(): 1}}
    for monomial, value in terms.items():
        replaced = tuple(variable for variable in monomial if variable in replacements)
        for length, variable in enumerate(replaced):
            if replaced[: length + 1] not in expansions:
                expansions[replaced[: length + 1]] = multiply(
                    expansions[replaced[:length]], replacements[variable]
                )
        kept = tuple(variable for variable in monomial if variable not in replacements)
        accumulate(total, multiply({kept: value}, expansions[replaced]))
    return total
