"""The two bounders for a quadratic in two-valued variables with no other constraint."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from polysdp.bounding.binary.cuts import CutSettings, Dual, Goal, Start, root_start, tighten
from polysdp.bounding.binary.form import SignForm, as_signs, is_binary_quadratic, sign_form
from polysdp.bounding.binary.leaves import leaf_proof
from polysdp.bounding.interface import Bounded, Bounder, Node
from polysdp.certificates.checker import Verdict, replay
from polysdp.certificates.checker.algebra import fraction
from polysdp.certificates.proof import Proof
from polysdp.presolve.subproblem import Subproblem, restore, transform
from polysdp.search.bounds import Bound, Report
from polysdp.search.state import Search
from polysdp_solvers import engines
from polysdp_solvers.catalogue import MANISDP


@dataclass(frozen=True)
class BinarySettings:
    """Numbers of variables."""

    # Up to this many the plain hierarchy is as quick, and it finds every minimizer.
    few: int = 10
    # From this many on, a relaxation of order 1 is quicker in factored form.
    factored_from: int = 100
    # Finding violated triangles is cubic in their number.
    most_for_cuts: int = 600


def _report(search: Search, nodes: int = 0) -> Report:
    return Report(1, "dense", (len(search.model.names) + 1,), (MANISDP.name,), nodes=nodes)


@dataclass(frozen=True)
class BinaryFirstOrder(Bounder):
    """The relaxation of order 1, in memory that follows the problem's sparsity."""

    exclusive = True
    settings: BinarySettings = field(default_factory=BinarySettings)

    def accepts(self, search: Search) -> bool:
        options, count = search.options, len(search.model.names)
        factored = any(engine.factored for engine in engines.allowed(options.solver))
        named = options.order == 1 and options.sparsity in ("auto", "dense") and factored
        fits = named and count >= self.settings.factored_from
        fits |= options.leaves_method_open and count > self.settings.most_for_cuts
        return fits and is_binary_quadratic(search.model)

    def bound(self, node: Node, search: Search) -> Bounded:
        from polysdp.bounding.binary.first_order import first_order_proof

        options, sub = search.options, as_signs(search.root.boxed)
        if options.order is None:
            search.budget.limit()
        with search.budget.timed("solving"):
            settings = search.engine_settings(options.tol / 10)
            conclusion, starts, reason = first_order_proof(sub, settings)
        search.budget.stop(reason)
        search.incumbent.offer_point(restore(sub, starts[0]))
        search.local.refine(restore(sub, starts))
        found = search.check(Proof(sub.steps, conclusion))
        return Bounded(replace(found, report=_report(search, 0 if options.order else 1)))


@dataclass(eq=False)
class BinaryCuts(Bounder):
    """The relaxation of order 1 with triangle and pentagon cuts, which children inherit."""

    for_whole = False
    for_nodes = exclusive = True
    settings: BinarySettings = field(default_factory=BinarySettings)
    cuts: CutSettings = field(default_factory=CutSettings)
    _form: SignForm = field(init=False)
    _lattice: tuple[float, float] = field(init=False)

    def accepts(self, search: Search) -> bool:
        fits = self.settings.few < len(search.model.names) <= self.settings.most_for_cuts
        return fits and search.options.leaves_method_open and is_binary_quadratic(search.model)

    def cost(self, node: Node, search: Search) -> float:
        return self.cuts.node_seconds

    def tree_root(self, search: Search) -> Subproblem:
        lattice = replay(search.model).lattice
        offset, step = (float(fraction(value)) for value in lattice) if lattice else (0.0, 0.0)
        sub = as_signs(search.root.boxed)
        self._form, self._lattice = sign_form(sub), (offset, step)
        return sub

    def bound(self, node: Node, search: Search) -> Bounded:
        form, incumbent, sub = self._form, search.incumbent, node.sub
        fixed = form.fixed(sub)
        # A node's own seed makes its answer the same on any worker.
        rng = np.random.default_rng([search.options.seed, *(fixed + 1).tolist()])
        known: tuple[Start, Dual] | None = node.memory.get(BinaryCuts)
        start = root_start(len(fixed), rng) if known is None else known[0].restricted(fixed)
        signs = form.signs(None if incumbent.point is None else transform(sub, incumbent.point))
        allowance = incumbent.tol * (incumbent.grain + abs(form.value(form.energy(signs)))) / 2
        goal = Goal(form.energy(signs), self._lattice[1] / form.scale, allowance / form.scale)

        def must_stop(bound: float) -> bool:
            search.report("branching", bound=-math.inf if node.depth else form.value(bound))
            return search.budget.exhausted

        with search.budget.timed("solving"):
            last, dual, found = tighten(form.dense, start, goal, rng, must_stop, self.cuts)
        if incumbent.point is None or form.energy(found) < goal.energy:
            incumbent.offer_point(restore(sub, form.point(found)))
        return Bounded(
            Bound(verdict=Verdict(self._forecast(dual), "rigorous"), report=_report(search)),
            (int(form.variables[last.branching_row()]), 0.0) if len(last.Y) > 1 else None,
            memory=(last, dual),
        )

    def proof(self, node: Node, bounded: Bounded, enough: float) -> Proof:
        (last, dual), form, step = bounded.memory, self._form, self._lattice[1]
        spare = (form.value(dual.bound) - enough + 0.999 * step) / form.scale
        leaf = leaf_proof(form, last.fixed, dual, spare)
        return replace(leaf, steps=node.sub.steps + leaf.steps)

    def _forecast(self, dual: Dual) -> float:
        """Where the objective takes only values a step apart, the checker rounds the bound up."""
        (offset, step), bound = self._lattice, self._form.value(dual.bound)
        noise = self._form.scale * Goal.noise(dual.bound)
        if step <= 1000 * noise:
            return bound
        return offset + step * math.ceil((bound - noise - offset) / step)
