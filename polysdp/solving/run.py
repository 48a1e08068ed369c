"""What one solve knows so far, and the clock and observers that can end it."""

import math
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from polysdp.certificates.checker import Verdict
from polysdp.certificates.proof import Curve, Proof
from polysdp.modelling.model import Model
from polysdp.presolve.narrowing import narrow
from polysdp.presolve.pipeline import reduce
from polysdp.presolve.subproblem import Subproblem, start
from polysdp.solving.gap import relative_gap
from polysdp.solving.options import Options
from polysdp.solving.pool import Pool
from polysdp.solving.progress import Display, Step
from polysdp_solvers.arrays import Floats
from polysdp_solvers.control import Progress, Settings, StopReason
from polysdp_solvers.program import Residuals


@dataclass(frozen=True, eq=False)
class Report:
    """What was solved for a bound, and how."""

    order: int | None = None
    sparsity: str | None = None
    block_sizes: tuple[int, ...] = ()
    engines: tuple[str, ...] = ()
    residuals: Residuals | None = None
    spectrum: Floats = field(default_factory=lambda: np.zeros(0))
    extraction: str = ""
    nodes: int = 0


@dataclass(frozen=True, eq=False)
class Bound:
    """A proof about the original problem, and what the checker found it to prove."""

    proof: Proof = field(default_factory=Proof)
    verdict: Verdict = field(default_factory=lambda: Verdict(-math.inf, "rigorous"))
    report: Report = field(default_factory=Report)


class Run:
    """Values and bounds here are those of the minimization; observers see the user's sense."""

    def __init__(self, model: Model, options: Options) -> None:
        self.model, self.options, self.started = model, options, time.monotonic()
        limit = math.inf if options.time_limit is None else options.time_limit
        # `reserved` seconds before the end are kept for checking what is not yet offered.
        self.end, self.reserved = self.started + limit, 0.0
        self.rng = np.random.default_rng(options.seed)
        self.pool = Pool(model, self.rng, self.deadline, options.local_search)
        self.escape: Curve | None = None
        self.stop_reason: StopReason | None = None
        self.history: list[Step] = []
        self.timings: dict[str, float] = defaultdict(float)
        self.display = Display(options.progress)
        self._bounds: list[Bound] = []

    @property
    def deadline(self) -> float:
        """When the search must stop."""
        return self.end - self.reserved

    @property
    def time_left(self) -> float:
        """Seconds until the deadline."""
        return self.deadline - time.monotonic()

    @cached_property
    def boxed(self) -> Subproblem:
        """The problem as written, in the box that its constraints imply."""
        return narrow(start(self.model))

    @cached_property
    def reduced(self) -> Subproblem:
        """The part of presolve that needs no point."""
        return reduce(self.boxed)

    @property
    def bound(self) -> Bound:
        """The best bound that no point contradicts. A numerical one must close the gap."""
        usable = [bound for bound in self._bounds if self.trusts(bound.verdict)]
        return max(usable, key=lambda bound: self.rank(bound.verdict), default=Bound())

    def offer(self, bound: Bound) -> None:
        """Consider a checked bound on the whole problem."""
        self._bounds.insert(0, bound)
        # A runner-up is kept in case a point turns up that discards the best.
        self._bounds.sort(key=lambda kept: self.rank(kept.verdict), reverse=True)
        sure = next((b for b in self._bounds if b.verdict.rigor != "numerical"), None)
        self._bounds[2:] = [b for b in self._bounds[2:] if b is sure]

    def trusts(self, verdict: Verdict) -> bool:
        """Whether a verdict may be reported."""
        value = self.pool.value
        closes = relative_gap(value, verdict.bound, self.pool.unit) <= self.options.tol
        return closes or (verdict.bound <= value and verdict.rigor != "numerical")

    def rank(self, verdict: Verdict) -> tuple[bool, bool, float]:
        """Larger is better: usable, then sure where the gap is closed, then high."""
        sure = self.closes(verdict.bound) and verdict.rigor != "numerical"
        return self.trusts(verdict), sure, verdict.bound

    def closes(self, bound: float) -> bool:
        """Whether this bound leaves nothing to gain."""
        return bound == math.inf or bound >= self.pool.value - self.slack()

    def slack(self) -> float:
        """How far a bound may lie below the best value; 0 while there is none."""
        value, tol = self.pool.value, self.options.tol
        return 0.999 * tol * (self.pool.grain + 2 * abs(value)) / (1 + tol) if self.pool.best else 0

    @property
    def settled(self) -> bool:
        """Whether the problem is proved solved, infeasible or unbounded."""
        return self.escape is not None or self.closes(self.bound.verdict.bound)

    def must_stop(self) -> bool:
        """Whether the user or the clock has ended the solve."""
        if self.stop_reason is None and time.monotonic() > self.deadline:
            self.stop_reason = StopReason.TIME_LIMIT
        return self.stop_reason is not None

    def note_stop(self, reason: StopReason) -> None:
        """Remember an engine's stop if it ends the whole solve."""
        if reason in (StopReason.TIME_LIMIT, StopReason.INTERRUPTED, StopReason.CALLBACK):
            self.stop_reason = self.stop_reason or reason

    def report(self, phase: str, residual: float = math.nan, bound: float = -math.inf) -> bool:
        """Record a step, with a bound that is not offered yet, and say whether to stop."""
        value, bound = self.pool.value, max(bound, self.bound.verdict.bound)
        sign, gap = self.sign, relative_gap(value, bound, self.pool.unit)
        step = Step(self.elapsed, phase, sign * value, sign * bound, gap, residual)
        self.history.append(step)
        self.display.show(step)
        if self.options.callback is not None and self.stop_reason is None:
            try:
                stop = bool(self.options.callback(step))
            except StopIteration:
                stop = True
            self.stop_reason = StopReason.CALLBACK if stop else None
        return self.must_stop()

    def settings(self, tol: float, quiet: bool = False) -> Settings:
        """For an engine. A quiet one's steps are not reported, but it still obeys a stop."""

        def observe(progress: Progress) -> StopReason | None:
            if not quiet:
                self.report(progress.phase, progress.residual)
            return self.stop_reason

        return Settings(tol, self.deadline, self.options.seed, observe)

    @property
    def sign(self) -> int:
        """What turns a minimized value into the user's."""
        return 1 if self.model.sense == "min" else -1

    @property
    def elapsed(self) -> float:
        """Seconds since the start."""
        return time.monotonic() - self.started

    @contextmanager
    def timed(self, name: str) -> Iterator[None]:
        """Charge the time of a block to a name, less what blocks inside it charge."""
        began, charged = time.monotonic(), sum(self.timings.values())
        try:
            yield
        finally:
            inner = sum(self.timings.values()) - charged
            self.timings[name] += time.monotonic() - began - inner
