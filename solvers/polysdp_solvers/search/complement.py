"""The Schur complement K = J N J* of a set of dual matrices with null vectors, factored once.

K is singular, since stationarity implies some of its equations. A ridge well above single
precision's noise keeps that noise from being amplified; refinement removes its effect.
"""

import time
from collections.abc import Callable
from itertools import product

import numpy as np
import scipy.linalg
import scipy.sparse as sparse
from scipy.linalg import blas

from polysdp_solvers.arrays import Floats, Sparse
from polysdp_solvers.cone import Cone
from polysdp_solvers.factorization import Solve, inverse_by_parts, sparse_factor
from polysdp_solvers.indexed import IndexedProgram, IndexMap
from polysdp_solvers.interior.multifrontal import Multifrontal
from polysdp_solvers.interior.plans import known_fronts
from polysdp_solvers.interior.schur import Schur
from polysdp_solvers.interior.settings import SCHUR
from polysdp_solvers.search.settings import COMPLEMENT
from polysdp_solvers.timing import RATES, cholesky_seconds, require_time


def stays_sparse(program: IndexedProgram) -> bool:
    """Whether the blocks are so many and so small that `sparse_solver` is the one to use."""
    sizes = program.cone.sizes
    if not isinstance(program.embedding, IndexMap) or program.cone.kernels:
        return False
    dense = cholesky_seconds(sum(sizes)) + RATES.entry * sum(sizes) * program.equations.shape[0]
    cheaper = _assembly_seconds(program) < min(dense, COMPLEMENT.most_assembly_seconds)
    return sum(sizes) >= COMPLEMENT.sparse_rows and cheaper


def direct_solver(
    program: IndexedProgram,
    vectors: list[Floats],
    mixing: Sparse,
    touch: Sparse,
    restrict: Callable[[Floats], Floats],
    deadline: float,
) -> Solve:
    """Solves with K plus the ridge. `mixing @ touch` is u -> B(u) V, and `restrict` applies P."""
    coupling, rows = sparse.csr_array(touch @ program.reach), mixing.shape[0]
    inverse = (
        inverse_by_parts(program.solve_equations.matrix) if rows > COMPLEMENT.few_rows else None
    )
    pairs = [(touch, -program.embedding.gram_inverse(touch.T.tocsr()))]
    if inverse is not None:
        pairs.append((coupling @ inverse, coupling.T.tocsr()))
    if inverse is not None and not program.cone.kernels and _is_sparse(pairs, rows):
        own = (sparse.csr_array(part) for run in vectors for part in _own_parts(run))
        K = sparse.block_diag(list(own)) + mixing @ sum(a @ b for a, b in pairs) @ mixing.T
        return sparse_factor(K, np.full(rows, COMPLEMENT.ridge), deadline)
    require_time(cholesky_seconds(rows), deadline)
    size = touch.shape[0]
    K = _equation_part(program, coupling, deadline) if inverse is None else np.zeros((size, size))
    step = max(1, int(COMPLEMENT.chunk_entries / size))
    for (left, right), first in product(pairs, range(0, size, step)):
        K[first : first + step] += (left[first : first + step] @ right).toarray()
    del pairs, right
    if not isinstance(program.embedding, IndexMap):
        K = np.ascontiguousarray(mixing @ (mixing @ K).T)
    start = 0
    for V in (block for run in vectors for block in run):
        _own_parts(V[None], K[None, start : start + V.size, start : start + V.size])
        start += V.size
    if program.cone.kernels:
        K = restrict(np.ascontiguousarray(restrict(K).T))
    K[np.diag_indices(len(K))] += COMPLEMENT.ridge
    require_time(RATES.cholesky * len(K) ** 3, deadline)
    factor = scipy.linalg.cholesky(K.T, overwrite_a=True, check_finite=False)
    return lambda right: blas.dtrsv(factor, blas.dtrsv(factor, right, trans=1))


