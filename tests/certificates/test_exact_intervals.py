import math
from fractions import Fraction

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from polysdp.certificates.checker.exact_intervals import propagate_exactly
from polysdp.certificates.checker.intervals import propagate
from polysdp.modelling.model import ExactPolynomial
from tests.certificates.proofs import monomials_up_to, value_at


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(0, 2**32))
def test_a_feasible_point_is_kept_in_a_box_as_small_as_floating_point_finds(seed):
    random = np.random.default_rng(seed)
    point, monomials = random.integers(-8, 9, 3) / 4, monomials_up_to(3, 3)[1:]
    tables = []
    for slack in (0, 0, Fraction(1, 3)):
        terms = {
            monomials[k]: int(random.integers(1, 4) * random.choice([-1, 1]))
            for k in random.integers(19, size=2)
        }
        tables.append(ExactPolynomial.of(terms | {(): slack - value_at(terms, point)}))
    box = point - random.choice([0, 3, math.inf], 3), point + random.choice([1, 5, math.inf], 3)
    near = propagate(tables[:1], tables[1:], [], *box, point + 1, point - 1)
    wanted = near[0] - 1e-6 * (1 + abs(near[0])), near[1] + 1e-6 * (1 + abs(near[1]))
    lower, upper = propagate_exactly(tables[:1], tables[1:], [], *box, *wanted)
    assert ((wanted[0] <= lower) & (lower <= point)).all()
    assert ((point <= upper) & (upper <= wanted[1])).all()


def test_a_factor_too_small_for_floats_times_an_endless_one_loses_no_point():
    """x^2 y >= 1 holds at x = 1e-200 and y = 1e400."""
    row = ExactPolynomial.of({(0, 0, 1): 1, (): -1})
    box, nothing = (np.zeros(2), np.array([1e-200, math.inf])), np.full(2, math.inf)
    lower, upper = propagate_exactly([], [row], [], *box, nothing, -nothing)
    assert (lower <= upper).all() and upper.tolist() == [1e-200, math.inf]
