import pickle

import numpy as np
import pytest
import scipy.sparse as sparse

from polysdp.sdp.model import SDP
from polysdp_solvers.errors import ModelError

M, I = np.array([[1.0, 2], [2, 3]]), np.eye(2)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array, sparse.coo_matrix, np.ndarray.tolist])
def test_every_form_of_a_block_gives_the_same_data(form):
    sdp = SDP([form(M), [4, 5]], [[form(I), [0, 1]]], [1])
    assert sdp.block_sizes == (2, -2)
    assert sdp.c.toarray().tolist() == [[1, 2, 2, 3, 4, 5]]
    assert sdp.A.toarray().tolist() == [[1, 0, 0, 1, 0, 1]]
    assert SDP(form(M), [form(I)], [1]).block_sizes == (2,)


def test_attributes_entries_and_pickles_rebuild_the_program():
    sdp = SDP([M, np.array([4, 5])], [[I, [0, 1]], [M, [0, 0]]], [1, 2])
    listed = SDP.from_entries(sdp.block_sizes, *sdp.entries(), sdp.b)
    for copy in SDP(sdp.C, sdp.A, sdp.b), listed, pickle.loads(pickle.dumps(sdp)):
        assert (copy.A != sdp.A).nnz == (copy.c != sdp.c).nnz == 0


def test_the_users_arrays_are_left_alone():
    rows, b = sparse.csr_array(I.reshape(1, 4)), np.ones(1)
    sdp = SDP(M, rows, b)
    rows.data[:], b[:] = 7, 7
    assert sdp.A.sum() == 2 and sdp.b[0] == 1


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: SDP(np.triu(M), [I], [1]), "C is not symmetric"),
        (lambda: SDP(M, [I, np.triu(M)], [1, 1]), r"A\[1\] is not symmetric"),
        (lambda: SDP(M, [np.eye(3)], [1]), r"A\[0\] has blocks of sizes \[3\]"),
        (lambda: SDP(M, [I], [1, 2]), "b has 2 entries"),
        (lambda: SDP(M, I, [1, 2]), "one row for each constraint"),
        (lambda: SDP(M, None, [1]), "list of matrices"),
        (lambda: SDP(np.ones((2, 3)), [], []), "square"),
        (lambda: SDP(M * 1j, [I], [1]), "complex"),
        (lambda: SDP(M, [I], [np.nan]), "not finite"),
        (lambda: SDP("M", [I], [1]), "not an array of numbers"),
        (lambda: SDP(M, [I], [1], sense="maximise"), "'min' or 'max'"),
        (lambda: SDP(M, [I], [1], offset=np.inf), "finite"),
        (lambda: SDP.from_entries([2], [0], [0], [2], [0], [1.0], []), r"row\[0\] is 2"),
        (lambda: SDP.from_entries([-2], [0], [0], [1], [0], [1.0], []), "off the diagonal"),
        (lambda: SDP.from_entries([10**12], [], [], [], [], [], []), "limit"),
    ],
)
def test_bad_data_is_refused_by_name(build, message):
    with pytest.raises(ModelError, match=message):
        build()
