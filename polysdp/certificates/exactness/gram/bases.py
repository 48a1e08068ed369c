"""The monomials of each condition's squares and multiples, by the rules of the relaxations."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from polysdp.certificates.exactness.gram.coordinates import choose_coordinates, moved
from polysdp.certificates.exactness.gram.settings import GramSettings
from polysdp.certificates.programs.statement import CONSTANT, Ansatz, Condition, Monomial, Program
from polysdp.modelling import algebra
from polysdp.modelling.model import Terms
from polysdp_relaxations.bases.choice import choose_cliques
from polysdp_relaxations.bases.symmetry import characters
from polysdp_relaxations.bases.terms import split_by_terms
from polysdp_relaxations.layout import MOMENT, Layout, batched
from polysdp_relaxations.monomials import table_of, tuples_of, up_to_degree
from polysdp_relaxations.polynomials import ArrayPolynomial, ArrayProblem
from polysdp_solvers.memory import require_memory

SPARSITIES = ("auto", "dense", "correlative", "term", "both")
# For a monomial or a Gram entry, with all the Python objects that come to hang on it.
_BYTES = 1500
Blocks = list[tuple[tuple[int, ...], list[Monomial]]]


@dataclass(frozen=True, eq=False)
class Plan:
    """The program in the coordinates of its forms, without the unknowns that symmetry makes 0.

    `flips` has, for each indeterminate, the sign symmetries that change it, as bits.
    """

    program: Program
    forms: tuple[Ansatz, ...]
    flips: Sequence[int]


@dataclass(frozen=True)
class Wishes:
    """What a caller may say about the form. `products` is the most inequalities in one weight."""

    order: int | None = None
    sparsity: str = "auto"
    rescale: bool = True
    products: int | None = None


def make_plan(program: Program, wishes: Wishes, settings: GramSettings) -> Plan:
    """Choose coordinates, use the sign symmetries of the whole program, and list the bases."""
    count = len(program.indeterminates)
    coordinates = [(np.zeros(count), np.ones(count))] * len(program.conditions)
    if wishes.rescale:
        coordinates = choose_coordinates(program, settings)
    conditions = [
        replace(
            condition,
            polynomial={u: moved(terms, *pair) for u, terms in condition.polynomial.items()},
            inequalities=tuple(moved(g, *pair) for g in condition.inequalities),
            equalities=tuple(moved(h, *pair) for h in condition.equalities),
        )
        for condition, pair in zip(program.conditions, coordinates, strict=True)
    ]
    flips = _symmetries(replace(program, conditions=tuple(conditions)))

    def even(part: dict[int, Terms]) -> dict[int, Terms]:
        return {u: terms for u, terms in part.items() if u == CONSTANT or not flips[count + u]}

    kept, forms = [], []
    for condition, (shift, scale) in zip(conditions, coordinates, strict=True):
        blocks, multiples = _monomials(condition, count, flips, wishes, settings)
        listed = tuple((factors, tuple(rows)) for factors, rows in blocks)
        forms.append(Ansatz(tuple(shift.tolist()), tuple(scale.tolist()), listed, multiples))
        kept.append(replace(condition, polynomial=even(condition.polynomial)))
    identities = tuple(map(even, program.identities))
    planned = replace(program, conditions=tuple(kept), identities=identities)
    return Plan(planned, tuple(forms), flips[:count])


def character(monomial: Monomial, flips: Sequence[int]) -> int:
    """The symmetries that change a monomial's sign, as bits."""
    bits = 0
    for variable in monomial:
        bits ^= flips[variable]
    return bits


def weight_of(condition: Condition, factors: tuple[int, ...]) -> Terms:
    """The product of these inequalities."""
    return algebra.product(condition.inequalities[k] for k in factors)


def least_order(condition: Condition) -> int:
    """The lowest degree of the squares' roots at which every polynomial has a place."""
    own = max(map(algebra.degree, condition.polynomial.values()), default=0)
    others = map(algebra.degree, (*condition.inequalities, *condition.equalities))
    return (max(0, own - 2 * bool(condition.vector), *others) + 1) // 2


def monomials_of(variables: Iterable[int], degree: int) -> list[Monomial]:
    """All monomials up to a degree, lowest first."""
    if degree < 0:
        return []
    chosen = np.array(sorted(variables), int)
    size = min(math.comb(len(chosen) + degree, degree), 10**100) * (_BYTES + 8.0 * degree)
    require_memory(size, f"Listing the monomials of degree {degree}", "Try a lower degree.")
    return tuples_of(up_to_degree(chosen, degree))


def _support(monomials: Iterable[Monomial]) -> ArrayPolynomial:
    """A polynomial on these monomials. Its coefficients suggest no sphere and no binary."""
    table = table_of(dict.fromkeys(monomials))
    return ArrayPolynomial(table, np.ones(len(table)))


def _symmetries(program: Program) -> list[int]:
    """Sign changes of indeterminates and unknowns together. A solution's images average to one."""
    count = len(program.indeterminates)

    def joint(part: dict[int, Terms]) -> Iterable[Monomial]:
        return (m if u == CONSTANT else (*m, count + u) for u, terms in part.items() for m in terms)

    even = [*joint(program.cost or {})]
    equalities = [_support(joint(identity)) for identity in program.identities if identity]
    for condition in program.conditions:
        even += [*joint(condition.polynomial), *itertools.chain(*condition.inequalities)]
        equalities += [_support(h) for h in condition.equalities if h]
    problem = ArrayProblem(count + len(program.unknowns), _support(even), tuple(equalities))
    return list(characters(problem).tolist())


