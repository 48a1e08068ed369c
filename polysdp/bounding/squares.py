"""A sum of squares, as the user wrote it, is at least what is added to it."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from polysdp.bounding.interface import Bounded, Bounder, Node
from polysdp.certificates.proof import Identity, Proof, Squares
from polysdp.modelling.model import Square
from polysdp.search.state import Search
from polysdp_relaxations.monomials import table_of


@dataclass(frozen=True)
class WrittenSquares(Bounder):
    """It closes the gap where the squares can all vanish, as in a fit without noise."""

    # Estimated seconds for each product of two coefficients, in rational numbers.
    seconds_per_product: float = 3e-7
    most_seconds: float = 5.0

    def accepts(self, search: Search) -> bool:
        return bool(search.model.squares) and search.options.leaves_method_open

    def cost(self, node: Node, search: Search) -> float:
        products = sum(len(square.root.coefficients) ** 2 for square in search.model.squares)
        seconds = self.seconds_per_product * products
        return seconds if seconds < min(self.most_seconds, search.budget.time_left) else math.inf

    def bound(self, node: Node, search: Search) -> Bounded:
        # The checker finds what is left beside the squares, and bounds it over the box.
        squares = (square for square in node.sub.model.squares if square.weight > 0)
        return Bounded(search.check(Proof(node.sub.steps, Identity(0.0, _as_batches(squares)))))


def _as_batches(squares: Iterable[Square]) -> tuple[Squares, ...]:
    """Exact squares as parts of an identity. Those on the same monomials share a block."""
    blocks, batches = defaultdict(list), defaultdict(list)
    for square in squares:
        terms = square.root.terms()
        blocks[tuple(sorted(terms))].append((square.weight, [terms[row] for row in sorted(terms)]))
    for rows, members in blocks.items():
        basis, (weights, columns) = table_of(rows), zip(*members, strict=True)
        batches[basis.shape, len(members)].append((basis, columns, weights))
    found = []
    for alike in batches.values():
        bases, factors, scales = zip(*alike, strict=True)
        exact = np.array(factors, object).transpose(0, 2, 1), np.array(scales, object)
        found.append(Squares(np.full(len(alike), -1), np.array(bases), *exact))
    return tuple(found)
