"""The list of bounders, and the one place that chooses among them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from polysdp.bounding.binary.bounders import BinaryCuts, BinaryFirstOrder
from polysdp.bounding.convex.bounder import ConvexQuadratic
from polysdp.bounding.interface import Bounder, Node
from polysdp.bounding.intervals.bounder import Bisection
from polysdp.bounding.linear.bounders import LinearRelaxation, LinearTightening
from polysdp.bounding.moment.boxes import BoxRelaxation
from polysdp.bounding.moment.first import FirstRelaxation
from polysdp.bounding.quadratic.bounder import SparseQuadratic
from polysdp.bounding.squares import WrittenSquares
from polysdp.bounding.triangles.bounder import TriangleCuts
from polysdp.presolve.shapes import side
from polysdp.search.state import Search

BOUNDERS: tuple[type[Bounder], ...] = (
    SparseQuadratic,
    WrittenSquares,
    ConvexQuadratic,
    FirstRelaxation,
    LinearRelaxation,
    LinearTightening,
    Bisection,
    TriangleCuts,
    BoxRelaxation,
    BinaryFirstOrder,
    BinaryCuts,
)


def suitable(search: Search, bounders: Iterable[Bounder] | None = None) -> list[Bounder]:
    """The bounders for this problem and these options."""
    bounders = (kind() for kind in BOUNDERS) if bounders is None else bounders
    accepted = [bounder for bounder in bounders if bounder.accepts(search)]
    return [bounder for bounder in accepted if bounder.exclusive] or accepted


def suits_a_tree(search: Search, bounders: list[Bounder]) -> bool:
    """Spheres and balls suit a relaxation. Integers and stated bounds may suit quick nodes."""
    quick = any(b.for_nodes and not (b.least_seconds or b.exclusive) for b in bounders)
    return quick and bool(search.model.integers or any(map(side, search.model.inequalities)))


def by_cost(bounders: list[Bounder], node: Node, search: Search) -> list[Bounder]:
    """Those that have something to offer for the whole problem, cheapest first."""
    costs = {bounder: bounder.cost(node, search) for bounder in bounders if bounder.for_whole}
    return sorted((b for b in costs if costs[b] < math.inf), key=costs.__getitem__)


@dataclass(frozen=True)
class GainSettings:
    """How a tree shares its time among bounders. All times are estimates, so a seed fixes a run."""

    # A bounder is first tried once the tree has taken as long as that will, less this.
    head_start: float = 0.1
    # One that does not pay is tried again with this share of the time.
    trial_share: float = 0.05
    # The weight of the latest in running means.
    recency: float = 0.15
    # One lucky call counts as no more than this many that break even.
    best_return: float = 4.0
    # Closing a node counts as leaving this share of its gap.
    least_left: float = 0.02


@dataclass
class _Account:
    cost: float | None = None
    spent: float = 0.0
    calls: int = 0
    returns: float = 0.0


class Chooser:
    """Every node gets the first bounder, and the others while they save more time than they take.

    If splitting leaves the shares r and s of a gap, with r^a + s^a = 1 on average, then it takes
    about q^-a nodes to leave the share q. That is what a bounder saves by doing so in one call.
    """

    _EXPONENTS = 2.0 ** np.arange(-3, 3.1, 0.5)

    def __init__(self, bounders: list[Bounder], settings: GainSettings | None = None) -> None:
        self.bounders, self._settings = bounders, settings or GainSettings()
        self._accounts = [_Account() for _ in bounders]
        self._sums = 2 * 0.75**self._EXPONENTS
        self.seconds = 0.0

    def cost(self, number: int, node: Node, search: Search) -> float:
        """The estimated seconds of a call. Estimating can be slow, so it is done once."""
        account = self._accounts[number]
        if account.cost is None:
            with search.budget.timed("building"):
                account.cost = self.bounders[number].cost(node, search)
        return account.cost

    def untried(self, root: Node, search: Search) -> int | None:
        """A bounder whose first call is due."""
        patience = self.seconds + self._settings.head_start
        affordable = min(patience, search.budget.time_left / 3)
        for number, account in enumerate(self._accounts):
            due = not account.calls and self.bounders[number].least_seconds <= patience
            if due and self.cost(number, root, search) <= affordable:
                return number
        return None

    def pays(self, number: int, unbounded: bool) -> bool:
        """Whether a node that is about to be split should first get this bounder.

        One that the first bounder left `unbounded` gets whatever may be of use.
        """
        account = self._accounts[number]
        if unbounded and (not account.calls or account.returns > 0):
            return True
        if not account.calls or account.cost is None:
            return False
        spare = self._settings.trial_share * self.seconds
        return account.returns >= 1 or account.spent + account.cost <= spare

    def note_call(
        self, number: int, seconds: float, left: float = 1.0, halvings: float = 0.0
    ) -> None:
        """A call left this share of the gap, and shrank the box as much as so many splits."""
        account, settings = self._accounts[number], self._settings
        weight = max(settings.recency, 1 / (account.calls + 1))
        account.calls, account.spent = account.calls + 1, account.spent + seconds
        account.cost = (1 - weight) * (account.cost or seconds) + weight * seconds
        self.seconds += seconds
        if number:
            exponent = self._EXPONENTS[min(int((self._sums > 1).sum()), len(self._sums) - 1)]
            nodes = max(max(left, settings.least_left) ** -exponent, 2 ** min(halvings, 20))
            saved = 2 * (nodes - 1) * (self._accounts[0].cost or 0.0)
            latest = min(saved / seconds, settings.best_return)
            account.returns += weight * (latest - account.returns)

    def note_split(self, shares: list[float]) -> None:
        """The first bounder left these shares of a node's gap in its halves."""
        latest = sum(share**self._EXPONENTS for share in shares)
        self._sums += self._settings.recency / 4 * (latest - self._sums)
