import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from polysdp import applications
from polysdp.extraction import extract
from polysdp.modelling.floating import to_arrays
from polysdp_relaxations.monomials import degrees, evaluate, up_to_degree
from polysdp_relaxations.structure import find_structure
from polysdp_solvers.errors import OptionError

HIMMELBLAU = np.array(
    [[3, 2], [-2.805118087, 3.131312518], [-3.779310253, -3.283185991], [3.58442834, -1.848126527]]
)
MOTZKIN = np.array([[1.0, 1], [1, -1], [-1, 1], [-1, -1]])


def mixture(basis, points, noise=0.0, seed=0):
    rng = np.random.default_rng(seed)
    lifted = evaluate(basis, points)
    moments = (lifted.T * rng.dirichlet(np.full(len(points), 10))) @ lifted
    error = rng.standard_normal(moments.shape)
    return moments + noise * abs(moments).max() * error @ error.T / len(error)


def structure_of(application):
    return find_structure(to_arrays(application.problem._model))


def assert_found(extraction, points, tolerance=1e-3):
    assert extraction.reason == ""
    assert len(extraction.points) == len(points)
    assert abs(extraction.points[:, None] - points).max(axis=2).min(axis=0).max() < tolerance


@pytest.mark.parametrize("order", [2, 3, 4])
@pytest.mark.parametrize("points", [HIMMELBLAU, MOTZKIN])
def test_four_minimizers_are_read_at_solver_accuracy_even_below_the_flat_order(points, order):
    basis = up_to_degree(np.arange(2), order)
    assert_found(extract(basis, mixture(basis, points, 1e-9), 2), points)


def test_arbitrary_top_moments_are_truncated_away():
    basis = up_to_degree(np.arange(2), 3)
    moments = mixture(basis, MOTZKIN, 1e-9) + np.diag(degrees(basis) == 3)
    assert_found(extract(basis, moments, 2), MOTZKIN)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(1, 4), st.integers(1, 3), st.integers(0, 1000))
def test_random_mixtures_give_back_their_points(count, atoms, seed):
    points = np.random.default_rng(seed).normal(size=(atoms, count)) + np.arange(atoms)[:, None] * 2
    basis = up_to_degree(np.arange(count), 3)
    assert_found(extract(basis, mixture(basis, points, 1e-13, seed), count), points)


@pytest.mark.parametrize("values", [(-1, 1), (0, 1)])
@pytest.mark.parametrize(("count", "chosen"), [(5, [3, 12, 21, 30]), (2, [0, 1, 2, 3])])
def test_square_free_bases_of_binaries(values, count, chosen):
    structure = structure_of(applications.binary_quadratic(np.eye(count), values=values))
    points = np.array(values, float)[(np.array(chosen)[:, None] >> np.arange(count)) & 1]
    basis = up_to_degree(np.arange(count), 2, structure.two_valued)
    assert_found(extract(basis, mixture(basis, points, 1e-8), count, structure), points)


@pytest.mark.parametrize("row_degrees", [(1, 2), (2,), (2, 3)])
def test_sphere_bases_without_the_constant(row_degrees):
    structure = structure_of(applications.quartic_on_sphere([[4, 0, 0]], [1]))
    points = structure.project(np.random.default_rng(1).normal(size=(3, 3)))
    points = np.vstack([points, -points]) if row_degrees == (2,) else points
    basis = up_to_degree(np.arange(3), 3)
    basis = basis[np.isin(degrees(basis), row_degrees)]
    assert_found(extract(basis, mixture(basis, points, 1e-8), 3, structure), points)


def test_a_cloned_sphere_gives_both_signs_of_each_core():
    structure = structure_of(applications.rotation_search(np.eye(3), np.eye(3), 1))
    points = structure.project(np.array([[1.0, 2, 3, 4, 1, 0, 1], [-2, 1, 0, 1, 0, 1, 1]]))
    basis = np.array([sorted((core, clone)) for clone in (-1, 4, 5, 6) for core in range(4)])
    found = extract(basis, mixture(basis, points, 1e-8), 7, structure)
    assert_found(found, np.vstack([points, points * np.repeat([-1, 1], [4, 3])]))


def test_a_circle_of_minimizers_gives_a_reason_and_guesses():
    angles = np.linspace(0, 2 * np.pi, 50, endpoint=False)
    basis = up_to_degree(np.arange(2), 3)
    found = extract(basis, mixture(basis, np.column_stack([np.cos(angles), np.sin(angles)])), 2)
    assert "infinitely many" in found.reason
    assert len(found.points) > 0


def test_unusable_matrices_are_named():
    basis = up_to_degree(np.arange(2), 1)
    assert "not finite" in extract(basis, np.full((3, 3), np.nan), 2).reason
    with pytest.raises(OptionError, match="3 monomials"):
        extract(basis, np.eye(2), 2)
