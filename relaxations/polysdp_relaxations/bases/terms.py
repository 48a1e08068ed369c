"""Term sparsity: two monomials share a block only if their product bears on the problem.

This is the first step, with block closure, of Wang, Magron and Lasserre, "TSSOS: a moment-SOS
hierarchy that exploits term sparsity".
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.csgraph import connected_components

from polysdp_relaxations.layout import MOMENT, Blocks, Layout, batched
from polysdp_relaxations.monomials import locate, multiply, stack, up_to_degree
from polysdp_relaxations.polynomials import ArrayProblem, PolynomialStack
from polysdp_relaxations.products import expand, pair_products, reduced
from polysdp_relaxations.structure import find_structure
from polysdp_solvers.arrays import Integers, Mask


def split_by_terms(problem: ArrayProblem, layout: Layout) -> Layout:
    """Split each block into the components of its term-sparsity graph."""
    structure, count = find_structure(problem), problem.variable_count
    equalities, inequalities = problem.equality_stack, problem.inequality_stack
    layout = _without_faces(problem, layout)
    moment = batched(block for block in layout.blocks() if block[0] == MOMENT)
    localizing = batched(block for block in layout.blocks() if block[0] != MOMENT)
    squares = [multiply(basis, basis) for batch in moment for basis in batch.bases]
    support = reduced(stack(problem.term_tables + squares), structure)
    needed = [support]

    def bearing(polynomials: PolynomialStack, chosen: Integers, monomials: Integers) -> Mask:
        terms = expand(polynomials, chosen, monomials, structure)
        hits = np.bincount(terms.rows, locate(terms.monomials, support, count) >= 0, len(chosen))
        needed.append(terms.monomials[hits[terms.rows] > 0])
        return hits > 0

    kept = bearing(equalities, layout.multiplied, layout.multipliers)
    blocks = []
    for batch in localizing:
        products = pair_products(batch.bases, structure)
        chosen = np.repeat(batch.weights, products.shape[1])
        linked = bearing(inequalities, chosen, products.reshape(len(chosen), products.shape[-1]))
        blocks += _components(batch, linked.reshape(products.shape[:2]))
    # Moment blocks come last, so that they hold every moment that the other blocks use.
    for weight, basis in blocks:
        products = pair_products(basis, structure)
        terms = expand(inequalities, np.full(len(products), weight), products, structure)
        needed.append(terms.monomials)
    for batch in moment:
        linked = locate(pair_products(batch.bases, structure), stack(needed), count) >= 0
        blocks += _components(batch, linked)
    return replace(
        layout,
        sparsity="both" if layout.sparsity == "correlative" else "term",
        batches=batched(blocks),
        multiplied=layout.multiplied[kept],
        multipliers=layout.multipliers[kept],
    )


def _without_faces(problem: ArrayProblem, layout: Layout) -> Layout:
    """List the multiples of the facial equalities, which a split block no longer holds."""
    structure, everything = find_structure(problem), np.arange(problem.variable_count)
    binary = structure.signs | structure.indicators
    tables = [
        up_to_degree(everything, max(0, 2 * layout.order - problem.equalities[k].degree), binary)
        for k in layout.facial
    ]
    numbers = np.repeat(np.array(layout.facial, int), [len(table) for table in tables])
    return replace(
        layout,
        multiplied=np.concatenate([layout.multiplied, numbers]),
        multipliers=stack([layout.multipliers, *tables]),
        facial=(),
    )


def _components(batch: Blocks, linked: Mask) -> list[tuple[int, Integers]]:
    """Split a batch, given which upper-triangular entries of each block are edges."""
    block, entry = np.nonzero(linked)
    left, right = (block * batch.size + side[entry] for side in np.triu_indices(batch.size))
    total = len(batch.weights) * batch.size
    graph = sparse.coo_array((np.ones(len(left)), (left, right)), (total, total))
    labels = connected_components(graph, directed=False)[1]
    order = np.argsort(labels, kind="stable")
    rows = batch.bases.reshape(total, batch.bases.shape[-1])
    return [
        (int(batch.weights[members[0] // batch.size]), rows[members])
        for members in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
    ]
