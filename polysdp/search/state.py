"""`Search`: the parts of a solve's state, and the few things that need several of them."""

import math
from dataclasses import replace

import numpy as np

from polysdp.certificates.checker import State, check
from polysdp.certificates.proof import Proof, Region
from polysdp.modelling.model import Model
from polysdp.presolve.pipeline import Root
from polysdp.search.bounds import Bound
from polysdp.search.budget import Budget
from polysdp.search.incumbent import Incumbent
from polysdp.search.local import LocalSearch
from polysdp.search.monitor import Monitor
from polysdp.search.options import Options
from polysdp_solvers.control import Progress, Settings, StopReason


class Search:
    """Values and bounds here are those of the minimization; the monitor shows the user's sense."""

    def __init__(self, model: Model, options: Options) -> None:
        self.model, self.options, self.root = model, options, Root(model)
        self.budget = Budget(options.time_limit)
        self.incumbent = Incumbent(model, options.tol)
        self.monitor = Monitor(model.sense, options.progress, options.callback)
        self.rng = np.random.default_rng(options.seed)
        self.local = LocalSearch(self.incumbent, self.budget, self.rng, options.local_search)

    @property
    def finished(self) -> bool:
        """Whether the problem is settled, or the budget is spent."""
        return self.incumbent.settled or self.budget.exhausted

    def check(
        self, proof: Proof, state: State | None = None, region: Region | None = None
    ) -> Bound:
        """What the checker makes of a proof. A `state` is where its steps are known to lead."""
        rest = proof if state is None else replace(proof, steps=())
        with self.budget.timed("checking"):
            return Bound(proof, check(state or self.model, rest, region=region))

    def report(self, phase: str, residual: float = math.nan, bound: float = -math.inf) -> None:
        """Show a step, with a bound that is not offered yet. The callback may end the solve."""
        value = self.incumbent.value
        bound = min(max(bound, self.incumbent.bound.value, self.monitor.bound), value)
        gap = self.incumbent.gap(bound)
        step = self.monitor.record(self.budget.elapsed, phase, value, bound, gap, residual)
        if not self.budget.exhausted and self.monitor.wants_stop(step):
            self.budget.stop(StopReason.CALLBACK)

    def engine_settings(self, tol: float, quiet: bool = False) -> Settings:
        """A quiet engine's steps are not reported, but it still obeys a stop."""

        def observe(progress: Progress) -> StopReason | None:
            if not quiet:
                self.report(progress.phase, progress.residual)
            return self.budget.stop_reason if self.budget.exhausted else None

        return Settings(tol, self.budget.deadline, self.options.seed, observe)
