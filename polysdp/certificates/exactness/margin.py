"""The solution of an identity's equations that lies deepest inside the cone."""

import numpy as np
import scipy.linalg
import scipy.sparse

from polysdp.certificates.checker.algebra import Array
from polysdp.certificates.exactness.faces import Face
from polysdp_solvers import engines
from polysdp_solvers.cone import Cone
from polysdp_solvers.control import Settings
from polysdp_solvers.explicit import ExplicitProgram


def deepest(face: Face, wanted: Array, trace: float, deadline: float) -> tuple[Array, float]:
    """The unknowns whose least eigenvalue is greatest, up to 1, and that eigenvalue.

    With Y = X + (1 - s) I this minimizes s. Bounding the trace of X makes both the program and its
    dual strictly feasible, even when the identity itself has no room.
    """
    count = len(face.places)
    if not count:
        return project(face, np.zeros(len(face.free)), wanted), 1.0
    # The multiples are free, so only the equations that they cannot affect remain.
    binding = scipy.linalg.null_space(face.matrix[:, count:].T).T
    U, values, rows = np.linalg.svd(binding @ face.matrix[:, :count], full_matrices=False)
    rank = int((values > 1e-11 * max(1, values.max(initial=0))).sum())
    rows, right = rows[:rank], (U.T @ binding @ wanted)[:rank] / values[:rank]
    sizes = np.array([block.size for block in face.blocks])
    cone = Cone((*sizes[sizes > 0].tolist(), 1, 1))
    k, i, j = np.array(face.places).T
    offsets = (np.cumsum(sizes**2) - sizes**2)[k]
    upper, lower = offsets + i * sizes[k] + j, offsets + j * sizes[k] + i
    A = np.zeros((rank + 1, cone.length))
    A[:rank, upper] += rows / 2
    A[:rank, lower] += rows / 2
    A[:rank, -2] = -rows @ (i == j)
    A[rank, upper[i == j]] = A[rank, -1] = 1 / trace
    cost = np.zeros((1, cone.length))
    cost[0, -2] = 1
    sparse = scipy.sparse.csr_array
    program = ExplicitProgram(cone, sparse(cost), sparse(A), np.append(right + A[:rank, -2], 1))
    X = engines.solve(program, Settings(tol=1e-10, deadline=deadline), engine="interior-point").X
    entries = np.nan_to_num(X[upper] + (1 - X[-2]) * (i == j))
    unknowns = project(face, np.append(entries, np.zeros(len(face.free))), wanted)
    return unknowns, least_eigenvalue(face, unknowns)


def project(face: Face, unknowns: Array, wanted: Array) -> Array:
    """A nearby solution of the equations. The multiples move first, as they cost no margin."""
    count, matrix = len(face.places), face.matrix
    unknowns = unknowns.copy()
    unknowns[count:] += np.linalg.lstsq(matrix[:, count:], wanted - matrix @ unknowns)[0]
    return np.asarray(unknowns + np.linalg.lstsq(matrix, wanted - matrix @ unknowns)[0])


def least_eigenvalue(face: Face, unknowns: Array) -> float:
    """The least eigenvalue of any block, or 1 if that is less."""
    return float(
        min(np.linalg.eigvalsh(Y).min(initial=1) for Y in [*face.matrices(unknowns), np.eye(1)])
    )
