"""The relaxation of one box of a tree, with products of its bounds and constraints."""

import math
from dataclasses import dataclass, replace

import numpy as np

from polysdp.bounding.interface import Bounded, Bounder, Estimate, Node
from polysdp.bounding.moment.attempt import attempt
from polysdp.bounding.moment.cost import cost_of, least_cost
from polysdp.bounding.moment.preparation import Plan, prepare
from polysdp.bounding.moment.settings import COSTS
from polysdp.bounding.termwise import expected_state, termwise_bound
from polysdp.certificates.checker import Verdict
from polysdp.certificates.proof import Proof
from polysdp.presolve.elimination import fix
from polysdp.presolve.narrowing import narrow
from polysdp.presolve.normalization import normalize
from polysdp.presolve.products import Product, mccormick, separate
from polysdp.presolve.strengthening import strengthen
from polysdp.presolve.subproblem import Subproblem, restore, transform
from polysdp.search.bounds import Bound
from polysdp.search.moments import RelaxedMoments
from polysdp.search.state import Search
from polysdp_relaxations.monomials import evaluate
from polysdp_solvers.arrays import Floats


@dataclass(frozen=True)
class BoxRelaxation(Bounder):
    """It hands the products that were binding or violated on to the node's children."""

    for_whole = False
    for_nodes = True
    least_seconds = 4.0

    # With more of McCormick's products than this, none is used: they would outweigh the moments.
    most_mccormick: int = 200
    # All nodes inherit the root's products, so it takes rounds of them, while each closes this
    # share of the gap.
    root_rounds: int = 4
    worthwhile_gain: float = 0.1
    # Rounds of products, exact presolve and the check add this many seconds for each variable.
    seconds_per_variable: float = 0.05

    def accepts(self, search: Search) -> bool:
        return not search.options.fixes_relaxation

    def cost(self, node: Node, search: Search) -> float:
        scaled, plan = normalize(node.sub, always=True), _plan(search)
        sub = strengthen(scaled, True, mccormick(scaled, self.most_mccormick))
        least = least_cost(sub, plan, search.budget.time_left / 3)
        if sub.trivial or least > COSTS.worth_building:
            return least
        overhead = self.seconds_per_variable * int(sub.occurring.sum())
        return overhead + cost_of(prepare(sub, plan, reorient=False))

    def bound(self, node: Node, search: Search) -> Bounded:
        incumbent = search.incumbent
        with search.budget.timed("presolve"):
            sub = fix(narrow(node.sub, incumbent.value))
            cut = len(sub.model.inequalities) > len(node.sub.model.inequalities)
            ceiling = incumbent.value if cut else math.inf
            if sub.empty:
                return Bounded(Bound(Proof(sub.steps), Verdict(ceiling, "rigorous")))
            scaled, occurring = normalize(sub, always=True), sub.occurring
            bare, always = strengthen(scaled, True), mccormick(scaled, self.most_mccormick)
        stated = replace(scaled, relaxed=tuple(k for k in bare.relaxed if k in {*scaled.relaxed}))
        products: list[Product] = [
            product
            for product in node.memory.get(BoxRelaxation, ())
            if all(kind == "inequality" or occurring[number] for kind, number in product)
        ]
        best: Bounded | None = None
        for _ in range(1 if node.depth else self.root_rounds):
            with search.budget.timed("presolve"):
                used = list({frozenset(pair): pair for pair in (*always, *products)}.values())
                leaf = strengthen(scaled, True, used)
            found, moments = _relax(node.sub, leaf, search)
            value, violated = found.bound.value, list[Product]()
            if moments is not None and not incumbent.closes(value):
                degree, most = 2 * (found.bound.report.order or 1), 10 + 2 * int(occurring.sum())
                binding, violated = separate(stated, used, moments.matrix, degree, most)
                products = binding + violated
            gain = value - (best.bound.value if best else -math.inf)
            best = found if best is None or gain > 0 else best
            idle = gain < self.worthwhile_gain * (incumbent.value - value)
            if not violated or idle or search.budget.exhausted:
                break
        assert best is not None
        verdict = replace(best.bound.verdict, bound=min(best.bound.value, ceiling))
        return replace(best, bound=replace(best.bound, verdict=verdict), memory=tuple(products))


def _plan(search: Search) -> Plan:
    return Plan(None, search.options.sparsity.replace("cloning", "auto"))


def _relax(
    box: Subproblem, leaf: Subproblem, search: Search
) -> tuple[Bounded, RelaxedMoments | None]:
    state = expected_state(leaf, search.model)
    best, blame = attempt(leaf, _plan(search), search, state), None
    # A tree keeps every node's report, and has no use for its moments.
    moments, report = best.report.moments, replace(best.report, moments=None)
    means = np.zeros(len(leaf.lower)).clip(leaf.lower, leaf.upper)
    if moments is not None:
        variables, spreads = moments.compiled.variables[:, None], np.ones(len(means))
        first = np.nan_to_num(moments.at(variables))
        means = moments.compiled.widened(first).clip(leaf.lower, leaf.upper)
        variances = moments.matrix(variables).diagonal() - first**2
        spreads[variables[:, 0]] = np.sqrt(np.clip(variances, 1e-12, 1e4))
        if best.value > -math.inf:
            blame = _blame(leaf, len(box.model.inequalities), means, spreads, best.value)
    estimate = Estimate(transform(box, restore(leaf, means)), blame, True)
    if best.value == -math.inf:
        best = termwise_bound(leaf, search, state)
    return Bounded(replace(best, report=report), estimate=estimate), moments


def _blame(leaf: Subproblem, stated: int, means: Floats, spreads: Floats, level: float) -> Floats:
    """Each polynomial's error at the means, shared among the variables of its nonlinear terms."""
    model, scores, spreads = leaf.model, np.zeros(len(means) + 1), np.append(spreads, 0.0)
    inequalities = [model.inequalities[k] for k in leaf.relaxed if k < stated]
    for number, polynomial in enumerate([model.objective, *model.equalities, *inequalities]):
        rows, values = polynomial.monomials, polynomial.coefficients
        if rows.shape[1] < 2 or not (nonlinear := rows[:, -2] >= 0).any():
            continue
        error = float(evaluate(rows, means) @ values) - (0 if number else level)
        error = max(-error, 0) if number > len(model.equalities) else abs(error)
        own = spreads[rows[nonlinear]]
        parts = np.abs(values[nonlinear, None]) * own * (own.sum(axis=1, keepdims=True) - own)
        size = np.abs(values[rows[:, -1] >= 0]).max()
        weight = (error / (parts.sum() + 1e-300) + 1e-3) / size
        np.add.at(scores, rows[nonlinear], parts * weight)
    return np.asarray(np.nan_to_num(scores[:-1]))