def sparse_solver(
    program: IndexedProgram, vectors: list[Floats], touch: Sparse, deadline: float
) -> Solve:
    """The same for many blocks, by Woodbury's identity: K = O - T (B*B)^-1 T' on the equations.

    O is block diagonal, and B*B - T'O^-1 T has the pattern of an interior-point step. The equations
    are penalized in it, and refinement removes the penalty's error.
    """
    cone, embedding, E = program.cone, program.embedding, program.equations
    assert isinstance(embedding, IndexMap)
    fronts = known_fronts(program)
    require_time(4 * sum(front.seconds for front in fronts) + _assembly_seconds(program), deadline)
    parts = [
        np.linalg.inv(own + COMPLEMENT.ridge * np.eye(own.shape[1]))
        for own in map(_own_parts, vectors)
    ]
    inverse = sparse.block_diag(
        [
            sparse.bsr_array((part, np.arange(len(part)), np.arange(len(part) + 1)))
            for part in parts
        ],
        format="csr",
    )
    matrix, spanned = Multifrontal(fronts), np.concatenate([(V @ V.mT).ravel() for V in vectors])
    blocks = Schur(cone, sparse.csr_array(embedding.matrix()), matrix)
    across = COMPLEMENT.ridge / (0.5 + COMPLEMENT.ridge)
    blocks.add(cone.identity() - (1 - across) * spanned)
    blocks.add(np.sqrt(COMPLEMENT.ridge / (1 + COMPLEMENT.ridge) - across**2) * spanned)
    penalties = COMPLEMENT.penalty / (E @ program.reach).diagonal().clip(1e-30)
    Schur(Cone((1,) * E.shape[0]), sparse.csr_array(E), matrix).add(np.sqrt(penalties))
    matrix.factor()

    def solve(right: Floats) -> Floats:
        U, u, m = inverse @ right, np.zeros(E.shape[1]), np.zeros(E.shape[0])
        for _ in range(COMPLEMENT.penalty_refinements):
            change = matrix.solve(
                touch.T @ U - embedding.gram * u - E.T @ (m + penalties * (E @ u))
            )
            u += change
            U, m = inverse @ (right + touch @ u), m + penalties * (E @ u)
        return np.asarray(U)

    return solve


def _assembly_seconds(program: IndexedProgram) -> float:
    return 4 * SCHUR.entry * sum((size * (size + 1) / 2) ** 2 for size in program.cone.sizes)


def _own_parts(V: Floats, K: Floats | None = None) -> Floats:
    """J J* for each block of a run. If there is a K, it is added to that in place."""
    count, size, columns = V.shape
    K = np.zeros((count, size * columns, size * columns)) if K is None else K
    for a, b in product(range(columns), repeat=2):
        K[:, a::columns, b::columns] += V[:, :, None, b] / 2 * V[:, None, :, a]
    np.einsum("kii->ki", K)[:] += 0.5
    return K


def _is_sparse(pairs: list[tuple[Sparse, Sparse]], rows: int) -> bool:
    """Whether the sum of their products is, to judge by a sample of its rows."""
    size = pairs[0][0].shape[0]
    sample = np.random.default_rng(0).integers(size, size=COMPLEMENT.sampled_rows)
    part: Sparse = sum(left[sample] @ right for left, right in pairs)
    return bool(part.nnz * size / len(sample) < COMPLEMENT.sparse_share * rows**2)


def _equation_part(program: IndexedProgram, coupling: Sparse, deadline: float) -> Floats:
    """What the equations give back to K."""
    rows, equations = coupling.shape
    part, step = np.empty((rows, rows)), max(1, int(COMPLEMENT.chunk_entries / equations))
    for first in range(0, rows, step):
        if first and time.monotonic() > deadline:
            raise TimeoutError
        chunk = coupling[first : first + step].toarray().T
        part[first : first + step] = (coupling @ program.solve_equations(chunk)).T
    return part
