"""From a dual matrix, wherever an engine left it, to the best identity that the checker accepts."""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from polysdp.bounding.moment.preparation import Prepared
from polysdp.bounding.moment.settings import PROVER
from polysdp.bounding.numerical import on_widest_region
from polysdp.certificates.checker import State, replay
from polysdp.certificates.proof import Identity, Proof
from polysdp.presolve.doubt import relative_doubt
from polysdp.search.bounds import Bound
from polysdp.search.state import Search
from polysdp_relaxations.decomposition import decompose
from polysdp_solvers.arrays import Floats
from polysdp_solvers.search.affine import DualSet
from polysdp_solvers.search.entry import enter_cone
from polysdp_solvers.search.roots import shifted_into_cone, square_roots


class Prover:
    """Keeps the best checked identity for one relaxation, and the report on solving it.

    A node of a tree passes the checker's state for its subproblem.
    """

    def __init__(self, prepared: Prepared, search: Search, node: State | None = None) -> None:
        self.compiled, self.relaxation = prepared.compiled, prepared.relaxation
        self.search, self.program, self.at_root = search, self.relaxation.program, node is None
        self._steps = self.compiled.sub.steps
        self.bound = Bound(Proof(self._steps), report=prepared.report)
        # The replay cannot be cut short, so it goes before the engines, which can.
        with search.budget.timed("checking"):
            self._state = node or replay(search.model, self._steps)

    def note(self, *engines: str, **facts: Any) -> None:
        """Add to the report."""
        report = replace(self.bound.report, engines=self.bound.report.engines + engines, **facts)
        self.bound = replace(self.bound, report=report)

    @property
    def done(self) -> bool:
        """Whether a sure bound closes the gap. Then a relaxation only serves to find minimizers."""
        incumbent = self.search.incumbent
        verdicts = (self.bound.verdict, incumbent.bound.verdict)
        return any(v.rigor != "numerical" and incumbent.closes(v.bound) for v in verdicts)

    def level(self, S: Floats) -> float:
        """The bound that S would prove if it were exact, in the subproblem's units."""
        return self.compiled.offset + self.compiled.scale * float(self.program.multipliers(S)[0])

    def prove(self, S: Floats, factors: list[Floats] | None = None, ray: bool = False) -> None:
        """Try the cheap ways first, until little is lost. `factors` says that S is exact."""
        level = math.inf if ray else self.level(S)
        if self.done or not (np.isfinite(S).all() and level > -math.inf):
            return
        objective = 0 * self.program.objective if ray else self.program.objective
        duals = DualSet(self.program, None, objective)
        if self.compiled.bounded:
            near = S if factors else shifted_into_cone(duals, S)
            self._submit(near, factors or square_roots(self.program.cone, near), ray)
            if self._is_near(level):
                return
        self._with_margin(duals, S, ray, PROVER.margin)
        # Each block's margin lowers the bound a little, and there may be thousands.
        if factors and self.search.incumbent.closes(level) and not self.done:
            self._with_margin(duals, S, ray, PROVER.thin_margin)
        if not self.compiled.bounded and not self._is_near(level):
            last = self._submit(S, factors or square_roots(self.program.cone, S), ray)
            if last is not None and not self._is_near(level):
                self._settle(last)
                if not self.done and self.at_root:
                    self._keep(on_widest_region(self._steps, last, self.search, self._state))

    def secure(self, S: Floats) -> Bound:
        """A first bound from a matrix that is not yet in the cone, for the price of a few steps."""
        self._with_margin(DualSet(self.program, None), S, False, PROVER.margin)
        return self.bound

    def _is_near(self, level: float) -> bool:
        if self.done or math.isinf(level) or self.bound.verdict.region is not None:
            return self.done
        lost = level - self.bound.value
        if self.search.incumbent.closes(level) or lost == math.inf:
            return False
        gap = min(self.search.incumbent.value - level, self.compiled.scale + abs(level))
        return lost <= PROVER.negligible_loss * gap

    def _with_margin(self, duals: DualSet, S: Floats, ray: bool, room: float) -> None:
        """Factor S less a multiple of the identity, which then absorbs the rounding errors."""
        program, cone = self.program, self.program.cone
        unscaled = list(cone.stacks(cone.identity()))
        for _ in range(2):
            unscaled = self.relaxation.scale(unscaled, inverse=True)
        shape = np.concatenate([stack.ravel() for stack in unscaled])
        margin = room * (max(cone.sizes) + 10) * np.abs(S).max() / shape.max() * shape
        shifted = DualSet(program, None, duals.objective - program.embedding.gather(margin))
        start = shifted.nearest(S - margin)
        floor = max(margin.max() / 2, -cone.lowest_eigenvalues(start).min() / 10)
        budget = self.search.budget
        grace = max(PROVER.least_grace_seconds, PROVER.grace_share * budget.elapsed)
        deadline = time.monotonic() + (grace if budget.exhausted else max(grace, budget.time_left))
        settings = replace(self.search.engine_settings(0), deadline=deadline, observer=None)
        entry = enter_cone(shifted, start, settings, PROVER.margin_steps, floor)
        budget.stop(entry.stop_reason)
        if entry.factors is not None:
            self._submit(entry.S, entry.factors, ray, margin)

    def _submit(
        self, S: Floats, factors: list[Floats], ray: bool, margin: Floats | None = None
    ) -> Identity | None:
        multipliers = self.program.multipliers(S if margin is None else S + margin, ray)
        if ray and not S.any():  # the equations contradict each other by themselves
            multipliers = self.program.solve_equations(np.eye(1, len(multipliers))[0])
        parts = decompose(self.relaxation, S, factors, multipliers, ray)
        if ray and not parts.level > self._doubt(S, parts.coefficients):
            return None
        identity = self.compiled.identity(parts, ray)
        self._keep(self.search.check(Proof(self._steps, identity), self._state))
        return identity

    def _doubt(self, S: Floats, multiples: Floats) -> float:
        """How much of a contradiction the last digits of float data could account for."""
        if not (doubt := relative_doubt(self.compiled.sub)):
            return 0.0
        return doubt * float(np.abs(S).sum() + np.abs(multiples).sum())

    def _settle(self, identity: Identity) -> None:
        """Where the Gram matrices are forced to be singular, go to their face exactly."""
        from polysdp.certificates.exactness.settling import settle

        search, level = self.search, identity.level
        # It is slow, so a bound that leaves the gap open gets it only if there is no other.
        only_hope = self.at_root and search.incumbent.bound.value == -math.inf
        sure = self.bound.value > -math.inf and self.bound.verdict.rigor != "numerical"
        if not (only_hope or search.incumbent.closes(level)):
            return
        if sure and self.program.cone.length > PROVER.most_repaired_entries:
            return
        if level < math.inf:
            identity = replace(identity, level=min(level, search.incumbent.value))
        patience = max(PROVER.repair_seconds, search.budget.elapsed)
        patience = math.inf if search.options.fixes_relaxation else patience
        deadline = min(search.budget.deadline, time.monotonic() + patience)
        loss = (search.incumbent.slack or search.options.tol * search.incumbent.unit) / 4
        with search.budget.timed("checking"):
            identity, verdict = settle(self._state, identity, loss, deadline)
        self._keep(Bound(Proof(self._steps, identity), verdict))

    def _keep(self, found: Bound) -> None:
        rank = self.search.incumbent.rank
        if rank(found.verdict) > rank(self.bound.verdict):
            self.bound = replace(found, report=self.bound.report)
