"""Bases of all monomials in a clique of variables. The dense relaxation has a single clique.

Waki, Kim, Kojima and Muramatsu, "Sums of squares and semidefinite program relaxations for
polynomial optimization problems with structured sparsity".
"""

from collections import defaultdict
from functools import cache, lru_cache
from heapq import heapify, heappop, heappush
from math import comb

import numpy as np

from polysdp_relaxations.layout import MOMENT, Layout, batched
from polysdp_relaxations.monomials import degrees, stack, up_to_degree
from polysdp_relaxations.polynomials import ONE, ArrayPolynomial, ArrayProblem
from polysdp_relaxations.products import reduced
from polysdp_relaxations.structure import Structure, find_structure
from polysdp_solvers.arrays import Integers

# A constraint on more variables than this does not get a clique of its own; it is then imposed
# once, without multiples.
_WIDEST_CONSTRAINT = 12


def reduced_degree(polynomial: ArrayPolynomial, structure: Structure) -> int:
    """The degree once the squares of binary variables are removed."""
    if polynomial.degree < 2 or not structure.two_valued.any():
        return polynomial.degree
    return int(degrees(reduced(polynomial.monomials, structure)).max(initial=0))


@lru_cache(maxsize=4)
def least_order(problem: ArrayProblem) -> int:
    """The lowest order whose moments hold every term."""
    structure = find_structure(problem)
    highest = max(
        degrees(reduced(table, structure)).max(initial=1) for table in problem.term_tables
    )
    return (int(highest) + 1) // 2


def basis_size(problem: ArrayProblem, clique: Integers, order: int) -> int:
    """The number of monomials of a clique up to an order, without listing them."""
    structure = find_structure(problem)
    binary = int((structure.signs | structure.indicators)[clique].sum())
    others = len(clique) - binary
    return sum(
        comb(binary, k) * comb(others + order - k, others) for k in range(min(order, binary) + 1)
    )


def clique_layout(problem: ArrayProblem, cliques: list[Integers], order: int) -> Layout:
    """One moment block for each clique, and each constraint in a clique that holds it."""
    structure = find_structure(problem)
    binary = structure.signs | structure.indicators
    equalities = structure.unreduced_equalities
    single = len(cliques) == 1
    # On a sphere, a monomial equals its product with |x|^2, so the top two degrees span the rest.
    on_sphere = single and len(equalities) == len(structure.spheres) == 1

    @cache
    def monomials(clique: int | None, degree: int) -> Integers:
        return ONE.monomials if clique is None else up_to_degree(cliques[clique], degree, binary)

    def basis(clique: int | None, degree: int) -> Integers:
        table = monomials(clique, degree)
        return table[degrees(table) >= degree - 1] if on_sphere else table

    holders = _Holders(cliques)
    blocks = [(MOMENT, basis(clique, order)) for clique in range(len(cliques))]
    for number, inequality in enumerate(problem.inequalities):
        degree = order - (reduced_degree(inequality, structure) + 1) // 2
        homes = holders.of(inequality) if degree else [None]
        blocks.append((number, basis(homes[0], degree)))
    facial, tables, multiplied = [], [], []
    for number in equalities:
        equality = problem.equalities[number]
        degree = reduced_degree(equality, structure)
        if single and degree <= order and not on_sphere:
            facial.append(number)
            continue
        homes = holders.of(equality) if degree < 2 * order else [None]
        table = stack([monomials(home, 2 * order - degree) for home in homes])
        tables.append(np.unique(table, axis=0) if len(homes) > 1 else table)
        multiplied += [number] * len(tables[-1])
    return Layout(
        "dense" if single else "correlative",
        order,
        batched(blocks),
        np.array(multiplied, int),
        stack(tables),
        tuple(facial),
    )


class _Holders:
    """Finds the cliques that hold all variables of a polynomial, largest first."""

    def __init__(self, cliques: list[Integers]) -> None:
        self.cliques = cliques
        self.by_variable: dict[int, set[int]] = defaultdict(set)
        for number, clique in enumerate(cliques):
            for variable in clique.tolist():
                self.by_variable[variable].add(number)

    def of(self, polynomial: ArrayPolynomial) -> list[int | None]:
        each = [self.by_variable[variable] for variable in polynomial.variables.tolist()]
        common = set.intersection(*each) if each else {0}
        return [*sorted(common, key=lambda number: -len(self.cliques[number]))] or [None]


@lru_cache(maxsize=4)
def find_cliques(problem: ArrayProblem, order: int) -> list[Integers]:
    """The maximal cliques of a chordal extension of the graph of coupled variables."""
    count, structure = problem.variable_count, find_structure(problem)
    terms = stack(problem.term_tables)
    groups = [
        constraint.variables
        for constraints, scalar_degree in (
            (problem.equalities, 2 * order),
            (problem.inequalities, 2 * order - 1),
        )
        for constraint in constraints
        if 1 < len(constraint.variables) <= _WIDEST_CONSTRAINT
        and reduced_degree(constraint, structure) < scalar_degree
    ]
    codes = [np.zeros(0, np.int64)]
    for table in (terms, stack([group[None] for group in groups])):
        for left, right in zip(*np.triu_indices(table.shape[1], 1), strict=True):
            edge = (table[:, left] >= 0) & (table[:, left] != table[:, right])
            codes.append(table[edge, left].astype(np.int64) * count + table[edge, right])
            many = len(codes[-1]) > count**2
            if many and np.count_nonzero(np.bincount(codes[-1])) == comb(count, 2):
                return [np.arange(count)]
    edges = np.unique(np.concatenate(codes))
    if len(edges) == comb(count, 2):
        return [np.arange(count)]
    return _chordal_cliques(count, np.column_stack(np.divmod(edges, count)))


def _chordal_cliques(count: int, edges: Integers) -> list[Integers]:
    import networkx

    graph = networkx.Graph()
    graph.add_nodes_from(range(count))
    graph.add_edges_from(edges.tolist())
    # Eliminating by least degree. NetworkX's own decomposition takes quadratic time on a chain.
    queue = [(degree, node) for node, degree in graph.degree]
    heapify(queue)
    cliques: list[frozenset[int]] = []
    inside: dict[int, list[frozenset[int]]] = defaultdict(list)
    while queue:
        degree, node = heappop(queue)
        if node not in graph or graph.degree[node] != degree:
            continue
        neighbours = list(graph[node])
        clique = frozenset([node, *neighbours])
        if not any(clique <= earlier for earlier in inside[node]):
            cliques.append(clique)
            for member in neighbours:
                inside[member].append(clique)
        if len(clique) == len(graph):
            break
        graph.remove_node(node)
        for member in neighbours:
            missing = set(neighbours).difference(graph[member], [member])
            graph.add_edges_from((member, other) for other in missing)
        for member in neighbours:
            heappush(queue, (graph.degree[member], member))
    return [np.array(sorted(clique)) for clique in cliques]
