"""The first relaxation of the whole problem: the one that the user named, or the cheapest."""

from dataclasses import dataclass

from polysdp.bounding.interface import Bounded, Bounder, Node
from polysdp.bounding.moment.attempt import attempt
from polysdp.bounding.moment.cost import cost_of, least_cost
from polysdp.bounding.moment.grouped import certify_by_groups
from polysdp.bounding.moment.preparation import Plan, prepare
from polysdp.bounding.moment.sequence import cheapest_first
from polysdp.bounding.moment.settings import COSTS
from polysdp.presolve.compiled import compile_subproblem
from polysdp.presolve.narrowing import narrow
from polysdp.presolve.normalization import normalize
from polysdp.presolve.pipeline import cut_off, cutoff_for, presolve
from polysdp.presolve.strengthening import lighten, strengthen
from polysdp.presolve.subproblem import Subproblem
from polysdp.search.state import Search
from polysdp_relaxations.bases.choice import clones_pay
from polysdp_relaxations.cloning.detection import find_cloning
from polysdp_solvers.errors import TooLargeError


@dataclass(frozen=True)
class FirstRelaxation(Bounder):
    """The fields are its settings, in estimated seconds."""

    # Pricing it takes a good part of building it, so it is just put after whatever is instant.
    nominal_seconds: float = 0.5
    # One that would take longer leaves out the constraints that raise its order.
    worth_a_start: float = 0.1
    # With clones of a core this small it is tight as a rule, and far quicker than its size says.
    small_core: int = 15
    # A problem this large that has a bound already gets only the default time, and no refusal.
    many_variables: int = 500

    def accepts(self, search: Search) -> bool:
        return True

    def cost(self, node: Node, search: Search) -> float:
        return self.nominal_seconds

    def careful_cost(self, node: Node, search: Search) -> float:
        sub = self.subproblem(search)
        if not sub.trivial and clones_pay(problem := compile_subproblem(sub).problem, None):
            cloning = find_cloning(problem)
            if cloning is not None and len(cloning.core) <= self.small_core:
                return 0.0
        plan = next(cheapest_first(sub, Plan(None, search.options.sparsity)))
        least = least_cost(sub, plan, search.budget.time_left)
        rough = sub.trivial or least > COSTS.worth_building
        return least if rough else cost_of(prepare(sub, plan))

    def bound(self, node: Node, search: Search) -> Bounded:
        if len(search.model.names) < self.many_variables or not search.incumbent.relaxations:
            return self._solve(search)
        search.budget.limit()
        try:
            return self._solve(search)
        except TooLargeError:
            return Bounded()

    def _solve(self, search: Search) -> Bounded:
        options = search.options
        plan = Plan(options.order, options.sparsity, options.basis, cliques=options.cliques)
        with search.budget.timed("presolve"):
            sub = _as_named(search) if options.fixes_relaxation else self.subproblem(search)
            plan = plan if options.fixes_relaxation else next(cheapest_first(sub, plan))
        if not options.fixes_relaxation:
            certify_by_groups(sub, plan, search)
            if search.finished and search.incumbent.relaxations:
                return Bounded()
        return Bounded(attempt(sub, plan, search))

    def subproblem(self, search: Search) -> Subproblem:
        """What is relaxed when the user names no relaxation."""
        value, point = search.incumbent.value, search.incumbent.point
        root, sparsity = search.root, search.options.sparsity
        # Cloning is tight without implied inequalities, and they would cost it its single block.
        if sparsity in ("auto", "cloning"):
            for plain in dict.fromkeys((root.boxed, root.reduced)):
                if plain.empty:
                    break
                if sparsity == "cloning" or clones_pay(compile_subproblem(plain).problem, None):
                    return normalize(cut_off(plain, value), point)
        sub = presolve(root.reduced, value, point)
        cheap = self.worth_a_start
        if lighten(sub) is not None and least_cost(sub, Plan(None, sparsity), cheap) > cheap:
            # The box stands in for the constraints that are left out.
            return lighten(strengthen(sub, whole_box=True)) or sub
        return sub


def _as_named(search: Search) -> Subproblem:
    """Only the box and the coordinates change, which leaves the relaxation's value as it is."""
    options, incumbent = search.options, search.incumbent
    sub = narrow(search.root.boxed, cutoff_for(incumbent.value))
    # A shift would change which monomials a sparse basis stands for.
    if options.basis is None and options.sparsity not in ("term", "both", "chordal"):
        return normalize(sub, incumbent.point)
    return sub
