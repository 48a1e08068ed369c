"""Rewriting a problem does not change its answer, and no bound passes a grid search."""

from dataclasses import replace
from fractions import Fraction
from itertools import combinations_with_replacement

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from polysdp.modelling.algebra import scale, substitute
from polysdp.modelling.model import ExactPolynomial, Model
from polysdp.problem import Problem
from polysdp_relaxations.monomials import evaluate
from tests.presolve.problems import model

# A model, its minimum and its minimizers, from closed forms or the literature.
KNOWN = [
    (model("xy", "3*x + 4*y", ["x**2 + y**2 - 1"]), -5, [[-0.6, -0.8]]),
    (model("xy", "x**4 + y**4 - 4*x*y"), -2, [[1, 1], [-1, -1]]),
    (model("xy", "-x - y", [], ["4 - x*y", "x", "6 - x", "y", "4 - y"]), -20 / 3, [[6, 2 / 3]]),
    (model("xy", "x**4 - 8*x**2 - 8*x + y**2", ["x**2 - 4"], ["y - 1"]), -31, [[2, 1]]),
    (model("xy", "x**2 + y**2", [], ["x*y - 1", "x"]), 2, [[1, 1]]),
    (
        model("xy", "4*x**2 - 21*x**4/10 + x**6/3 + x*y - 4*y**2 + 4*y**4"),
        -1.0316284535,
        [[0.089842, -0.712656], [-0.089842, 0.712656]],
    ),
]


def rewrite(problem, rng):
    """The problem in u, where x[order] = (u - shift) / stretch; and its objective's factor."""

    def power_of_ten(most):
        return Fraction(10) ** int(rng.integers(-most, most + 1))

    order, factor = rng.permutation(2).tolist(), power_of_ten(9)
    stretch, shift = [Fraction(1)] * 2, [Fraction(0)] * 2
    if rng.random() < 0.5:
        stretch = [power_of_ten(4) * int(rng.choice([-1, 1])) for _ in order]
    else:
        shift = [Fraction(int(rng.integers(-10, 11)) * 10 ** int(rng.integers(4))) for _ in order]
    lines = {v: {(k,): 1 / stretch[k], (): -shift[k] / stretch[k]} for k, v in enumerate(order)}

    def moved(polynomial, by):
        return ExactPolynomial.of(scale(substitute(polynomial.terms(), lines), by))

    def shuffled(constraints):
        repeated = [*constraints, *constraints[: rng.integers(2)]]
        return tuple(moved(repeated[k], power_of_ten(9)) for k in rng.permutation(len(repeated)))

    objective = moved(problem.objective, factor)
    changed = Model(
        ("b", "a"), objective, *map(shuffled, (problem.equalities, problem.inequalities))
    )

    def back(u):
        return ((u - np.array(shift, float)) / np.array(stretch, float))[np.argsort(order)]

    return changed, float(factor), back


@pytest.mark.parametrize(("problem", "minimum", "minimizers"), KNOWN)
@settings(derandomize=True, deadline=None, max_examples=3)
@given(seed=st.integers(0, 10**9))
def test_shifts_scales_renaming_reordering_and_repeats_change_nothing(
    problem, minimum, minimizers, seed
):
    changed, factor, back = rewrite(problem, np.random.default_rng(seed))
    result = Problem._from_model(changed).solve()
    assert result.status == "optimal"
    assert result.value / factor == pytest.approx(minimum, rel=1e-6)
    assert result.bound / factor <= minimum + 1e-9
    assert np.abs(back(result.x) - minimizers).max(axis=1).min() < 1e-3
    assert result.certificate.verify()


@settings(derandomize=True, deadline=None, max_examples=8)
@given(st.integers(0, 10**9))
def test_no_bound_exceeds_the_minimum_on_a_grid(seed):
    rng = np.random.default_rng(seed)

    def draw(degree):
        rows = (r for k in range(degree + 1) for r in combinations_with_replacement((0, 1), k))
        return ExactPolynomial.of({row: int(rng.integers(-5, 6)) for row in rows})

    box = model("xy", "0", [], ["x + 1", "2 - x", "y + 2", "1 - y"])
    objective, constraint = draw(int(rng.integers(2, 6))), draw(2)
    problem = replace(box, objective=objective, inequalities=(*box.inequalities, constraint))
    grid = np.stack(np.meshgrid(np.linspace(-1, 2, 97), np.linspace(-2, 1, 97)), -1).reshape(-1, 2)
    values, slacks = (evaluate(p.monomials, grid) @ p.coefficients for p in (objective, constraint))
    least = values[slacks >= 0].min(initial=np.inf)
    result = Problem._from_model(problem).solve()
    assert result.status in ("optimal", "infeasible")
    assert result.bound <= least
