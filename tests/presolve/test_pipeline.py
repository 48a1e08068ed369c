import operator
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from polysdp.bounding.intervals.propagation import TreePropagator
from polysdp.bounding.intervals.system import System
from polysdp.certificates.checker.state import replay
from polysdp.presolve.elimination import eliminate
from polysdp.presolve.narrowing import narrow
from polysdp.presolve.normalization import normalize
from polysdp.presolve.pipeline import cut_off, presolve, reduce
from polysdp.presolve.products import mccormick, separate
from polysdp.presolve.rescaling import rescale
from polysdp.presolve.strengthening import strengthen
from polysdp.presolve.subproblem import restore, start, transform
from polysdp_relaxations.monomials import evaluate
from tests.presolve.problems import model, planted, value


def reduced(problem):
    return reduce(narrow(start(problem)))


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.integers(0, 10**9), st.booleans())
def test_the_checker_reaches_the_same_state_and_the_point_survives(seed, thorough):
    problem, point = planted(seed)
    x = np.array(point, float)
    sub = normalize(eliminate(cut_off(reduced(problem), 1.0), thorough), x, always=thorough)
    sub = strengthen(sub, thorough, mccormick(sub, 20 * thorough))
    state = replay(problem, sub.steps)
    assert not sub.empty
    np.testing.assert_array_equal([state.lower, state.upper], [sub.lower, sub.upper])
    ours = (sub.model.objective, *sub.model.equalities, *sub.model.inequalities)
    theirs = (state.objective, *state.equalities, *state.inequalities)
    assert [p.terms() for p in ours] == [p.table.terms() for p in theirs]
    np.testing.assert_allclose(restore(sub, transform(sub, x)), x, atol=1e-6 * abs(x).max() + 1e-9)


def test_a_defined_objective_variable_is_substituted():
    problem = model("txy", "t", ["2*t - x**4 - x*y"], ["1 - x**2 - y**2"], sense="max")
    sub = presolve(reduced(problem))
    assert sub.model.objective.terms() == {(1, 1, 1, 1): -0.5, (1, 2): -0.5}
    assert restore(sub, np.array([0, 1, 3.0])).tolist() == [2, 1, 3]


def test_a_definition_that_would_raise_the_degree_stays():
    assert not presolve(reduced(model("tx", "t**2 + x", ["t - x**2"]))).definitions


def test_signs_and_spheres_are_left_alone():
    problem = model("sxy", "s*x*y + x", ["s**2 - 1", "x**2 + y**2 - 1"])
    sub = presolve(reduced(problem), 0.5, np.array([1, 0.6, 0.8]))
    assert sub.polynomials == (problem.objective, *problem.equalities)


def test_other_pairs_of_values_become_signs():
    sub = presolve(reduced(model("x", "x", ["(x - 2)*(x - 5)"])))
    assert sub.model.equalities[0].terms() == {(0, 0): 2.25, (): -2.25}


def test_a_far_box_comes_to_the_origin_as_one_product():
    sub = presolve(reduced(model("x", "-x**2", [], ["x - 1000", "1016 - x", "2*x - 2000"])))
    assert [p.terms() for p in sub.polynomials[1:]] == [{(): 1, (0, 0): -1}]


@pytest.mark.parametrize(("shift", "scale"), [(0, 1e4), (1e4, 1), (1, 1e-4), (-1e4, 1e-2)])
def test_unbounded_variables_regain_their_natural_size(shift, scale):
    x, y = (f"(({name} - {shift})/{scale})" for name in "xy")
    problem = model("xy", f"({x}**2 + {y} - 11)**2 + ({x} + {y}**2 - 7)**2")
    minimizers = shift + scale * np.array([[3, 2], [-3.77931, -3.283186]])
    z = transform(presolve(reduced(problem), 0.0, minimizers[0]), minimizers)
    assert np.abs(z).max() < 10 and np.abs(z[0] - z[1]).min() > 0.3


def test_the_cutoff_bounds_a_coercive_objective_around_every_minimizer():
    sub = cut_off(reduced(model("x", "(x**2 - 4)**2")), 0.0)
    assert -10 < sub.lower[0] <= -2 and 2 <= sub.upper[0] < 10


def test_only_moments_from_outside_the_feasible_set_violate_a_product():
    sub = reduced(model("xy", "x*y", [], ["x", "y", "1 - x - y"]))

    def violated(point):
        def moments(basis):
            return np.outer(evaluate(basis, np.array(point)), evaluate(basis, np.array(point)))

        return separate(sub, [], moments, degree=2, most=3)[1]

    assert not violated([0.25, 0.5])
    added = strengthen(sub, products=violated([0.75, 0.75])).polynomials[-3:]
    assert all(value(p.terms(), [0.75, 0.75]) < 0 < value(p.terms(), [0.25, 0.5]) for p in added)


def test_bounds_that_only_a_constraint_implies_reach_the_relaxation():
    names = [f"x{v}" for v in range(20)]
    sub = presolve(
        reduced(model(names, "x0*x1", [], ["1 - " + " - ".join(f"{x}**4" for x in names)]))
    )
    assert len(sub.relaxed) == 21
    assert sum(value(p.terms(), [0] * 20) for p in sub.polynomials[2:]) == pytest.approx(20)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(0, 10**9), st.integers(-40, 40))
def test_propagation_keeps_the_point_and_is_confirmed_in_any_units(seed, exponent):
    problem, point = planted(seed)
    scale = np.where(np.isin(range(len(point)), problem.integers), 1, 2.0**exponent)
    problem = rescale(start(problem), 0 * scale, scale).model
    sub = narrow(start(problem), 1.0)
    scaled = [x / Fraction(unit) for x, unit in zip(point, scale, strict=True)]
    assert all(map(operator.le, sub.lower.tolist(), scaled))
    assert all(map(operator.ge, sub.upper.tolist(), scaled))
    for exact in (False, True):
        assert not replay(problem, sub.steps, exact).empty


def test_a_node_of_a_tree_gets_its_first_bounds_from_a_disc():
    root = start(model("xy", "x", inequalities=["4 - x**2 - (y - 1)**2"]))
    boxes = np.array([root.lower, root.upper])[:, :, None]
    with np.errstate(all="ignore"):
        after, _, changed = TreePropagator(System(root)).sweep(boxes, np.inf)
    assert changed.tolist() == [0]
    np.testing.assert_allclose(after[:, :, 0], [[-2, -1], [2, 3]])