def _weights(condition: Condition, wishes: Wishes, settings: GramSettings) -> list[tuple[int, ...]]:
    inequalities = condition.inequalities
    numbers = [k for k, g in enumerate(inequalities) if g]
    if wishes.products is not None:
        lengths = range(1, wishes.products + 1)
        return [chosen for n in lengths for chosen in itertools.combinations(numbers, n)]
    linear = {k: set(inequalities[k]) - {()} for k in numbers}
    linear = {k: terms for k, terms in linear.items() if algebra.degree(inequalities[k]) == 1}
    few = len(linear) <= settings.most_linear_for_products
    pairs = itertools.combinations(linear, 2)
    return [(k,) for k in numbers] + [
        (i, j) for i, j in pairs if few or (len(linear[i]) == 1 and linear[i] == linear[j])
    ]


def _monomials(
    condition: Condition, count: int, flips: list[int], wishes: Wishes, settings: GramSettings
) -> tuple[Blocks, tuple[tuple[int, Monomial], ...]]:
    least, vector = least_order(condition), condition.vector
    order = max(least, (wishes.order or 0) if condition.order is None else condition.order)
    support = [
        m[: len(m) - 2 * bool(vector)]
        for u, terms in condition.polynomial.items()
        if u == CONSTANT or not flips[count + u]
        for m in terms
    ]
    weights = {f: weight_of(condition, f) for f in _weights(condition, wishes, settings)}
    equalities = {k: h for k, h in enumerate(condition.equalities) if h}
    constraints = [*condition.inequalities, *equalities.values()]
    used = {i for m in itertools.chain(support, *constraints) for i in m}
    cliques = [used]
    if used and order and wishes.sparsity not in ("dense", "term"):
        problem = ArrayProblem(count, _support(support), (), tuple(map(_support, constraints)))
        sparsity = "auto" if wishes.sparsity == "auto" else "correlative"
        found = [used & set(c.tolist()) for c in choose_cliques(problem, order, sparsity)]
        cliques = sorted(filter(None, found), key=len, reverse=True)
    largest = math.comb(len(cliques[0]) + order, order)
    largest = min(largest * max(len(vector), 1), 10**100)
    what = f"A program of order {order}, whose largest block has size {largest:,},"
    entries = largest if wishes.sparsity in ("term", "both") else largest**2 / 2
    require_memory(_BYTES * entries, what, 'Try a lower degree, or sparsity="term".')

    def homes(terms: Terms) -> list[set[int]]:
        return [c for c in cliques if all(c.issuperset(m) for m in terms)] or [set()]

    blocks: Blocks = [((), monomials_of(clique, order)) for clique in cliques]
    for factors, weight in weights.items():
        degree = order - (algebra.degree(weight) + 1) // 2
        blocks.append((factors, monomials_of(homes(weight)[0], degree)))
    multiples = list(
        dict.fromkeys(
            (k, m)
            for k, h in equalities.items()
            for home in homes(h)
            for m in monomials_of(home, 2 * order - algebra.degree(h))
        )
    )
    if wishes.sparsity in ("term", "both") and not vector:
        blocks = _by_terms(blocks, weights, [*support, *itertools.chain(*constraints)], count)
    elif len(cliques) == 1:
        blocks = [(factors, _standard(rows, equalities.values())) for factors, rows in blocks]
    if vector:
        blocks = [(factors, [(*m, v) for m in rows for v in vector]) for factors, rows in blocks]
        pairs = list(itertools.combinations_with_replacement(vector, 2))
        multiples = [(k, m + pair) for k, m in multiples for pair in pairs]
    split: dict[tuple[int, int], list[Monomial]] = defaultdict(list)
    for number, (_, rows) in enumerate(blocks):
        for monomial in rows:
            split[number, character(monomial, flips)].append(monomial)
    return [(blocks[number][0], rows) for (number, _), rows in split.items()], tuple(
        (k, m) for k, m in multiples if not character(m + next(iter(equalities[k])), flips)
    )


def _standard(rows: list[Monomial], equalities: Iterable[Terms]) -> list[Monomial]:
    """Drop what the equalities can rewrite. Otherwise every moment matrix would be singular."""
    leading = [max(h, key=lambda m: (len(m), m[::-1])) for h in equalities]
    return [m for m in rows if not any(all(m.count(i) >= l.count(i) for i in l) for l in leading)]


def _by_terms(
    blocks: Blocks, weights: dict[tuple[int, ...], Terms], support: list[Monomial], count: int
) -> Blocks:
    names = list(weights)
    problem = ArrayProblem(count, _support(support), (), tuple(map(_support, weights.values())))
    numbered = ((names.index(f) if f else MOMENT, table_of(rows)) for f, rows in blocks)
    layout = Layout("term", 0, batched(numbered), np.zeros(0, int), table_of([]))
    found = split_by_terms(problem, layout).blocks()
    return [(() if k == MOMENT else names[k], tuples_of(rows)) for k, rows in found]
