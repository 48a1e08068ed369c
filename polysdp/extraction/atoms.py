"""Writing a moment matrix as a mixture of point masses."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from polysdp.extraction.shifts import Shifts
from polysdp_relaxations.monomials import degrees, evaluate, locate, multiply, stack
from polysdp_relaxations.polynomials import ArrayPolynomial, ArrayProblem
from polysdp_relaxations.structure import Structure, find_structure
from polysdp_solvers.arrays import Floats, Integers
from polysdp_solvers.errors import OptionError

# Eigenvalues are relative to the largest. A rank is read where they fall by `_GAP` to below
# `_SMALL`; beneath `_NOISE`, a solver's error and a true zero look alike.
_GAP, _SMALL, _NOISE = 50.0, 1e-3, 1e-10
_MISFIT = 5e-3
_PROLONGATIONS, _PROLONGED_ROWS = 3, 800


@dataclass(frozen=True, eq=False)
class Extraction:
    """Points in rows. If `reason` is empty they reproduce the moments; if not, they are guesses."""

    points: Floats
    reason: str


def extract(
    basis: Integers, moments: Floats, variable_count: int, structure: Structure | None = None
) -> Extraction:
    """The points whose mixture has this moment matrix, or why there are none to be read.

    The method is that of Henrion and Lasserre, "Detecting global optimality and extracting
    solutions in GloptiPoly", tried on each truncation of the matrix. Where none is flat, the
    polynomials in the kernel are multiplied by the variables until they leave finitely many roots.

    Parameters
    ----------
    basis
        The monomial of each row.
    moments
        The moment matrix, unscaled.
    variable_count
        The length of a point. Variables outside the basis come back as 0.
    structure
        The binaries and spheres by which the basis was reduced.
    """
    if moments.shape != (len(basis),) * 2:
        raise OptionError(f"{len(basis)} monomials do not fit a matrix of shape {moments.shape}.")
    nothing = np.zeros((0, variable_count))
    if not np.isfinite(moments).all() or not moments.diagonal().max(initial=0) > 0:
        return Extraction(nothing, "the moment matrix is zero or not finite")
    if degrees(basis).max() == 0:
        return Extraction(nothing, "the basis holds no variable")
    if structure is None:
        zero = ArrayPolynomial(np.zeros((0, 0), np.int32), np.zeros(0))
        structure = find_structure(ArrayProblem(variable_count, zero))
    with np.errstate(all="ignore"):
        basis, moments = _restore_lower_rows(basis, (moments + moments.T) / 2, structure)
        return _extract(basis, moments, structure)


def _extract(basis: Integers, moments: Floats, structure: Structure) -> Extraction:
    sizes = _sizes(basis, moments, structure)
    scales = evaluate(basis, sizes)
    moments, row_degrees = moments / np.outer(scales, scales), degrees(basis)
    guesses, ranks = [], []
    for top in np.unique(row_degrees[row_degrees > 0])[::-1].tolist():
        kept = row_degrees <= top
        shifts, matrix = Shifts(basis[kept], top, structure), moments[np.ix_(kept, kept)]
        values, vectors = np.linalg.eigh(matrix)
        values, vectors = values[::-1] / max(values[-1], 1e-300), vectors[:, ::-1]
        candidates = _ranks(values)
        ranks.append(f"{candidates[0] if candidates else (values > 1e-6).sum()} at degree {top}")
        guesses.append(structure.project(shifts.read(_leading(values, vectors)) * sizes))
        for rank in candidates:
            for points in _attempts(shifts, vectors[:, :rank]):
                points = structure.project(points * sizes)
                points = points[np.isfinite(points).all(axis=1)]
                guesses.append(points)
                used = _mixture(evaluate(shifts.table, points / sizes), matrix, rank)
                if used is not None:
                    return Extraction(_with_mirrors(points[used], basis, structure), "")
    points = np.vstack(guesses)
    reason = (
        f"no truncation of the moment matrix is flat (its rank is {', '.join(ranks)}): the order "
        "is too low, the solution too inaccurate, or the minimizers are infinitely many"
    )
    return Extraction(points[np.isfinite(points).all(axis=1)], reason)


def _restore_lower_rows(
    basis: Integers, moments: Floats, structure: Structure
) -> tuple[Integers, Floats]:
    """On a sphere m = sum w_i x_i^2 m, which gives back the rows that the basis left out."""
    count = len(structure.lower)
    for sphere in structure.spheres:
        squares = np.column_stack([sphere.variables] * 2)
        while True:
            lower = basis[(basis == sphere.variables[0]).sum(axis=1) >= 2]
            if not len(lower):
                break
            first = (lower == sphere.variables[0]).argmax(axis=1)[:, None]
            offsets = np.arange(lower.shape[1]) - first
            lower = np.sort(np.where((offsets == 0) | (offsets == 1), -1, lower), axis=1)
            sources = locate(multiply(lower[:, None], squares[None]), basis, count)
            new = (sources >= 0).all(axis=1) & (locate(lower, basis, count) < 0)
            if not new.any():
                break
            rows = sphere.weights @ moments[sources[new]]
            corner = rows[:, sources[new]] @ sphere.weights
            basis = stack([basis, lower[new]])
            moments = np.block([[moments, rows.T], [rows, corner]])
    return basis, moments


def _sizes(basis: Integers, moments: Floats, structure: Structure) -> Floats:
    """The root mean square of each large variable. Its high powers would swamp the low ones."""
    count = len(structure.lower)
    rows = locate(np.arange(-1, count)[:, None], basis, count)
    squares = np.where(rows >= 0, moments[rows, rows], 0)
    if not squares[0] > 0:
        return np.ones(count)
    return np.where(structure.two_valued, 1, np.sqrt(np.maximum(squares[1:] / squares[0], 1)))


def _ranks(values: Floats) -> list[int]:
    """The plausible ranks for these descending eigenvalues, clearest first."""
    values = np.maximum(values, _NOISE)
    gaps = np.where(values[1:] < _SMALL, values[:-1] / values[1:], 0)
    ranks = [int(at) + 1 for at in np.argsort(-gaps)[:3] if gaps[at] > _GAP]
    # A matrix of full rank can still be flat when binaries leave nothing of higher degree.
    return ranks + [len(values)] * bool(values[-1] > _SMALL / _GAP)


def _leading(values: Floats, vectors: Floats) -> Floats:
    """The top eigenvector, and its sums and differences with the next few."""
    scaled = vectors[:, :5] * np.sqrt(abs(values[:5]))
    return np.hstack([scaled[:, :1], scaled[:, :1] + scaled[:, 1:], scaled[:, :1] - scaled[:, 1:]])


def _attempts(shifts: Shifts, span: Floats) -> Iterator[Floats]:
    """Sets of points whose values may span these orthonormal columns."""
    for remaining in range(_PROLONGATIONS, -1, -1):
        if (separated := _separate(shifts, span)) is not None:
            yield shifts.read(separated)
        if not remaining or len(span) * shifts.variable_count > 20 * _PROLONGED_ROWS:
            return
        larger, places = shifts.prolonged()
        if len(larger.table) > _PROLONGED_ROWS:
            return
        # The values at a root are orthogonal to each kernel polynomial times each variable.
        kernel, gram = np.eye(len(span)) - span @ span.T, np.zeros((len(larger.table),) * 2)
        for rows in places:
            np.add.at(gram, np.ix_(rows, rows), kernel)
        values, vectors = np.linalg.eigh(gram)
        values = np.maximum(np.append(values, 1), _NOISE)
        gaps = np.where(values[:-1] < _SMALL, values[1:] / values[:-1], 0)
        if gaps.max() < _GAP:
            return
        shifts, span = larger, vectors[:, : gaps.argmax() + 1]


def _separate(shifts: Shifts, span: Floats) -> Floats | None:
    """The combinations of the columns that are the values at single real points.

    They are the common eigenvectors of multiplication by the variables, and a random combination
    of those multiplications has no others.
    """
    rank, pencil = span.shape[1], shifts.pencil()
    if rank == 1:
        return span
    if pencil.shape[1] < rank or len(pencil) < 2:
        return None
    weights = np.random.default_rng(0).standard_normal((4, len(pencil)))
    below, *mixtures = np.tensordot(weights, span[pencil], 1)
    below = below if shifts.homogeneous else span[pencil[-1]]
    singular = np.linalg.svd(below, compute_uv=False)
    if not singular[-1] > 1e-7 * singular[0]:
        return None
    values, vectors = np.linalg.eig(np.linalg.pinv(below) @ np.array(mixtures))
    distances = abs(values[:, :, None] - values[:, None]) + np.diag(np.full(rank, np.inf))
    clearest = distances.min(axis=(1, 2)).argmax()
    return np.asarray(span @ vectors[clearest][:, values[clearest].imag == 0].real)


def _mixture(lifted: Floats, matrix: Floats, rank: int) -> Integers | None:
    """Which rows v carry weight in matrix = sum w v v', or None if no weights w >= 0 fit."""
    lifted = lifted / np.linalg.norm(lifted, axis=1, keepdims=True)
    if len(lifted) < rank or not np.isfinite(lifted).all():
        return None
    weights = np.linalg.lstsq((lifted @ lifted.T) ** 2, (lifted @ matrix * lifted).sum(axis=1))[0]
    used = np.flatnonzero(weights > 1e-6 * weights.max())
    misfit = np.linalg.norm(matrix - (lifted[used].T * weights[used]) @ lifted[used])
    return used if len(used) >= rank and misfit < _MISFIT * np.linalg.norm(matrix) else None


def _with_mirrors(points: Floats, basis: Integers, structure: Structure) -> Floats:
    """Add the images under each change of sign that the moment matrix cannot see."""
    groups = [sphere.variables for sphere in structure.spheres[:4]] + [np.unique(basis[basis >= 0])]
    for variables in groups:
        if np.ptp(np.isin(basis, variables).sum(axis=1) % 2) == 0:
            mirrored = points.copy()
            mirrored[:, variables] *= -1
            new = abs(mirrored[:, None] - points).max(axis=2).min(axis=1) > 1e-6
            points = np.vstack([points, mirrored[new]])
    return points
