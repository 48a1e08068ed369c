"""Listed constraints, against dense linear algebra."""

from types import SimpleNamespace

import numpy as np
import scipy.sparse as sparse
from hypothesis import given, settings
from hypothesis import strategies as st

from polysdp_solvers.cone import Cone
from polysdp_solvers.indexed import IndexedProgram
from polysdp_solvers.listing.constraints import list_constraints
from polysdp_solvers.listing.independence import independent_rows
from polysdp_solvers.listing.triangle import triangle

rank = np.linalg.matrix_rank


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(0, 10**6), st.floats(0.05, 0.6))
def test_the_rows_chosen_are_a_basis(seed, density):
    random = np.random.default_rng(seed)
    rows = random.integers(-2, 3, (14, 10)) * (random.random((14, 10)) < density)
    chosen = independent_rows(sparse.csr_array(rows * 10.0 ** random.integers(-6, 6, (14, 1))))
    assert len(chosen) == rank(rows) == rank(rows[chosen])


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.integers(0, 10**6))
def test_the_constraints_describe_the_affine_set_of_any_embedding(seed):
    random, cone, count = np.random.default_rng(seed), Cone((3, 3, 1)), 6
    entries = random.normal(size=(13, count)) * (random.random((13, count)) < 0.25)
    entries[:count] += np.eye(count)
    B = np.array([triangle(cone).unfold(column) for column in entries.T]).T
    equations = np.vstack([np.eye(count)[0], [0, 1, -1, 0, 0, 0], [0, -2, 2, 0, 0, 0]])
    objective, u = random.normal(size=count), np.append([1, 2, 2], random.normal(size=3))
    embedding = SimpleNamespace(matrix=lambda: sparse.csr_array(B))
    listed = list_constraints(
        IndexedProgram(cone, embedding, objective, sparse.csr_array(equations))
    )
    assert len(listed.right_side) == rank(listed.constraints.toarray()) == 13 - count + 2
    np.testing.assert_allclose(listed.apply(B @ u), listed.right_side, atol=1e-7)
    np.testing.assert_allclose(listed.cost @ B @ u, objective @ u, atol=1e-7)
