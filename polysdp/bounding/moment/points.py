"""Feasible points from a relaxation's matrices: by rounding, and by extraction of all of them."""

import numpy as np

from polysdp.bounding.moment.prover import Prover
from polysdp.bounding.moment.settings import ATTEMPT
from polysdp.extraction import extract
from polysdp.presolve.compiled import Compiled
from polysdp.search.state import Search
from polysdp_relaxations.bases.cliques import basis_size
from polysdp_relaxations.bases.symmetry import character, characters
from polysdp_relaxations.layout import MOMENT
from polysdp_relaxations.monomials import degrees, locate, multiply, up_to_degree
from polysdp_relaxations.products import reduced
from polysdp_relaxations.relaxation import MomentRelaxation
from polysdp_relaxations.rounding import round_matrix
from polysdp_relaxations.structure import find_structure
from polysdp_solvers.arrays import Floats, Integers


def propose(prover: Prover, X: Floats) -> Floats | None:
    """STRIDE's rounding, local search and lifting."""
    compiled, relaxation, search = prover.compiled, prover.relaxation, prover.search
    search.local.refine(compiled.outward(round_matrix(relaxation, X)))
    best = search.incumbent.point
    return None if best is None else relaxation.lift(compiled.inward(best))


def harvest(prover: Prover, X: Floats, moments: Floats, level: float) -> None:
    """Give the incumbent what X points to. `level` is the relaxation's value."""
    compiled, relaxation, search = prover.compiled, prover.relaxation, prover.search
    with search.budget.timed("local search"):
        spectrum = np.linalg.eigvalsh(relaxation.program.cone.block(X, 0))[::-1]
        prover.note(spectrum=spectrum, extraction=_extract(compiled, relaxation, moments, search))
        if not search.incumbent.closes(level):
            search.local.refine(compiled.outward(round_matrix(relaxation, X, 3)))


def _extract(
    compiled: Compiled, relaxation: MomentRelaxation, moments: Floats, search: Search
) -> str:
    problem, basis = relaxation.problem, _extraction_basis(relaxation)
    if basis is None:
        spread = [
            np.linalg.eigvalsh(relaxation.moments_of(moments, multiply(b[:, :, None], b[:, None])))
            for batch in relaxation.layout.batches
            if len(b := batch.bases[batch.weights == MOMENT]) and batch.size > 1
        ]
        if all((values[:, -2] <= 1e-5 * values[:, -1]).all() for values in spread):
            return ""
        return "the moment matrix has rank above one, and is too large or too sparse to take apart"
    matrix = relaxation.moments_of(moments, multiply(basis[:, None], basis[None]))
    found = extract(basis, matrix, problem.variable_count, structure=find_structure(problem))
    points = compiled.outward(found.points)
    if not found.reason:
        search.local.polish(points)
    if len(points) and (found.reason or len(search.incumbent.best) < len(points)):
        search.local.refine(points)
    return found.reason


def _extraction_basis(relaxation: MomentRelaxation) -> Integers | None:
    """The largest dense basis whose moments are all known, counting those that symmetry zeroes."""
    problem, layout = relaxation.problem, relaxation.layout
    structure, everything = find_structure(problem), np.arange(problem.variable_count)
    blocks = [basis for weight, basis in layout.blocks() if weight == MOMENT]
    if len(blocks) == 1 and layout.sparsity in ("cloning", "given"):
        return blocks[0] if len(blocks[0]) <= ATTEMPT.largest_extraction else None
    for order in range(int(degrees(relaxation.monomials).max()) // 2, 0, -1):
        if basis_size(problem, everything, order) > ATTEMPT.largest_extraction:
            continue
        basis = up_to_degree(everything, order, structure.signs | structure.indicators)
        products = reduced(multiply(basis[:, None], basis[None]), structure)
        known = locate(products, relaxation.monomials, problem.variable_count) >= 0
        if (known | (character(products, characters(problem)) != 0)).all():
            return basis
    return None
