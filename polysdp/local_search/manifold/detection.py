"""Finding the manifold in a problem's equalities, however they are written.

Equalities that share variables form a group. Groups that are written alike are examined once: a
matrix is guessed, and the guess stands if random matrices of that kind satisfy the whole group.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from itertools import combinations, permutations

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.csgraph import connected_components

from polysdp.local_search.derivatives import Derivatives
from polysdp.local_search.manifold.product import Family, Manifold
from polysdp.local_search.settings import MANIFOLD
from polysdp_relaxations.monomials import evaluate, tuples_of
from polysdp_relaxations.polynomials import ArrayProblem, PolynomialStack
from polysdp_solvers.arrays import Floats, Integers, Mask

_Terms = dict[tuple[int, ...], float]


@dataclass(frozen=True, eq=False)
class _Members:
    """Items sorted into groups. Item i is number `ranks[i]` of its own."""

    order: Integers
    starts: Integers
    ranks: Integers

    @classmethod
    def of(cls, groups: Integers, count: int) -> "_Members":
        order = np.argsort(groups, kind="stable")
        starts = np.append(0, np.bincount(groups, minlength=count).cumsum())
        ranks = np.empty(len(groups), int)
        ranks[order] = np.arange(len(groups)) - starts[groups[order]]
        return cls(order, starts, ranks)

    def pick(self, groups: list[int], ranks: Integers) -> Integers:
        """For each of the groups, its items of these ranks."""
        return np.asarray(self.order[np.add.outer(self.starts[groups], ranks)])


@lru_cache(maxsize=2)
def find_manifold(problem: ArrayProblem) -> Manifold | None:
    """The set that the equalities describe, if it is a product of Stiefel manifolds."""
    table, size = problem.equality_stack, problem.variable_count
    terms, places = np.nonzero(table.monomials >= 0)
    links = table.monomials[terms, places], size + table.owners[terms]
    graph = sparse.csr_array((np.ones(len(terms)), links), (size + table.count,) * 2)
    count, groups = connected_components(graph, directed=False)
    variables, equalities = _Members.of(groups[:size], count), _Members.of(groups[size:], count)
    members = _Members.of(groups[size + table.owners], count)
    owners = equalities.ranks[table.owners]
    monomials = np.append(variables.ranks, -1)[table.monomials]
    written = np.column_stack([owners, monomials, table.coefficients])[members.order]
    alike, starts = defaultdict(list), members.starts.tolist()
    for group in np.flatnonzero(np.diff(members.starts)).tolist():
        alike[written[starts[group] : starts[group + 1]].tobytes()].append(group)
    found = defaultdict(list)
    for same in alike.values():
        own = members.order[starts[same[0]] : starts[same[0] + 1]]
        local = PolynomialStack(
            monomials[own], table.coefficients[own], owners[own], int(owners[own].max()) + 1
        )
        # Presolve leaves 0 = 0 where it has used an equality, and that has no terms.
        if (family := _examine(local, int(local.monomials.max(initial=-1)) + 1)) is None:
            return None
        kind = family.radii.shape, family.radii.tobytes(), family.orientation
        found[kind, len(family.definitions)].append(
            replace(
                family,
                variables=variables.pick(same, family.variables[0]),
                definitions=tuple(equalities.pick(same, one).ravel() for one in family.definitions),
            )
        )
    return Manifold(tuple(map(_joined, found.values())), size)


def _joined(families: list[Family]) -> Family:
    definitions = zip(*(family.definitions for family in families), strict=True)
    return replace(
        families[0],
        variables=np.concatenate([family.variables for family in families]),
        definitions=tuple(map(np.concatenate, definitions)),
    )


def _examine(group: PolynomialStack, size: int) -> Family | None:
    """The one matrix that a group of equalities in `size` variables is about."""
    if not 1 < size <= MANIFOLD.most_entries:
        return None
    guesses = list(_orthonormal_columns(group, size))
    if not guesses:
        return _square_matrix(group, size)
    family = replace(guesses[0], definitions=tuple(guess.definitions[0] for guess in guesses))
    rows, columns = family.radii.shape
    signs = (1, -1) if rows == columns else (0,)
    allowed = [sign for sign in signs if _hold(group, _sample(family, sign)[None]).all()]
    return replace(family, orientation=sum(allowed)) if allowed else None


def _sample(family: Family, orientation: int) -> Floats:
    """A point that satisfies only those equalities that all the others do."""
    single = Manifold((replace(family, orientation=orientation),), family.radii.size)
    return single.project(np.random.default_rng(0).standard_normal(family.radii.size))


def _hold(group: PolynomialStack, points: Floats) -> Mask:
    """Whether each point satisfies the whole group."""
    kept = np.arange(len(points))
    for equality in np.split(
        np.arange(len(group.owners)), np.flatnonzero(np.diff(group.owners)) + 1
    ):
        terms = evaluate(group.monomials[equality], points[kept]) * group.coefficients[equality]
        kept = kept[abs(terms.sum(axis=1)) <= MANIFOLD.rounding * abs(terms).sum(axis=1)]
    return np.bincount(kept, minlength=len(points)) > 0


def _orthonormal_columns(group: PolynomialStack, size: int) -> Iterator[Family]:
    """Each way to cover the variables with spheres that are said to be orthogonal in pairs."""
    equalities: list[_Terms] = [{} for _ in range(group.count)]
    rows = tuples_of(group.monomials)
    for owner, row, value in zip(group.owners, rows, group.coefficients.tolist(), strict=True):
        equalities[owner][row] = value
    spheres = {
        frozenset(radii): (number, radii)
        for number, terms in enumerate(equalities)
        if (radii := _sphere_radii(terms))
    }
    products = {}
    for number, terms in enumerate(equalities):
        if all(len(row) == 2 and row[0] != row[1] for row in terms):
            partners = {a: b for row in terms for a, b in (row, row[::-1])}
            for one in spheres:
                if (other := frozenset(partners.get(v, -1) for v in one)) in spheres.keys() - {one}:
                    products[one, other] = number, partners
    for first in (sphere for sphere in spheres if 0 in sphere):
        columns = [first, *(other for one, other in products if one == first)]
        pairs = list(combinations(columns, 2))
        covers = len(first) * len(columns) == len(frozenset().union(*columns)) == size
        if covers and len(columns) <= len(first) and all(pair in products for pair in pairs):
            table = [[v, *(products[first, c][1][v] for c in columns[1:])] for v in sorted(first)]
            radius = {v: r for column in columns for v, r in spheres[column][1].items()}
            numbers = [spheres[c][0] for c in columns] + [products[pair][0] for pair in pairs]
            lengths = np.array([[radius[v] for v in row] for row in table])
            yield Family(np.array([table]), lengths, 0, (np.array(numbers),))


def _sphere_radii(terms: _Terms) -> dict[int, float]:
    """By variable, if the terms are a multiple of sum (x / radius)^2 - 1; otherwise nothing."""
    constant = terms.get((), 0.0)
    radii = {
        row[0]: (-constant / value) ** 0.5
        for row, value in terms.items()
        if len(row) == 2 and row[0] == row[1] and constant * value < 0
    }
    return radii if len(radii) == len(terms) - 1 else {}


def _square_matrix(group: PolynomialStack, size: int) -> Family | None:
    """A rotation of the plane or of space that is said in any other way, by trying every layout."""
    if size not in (4, 9):
        return None
    side = round(size**0.5)
    family = Family(np.arange(size).reshape(1, side, side), np.ones((side, side)))
    layouts = _layouts(size)
    fitting = {sign: _hold(group, _sample(family, sign)[layouts]) for sign in (1, -1)}
    if not (either := fitting[1] | fitting[-1]).any():
        return None
    chosen = int(either.argmax())
    allowed = [sign for sign in fitting if fitting[sign][chosen]]
    jacobian = Derivatives(group, size).dense_jacobian(_sample(family, allowed[0])[layouts[chosen]])
    # With fewer independent equalities, rotations are only a part of what is allowed.
    if np.linalg.matrix_rank(jacobian, rtol=MANIFOLD.rounding) < side * (side + 1) // 2:
        return None
    variables = np.argsort(layouts[chosen]).reshape(1, side, side)
    return Family(variables, family.radii, sum(allowed))


@cache
def _layouts(size: int) -> Integers:
    """The entry that each variable stands for. Rows and columns can be swapped to put 0 first."""
    return np.array([(0, *rest) for rest in permutations(range(1, size))])
