"""The linear bounder, and the one that also tightens each bound by a linear program."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar

from polysdp.bounding.interface import Bounded, Bounder, Node
from polysdp.bounding.intervals.expansion import expanded_terms
from polysdp.presolve.subproblem import Subproblem
from polysdp.search.state import Search

if TYPE_CHECKING:
    from polysdp.bounding.linear.lifting import Lifting


@dataclass(frozen=True)
class LinearSettings:
    """The effort at a node."""

    # Terms about a centre. Beyond this a node takes so long that a tree gets nowhere.
    most_terms: int = 40_000
    # A square in more variables makes a row too dense.
    widest_square: int = 12
    propagation_rounds: int = 4
    # Rounds of cuts, at the root and elsewhere. They go on while each closes this share of the gap.
    root_rounds: int = 40
    rounds: int = 8
    least_gain: float = 0.05
    # Estimated seconds after which a node gets no more cuts, and no more sides are pushed.
    cutting_seconds: float = 0.15
    tightening_seconds: float = 0.3
    least_violation: float = 1e-6
    # A cut is dropped when it has been slack at this many nodes in a row.
    oldest: int = 2
    # A bound is moved only by this share of the width, since each move has to be checked.
    least_shrink: float = 0.05


@dataclass(frozen=True, eq=False)
class LinearRelaxation(Bounder):
    """Propagation, a linear program with rounds of cuts, and what its duals say of the bounds."""

    for_whole = False
    for_nodes = True
    tightens: ClassVar[bool] = False
    settings: LinearSettings = LinearSettings()
    lifting: "Lifting | None" = None

    def accepts(self, search: Search) -> bool:
        model = search.model
        tables = (model.objective, *model.equalities, *model.inequalities)
        few = sum(len(table.coefficients) for table in tables) <= self.settings.most_terms
        return few and search.options.leaves_method_open

    def start(self, root: Subproblem, search: Search) -> Bounder | None:
        terms = sum(expanded_terms(table.monomials) for table in root.polynomials)
        if terms > self.settings.most_terms or not len(root.lower):
            return None
        # HiGHS takes a while to import, and most solves need no tree.
        from polysdp.bounding.linear.lifting import lifting_of

        return replace(self, lifting=lifting_of(root, self.settings.widest_square))

    def cost(self, node: Node, search: Search) -> float:
        assert self.lifting is not None
        return 2e-3 + 5e-7 * self.lifting.expansion.size

    def bound(self, node: Node, search: Search) -> Bounded:
        from polysdp.bounding.linear.node import LinearNode

        assert self.lifting is not None
        warm = node.memory.get(LinearRelaxation)
        with search.budget.timed("solving"):
            work = LinearNode(self.lifting, node, search, self.settings, warm)
            work.relax()
            if self.tightens:
                work.tighten()
            bounded, warm = work.answer()
        memory = {**node.memory, LinearRelaxation: warm}
        return replace(bounded, shrunk=bounded.shrunk and replace(bounded.shrunk, memory=memory))


@dataclass(frozen=True, eq=False)
class LinearTightening(LinearRelaxation):
    """That, and then the least and the greatest value of each variable in a product."""

    tightens = True

    def cost(self, node: Node, search: Search) -> float:
        assert self.lifting is not None
        count = int((self.lifting.nonlinear & (node.sub.lower < node.sub.upper)).sum())
        return super().cost(node, search) * (2 + count / 4) if count else math.inf
