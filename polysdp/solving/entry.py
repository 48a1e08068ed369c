"""What `Problem.solve`, `certify` and `relax` do."""

from typing import Any

from polysdp.bounding.moment.preparation import Plan, Prepared, prepare
from polysdp.presolve.compiled import compile_subproblem
from polysdp.presolve.subproblem import start
from polysdp.search.state import Search
from polysdp.solving import loop
from polysdp.solving.conclusion import conclude
from polysdp.solving.options import parse_options
from polysdp.solving.result import Result, Stated
from polysdp_relaxations.bases.choice import choose_layout
from polysdp_solvers.errors import ModelError


def solve(problem: Stated, given: dict[str, Any], own_point: Any = None) -> Result:
    """Search, and say what was found. `own_point` is kept if the bound proves it optimal."""
    search = Search(problem._model, parse_options(problem._given_variables, given))
    loop.solve(search)
    return conclude(problem, search, own_point)


def relax(problem: Stated, order: int | None, sparsity: str, basis: Any, cliques: Any) -> Prepared:
    """The relaxation of the problem as written, in its own variables."""
    given = {"order": order, "sparsity": sparsity, "basis": basis, "cliques": cliques}
    options = parse_options(problem._given_variables, given)
    sub = start(problem._model)
    if not sub.occurring.any():
        raise ModelError("The problem has no variable, so there is nothing to relax.")
    plan = Plan(
        options.order, options.sparsity, options.basis, scaled=False, cliques=options.cliques
    )
    return prepare(sub, plan, reorient=False)


def estimate(problem: Stated, order: int | None, sparsity: str) -> tuple[int, tuple[int, ...]]:
    """The order and block sizes that `relax` would give. It may raise `TooLargeError`."""
    arrays = compile_subproblem(start(problem._model)).problem
    if not arrays.variable_count:
        return 0, ()
    layout = choose_layout(arrays, order, sparsity)
    return layout.order, layout.block_sizes
