"""STRIDE alone, with no certificate search before it, on the families of its paper."""

import itertools

import numpy as np
import pytest
import sympy as sp

import polysdp as ps
from benchmarks import instances
from polysdp import applications


def solved(problem, **options):
    result = problem.solve(solver="stride", certify_first=False, tol=1e-8, **options)
    assert result.status == "optimal"
    assert result.engines[0] == "stride"
    assert result.residuals.worst <= 1e-8
    assert result.certificate.verify()
    return result


@pytest.mark.parametrize("only_from_the_start", [False, True])
def test_the_univariate_example_leaves_the_worse_basin(only_from_the_start):
    x, roots = sp.Symbol("x"), np.array([-2.0, -1.0, 1.0, 2.0])
    objective = x**4 + sp.Rational(2, 3) * x**3 - 8 * x**2 - 8 * x
    problem = ps.Problem(objective, [sp.Eq((x**2 - 4) * (x**2 - 1), 0)])
    # With this search x0 leads to -2, and only rounding can find the way to 2.
    nearest_root = {"local_search": lambda start: roots[[np.abs(roots - start).argmin()]]}
    result = solved(problem, x0=[-10], **(nearest_root if only_from_the_start else {}))
    assert result[x] == pytest.approx(2)
    assert result.value == pytest.approx(-80 / 3)


@pytest.mark.parametrize("size", [10, 20])
def test_binary_quadratic_programs_match_enumeration(size):
    random, half = np.random.default_rng(size), size // 2
    Q, e = np.triu(random.standard_normal((size, size))), random.standard_normal(size)
    signs = np.array(list(itertools.product([-1.0, 1.0], repeat=half)))
    first, second = (
        ((signs @ Q[part, part] + e[part]) * signs).sum(axis=1)
        for part in (slice(half), slice(half, size))
    )
    least = (first[:, None] + second + signs @ Q[:half, half:] @ signs.T).min()
    result = solved(applications.binary_quadratic(Q, e).problem, order=2)
    assert result.value == pytest.approx(least)


@pytest.mark.parametrize("size", [10, 20])
def test_quartics_on_the_sphere_are_certified(size):
    result = solved(instances.quartic_on_sphere(size))
    assert np.linalg.norm(result.x) == pytest.approx(1)


def test_rotation_search_does_as_well_as_the_true_rotation():
    source, target, truth = instances.paired_vectors(50, outliers=0.5)
    errors = ((target - truth.apply(source)) ** 2).sum(axis=1) / instances.NOISE_BOUND**2
    result = solved(instances.rotation_search(50, outliers=0.5))
    assert result.block_sizes == (204,)
    assert (errors > 1).sum() <= result.value <= np.minimum(errors, 1).sum()


def test_the_nearest_singular_hankel_matrix_is_certified():
    assert solved(instances.hankel(10)).block_sizes[0] == 200
