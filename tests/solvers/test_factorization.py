import numpy as np
import pytest
import scipy.sparse as sparse

from polysdp_solvers.factorization import inverse_by_parts


@pytest.mark.parametrize("seed", range(3))
def test_small_singular_parts_in_any_order_get_a_generalized_inverse(seed):
    rng = np.random.default_rng(seed)
    factors = [rng.normal(size=(size, max(size - 1, 1))) for size in (1, 3, 3, 5, 2)]
    order = rng.permutation(14)
    matrix = sparse.block_diag([f @ f.T for f in factors]).toarray()[np.ix_(order, order)]
    inverse = inverse_by_parts(sparse.csr_array(matrix))
    assert matrix @ inverse @ matrix == pytest.approx(matrix, abs=1e-9)


def test_one_large_part_gets_none():
    chain = sparse.diags_array([1.0, 3.0, 1.0], offsets=[-1, 0, 1], shape=(5000, 5000))
    assert inverse_by_parts(sparse.csr_array(chain)) is None
