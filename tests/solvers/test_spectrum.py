import numpy as np
import pytest

from polysdp_solvers.search.spectrum import eigenpairs_below


@pytest.mark.parametrize("precision", [np.float32, np.float64])
@pytest.mark.parametrize("count", [0, 1, 70, 130])
def test_a_planted_cluster_below_the_floor_is_recovered(precision, count):
    rng, size = np.random.default_rng(count), 130
    planted = np.concatenate([np.full(count, -1.0), rng.uniform(1, 2, size - count)])
    Q = np.linalg.qr(rng.standard_normal((size, size)))[0]
    values, vectors = eigenpairs_below(((Q * planted) @ Q.T).astype(precision), 0.5)
    close = 200 * np.finfo(precision).eps
    assert vectors.shape == (size, count)
    assert vectors.dtype == precision
    assert np.allclose(values, -1, rtol=0, atol=close)
    assert np.allclose(vectors @ vectors.T, Q[:, :count] @ Q[:, :count].T, rtol=0, atol=close)
