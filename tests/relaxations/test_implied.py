import numpy as np
import pytest
import sympy as sp
from scipy.spatial.transform import Rotation

import polysdp as ps
from benchmarks import field_problems as field
from polysdp_relaxations.implied import find_implied


def rotation_problem(form):
    R = sp.Matrix(3, 3, sp.symbols("r:9"))
    problem = ps.Problem(R[0, 0], field.is_rotation(R, form), variables=list(R))
    return problem.relax()._prepared.compiled.problem


def test_cross_products_imply_the_five_equalities_that_a_rotation_lacks():
    # The ideal of the rotations has 20 independent quadrics.
    problem = rotation_problem("cross")
    implied = find_implied(problem, np.arange(9))
    assert len(problem.equalities) + len(implied.equalities) == 20
    for R in Rotation.random(5, random_state=0).as_matrix():
        assert [h(R.ravel()) for h in implied.equalities] == pytest.approx([0] * 5, abs=1e-14)
    x = np.random.default_rng(0).normal(size=9)
    products = problem.equality_stack(x)[implied.sources] * np.append(x, 1)[implied.factors[:, 0]]
    assert implied.weights @ products == pytest.approx([h(x) for h in implied.equalities])


def test_orthonormal_columns_alone_imply_nothing_by_way_of_cubics():
    assert find_implied(rotation_problem("orthogonal"), np.arange(9)) is None


def test_a_pose_that_needs_them_is_certified_from_the_constraints_as_written():
    result = ps.minimize(*field.absolute_pose(10, seed=1), time_limit=60)
    assert (result.status, result.sparsity) == ("optimal", "cloning")
    assert result.certificate.verify()
