import numpy as np
import pytest
import scipy.sparse as sparse

from polysdp.applications.matrix_completion import matrix_completion
from polysdp.sdp.solving import solve_sdp
from polysdp_solvers.errors import ModelError


@pytest.mark.parametrize(("shape", "share"), [((20, 24), 0.8), ((150, 170), 0.3)])
def test_a_matrix_of_low_rank_is_recovered(shape, share):
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(shape[0], 2)) @ rng.normal(size=(2, shape[1]))
    completion = matrix_completion(np.where(rng.random(shape) < share, matrix, np.nan))
    result = solve_sdp(completion.sdp)
    assert result.status == "solved"
    assert result.value == pytest.approx(np.linalg.norm(matrix, "nuc"))
    assert np.allclose(completion.decode(result), matrix, atol=1e-4)


def test_a_stored_zero_is_an_observation():
    completion = matrix_completion(sparse.coo_array(([3.0, 0.0], ([0, 1], [0, 2])), (2, 3)))
    assert completion.sdp.b.tolist() == [3.0, 0.0]


@pytest.mark.parametrize("observed", [[1.0, 2.0], [[np.nan]], [[np.inf]], [[1j]], "text", None])
def test_bad_observations_are_refused(observed):
    with pytest.raises(ModelError, match="observed"):
        matrix_completion(observed)
