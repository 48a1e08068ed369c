"""Branch and bound on the signs, best bound first."""

import heapq
import itertools
import math
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from polysdp.branching.binary.bounding import Dual, Goal, Node, bound_node, root_node
from polysdp.branching.binary.first_order import prove_first_order
from polysdp.branching.binary.form import Outcome, SignForm, sign_form
from polysdp.branching.binary.leaves import leaf_proof
from polysdp.certificates.checker import replay
from polysdp.certificates.checker.algebra import Flaw
from polysdp.certificates.proof import Identity, Mirror, Proof, Split
from polysdp.modelling.model import Model
from polysdp.parallel.executors import submit
from polysdp_solvers.arrays import Floats, Integers
from polysdp_solvers.control import Progress, Settings, StopReason

# Finding violated triangles is cubic in the number of variables.
MOST_VARIABLES = 600
_BATCH = 8
# Writing and checking the leaves takes up to this share of the time that finding them took.
_CHECKING_SHARE = 0.15


@dataclass(eq=False)
class _Branch:
    """A node that has been bounded, and its two cases for the sign in `row`, once those have."""

    fixed: Integers
    dual: Dual
    row: int = 0
    cases: tuple["_Branch", ...] = ()

    @property
    def bound(self) -> float:
        return max(self.dual.bound, min((case.bound for case in self.cases), default=-math.inf))


def prove_binary_quadratic(
    model: Model, x: Floats | None, settings: Settings, executor: Executor | None = None
) -> Outcome:
    """Search for the optimum, starting from x, and for a proof that closes the gap to `tol`.

    The proof holds at any stop. With more than `MOST_VARIABLES` variables it is the first-order
    bound, and the stop reason is that of its relaxation.
    """
    if len(model.names) > MOST_VARIABLES:
        return prove_first_order(model, x, settings)
    form, lattice = _checkable_form(model), replay(model).lattice
    signs, step = form.signs(x), float(lattice[1]) if lattice else 0.0
    unit = min(1.0, form.scale / len(model.names))
    scaled = (value / form.scale for value in (step, unit, form.constant))
    goal = Goal(form.energy(signs), settings.tol, *scaled)
    search = _Search(form, signs, goal, settings, executor)
    try:
        reason = search.run()
    except KeyboardInterrupt:
        reason = StopReason.INTERRUPTED
    return Outcome(search.proof(), form.point(search.signs), reason, search.count)


def _checkable_form(model: Model) -> SignForm:
    """Linear terms may cancel only in floating point, so the checker decides on the symmetry."""
    form = sign_form(model)
    try:
        if form.symmetric:
            replay(model, (*form.steps, Mirror(0)))
    except Flaw:
        return sign_form(model, use_symmetry=False)
    return form


class _Search:
    """The tree, the open nodes and the best signs. Each is consistent whenever it is read."""

    def __init__(
        self,
        form: SignForm,
        signs: Floats,
        goal: Goal,
        settings: Settings,
        executor: Executor | None,
    ) -> None:
        self.signs, self.count = signs, 0
        self._form, self._goal, self._settings, self._executor = form, goal, settings, executor
        self._C, self._rng = form.C.toarray(), np.random.default_rng(settings.seed)
        self._root: _Branch | None = None
        self._open: list[tuple[float, int, _Branch, Node]] = []
        self._numbers, self._floor = itertools.count(), -math.inf
        self._reason: StopReason | None = None

    def run(self) -> StopReason:
        """Branch until every node is closed or a limit is reached."""
        (self._root,) = self._bound([root_node(len(self._C), self._rng)])
        if math.isfinite(deadline := self._settings.deadline):
            deadline -= _CHECKING_SHARE * max(deadline - time.monotonic(), 0.0)
            self._settings = replace(self._settings, deadline=deadline)
        while self._open and self._open[0][0] < self._goal.bound:
            self._floor = self._open[0][0]
            if self._must_stop(self._floor) and self._reason:
                return self._reason
            splits = [(branch, *node.children()) for branch, node in self._most_promising()]
            cases = self._bound([child for *_, children in splits for child in children])
            for k, (branch, row, _) in enumerate(splits):
                branch.row, branch.cases = row, tuple(cases[2 * k : 2 * k + 2])
        return StopReason.CONVERGED

    def proof(self) -> Proof:
        """The tree as it stands."""
        form, root = self._form, self._root
        if root is None:
            return Proof(form.steps, Identity(form.constant))
        inner = self._subtree(root, min(root.bound, self._goal.bound))
        if form.symmetric and isinstance(inner.conclusion, Split):
            inner = Proof((Mirror(int(form.variables[0])),), inner.conclusion)
        return Proof(form.steps + inner.steps, inner.conclusion)

    def _subtree(self, branch: _Branch, enough: float) -> Proof:
        if branch.dual.bound >= enough or not branch.cases:
            spare = branch.dual.bound - enough
            return leaf_proof(self._form, self._C, branch.fixed, branch.dual, spare)
        below, above = (self._subtree(case, enough) for case in branch.cases)
        return Proof((), Split(int(self._form.variables[branch.row]), 0.0, below, above))

    def _most_promising(self) -> Iterator[tuple[_Branch, Node]]:
        for _ in range(_BATCH if self._executor else 1):
            if self._open and self._open[0][0] < self._goal.bound:
                yield heapq.heappop(self._open)[2:]

    def _bound(self, nodes: list[Node]) -> list[_Branch]:
        seeds = self._rng.integers(2**32, size=len(nodes)).tolist()
        futures, branches = [], []
        if self._executor is not None and self._root is not None:
            seconds = self._settings.deadline - time.monotonic()
            futures = [
                submit(self._executor, _bound_remotely, self._C, node, self._goal, seed, seconds)
                for node, seed in zip(nodes, seeds, strict=True)
            ]
        try:
            for node, seed, future in itertools.zip_longest(nodes, seeds, futures):
                result = None
                if future is not None:
                    # A node that a worker lost is bounded here instead.
                    with suppress(Exception):
                        result = future.result()
                result = result or bound_node(self._C, node, self._goal, seed, self._must_stop)
                branches.append(self._record(*result))
        finally:
            for future in futures:
                future.cancel()
        return branches

    def _record(self, node: Node, dual: Dual, signs: Floats) -> _Branch:
        self.count += 1
        if (energy := self._form.energy(signs)) < self._goal.energy:
            self.signs, self._goal = signs, replace(self._goal, energy=energy)
        branch = _Branch(node.fixed, dual)
        if dual.bound < self._goal.bound and len(node.Y) > 1:
            key = max(dual.bound, self._floor)
            heapq.heappush(self._open, (key, next(self._numbers), branch, node))
        return branch

    def _must_stop(self, bound: float) -> bool:
        values = self._goal.energy, bound if self._root is None else self._floor
        progress = Progress(
            "branching", *(self._form.constant + self._form.scale * v for v in values)
        )
        self._reason = self._reason or self._settings.stop_requested(progress)
        return self._reason is not None


def _bound_remotely(
    C: Floats, node: Node, goal: Goal, seed: int, seconds: float
) -> tuple[Node, Dual, Floats]:
    """Another machine has another clock, so the limit travels as a duration."""
    deadline = time.monotonic() + seconds
    return bound_node(C, node, goal, seed, lambda _: time.monotonic() > deadline)
