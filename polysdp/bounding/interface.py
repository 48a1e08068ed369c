"""What a bounder is given, and what it answers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from polysdp.certificates.proof import Boxes, Proof
from polysdp.presolve.subproblem import Subproblem
from polysdp.search.bounds import Bound
from polysdp.search.state import Search
from polysdp_solvers.arrays import Floats


@dataclass(frozen=True, eq=False)
class Node:
    """The whole problem, or a box at some `depth` of a tree, whose nodes share `sub`'s model.

    `moves` have shrunk the box since it was split off. They and its ancestors' may have lost points
    whose value is `cutoff` or more. `memory` is what each kind of bounder left at the parent.
    """

    sub: Subproblem
    depth: int | None = None
    cutoff: float = math.inf
    memory: Mapping[type, Any] = field(default_factory=dict)
    moves: tuple[Boxes, ...] = ()


@dataclass(frozen=True, eq=False)
class Estimate:
    """Where a relaxation puts each variable of a node, and each one's share of its error.

    Without `blame`, the point is a mere guess. A `dear` relaxation is not asked to try splits out.
    """

    point: Floats
    blame: Floats | None = None
    dear: bool = False


@dataclass(frozen=True, eq=False)
class Bounded:
    """A bound on a node. In a tree its verdict may be a forecast, as the whole tree is checked.

    A tree splits the node at `split`, a variable and a value, or else where the `estimate` is most
    wrong. It goes on with the node as `shrunk`. A `leaf` holds all moves since the split, and takes
    the place of the bound's proof. `seconds` estimates the work that was done, where `cost` cannot
    tell it beforehand.
    """

    bound: Bound = field(default_factory=Bound)
    split: tuple[int, float] | None = None
    estimate: Estimate | None = None
    memory: Any = None
    shrunk: Node | None = None
    leaf: tuple[Boxes, ...] | None = None
    seconds: float | None = None


class Bounder:
    """A way to bound. It holds no `Search`, so that it can travel to a worker."""

    for_whole: ClassVar[bool] = True
    for_nodes: ClassVar[bool] = False
    # One that is made for a kind of problem keeps the general ones, and their presolve, away.
    exclusive: ClassVar[bool] = False
    # No node is quicker than this, so a tree need not ask for the cost before it can afford that.
    least_seconds: ClassVar[float] = 0.0

    def accepts(self, search: Search) -> bool:
        """Whether it suits the problem and the options."""
        return search.options.leaves_method_open

    def precedes_presolve(self, search: Search) -> bool:
        """Whether it is likely to settle the problem as written, sooner than presolve ends."""
        return False

    def cost(self, node: Node, search: Search) -> float:
        """Estimated seconds; infinite if it has nothing to offer for this node."""
        return 0.0

    def careful_cost(self, node: Node, search: Search) -> float:
        """The same, for when it is worth some time to know."""
        return self.cost(node, search)

    def bound(self, node: Node, search: Search) -> Bounded:
        """Bound the node. Points that turn up may go to the incumbent."""
        raise NotImplementedError

    def tree_root(self, search: Search) -> Subproblem:
        """The problem in the coordinates in which an exclusive bounder's tree is to start."""
        raise NotImplementedError

    def start(self, root: Subproblem, search: Search) -> "Bounder | None":
        """The bounder for the nodes of a tree with this root, or None if it has no use there."""
        return self

    def proof(self, node: Node, bounded: Bounded, enough: float) -> Proof:
        """The proof for a node that ends up a leaf, which need show no more than `enough`."""
        return bounded.bound.proof
