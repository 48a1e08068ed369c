"""The relaxation of a problem that a common phase of its complex variables leaves as it is.

Only moments of charge 0 remain, and each block splits into one Hermitian block for each charge.
Those of opposite charges are conjugate, so one of each two is enough. The monomials with no
conjugates give the hierarchy of Josz and Molzahn, "Lasserre hierarchy for large scale polynomial
optimization in real and complex variables"; with the others, the bound is that of the real one.

Row r of a block stands for a complex polynomial q_r, and the block holds the moments of
g Re(q q^H). That is the usual real form of a Hermitian block, with q = (p, ip). The block of charge
0 needs no doubling, since real polynomials span its monomials.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sparse

from polysdp_relaxations.bases.choice import choose_cliques
from polysdp_relaxations.bases.cliques import clique_layout
from polysdp_relaxations.elimination import eliminate
from polysdp_relaxations.layout import Layout, batched
from polysdp_relaxations.monomials import distinct, evaluate, locate, multiply, stack, up_to_degree
from polysdp_relaxations.phases import Phases
from polysdp_relaxations.polynomials import ONE, ArrayPolynomial, ArrayProblem, PolynomialStack
from polysdp_relaxations.products import Expansion, expand
from polysdp_relaxations.relaxation import MomentRelaxation, SquareBatch
from polysdp_relaxations.size import require_room
from polysdp_relaxations.structure import Structure, find_structure
from polysdp_solvers.arrays import Floats, Integers, Sparse
from polysdp_solvers.cone import Cone
from polysdp_solvers.indexed import IndexedProgram, IndexMap

# A monomial of degree d is 2^d terms in the other coordinates.
HIGHEST_ORDER = 4
_NOTHING = ArrayPolynomial(ONE.monomials[:0], np.zeros(0))


@dataclass(frozen=True, eq=False)
class HermitianRelaxation(MomentRelaxation):
    """The layout's monomials are in complex coordinates, and `monomials` in real ones.

    `averages` takes the program's moments to those of `monomials`.
    """

    phases: Phases
    averages: Sparse

    @property
    def unheld_terms(self) -> Integers:
        return np.asarray(self.monomials[self.averages[:, self.elimination.loose].nonzero()[0]])

    @cached_property
    def rows(self) -> list[tuple[Integers, Sparse]]:
        """For each block, real monomials and the complex coefficients of q on them."""
        blocks = []
        for _, basis in self.layout.blocks():
            own, mixing = rows_in_monomials(self.phases, basis)
            table, expansion = self.phases.to_real(own)
            blocks.append((table, mixing @ expansion))
        return blocks

    def vectors(self, points: Floats, inactive: float = 0.0) -> list[Floats]:
        roots, rows = self._roots(points, inactive), iter(self.rows)
        vectors = []
        for batch in self.layout.batches:
            q = np.array(
                [
                    (mixing @ evaluate(table, points).T) * roots[:, weight]
                    for weight, (table, mixing) in zip(batch.weights, rows, strict=False)
                ]
            )
            vectors.append(np.concatenate([q.real, q.imag], axis=2))
        return vectors

    def moments(self, X: Floats) -> Floats:
        unknowns = self.elimination.unknowns @ self.program.unknowns(X)
        return np.asarray(self.averages @ unknowns[: self.averages.shape[1]] / (unknowns[0] or 1.0))

    def squares(self, factors: list[Floats]) -> list[SquareBatch]:
        each = (factor for batch in factors for factor in batch)
        squares = []
        for (weight, _), (table, q), F in zip(self.layout.blocks(), self.rows, each, strict=True):
            both = q.T @ F
            parts = np.hstack([both.real, both.imag]) if both.imag.any() else both.real
            squares.append((np.array([weight]), table[None], parts[None]))
        return squares

    def multiples(self, values: Floats) -> tuple[Integers, Integers, Floats]:
        table, expansion = self.phases.to_real(self.layout.multipliers)
        terms = sparse.coo_array((expansion * (1 + 1j)).real)
        return self.layout.multiplied[terms.row], table[terms.col], terms.data * values[terms.row]

    def guess(self, moments: Floats) -> Floats:
        """The point whose products z_i conj(z_j) are nearest to their moments."""
        count, (a, b) = self.problem.variable_count, self.phases.pairs.T[:, :, None]

        def products(left: Integers, right: Integers) -> Floats:
            return self.moments_of(moments, multiply(left[:, None], right[None]))

        second = products(a, a) + products(b, b) + 1j * (products(b, a) - products(a, b))
        z = np.sqrt(np.abs(np.diag(second))) * np.exp(
            1j * np.angle(np.linalg.eigh(second)[1][:, -1])
        )
        point = self.moments_of(moments, np.arange(count)[:, None])
        point[a[:, 0]], point[b[:, 0]] = z.real, z.imag
        return point


def build_hermitian(
    problem: ArrayProblem, pairs: Integers, order: int
) -> HermitianRelaxation | None:
    """None if a common phase changes the objective or an equality; inequalities it changes go."""
    phases = Phases(problem.variable_count, pairs)
    given = (problem.objective, problem.denominator, *problem.equalities)
    forms = [form for form in map(phases.invariant_form, given) if form is not None]
    if len(forms) < len(given):
        return None
    goal, unit, *equalities = forms
    inequalities = [phases.invariant_form(g) or _NOTHING for g in problem.inequalities]
    layout = _layout(problem, phases, (goal, equalities, inequalities), order)
    require_room(layout.block_sizes, order)
    structure, alone = find_structure(problem), sparse.eye_array(1)
    multiples = expand(
        PolynomialStack.of(equalities), layout.multiplied, layout.multipliers, structure
    )
    parts = [
        (expand(PolynomialStack.of([p]), np.zeros(1, int), ONE.monomials, structure), alone)
        for p in (goal, unit)
    ]
    parts.append((multiples, (1 + 1j) * sparse.eye_array(len(layout.multiplied))))
    weights = PolynomialStack.of([*inequalities, ONE])
    parts += [_entries(phases, weights, *block, structure) for block in layout.blocks()]
    table, (cost, *rows) = _as_real_rows(phases, parts)

    # Unknowns: the moments, which no block holds, and then every entry of every block.
    entries = sum(part.shape[0] for part in rows[2:])
    moments = sparse.vstack(rows)
    ties = -sparse.eye_array(moments.shape[0], entries, k=entries - moments.shape[0])
    equations = sparse.csr_array(sparse.hstack([moments, ties]))
    equations.eliminate_zeros()
    held = np.arange(equations.shape[1]) >= len(table)
    elimination = eliminate(np.append(cost.toarray(), np.zeros(entries)), equations, held)
    index_map = IndexMap(layout.square_index(np.arange(entries)), entries)
    cone = Cone(layout.block_sizes)
    program = IndexedProgram(cone, index_map, elimination.objective, elimination.equations)
    monomials, averages = _averages(phases, table)
    return HermitianRelaxation(
        problem, layout, program, monomials, elimination, {}, None, phases, averages
    )


def _entries(
    phases: Phases, weights: PolynomialStack, weight: int, basis: Integers, structure: Structure
) -> tuple[Expansion, Sparse]:
    """The weight times each p_a conj(p_b), and the block's upper triangle in terms of those."""
    own, mixing = rows_in_monomials(phases, basis)
    products = multiply(own[:, None], phases.conjugates(own)[None])
    products = products.reshape(len(own) ** 2, 2 * own.shape[1])
    terms = expand(weights, np.full(len(products), weight % weights.count), products, structure)
    left, right = np.triu_indices(len(basis))
    return terms, sparse.csr_array(sparse.kron(mixing, mixing.conj()))[left * len(basis) + right]


