import numpy as np
import pytest
import scipy.sparse as sparse

from polysdp.local_search.kkt import solve_kkt


@pytest.mark.parametrize("pairs", [50, 1200])
@pytest.mark.parametrize("curved", [True, False])
def test_a_sparse_saddle_point_system_gives_its_planted_solution(pairs, curved):
    """Without `curved`, every second variable is missing from the Hessian."""
    rng, count = np.random.default_rng(0), 2 * pairs
    hessian = sparse.diags_array([-1.0, 3, -1], offsets=[-2, 0, 2], shape=(count, count))
    kept = sparse.diags_array(np.tile([1.0, curved], pairs))
    hessian = sparse.csr_array(kept @ hessian @ kept)
    jacobian = sparse.csr_array(sparse.block_diag(rng.uniform(1, 2, (pairs, 1, 2))))
    step, multipliers = rng.normal(size=count), rng.normal(size=pairs)
    top, bottom = hessian @ step + jacobian.T @ multipliers, jacobian @ step
    found = solve_kkt(hessian, jacobian, top, bottom)
    assert np.concatenate(found) == pytest.approx(np.append(step, multipliers), abs=1e-5)
