"""Small models written as text, and random ones with a known feasible point."""

import math
from fractions import Fraction

import numpy as np
import sympy as sp

from polysdp.modelling.model import ExactPolynomial, Model


def polynomial(text, names):
    terms = sp.Poly(sp.sympify(text, rational=True), *sp.symbols(list(names))).terms()
    return ExactPolynomial.of(
        {
            tuple(v for v, k in enumerate(powers) for _ in range(k)): Fraction(c.p, c.q)
            for powers, c in terms
        }
    )


def model(names, objective, equalities=(), inequalities=(), integers=(), sense="min"):
    return Model(
        tuple(names),
        polynomial(objective, names),
        tuple(polynomial(text, names) for text in equalities),
        tuple(polynomial(text, names) for text in inequalities),
        integers,
        sense,
    )


def value(terms, point):
    return sum(c * math.prod(point[v] for v in monomial) for monomial, c in terms.items())


def planted(seed):
    """A model, and a rational point that satisfies it exactly, often on a boundary."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(1, 5))
    unit = Fraction(10) ** int(rng.choice([0, 0, 0, -4, 4]))
    point = [
        unit * Fraction(int(rng.integers(-9, 10)), int(rng.choice([1, 1, 3]))) for _ in range(count)
    ]

    def draw(slack):
        terms = {}
        for _ in range(rng.integers(1, 5)):
            factors = rng.integers(count, size=rng.integers(1, 5)).tolist()
            monomial = sorted(factors) if rng.random() < 0.3 else factors[:1] * len(factors)
            terms[tuple(monomial)] = Fraction(int(rng.integers(-9, 10)), 7) / unit ** len(factors)
        return ExactPolynomial.of({**terms, (): slack - value(terms, point)})

    bounds = [
        ExactPolynomial.of({(v,): sign, (): unit * int(rng.integers(6)) - sign * point[v]})
        for v in range(count)
        for sign in (1, -1)
        if rng.random() < 0.6
    ]
    return Model(
        tuple(f"x{v}" for v in range(count)),
        draw(1),
        tuple(draw(0) for _ in range(rng.integers(3))),
        (*bounds, *(draw(int(rng.integers(3))) for _ in range(rng.integers(4)))),
        tuple(v for v in range(count) if point[v].denominator == 1 and rng.random() < 0.3),
    ), point