def _as_real_rows(
    phases: Phases, parts: list[tuple[Expansion, Sparse]]
) -> tuple[Integers, list[Sparse]]:
    """All monomials, and the real part of each combination of products, in the real unknowns."""
    table, index = distinct(stack([terms.monomials for terms, _ in parts]), phases.variable_count)
    places = np.split(index, np.cumsum([len(terms.rows) for terms, _ in parts[:-1]]))
    moments, rows = _from_real_unknowns(phases, table), []
    for (terms, combinations), at in zip(parts, places, strict=True):
        shape = combinations.shape[1], len(table)
        products = sparse.csr_array((terms.coefficients, (terms.rows, at)), shape)
        rows.append(sparse.csr_array((combinations @ products @ moments).real))
    return table, rows


def _averages(phases: Phases, table: Integers) -> tuple[Integers, Sparse]:
    """The real monomials that these hold, and their moments in terms of the real unknowns."""
    monomials = phases.to_real(table)[0]
    reached, expansion = phases.to_complex(monomials)
    found = locate(reached, table, phases.variable_count)
    moments = _from_real_unknowns(phases, table)[found[found >= 0]]
    return monomials, (expansion[:, np.flatnonzero(found >= 0)] @ moments).real


def _layout(
    problem: ArrayProblem,
    phases: Phases,
    forms: tuple[ArrayPolynomial, list[ArrayPolynomial], list[ArrayPolynomial]],
    order: int,
) -> Layout:
    """Cliques of whole complex variables, split by charge. A charged basis is listed twice."""

    def support(form: ArrayPolynomial) -> ArrayPolynomial:
        # The equalities of real two-valued variables must stay recognisable.
        is_real = not np.isin(form.monomials, phases.pairs).any()
        return ArrayPolynomial(
            form.monomials, form.coefficients.real if is_real else np.abs(form.coefficients)
        )

    goal, equalities, inequalities = forms
    formal = ArrayProblem(
        problem.variable_count,
        support(goal),
        tuple(map(support, equalities)),
        tuple(map(support, inequalities)),
    )
    closed = {
        frozenset([*c.tolist(), *phases.partners[c].tolist()])
        for c in choose_cliques(formal, order, "auto")
    }
    cliques = sorted(sorted(c) for c in closed if not any(c < other for other in closed))
    whole = clique_layout(formal, list(map(np.array, cliques)), order)
    blocks = []
    for weight, basis in whole.blocks():
        charges = phases.charges(basis)
        for charge in range(order + 1) if weight < 0 or len(inequalities[weight].monomials) else ():
            blocks.append((weight, stack([basis[charges == charge]] * (2 if charge else 1))))
    everything = np.arange(problem.variable_count)
    tables = [up_to_degree(everything, 2 * order - equalities[k].degree) for k in whole.facial]
    multipliers = stack([whole.multipliers, *tables])
    multiplied = np.append(
        whole.multiplied, np.repeat(whole.facial, list(map(len, tables)))
    ).astype(int)
    neutral = phases.charges(multipliers) == 0
    return replace(
        whole,
        sparsity="hermitian",
        batches=batched(blocks),
        multiplied=multiplied[neutral],
        multipliers=multipliers[neutral],
        facial=(),
    )


def rows_in_monomials(phases: Phases, basis: Integers) -> tuple[Integers, Sparse]:
    """The distinct monomials of a block, and the coefficients of q on them."""
    if phases.charges(basis[0]):
        same = sparse.eye_array(len(basis) // 2)
        return basis[: len(basis) // 2], sparse.csr_array(sparse.vstack([same, 1j * same]))
    return basis, _from_real_unknowns(phases, basis)


def _from_real_unknowns(phases: Phases, table: Integers) -> Sparse:
    """Half of (1 + i) times each monomial plus (1 - i) times its conjugate.

    This makes real polynomials of monomials, and conjugate moments of real unknowns.
    """
    own = np.arange(len(table))
    mirror = locate(phases.conjugates(table), table, phases.variable_count)
    values = np.repeat([0.5 + 0.5j, 0.5 - 0.5j], len(table))
    return sparse.csr_array((values, (np.tile(own, 2), np.append(own, mirror))), (len(table),) * 2)
