"""Building the relaxation that a plan asks for, in the coordinates that suit it."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from polysdp.presolve.compiled import Compiled, compile_subproblem
from polysdp.presolve.completion import complete_squares
from polysdp.presolve.factors import set_aside
from polysdp.presolve.rescaling import rescale
from polysdp.presolve.subproblem import Subproblem
from polysdp.search.bounds import Report
from polysdp_relaxations.bases.choice import choose_layout, clones_pay
from polysdp_relaxations.bases.cliques import least_order, stray_term
from polysdp_relaxations.builder import build
from polysdp_relaxations.cloning.basis import stiff_when_high
from polysdp_relaxations.cloning.detection import find_cloning
from polysdp_relaxations.cloning.scaling import block_scaling
from polysdp_relaxations.hermitian import HIGHEST_ORDER, build_hermitian
from polysdp_relaxations.relaxation import MomentRelaxation
from polysdp_relaxations.scaling import Scaling, sphere_scaling
from polysdp_relaxations.structure import find_structure
from polysdp_solvers.arrays import Floats, Integers
from polysdp_solvers.errors import OptionError


@dataclass(frozen=True, eq=False)
class Plan:
    """Which relaxation. `power` is that of the multiplier 1 + |x|^2.

    `cliques` are the user's, and `steps` are those of chordal term sparsity.
    Blocks are `scaled` to suit the engines, unless users are to see them.
    """

    order: int | None = None
    sparsity: str = "auto"
    basis: Integers | None = None
    power: int = 0
    scaled: bool = True
    cliques: list[Integers] | None = None
    steps: int = 1

    @property
    def is_open(self) -> bool:
        """Whether the bases are left to the problem's structure."""
        return self.sparsity == "auto" and self.basis is None and self.cliques is None


@dataclass(frozen=True, eq=False)
class Prepared:
    """A relaxation of `compiled.problem`."""

    compiled: Compiled
    relaxation: MomentRelaxation

    @property
    def report(self) -> Report:
        """What is known of it before it is solved."""
        layout = self.relaxation.layout
        return Report(layout.order, layout.sparsity, layout.block_sizes)


def prepare(
    sub: Subproblem, plan: Plan, point: Floats | None = None, reorient: bool = True
) -> Prepared:
    """`point` is a good point of the original problem.

    `reorient` allows the changes that only pay at the root: a `Rescale`, or completed squares.
    """
    compiled = compile_for_relaxation(sub, plan)
    # The box of a tree's node breaks the symmetry.
    if (reorient or not plan.scaled) and (hermitian := _hermitian(compiled, plan)) is not None:
        return Prepared(compiled, hermitian)
    reorient = reorient and not compiled.factored
    cloned = plan.sparsity == "cloning" or (
        plan.is_open and clones_pay(compiled.problem, plan.order)
    )
    if cloned and reorient:
        compiled = with_stiff_indicators(compiled)
    elif reorient and plan.basis is None and not plan.power:
        rest, squares = complete_squares(sub)
        compiled = replace(compile_subproblem(rest), completed=squares) if squares else compiled
    if cloned and plan.is_open and plan.scaled and plan.order is None:
        compiled = with_implied_equalities(compiled)
    problem = compiled.problem
    sparsity, cliques = "cloning" if cloned else plan.sparsity, _given_cliques(compiled, plan)
    layout = choose_layout(problem, plan.order, sparsity, plan.basis, cliques, plan.steps)
    scaling: Scaling | None
    if not plan.scaled:
        scaling = None
    elif cloned and (cloning := find_cloning(problem)) is not None:
        scaling = block_scaling(problem, cloning, None if point is None else compiled.inward(point))
    else:
        scaling = sphere_scaling(problem, layout)
    prepared = Prepared(compiled, build(problem, layout, scaling))
    if plan.basis is not None:
        _require_every_term(prepared)
    return prepared


def compile_for_relaxation(sub: Subproblem, plan: Plan) -> Compiled:
    """The arrays that a plan relaxes: matrix inequalities are there without their factors."""
    return _compiled(sub, plan.power, plan.basis is not None)


@lru_cache(maxsize=1)  # Choosing, pricing and building then share what is found about the arrays.
def _compiled(sub: Subproblem, power: int, keep_all: bool) -> Compiled:
    rest, factored = set_aside(sub)
    compiled = compile_subproblem(rest, power, keep_all, factored)
    return compiled if len(compiled.variables) else compile_subproblem(sub, power)


def _hermitian(compiled: Compiled, plan: Plan) -> MomentRelaxation | None:
    """Where a common phase changes nothing. At order 1 the real relaxation is no larger."""
    problem, model = compiled.problem, compiled.sub.model
    if not model.has_common_phase or not plan.is_open:
        return None
    pairs = np.array(model.complex_pairs)
    pairs = pairs[np.isin(pairs, compiled.variables).all(axis=1)]
    order = plan.order or least_order(problem)
    if (
        problem.matrices
        or not len(pairs)
        or not max(least_order(problem), 2) <= order <= HIGHEST_ORDER
    ):
        return None
    return build_hermitian(problem, np.searchsorted(compiled.variables, pairs), order)


def _given_cliques(compiled: Compiled, plan: Plan) -> list[Integers] | None:
    """The user's cliques in the compiled variables, and one for each variable that they omit."""
    if plan.cliques is None:
        return None
    variables, problem = compiled.variables, compiled.problem
    cliques = [np.flatnonzero(np.isin(variables, clique)) for clique in plan.cliques]
    cliques += list(np.setdiff1d(np.arange(len(variables)), np.concatenate(cliques))[:, None])
    if (term := stray_term(problem, cliques)) is not None:
        name = "*".join(compiled.sub.model.names[v] for v in variables[term[term >= 0]])
        raise OptionError(f"cliques: none of them holds all the variables of the term {name}.")
    return [clique for clique in cliques if len(clique)]


def with_stiff_indicators(compiled: Compiled) -> Compiled:
    """Make each two-valued clone the 0/1 indicator of its stiff side."""
    problem, sub = compiled.problem, compiled.sub
    cloning, structure = find_cloning(problem), find_structure(problem)
    if cloning is None or not (structure.signs | structure.indicators)[cloning.clones].all():
        return compiled
    low, high = structure.lower[cloning.clones], structure.upper[cloning.clones]
    upward, clones = stiff_when_high(problem, cloning), compiled.variables[cloning.clones]
    shift, scale = np.zeros(len(sub.lower)), np.ones(len(sub.lower))
    shift[clones] = np.where(upward, low, high)
    scale[clones] = np.where(upward, high - low, low - high)
    moved = rescale(sub, shift, scale)
    return compiled if moved is sub else compile_subproblem(moved)


def with_implied_equalities(compiled: Compiled) -> Compiled:
    """Add what the core's equalities imply, since the basis is only linear in the core."""
    cloning = find_cloning(compiled.problem)
    return compiled if cloning is None else compiled.with_implied(cloning.core)


def _require_every_term(prepared: Prepared) -> None:
    if len(terms := prepared.relaxation.unheld_terms):
        names = prepared.compiled.sub.model.names
        term = "*".join(names[variable] for variable in terms[0] if variable >= 0)
        raise OptionError(f"basis is too small: no product of two of its monomials gives {term}.")
